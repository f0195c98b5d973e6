"""Explaining one tariff of a study."""

from __future__ import annotations

import os
from typing import Literal
from warnings import warn

import attrs
import numpy as np
import pandas as pd

from gridtariff.comparison.explanation import COLUMNS, bus_rows, user_rows
from gridtariff.model.errors import InputError, Problem, StudyWarning, suggest
from gridtariff.model.network import Network
from gridtariff.model.progress import Progress, no_progress
from gridtariff.model.table import texts
from gridtariff.model.units import UNITS, Unit
from gridtariff.pipeline.cases import dispatch_cases
from gridtariff.pipeline.methods import allocate, bill
from gridtariff.pipeline.parts import Log, open_engine
from gridtariff.pricing.billing import Billed
from gridtariff.results.results import Results, source_of
from gridtariff.study.config import CheckedStudy, load_study
from gridtariff.study.document import StudyLike
from gridtariff.study.methods import Method

SAME = 1e-6  # of the largest tariff


def explain(
    study: StudyLike | Results,
    user: str | None = None,
    *,
    bus: str | None = None,
    kind: Literal["generator", "load"] | None = None,
    method: str | None = None,
    case: str = "base",
    out: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """The parts of one user's tariff under each method. They add up to the tariff.

    `part` is `branch`, `other`, `stamp` or `adjustment`. With `bus` in place of `user`, there is
    one row `indicative` for each method that has a tariff for a small new user there. `out` is
    the output folder of an earlier run, whose finished parts save work.

    Given results, it computes from their study again, and stops if that now gives other tariffs.
    """
    if isinstance(study, Results):
        loaded, out = source_of(study).study(), out or source_of(study).out
    else:
        loaded = load_study(study)
    if (user is None) == (bus is None):
        raise InputError(Problem("there must be either a user or a bus to explain", "name one"))
    loaded, name = _narrowed(loaded, case, method), str(texts([bus if user is None else user])[0])
    _check_name(loaded.cases[0].network, name, is_bus=user is None)
    for text in loaded.network.warnings:
        warn(text, StudyWarning, stacklevel=2)
    log, methods = Log(loaded), {each.name: each for each in loaded.methods}

    def rows_of(billed: Billed) -> list[tuple[object, ...]]:
        if user is None:
            return list(bus_rows(billed, name))
        own = methods[billed.method]
        return list(user_rows(billed, name, own.allocator.instance, own.author))

    with open_engine(loaded, out, progress) as engine:
        cases = dispatch_cases(loaded, engine, log)
        every = bill(cases, allocate(cases, engine, log), log)
        if error := log.error():
            raise error
        if isinstance(study, Results):
            _check_unchanged(study, [b for b in every if method in (None, b.method)])
        rows = [row for b in every if method in (None, b.method) for row in rows_of(b)]
    table = pd.DataFrame([row for row in rows if kind in (None, row[4])], columns=COLUMNS)
    if table.empty and bus is None:
        cause = f"'{name}' is not billed as a {kind or 'user'}"
        raise InputError(Problem(cause, "name one that tariffs.csv lists"))
    if table.empty:
        cause = f"no method here has a tariff for a new {kind or 'user'} at bus '{name}'"
        raise InputError(Problem(cause, "add the user in a case"))
    return _with_charges(table, UNITS[loaded.tariff.unit])


def _check_unchanged(results: Results, every: list[Billed]) -> None:
    rows = results.tariffs
    for billed in every:
        own = (rows["method"] == billed.method) & (rows["case"] == billed.case.name)
        then, now = np.sort(rows.loc[own, "tariff"].to_numpy()), np.sort(billed.tariff)
        if then.shape != now.shape or np.abs(now - then).max() > SAME * np.abs(then).max():
            cause = f"the study no longer gives the tariffs of '{billed.method}' in these results"
            raise InputError(Problem(cause, "run it again, and explain the new results"))


def _narrowed(study: CheckedStudy, case: str, method: str | None) -> CheckedStudy:
    grids = tuple(grid for grid in study.cases if grid.name == case)
    if not grids:
        fix = suggest(case, (grid.name for grid in study.cases))
        raise InputError(Problem(f"unknown case '{case}'", fix))
    return attrs.evolve(study, cases=grids, methods=tuple(_with_what_it_needs(study, method)))


def _check_name(network: Network, name: str, *, is_bus: bool) -> None:
    known = [*network.buses.id] if is_bus else [*network.generators.id, *network.loads.id]
    if name.removesuffix(" (loads)").removesuffix(" (generators)") not in known:
        cause = f"no {'bus' if is_bus else 'user'} in service is '{name}'"
        raise InputError(Problem(cause, suggest(name, known)))


def _with_what_it_needs(study: CheckedStudy, name: str | None) -> list[Method]:
    names = [method.name for method in study.methods]
    if name is not None and name not in names:
        raise InputError(Problem(f"the study has no method '{name}'", suggest(name, names)))
    wanted = {name} if name else set(names)
    for method in reversed(study.methods):
        if method.name in wanted:
            wanted.update(method.needs())
    return [method for method in study.methods if method.name in wanted]


def _with_charges(table: pd.DataFrame, unit: Unit) -> pd.DataFrame:
    period = table.pop("period")
    table["charge"] = table["tariff"] * table["mw"]
    table[unit.column] = table["tariff"] / unit.per_mw_year
    return table.assign(period=period) if period.any() else table
