"""N-1 secure dispatch with unit commitment and spinning reserve, as a Pyomo model."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import pyomo.environ as pyo

from gridtariff.dispatch.equations import BINDING, Program, Vertex
from gridtariff.dispatch.exact import Exact
from gridtariff.dispatch.limits import REACHED_MW, Limit, Limits
from gridtariff.dispatch.offers import Offers, Segments
from gridtariff.dispatch.optimal_flow import RuleFlow
from gridtariff.grid.flows import BASE_MVA
from gridtariff.grid.topology import islands
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network
from gridtariff.solver import Solver


def _members(group: IntArray) -> dict[int, list[int]]:
    members = defaultdict(list)
    for member, number in enumerate(group.tolist()):
        members[number].append(member)
    return members


def build_model(network: Network, offers: Offers, segments: Segments, security: Security) -> Any:
    """An offer is a generator or the shedding of a load. Its cost is a staircase of segments."""
    m = pyo.ConcreteModel("Secure dispatch")
    m.buses = pyo.Set(initialize=range(len(network.buses)))
    m.branches = pyo.Set(initialize=range(len(network.branches)))
    m.offers = pyo.Set(initialize=range(len(offers.bus)))
    m.segments = pyo.Set(initialize=range(len(segments.offer)))
    for name, index in (
        ("withdrawal_mw", m.buses),
        ("lower", m.offers),
        ("upper", m.offers),
        ("cost_at_lower", m.offers),
        ("width", m.segments),
        ("price", m.segments),
    ):
        m.add_component(name, pyo.Param(index, initialize=0.0, mutable=True))

    m.on = pyo.Var(m.offers, bounds=(1, 1))
    m.p = pyo.Var(m.offers)
    m.segment = pyo.Var(m.segments, bounds=lambda m, b: (0, m.width[b]))
    m.cost = pyo.Objective(
        expr=pyo.sum_product(m.cost_at_lower, m.on) + pyo.sum_product(m.price, m.segment)
    )
    segments_of = _members(segments.offer)
    m.output = pyo.Constraint(
        m.offers,
        rule=lambda m, g: (
            m.p[g] == m.lower[g] * m.on[g] + sum(m.segment[b] for b in segments_of[g])
        ),
    )
    m.capacity = pyo.Constraint(m.offers, rule=lambda m, g: m.p[g] <= m.upper[g] * m.on[g])
    _add_grid(m, network, offers)
    if security.reserve:
        _add_reserve(m, network)
    if (overload_cost := security.limits.overload_cost) is not None:
        # By branch, the MW over its rating and the MW over its limit after the worst outage.
        m.overload = pyo.Var(m.branches, ["intact", "outage"], domain=pyo.NonNegativeReals)
        m.cost.expr += overload_cost / offers.money * pyo.quicksum(m.overload.values())
    m.limits = pyo.ConstraintList()  # the ratings, and the outage limits that a solution has broken
    return m


def _add_limit(m: Any, limit: Limit, most_mw: float) -> list[Any]:
    """The rows that keep a flow within its limit in both directions."""
    flow, state = m.flow[limit.branch], "intact"
    if limit.outage >= 0:
        flow, state = flow + limit.factor * m.flow[limit.outage], "outage"
    if not hasattr(m, "overload"):
        return [m.limits.add((-most_mw, flow, most_mw))]
    over = m.overload[limit.branch, state]
    return [m.limits.add(sign * flow - over <= most_mw) for sign in (1, -1)]


def _add_grid(m: Any, network: Network, offers: Offers) -> None:
    branches = network.branches
    start, end = network.from_index.tolist(), network.to_index.tolist()
    leaving, arriving, at = (
        _members(i) for i in (network.from_index, network.to_index, offers.bus)
    )
    x_pu = (branches.x_pu * branches.tap).tolist()
    shift = (BASE_MVA * np.radians(branches.shift_deg)).tolist()
    references = set(np.unique(islands(network), return_index=True)[1].tolist())

    m.flow = pyo.Var(m.branches)
    m.angle = pyo.Var(m.buses, bounds=lambda _, n: (0, 0) if n in references else (None, None))
    m.balance = pyo.Constraint(
        [n for n in m.buses if at[n] or leaving[n] or arriving[n]],
        rule=lambda m, n: (
            sum(m.p[g] for g in at[n])
            + sum(m.flow[k] for k in arriving[n])
            - sum(m.flow[k] for k in leaving[n])
            == m.withdrawal_mw[n]
        ),
    )
    m.voltage_law = pyo.Constraint(
        m.branches,
        rule=lambda m, k: x_pu[k] * m.flow[k] == m.angle[start[k]] - m.angle[end[k]] - shift[k],
    )
    m.tie_angle = pyo.Var(m.buses)  # splits a loop of ties as the power flow does
    m.tie_law = pyo.Constraint(
        [k for k in m.branches if x_pu[k] == 0],
        rule=lambda m, k: m.flow[k] == m.tie_angle[start[k]] - m.tie_angle[end[k]],
    )


def _reserve_units(network: Network) -> dict[int, list[int]]:
    """By island, the generators that can hold reserve."""
    units = np.flatnonzero(network.generators.p_max_mw > 0)
    by_island = _members(islands(network)[network.generator_index[units]])
    return {island: units[own].tolist() for island, own in sorted(by_island.items())}


def _add_reserve(m: Any, network: Network) -> None:
    """In each island, the committed units have room for the capacity of the largest of them."""
    units = _reserve_units(network)
    m.largest = pyo.Var(list(units))
    m.largest_unit = pyo.Constraint(
        [(i, g) for i in units for g in units[i]],
        rule=lambda m, i, g: m.largest[i] >= m.upper[g] * m.on[g],
    )
    m.reserve = pyo.Constraint(
        list(units),
        rule=lambda m, i: sum(m.upper[g] * m.on[g] - m.p[g] for g in units[i]) >= m.largest[i],
    )


@attrs.frozen(kw_only=True)
class Security:
    """The settings of a secure dispatch."""

    limits: Limits
    commitment: bool
    reserve: bool
    solver: str
    gap: float
    time_limit_s: float


class SecureModel:
    """Solves the model, adding each branch's worst violated outage until none is left."""

    def __init__(
        self, network: Network, offers: Offers, segments: Segments, security: Security
    ) -> None:
        self._network, self._offers, self._security = network, offers, security
        self._m = build_model(network, offers, segments, security)
        rating_mw = network.branches.rating_mw
        self._rows = {
            Limit(k): _add_limit(self._m, Limit(k), float(rating_mw[k]))
            for k in np.flatnonzero(np.isfinite(rating_mw)).tolist()
        }
        self._solver = Solver(security.solver)
        self._loaded: dict[str, FloatArray] = {}

    def commit(self, program: Program, free: BoolArray) -> BoolArray | None:
        """Which offers are on, when the `free` ones may be off. None if no choice is feasible."""
        for g, may_stop in enumerate(free.tolist()):
            self._m.on[g].domain, self._m.on[g].bounds = pyo.Binary, (int(not may_stop), 1)
        return _values(self._m.on) > 0.5 if self._secure_solve(program) else None

    def solve(self, program: Program) -> Vertex | None:
        m = self._m
        if not hasattr(m, "dual"):
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        if not self._secure_solve(program):
            return None
        duals = {limit: sum(abs(m.dual[r]) for r in rows) for limit, rows in self._rows.items()}
        reserve_price = np.zeros(len(self._offers.bus))
        for number, units in _reserve_units(self._network).items() if hasattr(m, "reserve") else ():
            reserve_price[units] = abs(m.dual[m.reserve[number]])
        return Vertex(
            _values(m.segment),
            _values(m.flow),
            np.array([m.dual[m.balance[n]] if n in m.balance else 0.0 for n in m.buses]),
            {limit: dual for limit, dual in duals.items() if dual > BINDING},
            reserve_price,
        )

    def _secure_solve(self, program: Program) -> bool:
        m, security, limits = self._m, self._security, self._security.limits
        self._load(attrs.asdict(program) | {"cost_at_lower": self._offers.cost(program.lower)})
        while True:
            for limit in limits.watched:
                if limit not in self._rows:
                    self._rows[limit] = _add_limit(m, limit, limits.most(limit))
            outcome = self._solver.solve(m, time_limit_s=security.time_limit_s, gap=security.gap)
            if outcome.status == "failed" and outcome.reason != "maxTimeLimit":
                self._solver = Solver(security.solver)  # a warm start can lose precision
                outcome = self._solver.solve(
                    m, time_limit_s=security.time_limit_s, gap=security.gap
                )
            if outcome.status == "infeasible":
                return False
            if outcome.status != "optimal":
                raise SolverError(
                    f"{security.solver} ended with '{outcome.reason}' and no proven optimum;"
                    " raise time_limit_s or gap"
                )
            flow_mw, most_mw = _values(m.flow), limits.most_mw
            if limits.overload_cost is not None:
                most_mw = most_mw + _values(m.overload).reshape(-1, 2).T
            broken = limits.broken(flow_mw, most_mw)
            if not (new := [limit for limit in broken if limit not in self._rows]):
                limits.check_held(broken, flow_mw, most_mw, security.solver)
                return True
            limits.watched += new

    def _load(self, data: dict[str, FloatArray]) -> None:
        for name, values in data.items():
            param = self._m.component(name)
            for i in np.flatnonzero(values != self._loaded.get(name, 0.0)).tolist():
                param[i] = float(values[i])
        self._loaded = data


def _values(variable: Any) -> FloatArray:
    return np.array([entry.value or 0.0 for entry in variable.values()])


class SecureFlow(RuleFlow):
    """The optimal flow on the secure model. A MILP commits, and an LP then gives the prices."""

    def __init__(self, network: Network, security: Security, **options: Any) -> None:
        super().__init__(network, security.limits, **options)
        self._security = security
        if security.commitment:
            self._milp_segments = Segments(
                self._offers, np.zeros(len(self._offers.bus), dtype=bool)
            )
            self._milp = self._new_model(self._milp_segments)

    def _new_model(self, segments: Segments) -> SecureModel:
        return SecureModel(self._network, self._offers, segments, self._security)

    @cached_property
    def _intact(self) -> Exact:
        """The study's solver does all."""
        return Exact(self._network, self._offers, self._new_model)

    def _full_reserves(self, output_mw: FloatArray, upper: FloatArray) -> BoolArray:
        rows = [
            np.isin(np.arange(len(upper)), units)
            for units in _reserve_units(self._network).values()
            if self._security.reserve
            and (upper - output_mw)[units].sum() <= upper[units].max() + REACHED_MW
        ]
        return np.array(rows, dtype=bool).reshape(len(rows), len(upper))

    def _commit(
        self, withdrawal_mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if not self._security.commitment:
            return lower, upper
        is_unit = np.arange(len(lower)) < len(self._network.generators)
        # A unit that costs nothing to keep on gains from stopping only by needing no reserve.
        gains = (lower > 0) | (self._offers.cost(lower) > 0) | self._security.reserve
        program = Program(
            withdrawal_mw, lower, upper, *self._milp_segments.between(lower, upper, None)
        )
        on = self._milp.commit(program, is_unit & (lower >= 0) & (upper > 0) & gains)
        # With no feasible choice, all on is infeasible too, and the LP will say so.
        return (lower, upper) if on is None else (lower * on, upper * on)
