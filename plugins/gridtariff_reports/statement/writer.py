"""The writer, and what must hold of its keys before a study runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import attrs

from gridtariff import (
    Column,
    ExtraColumns,
    InputError,
    Problem,
    Results,
    Writer,
    listing,
    read_results,
    suggest,
)
from gridtariff_reports.statement.options import Options
from gridtariff_reports.zones import OF_SIDE

MOST_METHODS = 12


@attrs.frozen
class Statement(Options, Writer):
    """The rounded tariffs by zone, user and company, with the change on last year."""

    def extra_columns(self) -> ExtraColumns:
        if self.zones:
            return {"buses": {self.zones: Column("id", "each bus's zone", required=True)}}
        own = {f"{side}s": {name: Column("id")} for side, name in OF_SIDE.items()}
        return {"buses": dict.fromkeys(OF_SIDE.values(), Column("id")), **own}

    def check_study(self, study: Mapping[str, Any]) -> Iterator[Problem]:
        methods = [method["name"] for method in study["methods"]]
        cases = ["base", *(case["name"] for case in study["cases"])]
        yield from _unknown("the study has no method", self.method, methods)
        yield from _unknown("the study has no case", self.case, cases)
        if self.method is None and len(methods) > MOST_METHODS:
            cause = f"a statement takes {MOST_METHODS} methods, and the study has {len(methods):,}"
            yield Problem(cause, 'name one, with method = "..."')
        if self.previous is None:
            yield from _unknown("the study has no case", self.previous_case, cases)
        else:
            yield from self._check_previous(study, [self.method] if self.method else methods)

    def _check_previous(self, study: Mapping[str, Any], methods: list[str]) -> Iterator[Problem]:
        assert self.previous
        old = read_results(self.previous)
        case, cases = self.previous_case or "base", old.summary["case"]
        if self.previous_case is None and cases.nunique() > 1:
            cause = f"last year's results have several cases: {listing(dict.fromkeys(cases))}"
            yield Problem(cause, 'name the one that was published, with previous_case = "..."')
        yield from _unknown("last year's results have no case", case, list(dict.fromkeys(cases)))
        had = list(old.summary.loc[cases == case, "method"])
        if had and (new := listing(f"'{name}'" for name in methods if name not in had)):
            fix = f"give the method the name that it had, from {listing(had)}"
            yield Problem(f"last year's results have no method {new}", fix)
        money = [each["tariff"].get("currency", "money") for each in (old.record["study"], study)]
        if money[0] != money[1] and "money" not in money:
            cause = f"last year's charges are in {money[0]}, and this year's in {money[1]}"
            yield Problem(cause, "give both studies the same currency")

    def write(self, results: Results, folder: Path) -> None:
        from gridtariff_reports.statement.contents import contents
        from gridtariff_reports.statement.page import write_page
        from gridtariff_reports.statement.workbook import write_workbook

        if self.previous and self.previous.resolve() == folder.resolve().parents[1]:
            cause = "these results would replace last year's, which previous names"
            raise InputError(
                Problem(cause, "choose another output folder", file=str(self.previous))
            )
        if not results.record["missing"]:  # nothing is published of a run that failed in part
            found = contents(self, results)
            write_page(found, folder / "statement.html", self.decimal)
            write_workbook(found, folder / "statement.xlsx")


def _unknown(cause: str, name: str | None, known: list[str]) -> Iterator[Problem]:
    if name is not None and name not in known:
        yield Problem(f"{cause} '{name}'", suggest(name, known))
