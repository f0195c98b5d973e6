"""Running a study."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from warnings import warn

import attrs
import pandas as pd

from gridtariff.model.errors import GridTariffError, InputError, Interrupted, StudyWarning, listing
from gridtariff.model.units import UNITS, Unit
from gridtariff.pricing.case import Progress
from gridtariff.results.results import Results
from gridtariff.running import measures
from gridtariff.running.billing import Billed, bill_all
from gridtariff.running.case_notes import case_notes
from gridtariff.running.frames import operating_frames
from gridtariff.running.notes import Note, merged
from gridtariff.running.parts import Parts, no_progress
from gridtariff.running.record import hash_inputs, make_record
from gridtariff.running.store import Store
from gridtariff.running.study_notes import comparison_notes, study_warnings
from gridtariff.running.workers import Workers
from gridtariff.study.config import load_study
from gridtariff.study.document import StudyLike

STORE = ".parts"
MOST_WINNERS_ROWS = 50_000  # unless a baseline is chosen


def run(
    study: StudyLike,
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
    progress: Progress = no_progress,
) -> Results:
    """Run a study file, or a dict with the same keys.

    With `out`, write the output files there, and keep each finished part for a later run to
    `resume` from. `jobs` processes, or the Dask cluster at `scheduler`, share the parts.

    Raises `InputError` with every cause of bad input. If only some parts fail, the others are
    written, and are the error's `results`. Warnings are issued as `StudyWarning`, and kept too.
    """
    if scheduler and isinstance(study, str | os.PathLike):
        study = Path(study).absolute()  # the workers have working folders of their own
    config = load_study(study)
    hashes = hash_inputs(config.document.inputs)
    store = Store(None if out is None else Path(out, STORE), resume)
    with Workers(jobs, scheduler) as workers:
        parts = Parts(config, store, workers, progress)
        parts.compute(config.variants, config.methods)
    billed, notes = bill_all(parts, [variant.name for variant in config.variants], config.methods)
    error = failure(parts)
    if error and not billed:
        raise error
    results = _assemble(parts, billed, notes, hashes)
    for warning in results.warnings:
        warn(warning, StudyWarning, stacklevel=2)
    written = None if out is None else results.write(out)
    if error:
        error.results = results
        error.add_note(
            f"What did finish is in {written}" if written else "See the error's results."
        )
        raise error
    store.prune()
    return results


def failure(parts: Parts) -> GridTariffError | None:
    """All the parts' errors as one, which is an `InputError` only if each of them is."""
    several = len(parts.study.variants) > 1
    labels: dict[str, list[str]] = {}
    problems = []
    for (case, method), error in parts.failures.items():
        label = " in ".join([f"method '{method}'"] * bool(method) + [f"case '{case}'"] * several)
        labels.setdefault(str(error), []).append(label)
        for problem in getattr(error, "problems", ()):
            problems.append(
                attrs.evolve(problem, cause=f"in case '{case}', {problem.cause}")
                if several
                else problem
            )
    lines = [f"{listing(own, 5)}: {text}" if any(own) else text for text, own in labels.items()]
    if parts.interrupted:
        return Interrupted("\n".join(["the study was interrupted", *lines]))
    others = [error for error in parts.failures.values() if not isinstance(error, InputError)]
    if others:
        return type(others[0])("\n".join(lines))
    return InputError(*dict.fromkeys(problems)) if problems else None


def _stacked(frames: Iterable[pd.DataFrame | None]) -> pd.DataFrame | None:
    present = [frame for frame in frames if frame is not None]
    return (
        pd.concat([f for f in present if len(f)] or present, ignore_index=True) if present else None
    )


def _tariffs(billed: list[Billed], unit: Unit) -> pd.DataFrame:
    """A step or a label that only some parts have is zero or empty in the others."""
    frame = pd.concat([part.tariffs(unit) for part in billed], ignore_index=True)
    numeric = set(frame.select_dtypes("number"))
    return frame.fillna({name: 0.0 if name in numeric else "" for name in frame})


def _assemble(
    parts: Parts, billed: list[Billed], notes: list[Note], hashes: list[dict[str, str]]
) -> Results:
    study = parts.study
    names = [variant.name for variant in study.variants]
    cases = [case for name in names if (case := parts.cases.get((name, study.dispatch.key)))]
    frames, left_out = operating_frames(
        cases or [parts.case_of(billed[0].case.name, billed[0].method)], study.output
    )
    warnings = [
        *study.document.warnings,
        *merged([*case_notes(parts), *notes, *comparison_notes(parts, billed)], names),
        *left_out,
        *study_warnings(parts),
    ]

    tariffs = _tariffs(billed, UNITS[study.tariff.unit])
    baseline = study.compare.baseline or study.methods[0].name
    listed = study.compare.baseline or len(tariffs) <= MOST_WINNERS_ROWS
    tables: dict[str, dict[str, list[pd.DataFrame]]] = {part.method.name: {} for part in billed}
    for part in billed:
        for name, table in part.answer.tables.items():
            tables[part.method.name].setdefault(name, []).append(table.assign(case=part.case.name))
    return Results(
        tariffs=tariffs,
        summary=measures.summary(billed, baseline),
        indicative=_stacked(part.indicative() for part in billed),
        winners=measures.winners(billed, baseline) if listed else None,
        correlation=measures.correlation(billed),
        volatility=measures.volatility(tariffs, study.compare.cases or names),
        **frames,
        tables={
            m: {name: pd.DataFrame(_stacked(t)) for name, t in own.items()}
            for m, own in tables.items()
        },
        charts={part.method.name: tuple(part.method.allocator.instance.charts) for part in billed},
        networks={variant.name: variant.network for variant in study.variants},
        record=make_record(
            study, hashes, warnings, missing=_missing(parts, billed), reused=parts.reused
        ),
        writers=study.writers,
        inputs=tuple(path.resolve() for path in study.document.inputs),
    )


def _missing(parts: Parts, billed: list[Billed]) -> list[dict[str, str]]:
    done = {(part.case.name, part.method.name) for part in billed if not part.answer.interrupted}
    every = [
        (variant.name, method.name)
        for variant in parts.study.variants
        for method in parts.study.methods
    ]
    return [
        {
            "case": case,
            "method": method,
            "error": str(
                parts.failures.get((case, method))
                or parts.failures.get((case, ""))
                or "interrupted"
            ),
        }
        for case, method in every
        if (case, method) not in done
    ]
