"""Running a study."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from warnings import warn

import attrs
import pandas as pd

from gridtariff.model.errors import PluginError, SolverError, StudyWarning
from gridtariff.pricing.allocator import Allocation
from gridtariff.pricing.books import by_user, check_balance, postage_stamp
from gridtariff.pricing.case import Case, Progress
from gridtariff.study.config import Method, Study, load_study
from gridtariff.study.document import StudyLike
from gridtariff.study.frames import operating_frames
from gridtariff.study.notes import Note, merged
from gridtariff.study.prepare import prepare_case
from gridtariff.study.record import hash_inputs, make_record
from gridtariff.study.results import Results


def no_progress(task: str, done: int, total: int) -> None:
    """The default: report nothing."""


@attrs.define
class _Labelled:
    """Progress with the name of the running method before it."""

    progress: Progress
    prefix: str = ""

    def __call__(self, task: str, done: int, total: int) -> None:
        self.progress(self.prefix + task, done, total)


def run(
    study: StudyLike,
    *,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> Results:
    """Run a study file, or a dict with the same keys. With `out`, also write the output files.

    Raises `InputError` with every cause of bad input. Warnings are issued as `StudyWarning`, and
    kept in the results.
    """
    config = load_study(study)
    hashes = hash_inputs(config.document.inputs)
    labelled = _Labelled(progress)
    notes: list[Note] = []
    cases, tariffs, summary = [], [], []
    parts: dict[str, dict[str, list[pd.DataFrame]]] = {m.allocator.name: {} for m in config.methods}
    for variant in config.variants:
        labelled.prefix = where = f"{variant.name}: " if len(config.variants) > 1 else ""
        case, found = prepare_case(config, variant, labelled)
        cases.append(case)
        notes += found
        for method in config.methods:
            name = method.allocator.name
            labelled.prefix = f"{where}{name}: "
            with _running(config, method):
                allocation = method.allocator.instance.allocate(case)
                tariffs.append(_tariffs(case, method, allocation))
            summary.append(_summary(case, tariffs[-1], allocation.congestion_rent))
            for key, table in allocation.tables.items():
                parts[name].setdefault(key, []).append(_own_table(case, name, table))
            notes += [Note(text, case.name, name) for text in allocation.warnings]
            if allocation.congestion_rent > case.revenue:
                text = "the congestion rent exceeds the revenue, so users are refunded"
                notes.append(Note(text, case.name, name))

    labelled.prefix = "output: "
    frames, left_out = operating_frames(cases, config.output)
    warnings = [*config.document.warnings, *merged(notes, [c.name for c in cases]), *left_out]
    results = Results(
        tariffs=pd.concat(tariffs, ignore_index=True),
        summary=pd.DataFrame(summary),
        **frames,
        tables={
            m: {k: pd.concat(t, ignore_index=True) for k, t in own.items()}
            for m, own in parts.items()
        },
        networks={case.name: case.network for case in cases},
        record=make_record(config, hashes, warnings),
        writers=tuple(writer.instance for writer in config.writers),
        inputs=tuple(path.resolve() for path in config.document.inputs),
    )
    for warning in warnings:
        warn(warning, StudyWarning, stacklevel=2)
    if out is not None:
        results.write(out)
    return results


@contextmanager
def _running(study: Study, method: Method) -> Iterator[None]:
    """Name the method in whatever goes wrong."""
    try:
        with study.document.locating(method.allocator.key):
            yield
    except SolverError as error:
        raise SolverError(f"method '{method.allocator.name}': {error}") from None
    except Exception as error:
        error.add_note(f"This happened in the method '{method.allocator.name}'.")
        raise


def _tariffs(case: Case, method: Method, allocation: Allocation) -> pd.DataFrame:
    author = f"the method '{method.allocator.use}'"
    if not isinstance(allocation, Allocation):
        raise PluginError(f"{author} returned {type(allocation).__name__}, not an Allocation")
    locational = by_user(case, allocation.locational, author)
    revenue = case.revenue - allocation.congestion_rent
    stamp = postage_stamp(case, locational, revenue)
    tariff = by_user(case, locational + stamp, author)
    check_balance(case, tariff, revenue, author)
    steps = {}
    for step in method.adjustments:
        author = f"the adjustment '{step.use}'"
        adjusted = by_user(case, step.instance.adjust(case, tariff), author)
        check_balance(case, adjusted, revenue, author)
        steps[step.name], tariff = adjusted - tariff, adjusted
    return pd.DataFrame(
        {
            "method": method.allocator.name,
            "case": case.name,
            "user": case.users.id,
            "kind": case.users.kind,
            "bus": case.users.bus,
            "mw": case.billed_mw,
            "locational": locational,
            "stamp": stamp,
            "tariff": tariff,
            "charge": tariff * case.billed_mw + 0.0,
            **steps,
        }
    )


def _summary(case: Case, tariffs: pd.DataFrame, rent: float) -> dict[str, Any]:
    charge, generators = tariffs["charge"].to_numpy(), case.users.is_generator
    return {
        "method": tariffs["method"].iloc[0],
        "case": case.name,
        "revenue": case.revenue - rent,
        "collected": math.fsum(charge),
        "from_generators": math.fsum(charge[generators]),
        "from_loads": math.fsum(charge[~generators]),
        "congestion_rent": float(rent),
    }


def _own_table(case: Case, method: str, table: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise PluginError(f"the method '{method}' returned a faulty table: {error}") from None
    return frame.assign(case=case.name)
