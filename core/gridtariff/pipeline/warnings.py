"""What to say about a study, each thing once however many cases and methods give it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gridtariff.comparison.reduction_error import reduction_warnings
from gridtariff.comparison.warnings import idle_edits, unequal_sums
from gridtariff.dispatch.rule import DispatchRule
from gridtariff.dispatch.supply import unsupplied_loads
from gridtariff.model.errors import listing
from gridtariff.model.year import to_a_year
from gridtariff.pipeline.cases import Cases
from gridtariff.pipeline.parts import Part
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case, totals_of
from gridtariff.study.case_grids import CaseGrid
from gridtariff.study.config import CheckedStudy

SCENARIOS_NAMED = 3  # scenarios whose dispatch warnings are given in full


def all_warnings(
    cases: Cases, every: Sequence[Billed] = (), of_tables: Sequence[str] = ()
) -> list[str]:
    study = cases.study
    by_part = [*_of_cases(cases), *_of_bills(study, every)]
    merged = _merged(by_part, len(study.cases))
    of_years = ((Part(grid.name), text) for grid in study.cases for text in _of_year(study, grid))
    last = [*_merged(of_years, len(study.cases)), *_of_rent(cases)]
    return [*study.document.warnings, *merged, *of_tables, *last]


def _merged(warnings: Iterable[tuple[Part, str]], cases: int) -> list[str]:
    """Each text with the methods that gave it, and with the cases unless it holds for all."""
    methods: dict[tuple[str, str], list[str]] = {}
    for part, text in dict.fromkeys(warnings):
        methods.setdefault((text, part.case), []).append(part.method)
    cases_of: dict[str, list[str]] = {}
    for (text, case), names in methods.items():
        cases_of.setdefault(f"{listing(names, 6)}: {text}" if any(names) else text, []).append(case)
    return [
        text if len(own) == cases else f"case {listing(map(repr, own), 6)}: {text}"
        for text, own in cases_of.items()
    ]


def _of_cases(cases: Cases) -> Iterator[tuple[Part, str]]:
    study, rules = cases.study, {rule.key: rule.instance for rule in cases.study.rules}
    for grid in study.cases:
        yield from ((Part(grid.name), text) for text in grid.warnings)
    for (name, key), case in cases.dispatched.items():
        yield from ((Part(name), text) for text in _dispatch_warnings(case, rules[key]))
    by_terms = {(study.rule_of(m).key, study.tariff_of(m).billing): m for m in study.methods}
    for grid in (grid for grid in study.cases if grid.year.real_hours):
        for (key, billing), method in by_terms.items():
            if levels := cases.given_to(method, grid.name):
                sample = cases.samples.get((grid.name, key))
                texts = reduction_warnings(levels, grid.year.real_hours, sample, billing)
                yield from ((Part(grid.name), text) for text in texts)


def _of_bills(study: CheckedStudy, every: Sequence[Billed]) -> Iterator[tuple[Part, str]]:
    by_case: dict[str, list[Billed]] = {grid.name: [] for grid in study.cases}
    for billed in every:
        by_case[billed.case.name].append(billed)
        yield from ((Part(billed.case.name, billed.method), text) for text in billed.warnings)
    for grid in study.cases:
        own, before = by_case[grid.name], by_case[grid.edits.after] if grid.edits else []
        yield from ((Part(grid.name), t) for t in (*unequal_sums(own), *idle_edits(own, before)))


def _of_year(study: CheckedStudy, grid: CaseGrid) -> Iterator[str]:
    hours = sum(scenario.hours for scenario in grid.year.scenarios)
    if (factor := to_a_year(hours)) != 1:
        full = [scenario.name for scenario in grid.year.scenarios if scenario.hours == 8760]
        yield (
            f"the scenarios last {hours:,.10g} hours and not a year, so each hour counts"
            f" {factor:,.4g} times in yearly sums such as the congestion rent"
            + (
                f"; 8,760 is the default for a scenario's hours, as in {listing(full)}"
                if full
                else ""
            )
        )
    planners = [m.name for m in study.methods if m.allocator.instance.plans_network]
    loads = grid.inputs.network.loads
    if planners and (others := listing(loads.id[~loads.is_demand])):
        yield f"{listing(planners)} lets these grow with the demand, which they are not: {others}"
    if grid.year.real_hours and planners:
        yield (
            f"{listing(planners)} plans on the levels of the reduction, whose means hide congestion"
            " in rare hours; raise levels to see whether the plan and the prices hold"
        )


def _of_rent(cases: Cases) -> Iterator[str]:
    study = cases.study
    deducting = [method for method in study.methods if study.tariff_of(method).deduct_rent]
    given = (cases.given_to(method, grid.name) for method in deducting for grid in study.cases)
    if any(case and case.deducted_rent is None for case in given):
        yield (
            "deduct_rent finds no rent to deduct, since the dispatch has no prices;"
            ' set use = "opf" or "scopf" in [dispatch]'
        )


def _dispatch_warnings(case: Case, rule: DispatchRule) -> Iterator[str]:
    yield from _unused_islands(case)
    if (dark := unsupplied_loads(case.network)).any():
        yield (
            "until something is built, these loads have no supply:"
            f" {listing(case.network.loads.id[dark])}"
        )
    by_scenario = zip(case.scenarios, totals_of(case).warnings, strict=True)
    noted = [(scenario.name, warnings) for scenario, warnings in by_scenario if warnings]
    for name, warnings in noted[:SCENARIOS_NAMED]:
        yield from (f"scenario '{name}': {warning}" for warning in warnings)
    if others := listing(name for name, _ in noted[SCENARIOS_NAMED:]):
        yield f"the dispatch has warnings in these scenarios too (see scenarios.csv): {others}"
    yield from rule.warnings(case.network)


def _unused_islands(case: Case) -> Iterator[str]:
    """Often the trace of a mistyped bus."""
    network, island = case.network, case.power_flow.island
    used = island[np.concatenate([case.users.bus_index, network.link_terminals[0]])]
    adrift = ~np.isin(island[network.from_index], used)
    if adrift.any():
        yield (
            "these branches are connected to no user, and their cost goes to the stamp:"
            f" {listing(network.branches.id[adrift])}"
        )
