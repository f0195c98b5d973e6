"""Explaining one tariff of a study."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple
from warnings import warn

import attrs
import numpy as np
import pandas as pd

from gridtariff.comparison import explained_change
from gridtariff.comparison.explanation import COLUMNS, bus_rows, user_rows
from gridtariff.model.errors import InputError, Problem, StudyWarning, listing, suggest
from gridtariff.model.progress import Progress, no_progress
from gridtariff.model.table import texts
from gridtariff.model.units import UNITS, Unit
from gridtariff.pipeline.parts import open_engine
from gridtariff.pipeline.reopening import read_results
from gridtariff.pipeline.trials import bills_of
from gridtariff.results import bill_tables
from gridtariff.results.folder import RECORD
from gridtariff.results.results import Results, source_of
from gridtariff.study.config import CheckedStudy, load_study
from gridtariff.study.document import StudyLike
from gridtariff.study.methods import Method, with_what_they_need

SAME = 1e-6  # of the largest tariff


def explain(
    study: StudyLike | Results,
    user: str | None = None,
    *,
    bus: str | None = None,
    kind: Literal["generator", "load"] | None = None,
    method: str | None = None,
    case: str = "base",
    old: StudyLike | Results | None = None,
    old_case: str | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """The parts of one user's tariff under each method. They add up to the tariff.

    `part` is `branch`, `other`, `stamp` or `adjustment`. With `bus` in place of `user`, there is
    one row `indicative` for each method that has a tariff for a small new user there. `out` is
    the output folder of an earlier run, whose finished parts save work.

    With `old` results or an `old_case`, the rows add up to the change of its charge since then.
    Each belongs to the `change` `volume`, `revenue`, `adjustments` or `location`.

    Given results or their folder, it computes from their study again, and stops if that now gives
    other tariffs.
    """
    if (user is None) == (bus is None):
        raise InputError(Problem("there must be either a user or a bus to explain", "name one"))
    name, now = str(texts([bus if user is None else user])[0]), _opened(study, out).at(case)
    if old is not None or old_case is not None:
        if user is None:
            raise InputError(Problem("a bus has no bill that could change", "name a user"))
        then = _opened(old, None) if old is not None else now
        table = _change(
            then.at(old_case or ("base" if old is None else case)), now, name, method, progress
        )
    else:
        _check_name([now], name, is_bus=user is None)
        table = _parts(now, name, _methods([now], method), progress, is_bus=user is None)[0]
        table = _with_charges(table, UNITS[now.study.tariff.unit])
    table = table[(table["kind"] == kind) | (kind is None)].reset_index(drop=True)
    if table.empty and bus is None:
        cause = f"'{name}' is not billed as a {kind or 'user'}"
        raise InputError(Problem(cause, "name one that tariffs.csv lists"))
    if table.empty:
        cause = f"no method here has a tariff for a new {kind or 'user'} at bus '{name}'"
        raise InputError(Problem(cause, "add the user in a case"))
    return table


class _Subject(NamedTuple):
    """A case of a study, and the results that it must still give."""

    study: CheckedStudy
    results: Results | None
    out: str | os.PathLike[str] | None
    case: str = "base"

    def at(self, case: str) -> _Subject:
        return self._replace(case=self.study.grid(case).name)


def _opened(study: StudyLike | Results, out: str | os.PathLike[str] | None) -> _Subject:
    if isinstance(study, str | os.PathLike) and os.path.isfile(Path(study, RECORD)):  # noqa: PTH113
        study = read_results(study)
    if isinstance(study, Results):
        return _Subject(source_of(study).study(), study, out or source_of(study).out)
    return _Subject(load_study(study), None, out)


def _methods(subjects: list[_Subject], chosen: str | None) -> list[str]:
    """Those of all the subjects."""
    first, *others = ([method.name for method in each.study.methods] for each in subjects)
    names = [name for name in first if all(name in own for own in others)]
    if not names:
        cause = f"the old study has none of the methods {listing(first)}"
        raise InputError(
            Problem(cause, "give the methods to compare the same name in both studies")
        )
    if chosen is not None and chosen not in names:
        cause = f"{'not both studies have the' if others else 'the study has no'} method '{chosen}'"
        raise InputError(Problem(cause, suggest(chosen, names)))
    return [chosen] if chosen else names


def _parts(
    subject: _Subject, name: str, wanted: list[str], progress: Progress, *, is_bus: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that explain the user or the bus, and the tariffs of all users."""
    grid = subject.study.grid(subject.case)
    needed = with_what_they_need(subject.study.methods, wanted, Method.needs)
    study = attrs.evolve(subject.study, cases=(grid,), methods=needed)
    for text in grid.inputs.network.warnings:
        warn(text, StudyWarning, stacklevel=3)
    methods, rows = {method.name: method for method in needed}, []
    with open_engine(study, subject.out, progress) as engine:
        every, log = bills_of(study, engine)
        if error := log.error():
            raise error
        every = [billed for billed in every if billed.method in wanted]
        tariffs = bill_tables.tariffs(every, UNITS["MW"])
        if subject.results and (changed := listing(_changed(subject.results.tariffs, tariffs))):
            cause = f"the study no longer gives the tariffs of {changed} in these results"
            raise InputError(Problem(cause, "run it again, and explain the new results"))
        for billed in every:
            own = methods[billed.method]
            if is_bus:
                rows += list(bus_rows(billed, name))
            else:
                rows += list(user_rows(billed, name, own.allocator.instance, own.author))
    return pd.DataFrame(rows, columns=COLUMNS), tariffs


def _change(
    old: _Subject, new: _Subject, user: str, method: str | None, progress: Progress
) -> pd.DataFrame:
    _check_name([new, old], user, is_bus=False)
    names, rows = _methods([new, old], method), []
    (old_parts, before), (new_parts, after) = (_parts(s, user, names, progress) for s in (old, new))
    for name in names:
        own = (table[table["method"] == name] for table in (before, after, old_parts, new_parts))
        rows += list(explained_change.change_rows(user, *own))
    return pd.DataFrame(rows, columns=explained_change.COLUMNS)


def _changed(then: pd.DataFrame, now: pd.DataFrame) -> Iterator[str]:
    """The methods whose tariffs differ."""
    order = ["kind", "user", "mw", "tariff"]
    for (case, method), rows in now.groupby(["case", "method"], sort=False):
        stored = then[(then["case"] == case) & (then["method"] == method)]
        old, new = (own.sort_values(order)["tariff"].to_numpy() for own in (stored, rows))
        if old.shape != new.shape or np.abs(new - old).max() > SAME * np.abs(old).max():
            yield f"'{method}'"


def _check_name(subjects: list[_Subject], name: str, *, is_bus: bool) -> None:
    networks = [each.study.grid(each.case).network for each in subjects]
    tables = [t for n in networks for t in ([n.buses] if is_bus else [n.generators, n.loads])]
    known = dict.fromkeys(name for table in tables for name in table.id)
    if name.removesuffix(" (loads)").removesuffix(" (generators)") not in known:
        cause = f"no {'bus' if is_bus else 'user'} in service is '{name}'"
        raise InputError(Problem(cause, suggest(name, known)))


def _with_charges(table: pd.DataFrame, unit: Unit) -> pd.DataFrame:
    period = table.pop("period")
    table["charge"] = table["tariff"] * table["mw"]
    table[unit.column] = table["tariff"] / unit.per_mw_year
    return table.assign(period=period) if period.any() else table
