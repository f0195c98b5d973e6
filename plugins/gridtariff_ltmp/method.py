"""The method: find a plan, assess it, price it, and charge the users at those prices."""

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
    InputError,
    IntArray,
    Network,
    Problem,
    Solver,
)
from gridtariff.dispatch import OptimalDispatch
from gridtariff_ltmp import findings, inputs, tables
from gridtariff_ltmp.assessment import Assessment, assess, unserved_power
from gridtariff_ltmp.bills import bill
from gridtariff_ltmp.horizon import Horizon
from gridtariff_ltmp.increments import by_increments
from gridtariff_ltmp.operation import Year, operate
from gridtariff_ltmp.options import Aspiration, Options
from gridtariff_ltmp.payments import Pricing
from gridtariff_ltmp.search import Search
from gridtariff_ltmp.used_capacity import by_used_capacity

MENDINGS = 3  # searches that count the risk criteria, each checked on the full sample
HURRIED_SAMPLES = 2000


@attrs.frozen
class LTMP(Options, Allocator):
    """Plan the grid's expansion, and charge each user the long-term marginal price at its bus."""

    full_name: ClassVar = "Long-term prices"
    plans_network: ClassVar[bool] = True
    charts: ClassVar = (
        Chart(
            "plan",
            "The expansion plan",
            "period",
            ("investment",),
            "{currency}",
            split="candidate",
            kind="stacked",
        ),
        Chart(
            "recovery",
            "Remuneration and cost",
            "period",
            ("long_term_remuneration", "short_term_remuneration", "total_cost"),
            "{currency} a year",
        ),
        Chart(
            "prices",
            "Long-term marginal prices",
            "bus",
            ("long_term",),
            "{currency}/MWh",
            split="period",
            kind="lines",
        ),
        Chart(
            "unserved_power",
            "The most power not supplied, by membership level of the loads",
            "membership",
            ("most_mw",),
            "MW",
            split="period",
            kind="lines",
        ),
    )

    def in_words(self) -> str:
        basis = {
            "increment": "what a little more demand at its place would add to those costs",
            "used_capacity": "the market's price of congestion, and for its flows on the new lines",
            "aumann_shapley": (
                "the mean marginal cost at its place, as the system grows from nothing"
            ),
        }
        return (
            "A plan says which lines to build in the years ahead, weighing their cost against that"
            f" of running the system. Each user pays {basis[self.pricing]}."
        )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from OptimalDispatch().check(network)
        yield from inputs.missing_data(network.branches.take(network.live["branches"]), self)
        if self.monte_carlo:
            yield from inputs.missing_unit_data(network)
        try:
            candidates, _ = inputs.read_candidates(self, network)
            if self.plan is not None:
                inputs.read_plan(self, candidates)
        except InputError as error:
            yield from error.problems
        if self.reliability and self.reliability.load_curve:
            inputs.read_load_curve(self.reliability.load_curve, self)
        if self.search == "milp" or self.annealing.from_milp:
            Solver(self.milp.solver)

    def allocate(self, case: Case) -> Allocation:
        candidates, notes = inputs.read_candidates(self, case.network)
        horizon = Horizon.of(case, self, candidates)
        levels = self.aspirations or [Aspiration()]
        searches = [Search(horizon, own, case.progress) for own in levels]
        found: list[Assessment] = []
        try:
            for search in searches:
                found.append(self._plan(search))
            notes += tuple(findings.horizon_warnings(searches[0], found[0].plan))
            years = operate(case, horizon, found[0].plan)
            pricing = self._price(case, searches[0], found[0], years)
        except KeyboardInterrupt:
            return self._interrupted(case, searches, found, notes)
        return _allocation(case, searches, found, years, pricing, notes)

    def not_claimed(self) -> dict[str, str]:
        reasons = {
            "money_unit": "investments and unserved_cost are options that the check does not scale"
        }
        if self.load_growth:
            reasons["at_bus"] = "an indicative tariff is for one MW that does not grow as loads do"
        return reasons

    def explain_all(
        self, case: Case, allocation: Allocation, users: IntArray
    ) -> list[dict[str, float]]:
        return [self.explain(case, allocation, user) for user in users.tolist()]

    def explain(self, case: Case, allocation: Allocation, user: int) -> dict[str, float]:
        row, mw = (
            allocation.tables["users"].iloc[user],
            np.asarray(allocation.billed_mw)[user] or np.inf,
        )
        if case.deducted_rent is not None:
            return {"expansion": row["payment"] / mw}
        short_term = row["short_term_payment"] / mw
        return {"congestion and losses": short_term, "expansion": row["payment"] / mw - short_term}

    def _plan(self, search: Search) -> Assessment:
        horizon = search.horizon
        if self.plan is not None:
            return assess(horizon, inputs.read_plan(self, horizon.candidates), search.progress)
        search.run()
        best = last = assess(horizon, search.best(), search.progress)
        for _ in range(MENDINGS if search.levels.has_risks else 0):
            if not best.miss(search.levels):
                break
            search.mend(last.plan, last.eens_mwh)
            if ((plan := search.best()) == last.plan).all():
                break
            last = assess(horizon, plan, search.progress)
            best = min(best, last, key=lambda found: found.miss(search.levels))
        return best

    def _price(self, case: Case, search: Search, found: Assessment, years: list[Year]) -> Pricing:
        if self.pricing == "aumann_shapley":
            from gridtariff_ltmp.aumann_shapley import by_aumann_shapley

            return by_aumann_shapley(case, search.horizon, found.plan, years)
        if self.pricing == "used_capacity":
            return by_used_capacity(case, search.horizon, found.plan, years)
        search.count_risks(found.plan, found.eens_mwh)
        return by_increments(case, search.goal(), found.plan, years)

    def _interrupted(
        self, case: Case, searches: list[Search], found: list[Assessment], notes: tuple[str, ...]
    ) -> Allocation:
        """The best plan so far, priced in the quickest way."""
        horizon = searches[0].horizon
        if not found:
            given = self.plan is not None
            plan = inputs.read_plan(self, horizon.candidates) if given else searches[0].best()
            found = [assess(horizon, plan, case.progress, HURRIED_SAMPLES)]
        years = operate(case, horizon, found[0].plan)
        pricing = by_used_capacity(case, horizon, found[0].plan, years)
        notes += ('interrupted: this is the best plan so far, priced by "used_capacity"',)
        allocation = _allocation(case, searches[: len(found)], found, years, pricing, notes)
        return attrs.evolve(allocation, interrupted=True)


def _allocation(
    case: Case,
    searches: list[Search],
    found: list[Assessment],
    years: list[Year],
    pricing: Pricing,
    notes: tuple[str, ...],
) -> Allocation:
    """The bills of the first plan, with every table and warning."""
    first, horizon = found[0], found[0].horizon
    billed = bill(case, horizon, years, pricing)
    recovery = tables.recovery_table(case, horizon, first.plan, years, pricing.payments)
    paid = billed.tables["users"]["payment"].sum()
    own: dict[str, Any] = {
        "plan": tables.plan_table(horizon, first.plan),
        "criteria": first.by_period,
        "recovery": recovery,
        "totals": tables.totals_table(first, recovery, paid, case.revenue),
        "plans": tables.plans_table(searches, found),
        "prices": tables.price_table(horizon, years, pricing.parts),
        "circuits": tables.circuit_table(horizon, first.plan),
        "years": tables.year_table(horizon),
    }
    if len(found) > 1:
        own["alternatives"] = tables.alternatives_table(found)
    if horizon.options.fuzzy_loads:
        own["unserved_power"] = unserved_power(first)
    warnings = [*findings.plan_warnings(searches, found), *findings.risk_warnings(first)]
    return attrs.evolve(
        billed,
        tables={**own, **billed.tables, **pricing.tables},
        warnings=[*notes, *warnings, *pricing.warnings, *billed.warnings],
    )
