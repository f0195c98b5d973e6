"""The network of each case: edited, checked and priced."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import attrs

from gridtariff.model.errors import InputError, Problem, suggest
from gridtariff.model.network import Network
from gridtariff.pricing.costs import Costs, scaled_costs, total_cost
from gridtariff.pricing.standard_costs import with_standard_costs
from gridtariff.study.cases import CaseEdits
from gridtariff.study.document import Document, Key
from gridtariff.study.sections import as_list, build, distinct

Check: TypeAlias = Callable[[Network], Iterable[Problem]]
BASE = "base"


@attrs.frozen
class Variant:
    """A case before it is dispatched. All of its network is in service and has its cost."""

    name: str
    network: Network
    revenue: float


def load_cases(
    doc: Document, base: Network | None, costs: Costs | None, checks: list[tuple[Key, Check]]
) -> tuple[tuple[Variant, ...], tuple[CaseEdits, ...]]:
    """The base case and then the listed ones. They are complete only if `doc` has no problems."""
    entries = as_list(doc, ("cases",), doc.data.get("cases", ()))
    listed = {key: edits for key, entry in entries if (edits := build(doc, key, CaseEdits, entry))}
    distinct(doc, {key: edits.name for key, edits in listed.items()}, "case", [BASE])
    if base is None:
        return (), tuple(listed.values())
    before, unplaced = len(doc.problems), 0.0
    if (
        costs
        and doc.network_is_draft
        and (costs.file or costs.standard or costs.unpriced == "zero")
    ):
        costs = None  # they cannot be joined to it
    elif costs and not doc.network_is_draft:
        with doc.collecting(("costs",)):
            base, unplaced, warnings = costs.completed(base)
            doc.warnings += warnings
    joined = [(("costs",), costs.check)] if costs and len(doc.problems) == before else []
    _check(doc, base, [*checks, *joined])
    if not costs or len(doc.problems) > before or doc.network_is_draft:
        return (), tuple(listed.values())
    return _priced_cases(doc, base, costs, unplaced, listed, checks), tuple(listed.values())


def _priced_cases(
    doc: Document,
    base: Network,
    costs: Costs,
    unplaced: float,
    listed: dict[Key, CaseEdits],
    checks: list[tuple[Key, Check]],
) -> tuple[Variant, ...]:
    """`unplaced` is the cost that belongs to no branch."""
    rate = costs.scale(base, unplaced)
    start, unplaced = costs.own_costs(base, rate), unplaced * rate
    priced = costs.priced(start, rate)
    variants = {BASE: Variant(BASE, priced, costs.total or total_cost(priced) + unplaced)}
    unpriced = {BASE: (start, 1.0)}  # each case's network as edited, and the factor on its costs
    known = [BASE]
    for key, edits in listed.items():
        if edits.after not in known:
            doc.fail(
                (*key, "after"), f"no earlier case is '{edits.after}'", suggest(edits.after, known)
            )
        known.append(edits.name)
        if edits.after not in unpriced:
            continue
        parent, scale = unpriced[edits.after]
        network, before = edits.apply(doc, key, parent), len(doc.problems)
        if network:
            network = with_standard_costs(network, costs.standard, rate)
            every = [(key, check) for _, check in checks]
            _check(doc, network, [*every, (key, partial(costs.check, edited=True))])
        if network is None or len(doc.problems) > before:
            continue
        priced = costs.priced(network, rate)
        if edits.keep_revenue:
            scale = variants[edits.after].revenue / (total_cost(priced) + unplaced)
        unpriced[edits.name] = network, scale * edits.cost_scale
        priced = scaled_costs(priced, scale * edits.cost_scale)
        variants[edits.name] = Variant(
            edits.name, priced, total_cost(priced) + unplaced * scale * edits.cost_scale
        )
    return tuple(variants.values())


def _check(doc: Document, network: Network, checks: list[tuple[Key, Check]]) -> None:
    # A check may trip over a network that is only a draft. Its faults are noted already.
    excused = (Exception,) if doc.network_is_draft else ()
    for key, check in checks:
        problems: list[Problem] = []
        with suppress(*excused):
            try:
                problems += check(network)
            except InputError as error:
                problems += error.problems
        if key[0] == "cases":  # the fault lies with the edit, not with the network's file
            problems = [attrs.evolve(problem, file="", place="") for problem in problems]
        doc.add(key, problems)
