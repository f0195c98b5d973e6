"""The method: find each project's benefits, and share its cost by those that are positive."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np
from scipy import sparse

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    Chart,
    FloatArray,
    InputError,
    IntArray,
    Network,
    Problem,
    option,
)
from gridtariff.dispatch import Dispatch, OptimalDispatch, SecureDispatch
from gridtariff_beneficiary import findings, tables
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

    full_name: ClassVar = "Beneficiary pays"
    in_blocks: ClassVar = True
    across_sides: ClassVar = True
    whole_tariff: ClassVar = True  # benefits are the year's, whatever the billing periods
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

    def in_words(self) -> str:
        return (
            "The market is simulated with and without each new project. Generators that earn more"
            " with it and loads that pay less share its cost, in proportion to their gains. Those"
            " who lose pay nothing for it, and are not compensated."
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
            case = _with_connected_users(case, case.earlier[self.plan].billed_mw)
            names, years = planned_years(self.plan, case)
        else:
            names, years = listed_year(self.projects, case)
        if not names:
            warning = "the plan builds nothing, so the stamp takes the whole cost"
            return Allocation(0 * case.billed_mw, billed_mw=case.billed_mw, warnings=[warning])
        rule = self._rule(case)
        worth = worth_of(case, rule, names, years)
        benefit = _by_user(case, worth.benefit)
        gain = np.maximum(benefit, 0) * (case.side_share > 0)
        total = gain.sum(axis=1)
        rate = np.divide(worth.cost, total, 0 * total, where=total > 0)
        spread = _over_periods(case)
        charge = rate[:, None] * gain @ spread * (case.billed_mw > 0)
        return Allocation(
            case.per_mw(charge.sum(axis=0)),
            billed_mw=case.billed_mw,
            at_bus=_at_bus(case, worth, rate),
            tables={
                "benefits": tables.benefit_table(case, names, benefit @ spread, charge),
                "projects": tables.project_table(case, names, worth, benefit, charge),
            },
            warnings=[
                *findings.of_projects(case, np.array(names, dtype=object), worth, gain),
                *(findings.unsecured(names, years) if type(rule) is SecureDispatch else ()),
            ],
        )

    def explain_all(
        self, case: Case, allocation: Allocation, users: IntArray
    ) -> list[dict[str, float]]:
        return [self.explain(case, allocation, user) for user in users.tolist()]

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
    by_side = np.where(is_alone, np.nan, rate @ gain)
    return np.array([each.share * by_side[int(not each.is_generator)] for each in case.accounts])


def _with_connected_users(case: Case, planned_mw: FloatArray | None) -> Case:
    """A user that only the plan connects has no MW in the study's dispatch, and gets the plan's."""
    units, loads = case.network.generators, case.network.loads
    running = Dispatch(generator_mw=np.ones(len(units)), load_mw=np.ones(len(loads)))
    is_billed = case.replace(scenarios=case.scenarios[:1], dispatches=[running]).billed_mw > 0
    new_mw = is_billed * (case.billed_mw == 0) * (0 if planned_mw is None else planned_mw)
    return case.replace(billed_mw=case.billed_mw + new_mw)


def _rows(case: Case) -> IntArray:
    units, loads = len(case.network.generators), len(case.network.loads)
    return np.asarray(case.users.by_row(np.arange(units), units + np.arange(loads)))


def _over_periods(case: Case) -> Any:
    """From each user to itself in the periods in which it has MW, by their shares."""
    own = np.unique(2 * _rows(case) + case.users.is_generator, return_inverse=True)[1]
    weight = sum(each.share * each.users for each in case.accounts) * (case.billed_mw > 0)
    weight = np.where(np.bincount(own, weight)[own] > 0, weight, 1.0)
    users, part = np.arange(len(own)), weight / np.bincount(own, weight)[own]
    together: Any = sparse.csr_array((np.ones(len(own)), (users, own)))
    return together @ sparse.csr_array((part, (own, users)))


def _by_user(case: Case, by_row: FloatArray) -> FloatArray:
    """A row that is on both sides, as storage is, has its net benefit on the first that pays."""
    units, row = len(case.network.generators), _rows(case)
    order = np.argsort(~((case.billed_mw > 0) & (case.side_share > 0)), kind="stable")
    is_first = np.zeros(len(row), dtype=bool)
    is_first[order[np.unique(row[order], return_index=True)[1]]] = True
    is_user = np.append(np.ones(units, dtype=bool), case.network.loads.is_demand)
    return np.asarray(by_row[:, row] * (is_first & is_user[row]) + 0.0)
