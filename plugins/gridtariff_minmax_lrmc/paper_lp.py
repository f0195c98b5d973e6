"""The algorithm as the paper prints it, in Pyomo: for reading, changing and checking against.

It is slow, and its bounds on fixed tariffs need a slack. The default algorithm has neither fault.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from gridtariff import Solver, SolverError
from gridtariff_minmax_lrmc.problem import MinMax, Solution, solution_of

NONZERO_DUAL = 1e-6
WIDEST_SLACK = 1e-5


def build_model(problem: MinMax) -> Any:
    """Eqs. 12-19. Agents are numbered as in `problem.tariffs`."""
    supply, demand = problem.market.generators.share, problem.market.loads.share
    m = pyo.ConcreteModel("Min-Max LRMC")
    m.G, m.D = pyo.RangeSet(0, len(supply) - 1), pyo.RangeSet(0, len(demand) - 1)
    m.alpha = pyo.Var(m.G, m.D, bounds=(0, 1))  # eq. 14
    m.z = pyo.Var()

    pro_rata = iter(((1 - problem.freedom) * problem.pro_rata_tariffs()).tolist())
    tariff = []
    for kind in problem.weights:
        c = (problem.freedom * problem.coefficients(kind)).tolist()
        if kind == "generator":  # eq. 10
            tariff += [next(pro_rata) + sum(c[i][j] * m.alpha[i, j] for j in m.D) for i in m.G]
        else:  # eq. 11
            tariff += [next(pro_rata) + sum(c[i][j] * m.alpha[i, j] for i in m.G) for j in m.D]
    m.agents = pyo.RangeSet(0, len(tariff) - 1)
    m.tariff = pyo.Var(m.agents)
    m.tariff_is = pyo.Constraint(m.agents, rule=lambda m, a: m.tariff[a] == tariff[a])

    m.highest_tariff = pyo.Objective(expr=m.z)  # eq. 12
    m.all_sold = pyo.Constraint(m.G, rule=lambda m, i: sum(m.alpha[i, :]) == 1)  # eq. 13
    m.all_served = pyo.Constraint(  # eq. 15
        m.D, rule=lambda m, j: sum(supply[i] / demand[j] * m.alpha[i, j] for i in m.G) == 1
    )
    m.below_z = pyo.Constraint(m.agents, rule=lambda m, a: m.tariff[a] <= m.z)  # eqs. 16-17
    # Eqs. 18-19 are upper bounds on m.tariff, set as agents are fixed.
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def solve_as_printed(
    problem: MinMax,
    *,
    solver: str,
    tolerance: float,
    check: bool,
    deadline: float,
    progress: Callable[[str, int, int], None],
) -> Solution:
    """With `check`, solve again with ten times the slack that the first solve came to need."""
    solution, slack = _iterate(problem, solver, tolerance, deadline, progress)
    moved = np.full(len(solution.tariff), np.nan)
    if check:
        other, _ = _iterate(problem, solver, 10 * slack, deadline, progress)
        moved = np.abs(other.tariff - solution.tariff)
    return attrs.evolve(solution, uncertainty=np.maximum(solution.uncertainty, moved))


def _iterate(
    problem: MinMax,
    name: str,
    slack: float,
    deadline: float,
    progress: Callable[[str, int, int], None],
) -> tuple[Solution, float]:
    m, solver = build_model(problem), Solver(name)
    level: dict[int, float] = {}
    while len(level) < len(m.agents):
        progress("tariffs fixed", len(level), len(m.agents))
        for agent, z in level.items():
            m.tariff[agent].setub(z + slack)
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError
        outcome = solver.solve(m, time_limit_s=left_s)  # step 1
        if outcome.reason == "maxTimeLimit":  # a wider slack is no cure for that
            raise TimeoutError
        if outcome.status != "optimal":
            if slack >= WIDEST_SLACK:
                raise SolverError(f"{name} ended with '{outcome.reason}'")
            slack, solver = 10 * slack, Solver(name)
            continue
        dual = {a: abs(m.dual[m.below_z[a]]) for a in m.agents if a not in level}  # step 3
        for agent, y in dual.items():  # step 4
            if y >= min(NONZERO_DUAL, max(dual.values())):
                level[agent] = m.z.value
                m.below_z[agent].deactivate()
    alpha = np.array([[m.alpha[i, j].value for j in m.D] for i in m.G])
    levels = np.array([level[agent] for agent in m.agents])
    return solution_of(problem, sparse.csr_array(np.maximum(alpha, 0)), levels), slack
