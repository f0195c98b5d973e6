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
from gridtariff.study.case_edits import CaseEdits
from gridtariff.study.document import Document, Key
from gridtariff.study.idle_edits import cost_in_other_units, edits_out_of_service, half_edits
from gridtariff.study.sections import as_list, build, distinct

Check: TypeAlias = Callable[[Network], Iterable[Problem]]
BASE = "base"


@attrs.frozen
class CaseGrid:
    """A case before it is dispatched. All of its network is in service and has its cost."""

    name: str
    network: Network
    revenue: float
    edits: CaseEdits | None = None
    warnings: tuple[str, ...] = ()


def load_cases(
    doc: Document, base: Network | None, costs: Costs | None, checks: list[tuple[Key, Check]]
) -> tuple[tuple[CaseGrid, ...], tuple[CaseEdits, ...]]:
    """The base case and then the listed ones. They are complete only if `doc` has no problems."""
    entries = as_list(doc, ("cases",), doc.data.get("cases", ()))
    listed = {key: edits for key, entry in entries if (edits := build(doc, key, CaseEdits, entry))}
    distinct(doc, {key: edits.name for key, edits in listed.items()}, "case", [BASE])
    if base is None:
        return (), tuple(listed.values())
    before, unplaced, complete = len(doc.problems), 0.0, base
    if (
        costs
        and doc.network_is_draft
        and (costs.file or costs.standard or costs.unpriced == "zero")
    ):
        costs = None  # they cannot be joined to it
    elif costs and not doc.network_is_draft:
        with doc.collecting(("costs",)):
            base, unplaced, warnings = costs.with_register(base)
            complete = costs.completed(base)
            doc.warnings += [*warnings, *costs.free_assets(base), *costs.warnings(complete)]
    joined = [(("costs",), costs.check)] if costs and len(doc.problems) == before else []
    _check(doc, complete, [*checks, *joined])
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
) -> tuple[CaseGrid, ...]:
    """`unplaced` is the cost that belongs to no branch.

    Cases edit a network without the costs that a rule or a standard gives, so these follow edits.
    """
    rate = costs.money_per_unit(costs.completed(base), unplaced)
    start, unplaced = costs.own_costs(base, rate), unplaced * rate
    priced = costs.priced(costs.completed(start, rate), rate)
    grids = {BASE: CaseGrid(BASE, priced, costs.total or total_cost(priced) + unplaced)}
    unpriced = {BASE: (start, 1.0)}  # each case's network as edited, and the factor on its costs
    known, free_in_base = [BASE], costs.free_assets(start)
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
        if network is None:
            continue
        complete, every = costs.completed(network, rate), [(key, check) for _, check in checks]
        _check(doc, complete, [*every, (key, partial(costs.check, edited=True))])
        if len(doc.problems) > before:
            continue
        priced = costs.priced(complete, rate)
        if edits.keep_revenue:
            scale = grids[edits.after].revenue / (total_cost(priced) + unplaced)
        scale *= edits.cost_scale
        unpriced[edits.name], priced = (network, scale), scaled_costs(priced, scale)
        warnings = (
            *edits_out_of_service(edits, parent, network),
            *half_edits(edits, network),
            *cost_in_other_units(edits, parent, network, rate if costs.rule == "given" else 1.0),
            *(text for text in costs.free_assets(network) if text not in free_in_base),
        )
        revenue = total_cost(priced) + unplaced * scale
        grids[edits.name] = CaseGrid(edits.name, priced, revenue, edits, warnings)
    return tuple(grids.values())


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
