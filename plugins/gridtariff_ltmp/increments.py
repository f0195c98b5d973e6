"""Long-term marginal prices as the paper defines them (eq. 17): plan again with more load."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from gridtariff import FloatArray, SolverError
from gridtariff_ltmp.annealing import anneal
from gridtariff_ltmp.criteria import Criteria, Goal, Score
from gridtariff_ltmp.descent import descend
from gridtariff_ltmp.horizon import Increment, Plan
from gridtariff_ltmp.search import Progress

SMALL, STEPS = 50, 400  # candidates times periods up to which a short annealing is affordable


def _improved(
    goal: Goal, plan: Plan, worth_trying: Callable[[Plan, Score], bool] | None = None
) -> Plan:
    options = goal.criteria.horizon.options
    affordable = plan.size <= SMALL and not goal.levels.has_risks
    if options.search == "annealing" and affordable and len(goal.criteria.horizon.circuit_number):
        *_, plan = anneal(goal, plan, STEPS, np.random.default_rng(options.seed))
    *_, plan = descend(goal, plan, worth_trying)
    return plan


class Replanner:
    """Plans by the MILP where that is the search, and otherwise by local search from the plan."""

    def __init__(self, goal: Goal, plan: Plan) -> None:
        self._goal, self._horizon = goal, goal.criteria.horizon
        self._exact = Criteria(self._horizon, pieces=None)
        # A change that pays without the increment must not be charged to it.
        self.start = _improved(goal, plan)

    def _replan(self, increment: Increment) -> Plan:
        goal, start, options = (
            attrs.evolve(self._goal, increment=increment),
            self.start,
            self._horizon.options,
        )
        if options.search == "milp" and options.plan is None:
            from gridtariff_ltmp.milp import solve_milp

            exact = solve_milp(goal)
            if not exact.proven:
                raise SolverError(
                    "the MILP of an increment ran out of time; raise milp.time_limit_s,"
                    ' or set pricing = "used_capacity"'
                )
            start = exact.plan if goal.score(exact.plan).beats(goal.score(start)) else start

        def worth_trying(plan: Plan, current: Score) -> bool:
            """More load mends no risk level that a plan misses anyway, and that is cached."""
            if not goal.levels.has_risks:
                return True

            def hopeless(part: Score) -> bool:
                return part.violation > current.violation + 1e-9

            costs = attrs.evolve(
                goal, levels=attrs.evolve(goal.levels, max_eens_mwh=None, max_exposure=None)
            )
            promising = costs.score(plan, hopeless).beats(current)
            return promising and not hopeless(self._goal.score(plan, hopeless))

        return _improved(goal, start, worth_trying)

    def _costs(self, plan: Plan, increment: Increment | None) -> FloatArray:
        years = [
            self._exact.operation(p, built, increment)
            for p, built in enumerate(plan.cumsum(axis=0))
        ]
        operation = [year.generation_cost + year.penalty for year in years]
        return np.array([operation, self._horizon.investment(plan)])

    def prices(self, increment_mw: float, progress: Progress) -> FloatArray:
        """The operation and investment parts by period and bus, in that year's money per MWh."""
        horizon, before = self._horizon, self._costs(self.start, None)
        parts = np.zeros((2, horizon.options.periods, len(horizon.network.buses)))
        for done, (period, bus) in enumerate(np.ndindex(parts.shape[1:])):
            progress(f"prices at {increment_mw:g} MW", done, parts[0].size)
            increment = Increment(period, bus, increment_mw)
            change = (self._costs(self._replan(increment), increment) - before) @ horizon.discount
            parts[:, period, bus] = (
                change / horizon.discount[period] / (increment_mw * horizon.hours.sum())
            )
        return parts
