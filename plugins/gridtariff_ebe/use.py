"""How much each bus's trades use a branch.

The pair `(i, j)` uses `|H[k, i] - H[k, j]| * P[i] * P[j] / P_total` of branch `k`. Call `H[k, i]`
the bus's height. Once the buses are sorted by height, running sums replace the loop over pairs.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from gridtariff import Block, Case, FloatArray, IntArray
from gridtariff_ebe.distances import GROUP, Distances, distance_sums

CHUNK_ENTRIES = 300_000
CACHED_ENTRIES = 60_000  # what the processor keeps at hand
UNUSED = 1e-9  # of an island's power: a branch with less use goes to the stamp


class Island:
    """The MW of an island's buses in a block, and what they pay for the branches so far."""

    def __init__(self, block: Block, buses: IntArray) -> None:
        self.buses = buses
        self.mw = np.array([block.supply_mw.T[buses], block.demand_mw.T[buses]], order="C")
        """By side, bus and scenario."""
        self.agents = [np.flatnonzero(mw.any(axis=1)) for mw in self.mw]
        """The sellers and the buyers among the buses."""
        self.agent_mw = [mw[own] for mw, own in zip(self.mw, self.agents, strict=True)]
        self.rate = [np.zeros(mw.shape) for mw in self.agent_mw]
        """What one MW of each agent pays in each scenario."""


class Use:
    """Of some branches of an island. Making it adds what they cost to the island's rates.

    The use that a buyer makes is linear in its height between those of two sellers. So buyers are
    moved onto the sellers' heights, the knots, and only these are summed scenario by scenario.
    """

    def __init__(self, case: Case, island: Island, branches: IntArray) -> None:
        self.island, self.branches = island, branches
        chosen = np.zeros((len(case.network.branches), len(branches)))
        chosen[branches, np.arange(len(branches))] = 1
        self.height = np.ascontiguousarray(case.power_flow.potential(chosen)[island.buses].T)
        """By branch and bus."""
        self._order = np.argsort(self.height, axis=1)
        self._flat = self._order + np.arange(len(branches))[:, None] * len(island.buses)
        self._sorted = self.height.take(self._flat)
        self.cost = np.zeros((len(branches), island.mw.shape[2]))
        """Of one unit of use, by branch and scenario."""
        knots, below = self._knots()
        annual_cost = case.network.branches.annual_cost[branches, None]
        width = max(CACHED_ENTRIES // (knots.shape[1] * self.cost.shape[1]), 1)
        for rows in (slice(start, start + width) for start in range(0, len(branches), width)):
            self._share(rows, annual_cost[rows], knots[rows], below[rows])

    def _knots(self) -> tuple[FloatArray, IntArray]:
        """The lowest height, the sellers', and the highest; and the knot at or below each bus."""
        sellers, count = self.island.agents[0], len(self.branches)
        sells = np.isin(np.arange(len(self.island.buses)), sellers)[self._order]
        highest = self._sorted[:, -1:].repeat(GROUP - (len(sellers) + 1) % GROUP, axis=1)
        own = self._sorted.compress(sells.ravel()).reshape(count, len(sellers))
        below = np.empty(sells.shape, dtype=np.intp)
        below.ravel()[self._flat] = sells.cumsum(axis=1)
        return np.hstack([self._sorted[:, :1], own, highest]), below

    def _share(
        self, rows: slice, annual_cost: FloatArray, knots: FloatArray, below: IntArray
    ) -> None:
        (sellers, buyers), (supply_mw, demand_mw) = self.island.agents, self.island.agent_mw
        below = below.T + np.arange(len(knots)) * knots.shape[1]  # as flat positions
        at = below[buyers]
        low, high = knots.take(at), knots.take(at + 1)
        up = np.divide(self.height[rows].T[buyers] - low, high - low, 0 * low, where=high > low)
        of_sellers = _columns(np.ones((len(sellers), len(knots))), below[sellers], knots.size)
        of_buyers = _columns(np.hstack([1 - up, up]), np.hstack([at, at + 1]), knots.size)

        distances, sold_mw = Distances(knots), of_sellers @ supply_mw
        selling, buying = distances.sums(of_buyers @ demand_mw), distances.sums(sold_mw)
        total = np.einsum("kih,kih->kh", selling, sold_mw.reshape(selling.shape))
        used = total > UNUSED * supply_mw.sum(axis=0) ** 2
        cost = np.divide(annual_cost, total, out=self.cost[rows], where=used)[:, None]
        sides = zip(self.island.rate, (of_sellers, of_buyers), (selling, buying), strict=True)
        for rate, moved, use in sides:
            use *= cost
            rate += moved.T @ use.reshape(knots.size, -1)

    def mean_rate(self, side: int, weight: FloatArray) -> FloatArray:
        """What one MW at each bus pays, summed over the scenarios with these weights."""
        return np.asarray(self.rates(side, weight).sum(axis=0))

    def rates(self, side: int, weight: FloatArray) -> FloatArray:
        """The same by branch and bus."""
        others_mw = (self.cost * weight) @ self.island.mw[1 - side].T
        rates = np.empty(others_mw.shape)
        rates.ravel()[self._flat] = distance_sums(self._sorted, others_mw.take(self._flat))
        return rates


def _columns(values: FloatArray, rows: IntArray, size: int) -> Any:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csc_array((values.ravel(), rows.ravel(), starts), (size, len(values)))


def islands(case: Case, block: Block) -> Iterator[tuple[Island, Iterator[Use]]]:
    """Each island that has branches, with the use of these, some at a time."""
    bus_island = case.power_flow.island
    branch_island = bus_island[case.network.from_index]
    for number in np.unique(branch_island):
        island = Island(block, np.flatnonzero(bus_island == number))
        yield island, _uses(case, island, np.flatnonzero(branch_island == number))


def _uses(case: Case, island: Island, branches: IntArray) -> Iterator[Use]:
    width = max(CHUNK_ENTRIES // len(case.network.branches), 8)
    for start in range(0, len(branches), width):
        case.progress("branches", start, len(branches))
        yield Use(case, island, branches[start : start + width])
