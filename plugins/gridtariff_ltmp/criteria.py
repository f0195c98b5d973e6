"""The four criteria (eq. 11) as a search sees them: fast, and cached by period and topology."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import attrs
import numpy as np

from gridtariff import FloatArray, IntArray
from gridtariff.dispatch import OptimalFlow
from gridtariff_ltmp.adequacy import Adequacy
from gridtariff_ltmp.exposure import FuzzyLoads
from gridtariff_ltmp.horizon import Horizon, Increment, Plan
from gridtariff_ltmp.options import Aspiration
from gridtariff_ltmp.reliability import MonteCarlo

PIECES = 6  # of each quadratic cost, in a search
MOST_CACHED = 300_000


class Operation(NamedTuple):
    """One year of eqs. 2-7."""

    generation_cost: float
    penalty: float
    """For load shed and output spilt."""
    price_gap: FloatArray
    """Between the ends of each candidate, summed over the hours: a hint of what to build."""


class Criteria:
    def __init__(self, horizon: Horizon, pieces: int | None = PIECES) -> None:
        self.horizon, options, candidates = horizon, horizon.options, horizon.candidates
        self._flow = OptimalFlow(
            horizon.network,
            unserved_cost=options.unserved_cost,
            losses=options.losses,
            pieces=pieces,
        )
        self._ends = [
            horizon.network.bus_index(end) for end in (candidates.from_bus, candidates.to_bus)
        ]
        self._operations: dict[tuple[int, bytes, Increment | None], Operation] = {}
        self._risks: dict[tuple[str, int, bytes, Increment | None], float] = {}

    @cached_property
    def adequacy(self) -> Adequacy:
        return Adequacy(self.horizon.network)

    @cached_property
    def monte_carlo(self) -> MonteCarlo:
        return MonteCarlo(self.horizon, self.adequacy)

    def operation(
        self, period: int, built: IntArray, increment: Increment | None = None
    ) -> Operation:
        key = period, built.tobytes(), _within(period, increment)
        if key not in self._operations:
            if len(self._operations) > MOST_CACHED:
                self._operations.clear()
            self._operations[key] = self._operate(period, built, increment)
        return self._operations[key]

    def _operate(self, period: int, built: IntArray, increment: Increment | None) -> Operation:
        horizon, closed = self.horizon, self.horizon.closed(built)
        units, shed_cost = len(horizon.existing.generators), horizon.options.unserved_cost
        cost, penalty, gap = 0.0, 0.0, np.zeros(len(built))
        scenarios = horizon.hours, horizon.demand_mw(period, increment), horizon.capacity_mw(period)
        for hours, demand_mw, capacity_mw in zip(*scenarios, strict=True):
            best = self._flow.solve(demand_mw, capacity_mw, closed)
            if best is None:  # a phase shifter or a firm export: worse than serving nothing
                penalty += 2 * hours * shed_cost * np.abs(demand_mw).sum()
                continue
            spill_cost = -shed_cost * best.generator_mw[units:].sum()
            cost += hours * (best.cost - spill_cost)
            penalty += hours * (shed_cost * best.unserved_mw.sum() + spill_cost)
            gap += hours * np.abs(best.price[self._ends[0]] - best.price[self._ends[1]])
        return Operation(cost, penalty, gap)

    def eens_mwh(self, period: int, built: IntArray, increment: Increment | None = None) -> float:
        key, settings = (
            ("eens", period, built.tobytes(), _within(period, increment)),
            self.horizon.options.monte_carlo,
        )
        if key not in self._risks and settings:
            shed = self.monte_carlo.shedder(period, built, increment)
            self._risks[key] = self.monte_carlo.quick_eens_mwh(shed, settings.search_samples)
        return self._risks[key]

    def exposure(self, period: int, built: IntArray, increment: Increment | None = None) -> float:
        key, settings = (
            ("exposure", period, built.tobytes(), _within(period, increment)),
            self.horizon.options.fuzzy_loads,
        )
        if key not in self._risks and settings:
            self._risks[key] = FuzzyLoads(
                self.horizon, self.adequacy, settings, period, built, increment
            ).index()
        return self._risks[key]

    @cached_property
    def investment_weight(self) -> float:
        """1, or where only operation counts, just enough to drop the circuits that do nothing."""
        horizon = self.horizon
        if horizon.options.minimise == "total":
            return 1.0
        typical = (
            float(np.median(horizon.candidates.investment)) if len(horizon.candidates) else 0.0
        )
        yearly_cost = abs(
            self.operation(0, horizon.candidates.max_circuits.astype(np.intp)).generation_cost
        )
        return min(1e-7 * yearly_cost / typical, 1.0) if yearly_cost and typical else 1e-6


def _within(period: int, increment: Increment | None) -> Increment | None:
    return increment if increment and increment.period == period else None


class Score(NamedTuple):
    """The parts of the evaluation function `EF`, discounted."""

    violation: float
    """How far the aspiration levels are missed."""
    cost: float
    penalty: float

    def beats(self, other: Score) -> bool:
        """Meeting the levels comes first. Differences within rounding do not count."""
        if abs(self.violation - other.violation) > 1e-9:
            return self.violation < other.violation
        theirs = other.cost + other.penalty
        return self.cost + self.penalty < theirs - 1e-11 * abs(theirs)


@attrs.frozen
class Goal:
    """The single-criterion problem of section 5.1."""

    criteria: Criteria
    levels: Aspiration
    increment: Increment | None = None
    eens_offset_mwh: FloatArray | None = None
    """By period: what the search's small sample has been seen to miss."""

    def on_costs(self) -> Goal:
        """Without the risk levels."""
        levels = attrs.evolve(self.levels, max_eens_mwh=None, max_exposure=None)
        return attrs.evolve(self, levels=levels)

    def score(self, plan: Plan, hopeless: Callable[[Score], bool] = lambda _: False) -> Score:
        """The dear criteria come last. Once a part of the score is `hopeless`, that is returned."""
        criteria, horizon = self.criteria, self.criteria.horizon
        investment = float(horizon.discount @ horizon.investment(plan))
        score = Score(self._investment_violation(investment), -math.inf, 0.0)
        if hopeless(score):
            return score
        built = plan.cumsum(axis=0)
        years = [criteria.operation(p, built[p], self.increment)[:2] for p in range(len(plan))]
        cost, penalty = (horizon.discount @ np.array(years)).tolist()
        cost += criteria.investment_weight * horizon.capital_cost(plan)
        score = Score(score.violation, cost, penalty)
        risks = self._risk_violations(built)
        while not hopeless(score) and (more := next(risks, None)) is not None:
            score = score._replace(violation=score.violation + more)
        return score

    def _investment_violation(self, investment: float) -> float:
        least, most = self.levels.min_investment, self.levels.max_investment
        excess = max(
            (least or 0) - investment, investment - (math.inf if most is None else most), 0
        )
        return excess / (most or least or 1.0) if excess > 1e-12 * investment else 0.0

    def _risk_violations(self, built: IntArray) -> Iterator[float]:
        periods = range(len(built) - 1, -1, -1)  # the last year is usually the hardest
        if (most := self.levels.max_exposure) is not None:
            spare = most * len(built)
            for period in periods:
                index = self.criteria.exposure(period, built[period], self.increment)
                over = min(index, 1) - max(spare, 0)
                spare -= min(index, 1)
                yield (over + max(index - 1, 0)) / len(built) if over > 1e-9 else 0.0
        if (most := self.levels.max_eens_mwh) is not None:
            for period in periods:
                eens_mwh = self.criteria.eens_mwh(period, built[period], self.increment)
                eens_mwh += 0 if self.eens_offset_mwh is None else self.eens_offset_mwh[period]
                yield math.log1p(max(eens_mwh - most, 0) / max(most, 1.0))
