"""N-1 secure dispatch with unit commitment and spinning reserve, as a Pyomo model."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import attrs
import numpy as np
import pyomo.environ as pyo

from gridtariff.dispatch.equations import BINDING, Limit, Task, Vertex
from gridtariff.dispatch.offers import Blocks, Offers
from gridtariff.dispatch.optimal_flow import OptimalFlow
from gridtariff.grid.flows import BASE_MVA
from gridtariff.grid.outages import Outages
from gridtariff.grid.topology import islands
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network
from gridtariff.solver import Solver

OVERLOAD_MW = 1e-6


def _members(group: IntArray) -> dict[int, list[int]]:
    members = defaultdict(list)
    for member, number in enumerate(group.tolist()):
        members[number].append(member)
    return members


def build_model(network: Network, offers: Offers, blocks: Blocks, *, reserve: bool) -> Any:
    """An offer is a generator or the shedding of a load. Its cost is a staircase of blocks."""
    m = pyo.ConcreteModel("Secure dispatch")
    m.buses = pyo.Set(initialize=range(len(network.buses)))
    m.branches = pyo.Set(initialize=range(len(network.branches)))
    m.offers = pyo.Set(initialize=range(len(offers.bus)))
    m.blocks = pyo.Set(initialize=range(len(blocks.offer)))
    for name, index in (
        ("withdrawal_mw", m.buses),
        ("lower", m.offers),
        ("upper", m.offers),
        ("cost_at_lower", m.offers),
        ("width", m.blocks),
        ("price", m.blocks),
    ):
        m.add_component(name, pyo.Param(index, initialize=0.0, mutable=True))

    m.on = pyo.Var(m.offers, bounds=(1, 1))
    m.p = pyo.Var(m.offers)
    m.block = pyo.Var(m.blocks, bounds=lambda m, b: (0, m.width[b]))
    m.cost = pyo.Objective(
        expr=pyo.sum_product(m.cost_at_lower, m.on) + pyo.sum_product(m.price, m.block)
    )
    blocks_of = _members(blocks.offer)
    m.output = pyo.Constraint(
        m.offers,
        rule=lambda m, g: m.p[g] == m.lower[g] * m.on[g] + sum(m.block[b] for b in blocks_of[g]),
    )
    m.capacity = pyo.Constraint(m.offers, rule=lambda m, g: m.p[g] <= m.upper[g] * m.on[g])
    _add_grid(m, network, offers)
    if reserve:
        _add_reserve(m, network)
    m.secure = pyo.ConstraintList()  # only the outage limits that some solution has broken
    return m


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
    m.rating = pyo.Constraint(
        np.flatnonzero(np.isfinite(branches.rating_mw)).tolist(),
        rule=lambda m, k: (-branches.rating_mw[k], m.flow[k], branches.rating_mw[k]),
    )


def _add_reserve(m: Any, network: Network) -> None:
    """In each island, the committed units have room for the capacity of the largest of them."""
    units = np.flatnonzero(network.generators.p_max_mw > 0)
    island = dict(
        zip(units.tolist(), islands(network)[network.generator_index[units]], strict=True)
    )
    m.largest = pyo.Var(sorted(set(island.values())))
    m.largest_unit = pyo.Constraint(
        list(island), rule=lambda m, g: m.largest[island[g]] >= m.upper[g] * m.on[g]
    )
    m.reserve = pyo.Constraint(
        list(m.largest),
        rule=lambda m, i: (
            sum(m.upper[g] * m.on[g] - m.p[g] for g in island if island[g] == i) >= m.largest[i]
        ),
    )


@attrs.frozen(kw_only=True)
class Security:
    """The settings of a secure dispatch, and the outage limits found so far."""

    outages: Outages
    commitment: bool
    reserve: bool
    solver: str
    gap: float
    time_limit_s: float
    limits: list[Limit] = attrs.field(factory=list)


class SecureModel:
    """Solves the model, adding each branch's worst violated outage until none is left."""

    def __init__(
        self, network: Network, offers: Offers, blocks: Blocks, security: Security
    ) -> None:
        self._network, self._offers, self._security = network, offers, security
        self._m = build_model(network, offers, blocks, reserve=security.reserve)
        self._solver = Solver(security.solver)
        self._loaded: dict[str, FloatArray] = {}

    def switch(self, closed: BoolArray) -> None:
        if not closed.all():
            raise ValueError("a secure dispatch takes the network as it is")

    def commit(self, task: Task, free: BoolArray) -> BoolArray | None:
        """Which offers are on, when the `free` ones may be off. None if no choice is feasible."""
        for g, may_stop in enumerate(free.tolist()):
            self._m.on[g].domain, self._m.on[g].bounds = pyo.Binary, (int(not may_stop), 1)
        return _values(self._m.on) > 0.5 if self._secure_solve(task) else None

    def solve(self, task: Task) -> Vertex | None:
        m = self._m
        if not hasattr(m, "dual"):
            m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        if not self._secure_solve(task):
            return None
        limits = [(Limit(k), m.rating[k]) for k in m.rating]
        limits += zip(self._security.limits, m.secure.values(), strict=True)
        return Vertex(
            _values(m.block),
            _values(m.flow),
            np.array([m.dual[m.balance[n]] if n in m.balance else 0.0 for n in m.buses]),
            tuple(limit for limit, row in limits if abs(m.dual[row]) > BINDING),
        )

    def _secure_solve(self, task: Task) -> bool:
        m, security = self._m, self._security
        emergency_mw = self._network.branches.post_outage_limit_mw
        self._load(attrs.asdict(task) | {"cost_at_lower": self._offers.cost(task.lower)})
        while True:
            for k, outage, factor in security.limits[len(m.secure) :]:
                m.secure.add(
                    (-emergency_mw[k], m.flow[k] + factor * m.flow[outage], emergency_mw[k])
                )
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
            worst = security.outages.worst(_values(m.flow)[None])
            known = {limit[:2] for limit in security.limits}
            broken = [
                Limit(k, int(worst.outage[0, k]), float(worst.factor[0, k]))
                for k in np.flatnonzero(worst.flow_mw[0] > emergency_mw + OVERLOAD_MW).tolist()
            ]
            if not (new := [limit for limit in broken if limit[:2] not in known]):
                if (worst.flow_mw[0] > emergency_mw * (1 + 1e-5)).any():
                    raise SolverError(
                        f"{security.solver} returned a dispatch that breaks its limits"
                    )
                return True
            security.limits.extend(new)

    def _load(self, data: dict[str, FloatArray]) -> None:
        for name, values in data.items():
            param = self._m.component(name)
            for i in np.flatnonzero(values != self._loaded.get(name, 0.0)).tolist():
                param[i] = float(values[i])
        self._loaded = data


def _values(variable: Any) -> FloatArray:
    return np.array([entry.value or 0.0 for entry in variable.values()])


class SecureFlow(OptimalFlow):
    """The optimal flow on the secure model. A MILP commits, and an LP then gives the prices."""

    def __init__(self, network: Network, security: Security, **options: Any) -> None:
        super().__init__(network, **options)
        self._security = security
        if security.commitment:
            self._milp_blocks = Blocks(self._offers, np.zeros(len(self._offers.bus), dtype=bool))
            self._milp = self._new_model(self._milp_blocks)

    def _new_model(self, blocks: Blocks) -> SecureModel:
        return SecureModel(self._network, self._offers, blocks, self._security)

    def _commit(
        self, withdrawal_mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        if not self._security.commitment:
            return lower, upper
        is_unit = np.arange(len(lower)) < len(self._network.generators)
        # A unit that costs nothing to keep on gains from stopping only by needing no reserve.
        gains = (lower > 0) | (self._offers.cost(lower) > 0) | self._security.reserve
        task = Task(withdrawal_mw, lower, upper, *self._milp_blocks.between(lower, upper, None))
        on = self._milp.commit(task, is_unit & (lower >= 0) & (upper > 0) & gains)
        # With no feasible choice, all on is infeasible too, and the LP will say so.
        return (lower, upper) if on is None else (lower * on, upper * on)
