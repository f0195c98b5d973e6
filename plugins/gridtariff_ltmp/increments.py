"""Long-term marginal prices as the paper defines them (eq. 17): plan again with more load."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from gridtariff import BoolArray, Case, FloatArray, listing
from gridtariff_ltmp import tables
from gridtariff_ltmp.criteria import Criteria, Goal, Score
from gridtariff_ltmp.horizon import Horizon, Increment, Plan
from gridtariff_ltmp.operation import Year
from gridtariff_ltmp.payments import Payments, Pricing, settle_year
from gridtariff_ltmp.replanning import is_exact, replan
from gridtariff_ltmp.search import Progress

SHED = 1e-4  # of the increment's energy: a smaller change in what is shed is rounding
STABLE = 'pricing = "aumann_shapley" gives stable prices'
ANNUITIES = "residual_value = true counts only the years within the horizon"


@attrs.frozen(eq=False)
class Responses:
    """To one size of increment, by period and bus."""

    parts: FloatArray
    """The operation and investment parts of the price, in that year's money per MWh."""
    sheds: BoolArray
    """Whether the increment changes what is shed or spilt. Its price is then the short-term one."""
    unbuilt: BoolArray
    """By candidate too: whether the price holds a circuit that the plan never builds."""


def by_increments(case: Case, goal: Goal, plan: Plan, years: list[Year]) -> Pricing:
    horizon, options = goal.criteria.horizon, goal.criteria.horizon.options
    replanner, rows = _Replanner(goal, plan), []
    for mw in sorted({options.increment_mw * factor for factor in (1, *options.sensitivity)}):
        responses = replanner.respond(mw, years, case.progress)
        payments = _payments(case, years, responses.parts.sum(axis=0))
        recovery = tables.recovery_table(case, horizon, plan, years, payments)
        rows.append(
            {
                "increment_mw": mw,
                "long_term_remuneration": recovery["long_term_remuneration"].sum(),
                "long_term_recovery": tables.recovery_shares(recovery)["long_term_recovery"],
                "prices_with_investment": np.count_nonzero(responses.parts[1]),
                "prices_that_shed": np.count_nonzero(responses.sheds),
            }
        )
        if mw == options.increment_mw:
            billed, billed_payments = responses, payments
    warnings = [*_warnings(horizon, billed), *replanner.warnings()]
    for_expansion = [
        paid.plus(settle_year(case, year, year.price), -1)
        for paid, year in zip(billed_payments, years, strict=True)
    ]
    return Pricing(billed_payments, for_expansion, billed.parts, {"increments": rows}, warnings)


def _payments(case: Case, years: list[Year], mean_price: FloatArray) -> list[Payments]:
    """Eq. 17 gives one price a year. Within it, scenarios differ as in the short term."""
    return [
        settle_year(case, year, year.price - year.mean(year.price) + price)
        for year, price in zip(years, mean_price, strict=True)
    ]


class _Replanner:
    def __init__(self, goal: Goal, plan: Plan) -> None:
        self._goal, self._horizon, self._plan = goal, goal.criteria.horizon, plan
        self._exact = Criteria(self._horizon, pieces=None)
        # A change that pays without the increment must not be charged to it.
        self._start = replan(goal, plan)

    def respond(self, increment_mw: float, years: list[Year], progress: Progress) -> Responses:
        horizon, before = self._horizon, self._costs(self._start, None)
        shape = horizon.options.periods, len(horizon.network.buses)
        found = Responses(
            np.zeros((2, *shape)),
            np.zeros(shape, dtype=bool),
            np.zeros((*shape, len(horizon.candidates)), dtype=bool),
        )
        for done, (period, bus) in enumerate(np.ndindex(shape)):
            progress(f"prices at {increment_mw:g} MW", done, found.sheds.size)
            increment = Increment(period, bus, increment_mw)
            plan = self._replan(increment)
            energy_mwh = increment_mw * horizon.hours.sum() * horizon.discount[period]
            operation, investment, penalty = (self._costs(plan, increment) - before) / energy_mwh
            if abs(penalty) > SHED * horizon.options.unserved_cost:
                found.sheds[period, bus] = True
                found.parts[0, period, bus] = years[period].mean(years[period].price)[bus]
            else:
                found.parts[:, period, bus] = operation, investment
                more = plan.sum(axis=0) > self._plan.sum(axis=0)
                found.unbuilt[period, bus] = more & (plan != self._start).any(axis=0)
        return found

    def warnings(self) -> Iterator[str]:
        if (self._start != self._plan).any():
            yield "the plan can be improved, so eq. 17 is measured from the improved one"
        if len(self._horizon.circuit_number) and not is_exact(self._goal):
            yield (
                "each increment is planned by a local search, which can miss a cheaper answer and"
                f" so overstate a price; {STABLE}"
            )

    def _replan(self, increment: Increment) -> Plan:
        goal = attrs.evolve(self._goal, increment=increment)

        def worth_trying(plan: Plan, current: Score) -> bool:
            """More load mends no risk level that a plan misses anyway, and that is cached."""

            def hopeless(part: Score) -> bool:
                return part.violation > current.violation + 1e-9

            promising = goal.on_costs().score(plan, hopeless).beats(current)
            return promising and not hopeless(self._goal.score(plan, hopeless))

        return replan(goal, self._start, worth_trying if goal.levels.has_risks else None)

    def _costs(self, plan: Plan, increment: Increment | None) -> FloatArray:
        """Generation, investment and the penalty, discounted."""
        horizon, built = self._horizon, plan.cumsum(axis=0)
        years = [self._exact.operation(p, built[p], increment)[:2] for p in range(len(plan))]
        generation, penalty = horizon.discount @ np.array(years)
        return np.array([generation, horizon.capital_cost(plan), penalty])


def _warnings(horizon: Horizon, found: Responses) -> Iterator[str]:
    buses, size = horizon.network.buses.id, f"{horizon.options.increment_mw:g} MW"
    if found.sheds.any():
        yield (
            f"an increment of {size} changes the load that is shed, at buses"
            f" {listing(buses[found.sheds.any(axis=0)])}; a penalty is no price, so there the"
            " short-term price stands in"
        )
    if found.unbuilt.any():
        yield (
            f"the prices at buses {listing(buses[found.unbuilt.any(axis=(0, 2))])} rest on circuits"
            " that the plan does not build"
            f" ({listing(horizon.candidates.id[found.unbuilt.any(axis=(0, 1))])}): an increment of"
            f" {size} bears their cost, and every MW there is billed at that rate; {STABLE}"
            + ("" if horizon.options.residual_value else f", and {ANNUITIES}")
        )
    if not found.parts[1].any():
        yield f"no increment of {size} moves any investment, so the prices are short-term ones"
