"""Whether the terms of each tariff suit the networks, the scenarios and the methods."""

from __future__ import annotations

from collections.abc import Iterator

from gridtariff.study.case_grids import (
    CaseGrid,
    Checks,
)
from gridtariff.study.document import Document, Key
from gridtariff.study.methods import Method
from gridtariff.study.reduction import Reduced
from gridtariff.study.tariff import Tariff


def _tariffs(
    common: Tariff | None, methods: tuple[Method, ...]
) -> Iterator[tuple[Key, Tariff, list[Method]]]:
    """Each with its place and its methods."""
    if common:
        yield ("tariff",), common, [method for method in methods if not method.tariff]
    for method in methods:
        if method.tariff:
            yield (*method.allocator.key, "tariff"), method.tariff, [method]


def check_periods(
    doc: Document,
    base: Reduced,
    grids: tuple[CaseGrid, ...],
    common: Tariff | None,
    every: tuple[Method, ...],
) -> None:
    """On the base's scenarios, and on those of each case with inputs of its own."""
    tariffs = list(_tariffs(common, every))
    for key, tariff, methods in tariffs:
        _check_year(doc, key, tariff, base, methods)
    for number, grid in enumerate(grids[1:]):
        scope = doc.within(("cases", number), grid.name, {})
        for key, tariff, _ in tariffs if grid.inputs.resolved else ():
            _check_year(scope, key, tariff, grid.year, [])
        doc.warnings += [
            f"case '{grid.name}': {t}" for t in scope.warnings if t not in doc.warnings
        ]


def _check_year(
    doc: Document, key: Key, tariff: Tariff, year: Reduced, methods: list[Method]
) -> None:
    if not tariff.periods:
        return
    key = (*key, "periods")
    if year.real_hours:
        cause = "a reduction mixes the hours of different billing periods"
        doc.fail(key, cause, "remove [reduction], or set periods = [] in [tariff]")
    elif year.scenarios:
        doc.add(key, tariff.terms.period_problems(year.scenarios))
        unbilled = tariff.terms.unbilled_scenarios(year.scenarios)
        doc.warnings += [text for text in unbilled if text not in doc.warnings]
    for method in methods:
        if method.allocator.instance.plans_network:
            cause = f"'{method.name}' plans for the whole year, so it has no tariffs by period"
            doc.fail(key, cause, "run it in a study with periods = [] in [tariff]")


def checks_of_terms(tariff: Tariff | None, methods: tuple[Method, ...]) -> Checks:
    return [(key, own.terms.check) for key, own, _ in _tariffs(tariff, methods)]
