"""All that a statement says, before it is laid out."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import attrs
import numpy as np

from gridtariff import InputError, Network, Results, StudyWarning, compare, read_results
from gridtariff_reports.statement import accounts, schedules
from gridtariff_reports.statement.bills import MW_DECIMALS, Bill, Rounding, bills_of
from gridtariff_reports.statement.options import Options
from gridtariff_reports.statement.table import Table, Years
from gridtariff_reports.text import counted, joined
from gridtariff_reports.view import KINDS, View
from gridtariff_reports.words import assumptions, method_text
from gridtariff_reports.zones import zone_steps, zones_of


@attrs.frozen(kw_only=True)
class Chapter:
    """One method's statement."""

    name: str
    years: Years
    tables: dict[str, Table]
    methods: dict[str, str]
    """By name, the paragraph on it and on each that it draws on."""
    assumptions: list[str]


@attrs.frozen(kw_only=True)
class Contents:
    title: str
    subtitle: str
    chapters: list[Chapter]
    made_with: str


class _LastYear(NamedTuple):
    results: Results
    case: str
    changes: Any
    doubts: list[str]


def contents(options: Options, results: Results) -> Contents:
    view = View(results, options.case or results.summary["case"].iloc[-1])
    year = options.year or (view.case if view.case != "base" else "")
    last = _last_year(options, view)
    return Contents(
        title=options.title,
        subtitle=" \u00b7 ".join(filter(None, [year, options.issuer])),
        chapters=[
            _chapter(options, view, m, last) for m in view.methods if options.method in (None, m)
        ],
        made_with=f"gridtariff {results.record['versions']['gridtariff']}",
    )


def _last_year(options: Options, view: View) -> _LastYear | None:
    after = {case["name"]: case["after"] for case in view.results.record["study"]["cases"]}
    case = options.previous_case or ("base" if options.previous else after.get(view.case))
    if case is None:
        return None
    old = read_results(options.previous) if options.previous else view.results
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        changes = compare(old, view.results, old_case=case, new_case=view.case)
    said = (str(each.message) for each in caught if each.category is StudyWarning)
    doubts = [text.removeprefix(f"changes to case '{view.case}': ") for text in said]
    return _LastYear(old, case, changes, [text for text in doubts if "only in the" not in text])


def _rows(results: Results, case: str, method: str) -> Any:
    rows = results.tariffs
    return rows[(rows["case"] == case) & (rows["method"] == method)]


def _chapter(options: Options, view: View, method: str, last: _LastYear | None) -> Chapter:
    rows, unit = _rows(view.results, view.case, method), view.results.unit
    rounding = Rounding.suiting(rows, unit.per_mw_year, options.decimals, options.charge_decimals)
    bills = _in_zones(view.network, _keys(view, method), options, bills_of(rows, rounding))
    bills = bills if options.zones else _in_groups(view, method, bills)
    before = None
    if last:
        old = bills_of(_rows(last.results, last.case, method), rounding)
        before = _as_this_year(_in_old_zones(options, view, method, old, last), bills)
    years = Years(
        bills=bills,
        last_bills=before,
        last_year=options.last_year or (last.case if last and last.case != "base" else "Last year"),
        rounding=rounding,
        per_mw=view.per_mw,
        currency=view.currency,
    )
    every = [schedules.by_zone(years), schedules.by_company(years)]
    changes = (
        accounts.changes(years, last.changes[last.changes["method"] == method]) if last else []
    )
    every += [
        *changes[:1],
        accounts.reconciliation(years, view.summary.loc[method]),
        schedules.by_user(years),
        *changes[1:],
    ]
    needs = view.results.record.get("words", {}).get(method, {}).get("needs", ())
    return Chapter(
        name=view.names[method],
        years=years,
        tables={table.key: table for table in every if table},
        methods={view.names[name]: method_text(view, name) for name in (method, *needs)},
        assumptions=[*assumptions(view, method), *_on_the_figures(years, rows, last)],
    )


def _keys(view: View, method: str) -> list[dict[str, Any]]:
    return [each for each in view.results.record["study"]["methods"] if each["name"] == method]


def _in_zones(
    network: Network, keys: list[dict[str, Any]], options: Options, bills: list[Bill]
) -> list[Bill]:
    kind, user, bus = (
        np.array([getattr(b, n) for b in bills], object) for n in ("kind", "user", "bus")
    )
    zones = zones_of(network, kind, user, bus, keys, options.zones)
    return [attrs.evolve(bill, zone=zone) for bill, zone in zip(bills, zones, strict=True)]


def _in_old_zones(
    options: Options, view: View, method: str, old: list[Bill], last: _LastYear
) -> list[Bill]:
    """As this year's grid has them. Where it no longer says, as last year's did."""
    keys = _keys(view, method)
    bills = _in_zones(view.network, keys, options, old)
    if not all(bill.zone for bill in bills):
        with suppress(InputError):  # a folder's inputs may be gone
            then = _in_zones(last.results.networks[last.case], keys, options, old)
            return [now if now.zone else own for now, own in zip(bills, then, strict=True)]
    return bills


def _in_groups(view: View, method: str, bills: list[Bill]) -> list[Bill]:
    """Where a step has made groups of like tariffs, those are the zones. The dearest is first."""
    steps = {str(side): zone_steps(_keys(view, method), side) for side in KINDS}
    tariffs: dict[tuple[str, str], set[Decimal]] = {}
    for bill in bills:
        if steps[bill.kind] and steps[bill.kind][0]["clusters"]:
            tariffs.setdefault((bill.kind, bill.period), set()).add(bill.tariff)
    groups = {
        (*account, tariff): f"Group {number}"
        for account, own in tariffs.items()
        for number, tariff in enumerate(sorted(own, reverse=True), start=1)
    }
    return [attrs.evolve(b, zone=groups.get((b.kind, b.period, b.tariff), b.zone)) for b in bills]


def _as_this_year(old: list[Bill], new: list[Bill]) -> list[Bill]:
    """A user that stays counts for the zone and the company that it has now."""
    now = {bill.key: bill for bill in new} | {(*bill.key, bill.period): bill for bill in new}
    own = (now.get((*bill.key, bill.period)) or now.get(bill.key, bill) for bill in old)
    return [
        attrs.evolve(b, zone=to.zone, company=to.company) for b, to in zip(old, own, strict=True)
    ]


def _on_the_figures(years: Years, rows: Any, last: _LastYear | None) -> Iterator[str]:
    rounding = years.rounding
    yield (
        f"Tariffs are rounded to {counted(rounding.tariff, 'decimal')}, MW to {MW_DECIMALS}, and"
        f" charges to {rounding.charge}. Halves are rounded away from zero."
    )
    if unbilled := len(
        set(zip(rows["kind"], rows["user"], strict=True)) - {b.key for b in years.bills}
    ):
        yield f"Not listed, since billed on no MW: {counted(unbilled, 'user')}."
    if last:
        yield (
            "Last year's figures are computed and rounded as this year's are. A user counts for the"
            " zone and the company that it has now."
        )
        zones = {(bill.kind, bill.zone) for bill in years.bills}
        if outside := joined(
            sorted({b.user for b in years.last_bills or () if (b.kind, b.zone) not in zones})
        ):
            yield (
                f"Last year's tariffs by zone leave out those in no zone of this year's: {outside}."
            )
        yield from (f"Against last year: {text}." for text in last.doubts)
