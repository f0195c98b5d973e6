"""The exact plan for the cost criteria: a disjunctive MILP over all years, in Pyomo. No losses."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import attrs
import numpy as np
import pyomo.environ as pyo
from scipy.sparse import csgraph

from gridtariff import FloatArray, InputError, Problem, Solver, SolverError
from gridtariff.dispatch import cost_blocks
from gridtariff_ltmp.criteria import PIECES, Goal
from gridtariff_ltmp.horizon import Horizon, Plan


@attrs.frozen
class ExactPlan:
    plan: Plan
    bound: float
    """No plan within the limits and the investment levels has a lower objective."""
    proven: bool


def build_model(goal: Goal) -> Any:
    """`built[p, c]` says whether circuit `c` exists in period `p`."""
    horizon = goal.criteria.horizon
    m = pyo.ConcreteModel("Expansion")
    m.periods = pyo.Set(initialize=range(horizon.options.periods))
    m.circuits = pyo.Set(initialize=range(len(horizon.circuit_candidate)))
    m.built = pyo.Var(m.periods, m.circuits, domain=pyo.Binary)
    m.stays_built = pyo.Constraint(
        m.periods, m.circuits, rule=lambda m, p, c: m.built[p, c] >= (m.built[p - 1, c] if p else 0)
    )
    m.in_order = pyo.Constraint(  # of equal circuits, the second comes after the first
        m.periods,
        np.flatnonzero(horizon.circuit_number).tolist(),
        rule=lambda m, p, c: m.built[p, c] <= m.built[p, c - 1],
    )
    new = [[m.built[p, c] - (m.built[p - 1, c] if p else 0) for c in m.circuits] for p in m.periods]
    price = horizon.candidates.investment[horizon.circuit_candidate].tolist()
    money = [sum(cost * circuit for cost, circuit in zip(price, year, strict=True)) for year in new]
    discount = horizon.discount.tolist()
    m.investment = pyo.Expression(expr=sum(discount[p] * money[p] for p in m.periods))  # eq. 9
    _add_limits(m, goal, [sum(year) for year in new], money)

    widest = _widest_angles(horizon)
    m.operation = pyo.Block(
        m.periods,
        range(len(horizon.hours)),
        rule=lambda block, p, s: _add_operation(block, goal, p, s, m.built, widest),
    )
    operation = sum(
        discount[p] * float(horizon.hours[s]) * m.operation[p, s].cost for p, s in m.operation
    )
    capital = sum(
        weight * year for weight, year in zip(horizon.capital_weight.tolist(), money, strict=True)
    )
    m.cost = pyo.Objective(expr=operation + goal.criteria.investment_weight * capital)
    return m


def _add_limits(m: Any, goal: Goal, circuits: list[Any], money: list[Any]) -> None:
    """Eq. 13, and the aspiration levels on investment."""
    limits, levels = goal.criteria.horizon.options.limits, goal.levels
    m.limits = pyo.ConstraintList()
    for amounts, most in (
        (circuits, limits.circuits_per_year),
        ([sum(circuits)], limits.circuits),
        (money, limits.investment_per_year),
        ([sum(money)], limits.investment),
        ([m.investment], levels.max_investment),
        ([-m.investment], -levels.min_investment if levels.min_investment else None),
    ):
        for amount in amounts if most is not None else ():
            if not isinstance(amount, int | float):
                m.limits.add(amount <= most)


def _add_operation(
    b: Any, goal: Goal, period: int, scenario: int, built: Any, widest: list[float]
) -> None:
    """Eqs. 2-6 for one scenario of one year. Angles are in radians times 100 MVA."""
    horizon = goal.criteria.horizon
    network, branches, first_new = (
        horizon.network,
        horizon.network.branches,
        len(horizon.existing.branches),
    )
    demand_mw = horizon.demand_mw(period, goal.increment)[scenario]
    blocks = cost_blocks(network, horizon.capacity_mw(period)[scenario], PIECES)
    width, price, rating = (
        blocks.width_mw.tolist(),
        blocks.price.tolist(),
        branches.rating_mw.tolist(),
    )

    b.block = pyo.Var(np.flatnonzero(width).tolist(), bounds=lambda _, i: (0, width[i]))
    b.shed = pyo.Var(
        np.flatnonzero(demand_mw > 0).tolist(), bounds=lambda _, j: (0, float(demand_mw[j]))
    )
    b.flow = pyo.Var(range(len(branches)), bounds=lambda _, k: (-rating[k], rating[k]))
    b.angle = pyo.Var(range(len(network.buses)))
    b.cost = pyo.Expression(
        expr=blocks.fixed_cost
        + sum(price[i] * b.block[i] for i in b.block)
        + horizon.options.unserved_cost * sum(b.shed.values())
    )

    inflow = defaultdict(list)
    for i in b.block:
        inflow[network.generator_index[blocks.unit[i]]].append(b.block[i])
    for j in b.shed:
        inflow[network.load_index[j]].append(b.shed[j])
    b.voltage_law, b.balance, b.no_flow_unless_built = (pyo.ConstraintList() for _ in range(3))
    for k, (start, end) in enumerate(
        zip(network.from_index.tolist(), network.to_index.tolist(), strict=True)
    ):
        inflow[start].append(-b.flow[k])
        inflow[end].append(b.flow[k])
        drop = float(branches.x_pu[k] * branches.tap[k]) * b.flow[k] + 100 * math.radians(
            branches.shift_deg[k]
        )
        mismatch = b.angle[start] - b.angle[end] - drop
        if k < first_new:
            b.voltage_law.add(mismatch == 0)
            continue
        exists = built[period, k - first_new]
        for sign in (1, -1):
            b.voltage_law.add(sign * mismatch <= widest[k - first_new] * (1 - exists))
            b.no_flow_unless_built.add(sign * b.flow[k] <= rating[k] * exists)
    fixed_mw = network.injection_mw(blocks.lower_mw, demand_mw).tolist()
    for bus, terms in inflow.items():
        b.balance.add(sum(terms) + fixed_mw[bus] == 0)


def _widest_angles(horizon: Horizon) -> list[float]:
    """The big M of each circuit: the most that the angles at its ends need ever differ."""
    network, first_new = horizon.network, len(horizon.existing.branches)
    branches, buses = network.branches, len(network.buses)
    shift = 100 * np.abs(np.radians(branches.shift_deg))
    x_pu = np.abs(branches.x_pu * branches.tap)
    # An unrated branch carries at most all the power, and what the shifters drive round.
    all_mw = (
        np.abs(horizon.capacity_mw(0)).max(axis=0).sum()
        + np.abs(horizon.first_demand_mw).max(axis=0).sum()
    )
    all_mw *= max(1 + horizon.options.generation_growth, 1) ** horizon.options.periods
    all_mw += (shift / np.maximum(x_pu, 1e-6)).sum()
    span: FloatArray = np.minimum(branches.rating_mw, all_mw) * x_pu + shift + 1e-9
    direct = np.full((buses, buses), np.inf)
    np.minimum.at(
        direct, (network.from_index[:first_new], network.to_index[:first_new]), span[:first_new]
    )
    start, end = network.from_index[first_new:], network.to_index[first_new:]
    shortest = csgraph.dijkstra(direct, directed=False, indices=start)[np.arange(len(start)), end]
    longest = np.sort(span)[-buses:].sum()
    return list(map(float, np.minimum(shortest, longest) + shift[first_new:]))


def solve_milp(goal: Goal) -> ExactPlan:
    horizon, settings = goal.criteria.horizon, goal.criteria.horizon.options.milp
    m, solver = build_model(goal), Solver(settings.solver)
    outcome = solver.solve(m, time_limit_s=settings.time_limit_s, gap=settings.gap)
    if outcome.status == "infeasible" and goal.levels.min_investment:
        # The level cannot be met. The caller's descent then finds the nearest plan.
        return solve_milp(attrs.evolve(goal, levels=attrs.evolve(goal.levels, min_investment=None)))
    if outcome.status == "infeasible":
        cause = "no plan has a feasible dispatch, even with load shed"
        raise InputError(Problem(cause, "check the phase shifts, DC links and negative capacities"))
    if outcome.status not in ("optimal", "feasible"):
        raise SolverError(
            f"the MILP ended with '{outcome.reason}' and no plan; raise milp.time_limit_s"
        )
    built = horizon.empty_plan()
    for period, circuit in m.built:
        built[period, horizon.circuit_candidate[circuit]] += round(
            m.built[period, circuit].value or 0
        )
    # Straight pieces lie above a quadratic cost by this much at most.
    units = horizon.network.generators
    ranges_mw = np.array([horizon.capacity_mw(p).max(axis=0) - units.p_min_mw for p in m.periods])
    above = (
        horizon.discount
        @ (ranges_mw / PIECES) ** 2
        @ units.quadratic_cost
        / 4
        * horizon.hours.sum()
    )
    return ExactPlan(
        np.diff(built, axis=0, prepend=0), outcome.bound - above, outcome.status == "optimal"
    )
