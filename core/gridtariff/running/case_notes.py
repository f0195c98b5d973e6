"""What to say about a case once it is dispatched."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridtariff.dispatch.rule import DispatchRule
from gridtariff.dispatch.supply import unsupplied_loads
from gridtariff.model.errors import listing
from gridtariff.pricing.case import Case
from gridtariff.running.notes import Note
from gridtariff.running.parts import Parts
from gridtariff.running.reduction_notes import reduction_warnings

SCENARIOS_NAMED = 3  # scenarios whose dispatch warnings are given in full


def case_notes(parts: Parts) -> Iterator[Note]:
    for variant in parts.study.variants:
        yield from (Note(text, variant.name) for text in variant.warnings)
    rules = parts.rules(parts.study.methods)
    for (name, key), case in parts.cases.items():
        yield from (Note(text, name) for text in _dispatch_warnings(case, rules[key].instance))
        if rows := parts.study.real_hours:
            sample, billing = parts.samples.get((name, key)), parts.study.tariff.billing
            yield from (
                Note(text, name) for text in reduction_warnings(case, rows, sample, billing)
            )


def _dispatch_warnings(case: Case, rule: DispatchRule) -> Iterator[str]:
    yield from _unused_islands(case)
    if (dark := unsupplied_loads(case.network)).any():
        yield (
            "until something is built, these loads have no supply:"
            f" {listing(case.network.loads.id[dark])}"
        )
    noted = [(p.scenario.name, p.dispatch.warnings) for p in case.points() if p.dispatch.warnings]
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
