"""The network of each case: edited, checked and priced."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from gridtariff.model.errors import InputError, Problem, suggest
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.costs import Costs, scaled_costs, total_cost
from gridtariff.study.case_edits import CaseEdits
from gridtariff.study.case_inputs import OWN_KEYS, CaseReader, Inputs, cost_keys
from gridtariff.study.document import Document, Key
from gridtariff.study.idle_edits import (
    cost_in_other_units,
    edits_out_of_service,
    half_edits,
    scaled_by_earlier_cases,
)
from gridtariff.study.reduction import Reduced
from gridtariff.study.sections import as_list, build, distinct
from gridtariff.study.values import plain

Check: TypeAlias = Callable[[Network], Iterable[Problem]]
Checks: TypeAlias = list[tuple[Key, Check]]
Listed: TypeAlias = dict[Key, tuple[CaseEdits, Mapping[str, Any]]]
"""Each case's edits, and its keys that stand for tables of the study."""
BASE = "base"


@attrs.frozen
class CaseGrid:
    """A case before it is dispatched. All of its network is in service and has its cost."""

    name: str
    network: Network
    revenue: float
    inputs: Inputs
    edits: CaseEdits | None = None
    warnings: tuple[str, ...] = ()

    @property
    def year(self) -> Reduced:
        return self.inputs.year

    def in_scenarios(self, scenarios: tuple[Scenario, ...]) -> CaseGrid:
        return attrs.evolve(self, inputs=attrs.evolve(self.inputs, year=Reduced(scenarios)))

    def resolved(self) -> dict[str, Any]:
        return {**plain(self.edits), **self.inputs.resolved}


@attrs.frozen
class _Editable:
    """A network without the costs that a rule or a standard gives, so that these follow edits."""

    network: Network
    rate: float
    """Money for each unit of the rule's column."""
    unplaced: float
    """The cost that belongs to no branch."""
    scale: float = 1.0

    def priced(self, costs: Costs) -> tuple[Network, float]:
        """With every cost, and the revenue."""
        network = costs.priced(costs.completed(self.network, self.rate), self.rate)
        network = scaled_costs(network, self.scale)
        return network, total_cost(network) + self.unplaced * self.scale


def list_cases(doc: Document) -> Listed:
    listed: Listed = {}
    for key, entry in as_list(doc, ("cases",), doc.data.get("cases", ())):
        if edits := build(doc, key, CaseEdits, entry, OWN_KEYS):
            given = entry if isinstance(entry, Mapping) else {}
            listed[key] = edits, {n: given[n] for n in OWN_KEYS if given.get(n) is not None}
    distinct(doc, {key: edits.name for key, (edits, _) in listed.items()}, "case", [BASE])
    return listed


def load_cases(
    reader: CaseReader, base: Inputs, listed: Listed, checks: Checks, of_files: Checks
) -> tuple[CaseGrid, ...]:
    """The base case and then the listed ones. They are complete only if there are no problems.

    `of_files` are for a case's own network, and not for edits.
    """
    doc = reader.doc
    start = _costed(doc, base, checks)
    if start is None:
        return ()
    network, revenue = start.priced(base.costs)
    made = {BASE: (CaseGrid(BASE, network, base.costs.total or revenue, base), start)}
    known = [BASE]
    for key, (edits, own) in listed.items():
        if edits.after not in known:
            doc.fail(
                (*key, "after"), f"no earlier case is '{edits.after}'", suggest(edits.after, known)
            )
        known.append(edits.name)
        if edits.after in made and (
            case := _case(reader, key, edits, own, *made[edits.after], checks, of_files)
        ):
            made[edits.name] = case
    return tuple(grid for grid, _ in made.values())


def _case(
    reader: CaseReader,
    key: Key,
    edits: CaseEdits,
    own: Mapping[str, Any],
    parent: CaseGrid,
    editable: _Editable,
    checks: Checks,
    of_files: Checks,
) -> tuple[CaseGrid, _Editable] | None:
    inputs = reader.inputs(key, edits, own, parent.inputs)
    if inputs is None:
        return None
    if own.keys() & {"network", "costs"}:
        scope = reader.doc.within(key, edits.name, inputs.written)
        start = _costed(scope, inputs, [*checks, *of_files] if "network" in own else checks)
        warnings = scope.warnings
    else:
        start, warnings = _edited(reader, key, edits, editable, inputs.costs, checks)
    if start is None:
        return None

    scale = 1.0
    if "network" not in own:
        scale = 1.0 if cost_keys(own) & {"rule", "total", "file"} else editable.scale
        warnings += scaled_by_earlier_cases(edits, scale)
        warnings += edits_out_of_service(edits, parent.inputs.network, inputs.network)
    if edits.keep_revenue:
        scale = parent.revenue / attrs.evolve(start, scale=1.0).priced(inputs.costs)[1]
    start = attrs.evolve(start, scale=scale * edits.cost_scale)
    said = (*inputs.warnings, *half_edits(edits, inputs.network), *warnings)
    return CaseGrid(edits.name, *start.priced(inputs.costs), inputs, edits, said), start


def _costed(doc: Document, inputs: Inputs, checks: Checks) -> _Editable | None:
    """A network with costs of its own. None if it has problems."""
    network, costs = inputs.network, inputs.costs
    before, unplaced, complete = len(doc.problems), 0.0, network
    if doc.network_is_draft and (costs.file or costs.standard or costs.unpriced == "zero"):
        check_network(doc, network, checks)  # the costs cannot be joined to it
        return None
    if not doc.network_is_draft:
        with doc.collecting(("costs",)):
            network, unplaced, warnings = costs.with_register(network)
            network = _with_edited_costs(network, inputs)
            complete = costs.completed(network)
            doc.warnings += [*warnings, *costs.free_assets(network), *costs.warnings(complete)]
    joined: Checks = [(("costs",), costs.check)] if len(doc.problems) == before else []
    check_network(doc, complete, [*checks, *joined])
    if len(doc.problems) > before or doc.network_is_draft:
        return None
    rate = costs.money_per_unit(complete, unplaced)
    return _Editable(costs.own_costs(network, rate), rate, unplaced * rate)


def _with_edited_costs(joined: Network, inputs: Inputs) -> Network:
    """A cost that an edit gives comes after the register, and so stays."""
    tables = {}
    for name in {name for name, _ in inputs.costed}:
        table, given = joined.tables[name], inputs.network.tables[name].cells("annual_cost")
        is_given = [(name, row) in inputs.costed for row in table.id]
        tables[name] = table.replace(
            annual_cost=np.where(is_given, given, table.cells("annual_cost"))
        )
    return joined.replace(**tables) if tables else joined


def _edited(
    reader: CaseReader, key: Key, edits: CaseEdits, parent: _Editable, costs: Costs, checks: Checks
) -> tuple[_Editable | None, list[str]]:
    """At the parent's rates, with warnings."""
    doc, before = reader.doc, len(reader.doc.problems)
    network = edits.apply(doc, key, reader.grown(parent.network, edits))
    if network is not None:
        every: list[Check] = [*(check for _, check in checks), partial(costs.check, edited=True)]
        check_network(doc, costs.completed(network, parent.rate), [(key, check) for check in every])
    if network is None or len(doc.problems) > before:
        return None, []
    rate, free = parent.rate if costs.rule == "given" else 1.0, costs.free_assets(parent.network)
    return attrs.evolve(parent, network=network), [
        *cost_in_other_units(edits, parent.network, network, rate),
        *(text for text in costs.free_assets(network) if text not in free),
    ]


def check_network(doc: Document, network: Network, checks: Checks) -> None:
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
