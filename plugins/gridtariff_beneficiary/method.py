"""The method: find each project's benefits, and share its cost by those that are positive."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    Chart,
    FloatArray,
    InputError,
    Network,
    Problem,
    listing,
    option,
)
from gridtariff.dispatch import OptimalDispatch, SecureDispatch
from gridtariff_beneficiary.benefits import Worth, worth_of
from gridtariff_beneficiary.projects import (
    Project,
    listed_year,
    planned_rule,
    planned_years,
    project_problems,
)


@attrs.frozen
class Beneficiary(Allocator):
    """Each project's cost is shared by what users gain from it under least-cost dispatch."""

    in_blocks: ClassVar = True
    across_sides: ClassVar = True
    charts: ClassVar = (
        Chart(
            "projects",
            "What each project costs and saves",
            "project",
            ("annual_cost", "saving", "gains", "losses"),
            "{currency} a year",
        ),
    )

    projects: tuple[Project, ...] = option((), help="Projects among the network's branches.")
    plan: str | None = option(
        None, help="In their place, the name of an earlier `ltmp` method, whose plan has them."
    )
    unserved_cost: float | None = option(
        None,
        help="Money per MWh of load that is shed. By default that of the plan, or of an optimal"
        " dispatch, or else 10,000.",
        above=0,
    )

    def __attrs_post_init__(self) -> None:
        if bool(self.projects) == bool(self.plan):
            fix = 'give one, as in projects = [{ name = "north", branches = ["1-2"] }]'
            raise InputError(Problem("there must be either projects or a plan", fix))

    @property
    def plans_network(self) -> bool:  # type: ignore[override]
        return self.plan is not None

    def builds_on(self) -> list[str]:
        return [self.plan] if self.plan else []

    def check(self, network: Network) -> Iterator[Problem]:
        yield from OptimalDispatch().check(network)
        yield from project_problems(self.projects, network)

    def not_claimed(self) -> dict[str, str]:
        reasons = {"money_unit": "unserved_cost is an option that the check does not scale"}
        if self.plan:
            reasons["at_bus"] = "an indicative tariff is for one MW that does not grow as loads do"
        return reasons

    def allocate(self, case: Case) -> Allocation:
        if self.plan:
            case = case.replace(billed_mw=case.earlier[self.plan].billed_mw)
            names, years = planned_years(self.plan, case)
        else:
            names, years = listed_year(self.projects, case)
        if not names:
            warning = "the plan builds nothing, so the stamp takes the whole cost"
            return Allocation(0 * case.billed_mw, billed_mw=case.billed_mw, warnings=[warning])
        worth = worth_of(case, self._rule(case), names, years)
        benefit = _by_user(case, worth.benefit)
        gain = np.maximum(benefit, 0) * (case.side_share > 0)
        total = gain.sum(axis=1)
        rate = np.divide(worth.cost, total, 0 * total, where=total > 0)
        charge = rate[:, None] * gain * (case.billed_mw > 0)
        return Allocation(
            case.per_mw(charge.sum(axis=0)),
            billed_mw=case.billed_mw,
            at_bus=_at_bus(case, worth, rate),
            tables={
                "benefits": _benefit_table(case, names, benefit, charge),
                "projects": _project_table(case, names, worth, benefit, charge),
            },
            warnings=list(_warnings(case, np.array(names, dtype=object), worth, total)),
        )

    def explain(self, case: Case, allocation: Allocation, user: int) -> dict[str, float]:
        mw = np.asarray(allocation.billed_mw)[user]
        if not (allocation.tables and mw):
            return {}
        rows = allocation.tables["benefits"].iloc[user :: len(case.users)]
        return dict(zip(rows["project"], rows["charge"] / mw, strict=True))

    def _rule(self, case: Case) -> OptimalDispatch:
        """A plugin's own rule may link the hours, so only the core's are taken over."""
        rule: Any = case.rule
        if self.plan:
            rule = planned_rule(self.plan, case)
        elif type(rule) not in (OptimalDispatch, SecureDispatch):
            rule = OptimalDispatch()
        found: OptimalDispatch = attrs.evolve(
            rule, unserved_cost=self.unserved_cost or rule.unserved_cost
        )
        return found


def _at_bus(case: Case, worth: Worth, rate: FloatArray) -> FloatArray:
    """For one MW in every hour. The only one to gain would pay the whole cost, so it has none."""
    pays = np.array([case.generator_share > 0, case.generator_share < 1])
    gain = np.maximum(np.multiply.outer(pays * [1, -1], worth.price_change), 0)
    is_alone = gain[:, (rate == 0) & (worth.cost > 0)].any(axis=1)
    return np.where(is_alone, np.nan, rate @ gain)


def _by_user(case: Case, by_row: FloatArray) -> FloatArray:
    """A row that is on both sides, as storage is, has its net benefit on the first that pays."""
    units, loads = len(case.network.generators), len(case.network.loads)
    row = case.users.by_row(np.arange(units), units + np.arange(loads))
    order = np.argsort(~((case.billed_mw > 0) & (case.side_share > 0)), kind="stable")
    is_first = np.zeros(len(row), dtype=bool)
    is_first[order[np.unique(row[order], return_index=True)[1]]] = True
    is_user = np.append(np.ones(units, dtype=bool), case.network.loads.is_demand)
    return np.asarray(by_row[:, row] * (is_first & is_user[row]) + 0.0)


def _benefit_table(
    case: Case, names: list[str], benefit: FloatArray, charge: FloatArray
) -> dict[str, Any]:
    return {
        "project": np.array(names, dtype=object).repeat(len(case.users)),
        "user": np.tile(case.users.id, len(names)),
        "kind": np.tile(case.users.kind, len(names)),
        "benefit": benefit.ravel(),
        "charge": charge.ravel(),
    }


def _project_table(
    case: Case, names: list[str], worth: Worth, benefit: FloatArray, charge: FloatArray
) -> dict[str, Any]:
    others = worth.benefit.sum(axis=1) - benefit.sum(axis=1)  # such as the ends of links
    over_cost = np.divide(worth.saving, worth.cost, np.nan * worth.cost, where=worth.cost > 0)
    worst_first = (np.argsort(own, kind="stable")[: (own < 0).sum()] for own in benefit)
    return {
        "project": names,
        "annual_cost": worth.cost,
        "charged": charge.sum(axis=1),
        "saving": worth.saving,
        "benefit_over_cost": over_cost,
        "gains": np.maximum(benefit, 0).sum(axis=1),
        "losses": np.minimum(benefit, 0).sum(axis=1),
        "rent_change": worth.rent_change + others,
        "unserved_mwh_avoided": worth.shed_mwh,
        "losers": (benefit < 0).sum(axis=1),
        "largest_losers": [listing(case.users.id[users], 5) for users in worst_first],
    }


def _warnings(case: Case, names: Any, worth: Worth, gains: FloatArray) -> Iterator[str]:
    if idle := listing(names[(gains == 0) & (worth.cost > 0)]):
        yield f"no one who pays gains from these projects, so their cost goes to the stamp: {idle}"
    if free := listing(names[worth.cost == 0]):
        yield f"these projects have no cost, or no branch in service: {free}"
    if dear := listing(names[(gains > 0) & (gains < worth.cost)]):
        yield f"these projects cost more than their payers gain from them: {dear}"
    if shedding := listing(names[np.abs(worth.shed_mwh) > 1e-3]):
        yield f"unserved_cost sets the benefits of projects that change the shedding: {shedding}"
    for name, stranded in zip(names, worth.stranded, strict=True):
        if buses := listing(case.network.buses.id[stranded]):
            yield (
                f"without '{name}', the buses {buses} have more output that must run than load, so"
                " their units are let stop and their fixed output is spilt"
            )
