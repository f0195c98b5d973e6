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
        return (), ()
    before = len(doc.problems)
    _check(doc, base, [*checks, *([(("costs",), costs.check)] if costs else [])])
    sound = costs and len(doc.problems) == before and not doc.network_is_draft
    if not (costs and sound):
        return (), ()

    rate, start = costs.rate(base), costs.own_costs(base)
    priced = costs.priced(start, rate)
    variants = {BASE: Variant(BASE, priced, costs.total or total_cost(priced))}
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
            every = [(key, check) for _, check in checks]
            _check(doc, network, [*every, (key, partial(costs.check, edited=True))])
        if network is None or len(doc.problems) > before:
            continue
        priced = costs.priced(network, rate)
        if edits.keep_revenue:
            scale = variants[edits.after].revenue / total_cost(priced)
        unpriced[edits.name] = network, scale * edits.cost_scale
        priced = scaled_costs(priced, scale * edits.cost_scale)
        variants[edits.name] = Variant(edits.name, priced, total_cost(priced))
    return tuple(variants.values()), tuple(listed.values())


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
