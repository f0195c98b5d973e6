"""A study, read and checked as a whole."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal

import attrs

from gridtariff.dispatch.link_rounding import take_rounding
from gridtariff.dispatch.proportional import GivenDispatch
from gridtariff.dispatch.rule import DispatchRule
from gridtariff.dispatch.supply import unsupplied_islands
from gridtariff.grid.flows import no_reactances
from gridtariff.model.errors import InputError, Problem, suggest
from gridtariff.model.extra import ExtraColumns, cell_problems, merged
from gridtariff.model.network import Network
from gridtariff.model.options import Bounds, option
from gridtariff.pricing.costs import Costs
from gridtariff.registry import Registry
from gridtariff.results.results import Writer
from gridtariff.study.case_grids import (
    BASE,
    CaseGrid,
    Checks,
    check_network,
    list_cases,
    load_cases,
)
from gridtariff.study.case_inputs import CaseReader, Inputs
from gridtariff.study.document import Document, StudyLike, open_study
from gridtariff.study.idle_edits import left_without_profile, overridden_edits
from gridtariff.study.implied import (
    choices_of,
    declared_columns,
    needs_reactances,
    with_implied_keys,
)
from gridtariff.study.methods import Method, load_dispatch, load_methods
from gridtariff.study.scenarios import load_scenarios
from gridtariff.study.sections import FAULTY, Choice, build, checked, unknown_keys
from gridtariff.study.source import load_network
from gridtariff.study.tariff import Tariff
from gridtariff.study.term_checks import check_periods, checks_of_terms
from gridtariff.study.values import plain
from gridtariff.study.writers import check_writers, load_writers

SECTIONS = (
    *("plugins", "network", "costs", "tariff", "dispatch", "scenarios", "profiles", "reduction"),
    *("cases", "methods", "compare", "output", "writers"),
)
MOST_PARTS = 100_000


@attrs.frozen
class Compare:
    """What methods are measured against, and by what."""

    baseline: str | None = option(
        None, help="The method that winners and losers are counted against. By default the first."
    )
    cases: tuple[str, ...] = option(
        (), help="The cases, in order, over which volatility is measured. By default all."
    )
    measures: tuple[Literal["stability", "reflectivity", "properties"], ...] = option(
        (), help="Further measures to take. The first and the last run each method many times."
    )
    trials: int = option(
        3,
        help="For stability: how many draws of noise, and how many of the largest generators,"
        " loads and lines to take out in turn.",
        minimum=1,
        maximum=1000,
    )
    noise: float = option(
        0.05, help="The standard deviation of each load, as a share of it.", above=0, maximum=0.3
    )
    seed: int = option(0, help="For that noise.", minimum=0)


@attrs.frozen
class Output:
    """Tables that take long with many scenarios."""

    flows: bool | None = option(
        None, help="Write `flows.csv`. By default, up to a million rows or for one scenario."
    )
    dispatch: bool | None = option(None, help="Write `dispatch.csv`. The default is the same.")
    prices: bool | None = option(None, help="Write `prices.csv`. The default is the same.")
    drivers: bool | None = option(
        None,
        help="Write `drivers.csv` for every user. By default it comes with a report, up to 100"
        " scenarios, and on a very large grid only for the largest users.",
    )


@attrs.frozen(kw_only=True)
class CheckedStudy:
    document: Document
    registry: Registry
    network: Network
    """The base case as it was read."""
    tariff: Tariff
    dispatch: Choice[DispatchRule]
    cases: tuple[CaseGrid, ...]
    methods: tuple[Method, ...]
    compare: Compare
    output: Output
    writers: tuple[tuple[Writer, bool], ...]
    """Each with whether the study asked for it. The others decide for themselves."""
    resolved: Mapping[str, Any]
    """Every key of the study, with the defaults filled in."""

    def grid(self, case: str) -> CaseGrid:
        for grid in self.cases:
            if grid.name == case:
                return grid
        fix = suggest(case, (grid.name for grid in self.cases))
        raise InputError(Problem(f"unknown case '{case}'", fix))

    def rule_of(self, method: Method) -> Choice[DispatchRule]:
        return method.dispatch or self.dispatch

    def tariff_of(self, method: Method) -> Tariff:
        return method.tariff or self.tariff

    @property
    def rules(self) -> list[Choice[DispatchRule]]:
        """That of `[dispatch]`, then the methods' own."""
        return list({r.key: r for r in (self.dispatch, *map(self.rule_of, self.methods))}.values())


def load_study(study: StudyLike) -> CheckedStudy:
    """Read a study and its network, or raise one `InputError` with all that is wrong with them."""
    return check_study(open_study(study))


def check_study(doc: Document) -> CheckedStudy:
    unknown_keys(doc, (), doc.data, SECTIONS)
    registry, files = study_registry(doc)
    doc.allocators = registry.get("allocators")
    before = len(doc.problems)
    costs = build(doc, ("costs",), Costs, doc.data.get("costs", {}))
    costs_are_sound = len(doc.problems) == before
    tariff, dispatch = _tariff_and_dispatch(doc, registry)
    methods = load_methods(doc, registry)
    compare = build(doc, ("compare",), Compare, doc.data.get("compare", {}))
    output = build(doc, ("output",), Output, doc.data.get("output", {}))
    writers, writer_keys = load_writers(doc, registry)
    columns = declared_columns(doc, tariff, dispatch, methods, [w for w, _ in writers])
    (network, source), written = load_network(doc, registry, columns), doc.data
    if network and not doc.network_is_draft:
        check_network(doc, network, checks_of_terms(tariff, methods))
    if network and network.study_keys:
        doc.data = with_implied_keys(doc.data, network.study_keys)
        costs = build(doc, ("costs",), Costs, doc.data.get("costs", {}))
        tariff, dispatch = _tariff_and_dispatch(doc, registry)
        methods = load_methods(doc, registry)
    year, scenario_keys = load_scenarios(doc, network)
    listed, checks = list_cases(doc), _checks(dispatch, methods, columns)
    grids: tuple[CaseGrid, ...] = ()
    if network and costs and costs_are_sound:
        base = Inputs(
            network=network,
            costs=costs,
            year=year,
            ungrown_year=year,
            profiled=network,
            written=written,
        )
        # The keys that a network implies may name further columns.
        reader = CaseReader(
            doc, registry, merged([columns, declared_columns(doc, tariff, dispatch, methods)])
        )
        grids = load_cases(reader, base, listed, checks, checks_of_terms(tariff, methods))
    elif network:
        check_network(doc, network, checks)
    if network and not doc.network_is_draft:
        check_periods(doc, year, grids, tariff, methods)
    if compare:
        cases = [BASE, *(edits.name for edits, _ in listed.values())]
        _check_names(doc, compare, [method.name for method in methods], cases)
    if (size := len(methods) * len(grids)) > MOST_PARTS:
        doc.fail((), f"the study has {size:,} parts, and the limit is {MOST_PARTS:,}", "split it")
    if doc.problems or not (network and costs and tariff and dispatch and compare and output):
        notes = [Problem(note, "reinstall or remove it") for note in registry.broken]
        raise InputError(*doc.problems, *notes)
    doc.warnings += [*registry.broken, *network.warnings, *year.warnings]
    rules = [rule.instance for rule in (dispatch, *(m.dispatch for m in methods)) if rule]
    study = CheckedStudy(
        document=doc,
        registry=registry,
        network=network,
        tariff=tariff,
        dispatch=dispatch,
        cases=tuple(_in_scenarios(grid, rules) for grid in grids),
        methods=methods,
        compare=compare,
        output=output,
        writers=writers,
        resolved={
            "plugins": plain(files),
            "network": source,
            "costs": plain(costs),
            "tariff": plain(tariff),
            "dispatch": {"use": dispatch.use, **plain(dispatch.instance)},
            **scenario_keys,
            "cases": [grid.resolved() for grid in grids[1:]],
            "methods": [method.resolved(doc.allocators) for method in methods],
            "compare": plain(compare),
            "output": plain(output),
            **writer_keys,
        },
    )
    check_writers(doc, writers, study.resolved)
    return study


def _tariff_and_dispatch(
    doc: Document, registry: Registry
) -> tuple[Tariff | None, Choice[DispatchRule] | None]:
    return (
        build(doc, ("tariff",), Tariff, doc.data.get("tariff", {})),
        load_dispatch(doc, ("dispatch",), doc.data.get("dispatch", {}), registry),
    )


def _in_scenarios(grid: CaseGrid, rules: list[DispatchRule]) -> CaseGrid:
    """With what shows only once the scenarios and the rules, the study's first, are known."""
    given, scenarios = [isinstance(rule, GivenDispatch) for rule in rules], grid.year.scenarios
    network, warnings = take_rounding(grid.network, scenarios, given=given[0])
    if grid.edits:
        warnings += overridden_edits(grid.edits, scenarios, given=any(given))
        warnings += left_without_profile(grid.inputs.profiled, network, scenarios[0])
    return attrs.evolve(grid, network=network, warnings=(*grid.warnings, *warnings))


def study_registry(doc: Document) -> tuple[Registry, list[Path]]:
    registry, key = Registry(), ("plugins",)
    listed = checked(doc, key, doc.data.get("plugins", ()), tuple[Path, ...], Bounds())
    files = [] if listed is FAULTY else list(listed)
    for path in files:
        with doc.collecting(key):
            registry.add_file(path)
    return registry, files


def _checks(
    dispatch: Choice[DispatchRule] | None, methods: tuple[Method, ...], columns: ExtraColumns
) -> Checks:
    checks: Checks = [(("network",), partial(cell_problems, columns))]
    if not (methods and all(method.allocator.instance.plans_network for method in methods)):
        checks.append((("network",), unsupplied_islands))
    if needs_reactances(methods):
        checks.append((("network",), no_reactances))
    return checks + [(c.key, c.instance.check) for c in choices_of(dispatch, methods)]


def _check_names(doc: Document, compare: Compare, methods: list[str], cases: list[str]) -> None:
    if compare.baseline not in (None, *methods):
        name = str(compare.baseline)
        doc.fail(
            ("compare", "baseline"), f"the study has no method '{name}'", suggest(name, methods)
        )
    for name in compare.cases:
        if name not in cases or compare.cases.count(name) > 1:
            doc.fail(
                ("compare", "cases"),
                f"the case '{name}' is unknown or listed twice",
                suggest(name, cases),
            )
