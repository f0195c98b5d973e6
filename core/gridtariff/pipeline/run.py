"""Running a study."""

from __future__ import annotations

import os
from pathlib import Path
from warnings import warn

from gridtariff.model.errors import StudyWarning
from gridtariff.model.progress import Progress, no_progress
from gridtariff.pipeline.assembly import assemble
from gridtariff.pipeline.cases import dispatch_cases
from gridtariff.pipeline.drivers import find_drivers
from gridtariff.pipeline.methods import allocate, bill
from gridtariff.pipeline.parts import Log, open_engine
from gridtariff.pipeline.qualities import measure_qualities
from gridtariff.pipeline.record import hash_inputs
from gridtariff.results.results import Results
from gridtariff.study.config import load_study
from gridtariff.study.document import StudyLike


def run(
    study: StudyLike,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: Progress = no_progress,
) -> Results:
    """Run a study file, or a `Study` or dict with the same keys.

    With `out`, write the output files there, and keep each finished part for a later run to
    `resume` from. `jobs` processes, or the Dask cluster at `scheduler`, share the work.

    Raises `InputError` with every cause of bad input. If only some parts fail, the others are
    written, and are the error's `results`. Warnings are issued as `StudyWarning`, and kept too.
    """
    if scheduler and isinstance(study, str | os.PathLike):
        study = Path(study).absolute()  # the workers have working folders of their own
    loaded = load_study(study)
    inputs, log = hash_inputs(loaded.document.inputs), Log(loaded)
    with open_engine(
        loaded, out, progress, jobs=jobs, scheduler=scheduler, resume=resume
    ) as engine:
        cases = dispatch_cases(loaded, engine, log)
        allocations = allocate(cases, engine, log)
        every = bill(cases, allocations, log)
        error = log.error()
        if error and not every:
            raise error
        qualities = measure_qualities(cases, every, engine, log)
        drivers = find_drivers(loaded, every, engine, log)
        folder = Path(out).absolute() if out else None
        results = assemble(cases, every, qualities, drivers, log, inputs, folder)
    for warning in results.warnings:
        warn(warning, StudyWarning, stacklevel=2)
    written = None if out is None else results.write(out)
    if error:
        error.results = results
        error.add_note(
            f"What did finish is in {written}" if written else "See the error's results."
        )
        raise error
    engine.store.prune()
    return results
