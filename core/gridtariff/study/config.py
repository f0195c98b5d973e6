"""A study, read and checked as a whole."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs

from gridtariff.dispatch.rule import DispatchRule
from gridtariff.dispatch.supply import unsupplied_islands
from gridtariff.model.errors import InputError, Problem
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.allocator import Adjustment, Allocator
from gridtariff.pricing.case import Billing
from gridtariff.pricing.costs import Costs
from gridtariff.registry import Registry
from gridtariff.study.cases import CaseEdits
from gridtariff.study.document import Document, Key, StudyLike, open_study
from gridtariff.study.output import folder_name
from gridtariff.study.results import TARIFF_COLUMNS, Writer
from gridtariff.study.scenarios import load_scenarios
from gridtariff.study.sections import (
    Choice,
    as_list,
    as_table,
    build,
    choose,
    distinct,
    unknown_keys,
)
from gridtariff.study.source import load_network
from gridtariff.study.values import plain
from gridtariff.study.variants import Check, Variant, load_cases

SECTIONS = (
    *("network", "costs", "tariff", "dispatch", "scenarios", "profiles", "reduction"),
    *("cases", "methods", "output", "writers"),
)


@attrs.frozen
class Tariff:
    """Who pays which part, and on what."""

    generator_share: float = option(
        0.5, help="The part of the revenue that generators pay.", minimum=0, maximum=1
    )
    billing: Billing = option(
        "peak",
        help="A user's billed MW: its largest over the scenarios; a generator's `p_max_mw` and a"
        " load's largest; or its mean, weighted by hours.",
    )


@attrs.frozen
class Output:
    """Tables that grow with the number of scenarios."""

    flows: bool | None = option(
        None, help="Write `flows.csv`. By default, up to a million rows or for one scenario."
    )
    dispatch: bool | None = option(None, help="Write `dispatch.csv`. The default is the same.")
    prices: bool | None = option(None, help="Write `prices.csv`. The default is the same.")


@attrs.frozen
class Method:
    allocator: Choice[Allocator]
    adjustments: tuple[Choice[Adjustment], ...]


@attrs.frozen(kw_only=True)
class Study:
    document: Document
    registry: Registry
    network: Network
    source: Mapping[str, Any]
    costs: Costs
    tariff: Tariff
    dispatch: Choice[DispatchRule]
    scenarios: tuple[Scenario, ...]
    scenario_keys: Mapping[str, Any]
    variants: tuple[Variant, ...]
    edits: tuple[CaseEdits, ...]
    methods: tuple[Method, ...]
    output: Output
    writers: tuple[Choice[Writer], ...]

    def resolved(self) -> dict[str, Any]:
        """Every key of the study, with the defaults filled in."""
        return {
            "network": dict(self.source),
            "costs": plain(self.costs),
            "tariff": plain(self.tariff),
            "dispatch": {"use": self.dispatch.use, **plain(self.dispatch.instance)},
            **self.scenario_keys,
            "cases": plain(self.edits),
            "methods": [
                m.allocator.resolved() | {"adjustments": [a.resolved() for a in m.adjustments]}
                for m in self.methods
            ],
            "output": plain(self.output),
            "writers": [{"use": w.use, **plain(w.instance)} for w in self.writers],
        }


def load_study(study: StudyLike) -> Study:
    """Read a study and its network, or raise one `InputError` with all that is wrong with them."""
    doc, registry = open_study(study), Registry()
    doc.warnings += registry.broken
    unknown_keys(doc, (), doc.data, SECTIONS)
    before = len(doc.problems)
    costs = build(doc, ("costs",), Costs, doc.data.get("costs", {}))
    costs_are_sound = len(doc.problems) == before
    tariff = build(doc, ("tariff",), Tariff, doc.data.get("tariff", {}))
    dispatch = _dispatch(doc, registry)
    methods = _methods(doc, registry)
    output = build(doc, ("output",), Output, doc.data.get("output", {}))
    writers = [
        choose(doc, key, entry, registry.get("writers"), "writer", ())
        for key, entry in as_list(doc, ("writers",), doc.data.get("writers", ()))
    ]
    network, source = load_network(doc, registry)

    scenarios, scenario_keys = load_scenarios(doc, network)
    checks: list[tuple[Key, Check]] = [(("network",), unsupplied_islands)]
    checks += [(dispatch.key, dispatch.instance.check)] if dispatch else []
    checks += [(m.allocator.key, m.allocator.instance.check) for m in methods]
    variants, edits = load_cases(doc, network, costs if costs_are_sound else None, checks)
    if doc.problems or not (network and costs and tariff and dispatch and output):
        notes = [Problem(note, "reinstall or remove it") for note in registry.broken]
        raise InputError(*doc.problems, *notes)
    doc.warnings += [*network.warnings, *costs.warnings(network)]
    return Study(
        document=doc,
        registry=registry,
        network=network,
        source=source,
        costs=costs,
        tariff=tariff,
        dispatch=dispatch,
        scenarios=scenarios,
        scenario_keys=scenario_keys,
        variants=variants,
        edits=edits,
        methods=methods,
        output=output,
        writers=tuple(writer for writer in writers if writer),
    )


def _dispatch(doc: Document, registry: Registry) -> Choice[DispatchRule] | None:
    value = doc.data.get("dispatch", {})
    if isinstance(value, Mapping):
        value = {"use": "pro_rata", **value}
    return choose(doc, ("dispatch",), value, registry.get("dispatch_rules"), "dispatch rule", ())


def _methods(doc: Document, registry: Registry) -> tuple[Method, ...]:
    allocators, methods = registry.get("allocators"), []
    if not doc.data.get("methods"):
        fix = f"add [[methods]] with use = one of {', '.join(allocators)}"
        doc.fail((), "the study has no method", fix)
        return ()
    for key, entry in as_list(doc, ("methods",), doc.data["methods"]):
        allocator = choose(doc, key, entry, allocators, "method", ("name", "adjustments"))
        listed = (as_table(doc, key, entry) or {}).get("adjustments", ())
        chosen = (
            choose(doc, step_key, step, registry.get("adjustments"), "adjustment")
            for step_key, step in as_list(doc, (*key, "adjustments"), listed)
        )
        steps = tuple(step for step in chosen if step)
        distinct(doc, {step.key: step.name for step in steps}, "column", TARIFF_COLUMNS)
        if allocator:
            methods.append(Method(allocator, steps))
    # A method's name is also its folder's, on file systems that ignore case too.
    folders = {m.allocator.key: folder_name(m.allocator.name).lower() for m in methods}
    distinct(doc, folders, "method")
    return tuple(methods)
