"""Running a study."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from warnings import warn

import attrs
import numpy as np
import pandas as pd

from gridtariff.model.errors import PluginError, SolverError, StudyWarning
from gridtariff.pricing.allocator import Allocation
from gridtariff.pricing.books import by_user, check_balance, postage_stamp
from gridtariff.pricing.case import Case, Progress
from gridtariff.study.config import Method, Study, load_study
from gridtariff.study.document import StudyLike
from gridtariff.study.prepare import prepare_case
from gridtariff.study.record import hash_inputs, make_record
from gridtariff.study.results import Results

LARGE_TABLE_ROWS = 1_000_000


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
    case, warnings = prepare_case(config, labelled)
    tariffs, tables = [], {}
    for method in config.methods:
        name = method.allocator.name
        progress(name, 0, 1)
        labelled.prefix = f"{name}: "
        with _running(config, method):
            allocation = method.allocator.instance.allocate(case)
            tariffs.append(_tariffs(case, method, allocation))
        tables[name] = {key: _own_table(case, name, t) for key, t in allocation.tables.items()}
        warnings += [f"{name}: {warning}" for warning in allocation.warnings]
        progress(name, 1, 1)

    labelled.prefix = "output: "
    flows = dispatch = None
    if _wanted(case, "flows", config.output.flows, len(case.network.branches), warnings):
        flows = _flows(case)
    if _wanted(case, "dispatch", config.output.dispatch, len(case.users), warnings):
        dispatch = _dispatch(case)
    results = Results(
        tariffs=pd.concat(tariffs, ignore_index=True),
        summary=pd.DataFrame([_summary(case, frame) for frame in tariffs]),
        flows=flows,
        dispatch=dispatch,
        tables=tables,
        networks={case.name: case.network},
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
    stamp = postage_stamp(case, locational)
    tariff = by_user(case, locational + stamp, author)
    check_balance(case, tariff, author)
    steps = {}
    for step in method.adjustments:
        author = f"the adjustment '{step.use}'"
        adjusted = by_user(case, step.instance.adjust(case, tariff), author)
        check_balance(case, adjusted, author)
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


def _summary(case: Case, tariffs: pd.DataFrame) -> dict[str, Any]:
    charge, generators = tariffs["charge"].to_numpy(), case.users.is_generator
    return {
        "method": tariffs["method"].iloc[0],
        "case": case.name,
        "revenue": case.revenue,
        "collected": math.fsum(charge),
        "from_generators": math.fsum(charge[generators]),
        "from_loads": math.fsum(charge[~generators]),
    }


def _own_table(case: Case, method: str, table: Any) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise PluginError(f"the method '{method}' returned a faulty table: {error}") from None
    return frame.assign(case=case.name)


def _wanted(case: Case, name: str, choice: bool | None, size: int, warnings: list[str]) -> bool:
    rows = size * len(case.scenarios)
    if choice is None and rows > LARGE_TABLE_ROWS and len(case.scenarios) > 1:
        warnings.append(
            f"{name}.csv is left out, as it would have {rows:,} rows;"
            f" set {name} = true in [output] to have it"
        )
        return False
    return choice is not False


def _by_scenario(case: Case, columns: dict[str, Any], **values: Any) -> pd.DataFrame:
    """The same rows once for each scenario."""
    names = np.array([scenario.name for scenario in case.scenarios], dtype=object)
    rows = len(next(iter(columns.values())))
    repeated = {name: np.tile(cells, len(names)) for name, cells in columns.items()}
    return pd.DataFrame({"case": case.name, "scenario": names.repeat(rows), **repeated, **values})


def _flows(case: Case) -> pd.DataFrame:
    branches = case.network.branches
    columns = {"branch": branches.id, "from_bus": branches.from_bus, "to_bus": branches.to_bus}
    return _by_scenario(case, columns, flow_mw=np.concatenate([p.flow_mw for p in case.points()]))


def _dispatch(case: Case) -> pd.DataFrame:
    return _by_scenario(
        case,
        {"user": case.users.id, "bus": case.users.bus},
        p_mw=np.concatenate([point.user_mw for point in case.points()]),
        kind=np.tile(case.users.kind, len(case.scenarios)),
    )
