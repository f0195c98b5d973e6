"""Two years side by side: two runs, or the cases of one."""

from __future__ import annotations

import os
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import TypeAlias
from warnings import warn

import pandas as pd

from gridtariff.comparison.changes import changes, doubts
from gridtariff.files.csv_file import write_csv
from gridtariff.model.errors import InputError, Problem, StudyWarning, listing, suggest
from gridtariff.pipeline.reopening import read_results
from gridtariff.results.folder import RECORD, replacing
from gridtariff.results.results import Results

ResultsLike: TypeAlias = Results | str | os.PathLike[str]
"""Results, or their folder."""
FILE = "changes.csv"


def compare(
    old: ResultsLike,
    new: ResultsLike,
    *,
    old_case: str | None = None,
    new_case: str | None = None,
    out: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Each user's change of charge, as `volume`, `revenue`, `adjustments` and `location`.

    `old` and `new` are results or their folders. Methods are paired by name, and so are cases,
    unless one is named: the other is then `base`. With `out`, write `changes.csv` there.
    """
    before, after = (r if isinstance(r, Results) else read_results(r) for r in (old, new))
    pairs = _case_pairs(before, after, old_case, new_case)
    table, warnings = between(before.tariffs, after.tariffs, pairs, pairs)
    if table is None:
        names = [listing(results.tables) for results in (before, after)]
        cause = f"no method has results in both: the old has {names[0]}, and the new {names[1]}"
        raise InputError(
            Problem(cause, "give the methods to compare the same name in both studies")
        )
    for text in dict.fromkeys([*_unlike(before, after, pairs), *warnings]):
        warn(text, StudyWarning, stacklevel=2)
    if out is not None:
        _write(table, Path(out))
    return table


def between(
    old: pd.DataFrame, new: pd.DataFrame, pairs: Mapping[str, str], doubted: Container[str]
) -> tuple[pd.DataFrame | None, list[str]]:
    """The changes between two tables of tariffs, and warnings on the `doubted` cases.

    `pairs` has each case's old one.
    """
    before = dict(iter(old.groupby(["case", "method"], sort=False)))
    tables, warnings = [], []
    for (case, method), rows in new.groupby(["case", "method"], sort=False):
        if (earlier := before.get((pairs.get(str(case)), method))) is not None:
            table = changes(earlier, rows).assign(case=str(case), old_case=pairs[str(case)])
            table.insert(0, "method", str(method))
            tables.append(table)
            said = doubts(earlier, rows) if case in doubted else ()
            warnings += [f"changes to case '{case}': {text}" for text in said]
    return pd.concat(tables, ignore_index=True) if tables else None, list(dict.fromkeys(warnings))


def _case_pairs(
    old: Results, new: Results, old_case: str | None, new_case: str | None
) -> dict[str, str]:
    olds, news = (list(dict.fromkeys(results.summary["case"])) for results in (old, new))
    if old_case is None and new_case is None:
        return {case: case for case in news if case in olds}
    old_case, new_case = old_case or "base", new_case or "base"
    for which, case, known in (("old", old_case, olds), ("new", new_case, news)):
        if case not in known:
            cause = f"the {which} results have no case '{case}'"
            raise InputError(Problem(cause, suggest(case, known)))
    return {new_case: old_case}


def _unlike(old: Results, new: Results, pairs: Mapping[str, str]) -> Iterator[str]:
    """What the two studies do not have in common."""
    for which, own, other in (("old", old, new), ("new", new, old)):
        if alone := listing(name for name in own.tables if name not in other.tables):
            yield f"these methods are only in the {which} results, and are left out: {alone}"
        if missing := listing(f"{p['method']} ({p['case']})" for p in own.record["missing"]):
            yield f"the {which} results are incomplete: {missing} did not finish"
    if all(case == old_case for case, old_case in pairs.items()):
        cases = dict.fromkeys([*old.summary["case"], *new.summary["case"]])
        if alone := listing(case for case in cases if case not in pairs):
            yield f"these cases are in only one of the results, and are left out: {alone}"
    before, after = (results.record["study"] for results in (old, new))
    money = [study["tariff"].get("currency", "money") for study in (before, after)]
    if money[0] != money[1] and "money" not in money:
        yield f"the old charges are in {money[0]} and the new in {money[1]}; nothing is converted"
    if (was := before["tariff"]["billing"]) != (now := after["tariff"]["billing"]):
        yield f"billing was on {was} and is on {now}, which shows as volume and revenue"
    uses = {method["name"]: method["use"] for method in before["methods"]}
    for method in after["methods"]:
        if (use := uses.get(method["name"], method["use"])) != method["use"]:
            yield f"'{method['name']}' was {use} and is {method['use']}, which shows as location"


def _write(table: pd.DataFrame, folder: Path) -> None:
    if (folder / RECORD).exists():
        cause = f"this folder holds a run, to which {FILE} may belong"
        raise InputError(Problem(cause, "choose another output folder", file=str(folder)))
    with replacing(folder, keep=(), earlier=False) as staging:
        write_csv(table, staging / FILE)
