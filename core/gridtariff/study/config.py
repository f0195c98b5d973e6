"""A study, read and checked as a whole."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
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
from gridtariff.model.extra import ExtraColumns, cell_problems
from gridtariff.model.network import Network
from gridtariff.model.options import Bounds, option
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.costs import Costs
from gridtariff.registry import Registry
from gridtariff.results.results import Writer
from gridtariff.study.case_grids import BASE, CaseGrid, Check, load_cases
from gridtariff.study.document import Document, Key, StudyLike, open_study
from gridtariff.study.idle_edits import left_without_profile, overridden_edits
from gridtariff.study.implied import (
    choices_of,
    declared_columns,
    needs_reactances,
    with_implied_keys,
)
from gridtariff.study.methods import Method, load_dispatch, load_methods
from gridtariff.study.reduction import Reduced
from gridtariff.study.scenarios import load_scenarios
from gridtariff.study.sections import FAULTY, Choice, as_list, build, checked, choose, unknown_keys
from gridtariff.study.source import load_network
from gridtariff.study.tariff import Tariff
from gridtariff.study.values import plain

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
    """Tables that grow with the number of scenarios."""

    flows: bool | None = option(
        None, help="Write `flows.csv`. By default, up to a million rows or for one scenario."
    )
    dispatch: bool | None = option(None, help="Write `dispatch.csv`. The default is the same.")
    prices: bool | None = option(None, help="Write `prices.csv`. The default is the same.")


@attrs.frozen(kw_only=True)
class CheckedStudy:
    document: Document
    registry: Registry
    network: Network
    """The base case as it was read."""
    tariff: Tariff
    dispatch: Choice[DispatchRule]
    scenarios: tuple[Scenario, ...]
    real_hours: tuple[Scenario, ...]
    """If the scenarios are a reduction, the rows that they stand for; and some of those."""
    sample: tuple[Scenario, ...]
    cases: tuple[CaseGrid, ...]
    methods: tuple[Method, ...]
    compare: Compare
    output: Output
    writers: tuple[tuple[Writer, bool], ...]
    """Each with whether the study asked for it. The others decide for themselves."""
    resolved: Mapping[str, Any]
    """Every key of the study, with the defaults filled in."""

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
    writers, writer_keys = _writers(doc, registry)
    columns = declared_columns(doc, tariff, dispatch, methods)
    network, source = load_network(doc, registry, columns)
    if network and not doc.network_is_draft:
        for key, own, _ in _tariffs(tariff, methods):
            doc.add(key, own.terms.check(network))
    if network and network.study_keys:
        doc.data = with_implied_keys(doc.data, network.study_keys)
        costs = build(doc, ("costs",), Costs, doc.data.get("costs", {}))
        tariff, dispatch = _tariff_and_dispatch(doc, registry)
        methods = load_methods(doc, registry)
    year, scenario_keys = load_scenarios(doc, network)
    if network and not doc.network_is_draft:
        for key, own, users in _tariffs(tariff, methods):
            _check_periods(doc, key, own, year, users)
    grids, edits = load_cases(
        doc, network, costs if costs_are_sound else None, _checks(dispatch, methods, columns)
    )
    if compare:
        _check_names(
            doc, compare, [method.name for method in methods], [BASE, *(e.name for e in edits)]
        )
    if (size := len(methods) * len(grids)) > MOST_PARTS:
        doc.fail((), f"the study has {size:,} parts, and the limit is {MOST_PARTS:,}", "split it")
    if doc.problems or not (network and costs and tariff and dispatch and compare and output):
        notes = [Problem(note, "reinstall or remove it") for note in registry.broken]
        raise InputError(*doc.problems, *notes)
    doc.warnings += [*registry.broken, *network.warnings, *year.warnings]
    rules = [rule.instance for rule in (dispatch, *(m.dispatch for m in methods)) if rule]
    return CheckedStudy(
        document=doc,
        registry=registry,
        network=network,
        tariff=tariff,
        dispatch=dispatch,
        scenarios=year.scenarios,
        real_hours=year.real_hours,
        sample=year.sample,
        cases=tuple(_in_scenarios(v, network, year.scenarios, rules) for v in grids),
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
            "cases": plain(edits),
            "methods": [method.resolved(doc.allocators) for method in methods],
            "compare": plain(compare),
            "output": plain(output),
            **writer_keys,
        },
    )


def _tariff_and_dispatch(
    doc: Document, registry: Registry
) -> tuple[Tariff | None, Choice[DispatchRule] | None]:
    return (
        build(doc, ("tariff",), Tariff, doc.data.get("tariff", {})),
        load_dispatch(doc, ("dispatch",), doc.data.get("dispatch", {}), registry),
    )


def _tariffs(
    common: Tariff | None, methods: tuple[Method, ...]
) -> Iterator[tuple[Key, Tariff, list[Method]]]:
    """Each with its place and its methods."""
    if common:
        yield ("tariff",), common, [method for method in methods if not method.tariff]
    for method in methods:
        if method.tariff:
            yield (*method.allocator.key, "tariff"), method.tariff, [method]


def _check_periods(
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


def _in_scenarios(
    grid: CaseGrid, base: Network, scenarios: tuple[Scenario, ...], rules: list[DispatchRule]
) -> CaseGrid:
    """With what shows only once the scenarios and the rules, the study's first, are known."""
    given = [isinstance(rule, GivenDispatch) for rule in rules]
    network, warnings = take_rounding(grid.network, scenarios, given=given[0])
    if grid.edits:
        warnings += overridden_edits(grid.edits, scenarios, given=any(given))
        warnings += left_without_profile(base, network, scenarios[0])
    return attrs.evolve(grid, network=network, warnings=(*grid.warnings, *warnings))


def study_registry(doc: Document) -> tuple[Registry, list[Path]]:
    registry, key = Registry(), ("plugins",)
    listed = checked(doc, key, doc.data.get("plugins", ()), tuple[Path, ...], Bounds())
    files = [] if listed is FAULTY else list(listed)
    for path in files:
        with doc.collecting(key):
            registry.add_file(path)
    return registry, files


def _writers(
    doc: Document, registry: Registry
) -> tuple[tuple[tuple[Writer, bool], ...], dict[str, Any]]:
    known = registry.get("writers")
    if "writers" not in doc.data:
        return tuple((cls(), False) for cls in known.values() if cls.unasked_up_to_rows), {}
    entries = as_list(doc, ("writers",), doc.data["writers"])
    chosen = [
        writer for key, entry in entries if (writer := choose(doc, key, entry, known, "writer", ()))
    ]
    keys = [{"use": writer.use, **plain(writer.instance)} for writer in chosen]
    return tuple((writer.instance, True) for writer in chosen), {"writers": keys}


def _checks(
    dispatch: Choice[DispatchRule] | None, methods: tuple[Method, ...], columns: ExtraColumns
) -> list[tuple[Key, Check]]:
    checks: list[tuple[Key, Check]] = [(("network",), partial(cell_problems, columns))]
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
