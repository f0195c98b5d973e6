"""Planning again from a known plan, for a goal that is a little different."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from gridtariff import SolverError
from gridtariff_ltmp.annealing import anneal
from gridtariff_ltmp.criteria import Goal, Score
from gridtariff_ltmp.descent import descend
from gridtariff_ltmp.horizon import Plan

SMALL_MILP = 100  # circuits times periods times scenarios, up to which a MILP is affordable
SMALL, STEPS = 50, 400  # the same, in candidates times periods, for a short annealing


def is_exact(goal: Goal) -> bool:
    """Whether `replan` solves the MILP."""
    horizon, options = goal.criteria.horizon, goal.criteria.horizon.options
    if goal.levels.has_risks or not len(horizon.circuit_number):
        return False
    size = len(horizon.circuit_number) * options.periods * len(horizon.hours)
    return size <= SMALL_MILP or (options.search == "milp" and options.plan is None)


def replan(
    goal: Goal, plan: Plan, worth_trying: Callable[[Plan, Score], bool] | None = None
) -> Plan:
    """The given plan, unless a better one is found."""
    if not is_exact(goal):
        return search_near(goal, plan, worth_trying)
    from gridtariff_ltmp.milp import solve_milp

    exact = solve_milp(goal)
    if not exact.proven:
        raise SolverError(
            "the MILP that plans again for the prices ran out of time; raise milp.time_limit_s,"
            ' or set pricing = "aumann_shapley"'
        )
    *_, plan = descend(goal, exact.plan if goal.score(exact.plan).beats(goal.score(plan)) else plan)
    return plan


def search_near(
    goal: Goal, plan: Plan, worth_trying: Callable[[Plan, Score], bool] | None = None
) -> Plan:
    horizon, options = goal.criteria.horizon, goal.criteria.horizon.options
    if plan.size <= SMALL and not goal.levels.has_risks and len(horizon.circuit_number):
        steps = min(STEPS, options.annealing.steps)
        *_, plan = anneal(goal, plan, steps, np.random.default_rng(options.seed))
    *_, plan = descend(goal, plan, worth_trying)
    return plan
