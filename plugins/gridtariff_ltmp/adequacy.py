"""The least load that must be shed, for many states of the grid at once.

No dispatch sheds less than an island's deficit of generation. So any dispatch that keeps the
ratings and sheds only that is a proof. A cheap search finds one for most states, and an LP takes
the rest. Units may stop here, and DC links and negative loads count as plain supply and demand.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse

from gridtariff import BoolArray, FloatArray, Generators, Links, Loads, Network
from gridtariff.dispatch import OptimalFlow
from gridtariff.grid import Outages, power_flow

SHED_MW = 1e-5  # less than this is rounding
ROUNDS = 40
CHUNK_ENTRIES = 200_000


class Adequacy:
    """Supply and demand are by state and bus."""

    def __init__(self, network: Network) -> None:
        self._original, buses = network, network.buses.id
        self.network = network.replace(
            generators=Generators(bus=buses, p_max_mw=1, marginal_cost=0),
            loads=Loads(bus=buses, p_mw=0),
            links=Links(from_bus=[], to_bus=[], p_mw=[]),
        )
        self._lp = OptimalFlow(self.network, unserved_cost=1.0, pieces=1)
        self._screens = lru_cache(maxsize=16)(self._new_screen)
        self.lps_solved = 0

    def by_bus(
        self, capacity_mw: FloatArray, demand_mw: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Supply and demand, from rows of the generators' capacity and the loads' demand."""
        network = self._original
        terminal, terminal_mw = network.link_terminals
        bus = np.concatenate([network.generator_index, network.load_index, terminal])
        mw = np.hstack([capacity_mw, -demand_mw, np.tile(terminal_mw, (len(demand_mw), 1))])
        pool = sparse.csr_array(
            (np.ones(len(bus)), (np.arange(len(bus)), bus)), (len(bus), len(network.buses))
        )
        return np.asarray(np.maximum(mw, 0) @ pool), np.asarray(np.maximum(-mw, 0) @ pool)

    def screen(self, closed: BoolArray) -> Screen:
        return self._screens(closed.tobytes())

    def _new_screen(self, closed: bytes) -> Screen:
        branches = self.network.branches.take(np.frombuffer(closed, dtype=bool))
        return Screen(self.network.replace(branches=branches))

    def shed_mw(
        self,
        closed: BoolArray,
        supply_mw: FloatArray,
        demand_mw: FloatArray,
        down: BoolArray | None = None,
    ) -> FloatArray:
        """`down` marks, by state, the branches that have failed."""
        down = (
            np.zeros((len(supply_mw), len(closed)), dtype=bool) if down is None else down & closed
        )
        shed_mw = self.screen(closed).proven_shed_mw(supply_mw, demand_mw, down[:, closed])
        for state in np.flatnonzero(np.isnan(shed_mw)):
            shed_mw[state] = self.solve(closed & ~down[state], supply_mw[state], demand_mw[state])[
                0
            ]
        return np.where(shed_mw > SHED_MW, shed_mw, 0.0)

    def solve(
        self, closed: BoolArray, supply_mw: FloatArray, demand_mw: FloatArray
    ) -> tuple[float, FloatArray]:
        """The MW shed in one state, and how much of one more MW at each bus would be."""
        self.lps_solved += 1
        best = self._lp.solve(demand_mw, supply_mw, closed)
        if best is None:  # phase shifters overload a branch whatever the dispatch
            return float(demand_mw.sum()), np.ones(len(demand_mw))
        return float(best.unserved_mw.sum()), np.minimum(best.price, 1)


def least_shed_mw(
    network: Network,
    closed: BoolArray,
    supply_mw: FloatArray,
    low_mw: FloatArray,
    high_mw: FloatArray,
) -> float:
    """On the network of an `Adequacy`, when each bus's demand may be anything from low to high."""
    buses, none = network.buses.id, np.zeros(len(low_mw))
    units = Generators(  # the demand above the low one is a unit that can only take
        bus=np.tile(buses, 2),
        p_min_mw=np.append(none, low_mw - high_mw),
        p_max_mw=np.append(supply_mw, none),
        marginal_cost=0,
    )
    flow = OptimalFlow(network.replace(generators=units), unserved_cost=1.0, pieces=1)
    best = flow.solve(low_mw, closed=closed)
    return float((low_mw if best is None else best.unserved_mw).sum())


class Screen:
    """One topology's sensitivities, with each single outage that leaves it whole."""

    def __init__(self, network: Network) -> None:
        flow, outages, count = power_flow(network), Outages(network), len(network.branches)
        self.ptdf = flow.flow_change(np.eye(len(network.buses)))
        self._island = flow.island
        self._member = np.equal.outer(flow.island, np.arange(flow.island.max() + 1)).astype(float)
        self._idle_mw = flow.flow_mw(np.zeros(len(network.buses)))
        self._rating_mw, self._splits = network.branches.rating_mw, outages.skipped
        self._lodf = np.zeros((count, count))  # a row for each outage
        self._lodf[~self._splits] = outages.factors(np.flatnonzero(~self._splits)).T

    def proven_shed_mw(
        self, supply_mw: FloatArray, demand_mw: FloatArray, down: BoolArray
    ) -> FloatArray:
        """NaN for the states that need an LP."""
        deficit_mw = np.maximum((demand_mw - supply_mw) @ self._member, 0)
        short = deficit_mw[:, self._island] > 0
        lower = np.where(short, supply_mw, 0) - demand_mw
        upper = np.where(short, supply_mw, supply_mw - demand_mw)
        simple = np.flatnonzero((down.sum(axis=1) <= 1) & ~down[:, self._splits].any(axis=1))
        shed_mw = np.full(len(supply_mw), np.nan)
        for states in np.array_split(simple, 1 + len(simple) * len(self.ptdf) // CHUNK_ENTRIES):
            proven = states[self._feasible(lower[states], upper[states], down[states])]
            shed_mw[proven] = deficit_mw[proven].sum(axis=1)
        return shed_mw

    def _share(self, top: FloatArray, bottom: FloatArray) -> FloatArray:
        """The ratio of two sums over each bus's island."""
        return np.take(
            (top @ self._member) / np.maximum(bottom @ self._member, 1e-300), self._island, 1
        )

    def _feasible(self, lower: FloatArray, upper: FloatArray, down: BoolArray) -> BoolArray:
        """Whether balanced injections within the bounds were found that overload nothing.

        They start pro rata. Each round then steps against the overloads, mostly at the buses that
        are far from their bounds (affine scaling), and keeps each island balanced.
        """
        feasible, state = np.zeros(len(lower), dtype=bool), np.arange(len(lower))
        outage = np.where(down.any(axis=1), down.argmax(axis=1), -1) if down.size else state * 0 - 1
        room = upper - lower
        above = room * np.clip(self._share(-lower, room), 0, 1)
        for _ in range(ROUNDS):
            hit = np.flatnonzero(outage >= 0)
            flow_mw = (lower + above) @ self.ptdf.T + self._idle_mw
            flow_mw[hit] += self._lodf[outage[hit]] * flow_mw[hit, outage[hit], None]
            left = (np.abs(flow_mw) > self._rating_mw).any(axis=1)
            feasible[state[~left]] = True
            if left.sum() <= 1:  # one LP is cheaper than more rounds
                break
            state, outage, flow_mw = state[left], outage[left], flow_mw[left]
            lower, room, above = lower[left], room[left], above[left]
            hit, target_mw = np.flatnonzero(outage >= 0), 0.99 * self._rating_mw
            excess_mw = flow_mw - np.clip(flow_mw, -target_mw, target_mw)
            squares = (excess_mw**2).sum(axis=1)
            excess_mw[hit, outage[hit]] += (self._lodf[outage[hit]] * excess_mw[hit]).sum(axis=1)
            gradient = excess_mw @ self.ptdf
            weight = above * (room - above) / np.maximum(room, 1e-300)
            gradient -= self._share(weight * gradient, weight)
            step = 1.5 * squares / np.maximum((weight * gradient**2).sum(axis=1), 1e-100)
            # A step of 1 / |gradient| would take a bus to its bound at most.
            longest = 0.95 / np.maximum((np.abs(gradient) * (weight > 0)).max(axis=1), 1e-9)
            above = above - np.minimum(step, longest)[:, None] * weight * gradient
        return feasible
