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

CHUNK_ENTRIES = 500_000
HOURS_AT_ONCE = 24
UNUSED = 1e-9  # of an island's power: a branch with less use goes to the stamp


def distance_sums(height: FloatArray, mw: FloatArray) -> FloatArray:
    """For each `i` of the first axis, the sum over `j` of `|height[i] - height[j]| * mw[j]`.

    The heights must rise. The sum is piecewise linear in the height, and each MW that is passed
    adds two to its slope.
    """
    step = np.diff(height, axis=0)
    sums = np.empty(mw.shape)
    sums[0] = np.einsum("i...,i...->...", height - height[0], mw)
    slope = mw.sum(axis=0) / -2
    for i, twice in enumerate(2 * step):  # NumPy's cumsum is slow along this axis
        slope += mw[i]
        np.multiply(slope, twice, out=sums[i + 1])
        sums[i + 1] += sums[i]
    return sums


class Use:
    """Of some branches of one island, in a block of scenarios.

    The use that a load makes is linear in its height between those of two generators. So loads
    are moved onto the generators' heights, and only these are summed scenario by scenario.
    """

    def __init__(self, case: Case, block: Block, branches: IntArray, buses: IntArray) -> None:
        self.branches, self.buses = branches, buses
        chosen = np.zeros((len(case.network.branches), len(branches)))
        chosen[branches, np.arange(len(branches))] = 1
        self.height = case.power_flow.potential(chosen)[buses]
        """By bus and branch."""
        self._order = np.argsort(np.ascontiguousarray(self.height.T), axis=1).T
        self._sorted = np.take_along_axis(self.height, self._order, axis=0)
        self.mw = np.array([block.supply_mw.T[buses], block.demand_mw.T[buses]])
        """By side, bus and scenario."""
        self.cost = np.zeros((len(branches), len(block)))
        """Of one unit of use, by branch and scenario."""
        self.rate = np.zeros(self.mw.shape)
        """What one MW pays for these branches, where its side has any MW in the block."""
        self._share(case.network.branches.annual_cost[branches])

    def _share(self, annual_cost: FloatArray) -> None:
        sellers, buyers = (np.flatnonzero(mw.any(axis=1)) for mw in self.mw)
        knots, onto_supply, onto_demand = self._knots(sellers, buyers)
        for start in range(0, self.cost.shape[1], HOURS_AT_ONCE):
            hours = slice(start, start + HOURS_AT_ONCE)
            supply_mw, demand_mw = self.mw[0, sellers, hours], self.mw[1, buyers, hours]
            shape = *knots.shape, supply_mw.shape[1]
            knot_mw = (onto_supply @ supply_mw).reshape(shape)
            selling = distance_sums(knots[..., None], (onto_demand @ demand_mw).reshape(shape))
            buying = distance_sums(knots[..., None], knot_mw)
            total = np.einsum("ikh,ikh->kh", selling, knot_mw)
            used = total > UNUSED * supply_mw.sum(axis=0) ** 2
            cost = np.divide(annual_cost[:, None], total, out=self.cost[:, hours], where=used)
            selling *= cost
            buying *= cost
            self.rate[0, sellers, hours] = onto_supply.T @ selling.reshape(knots.size, -1)
            self.rate[1, buyers, hours] = onto_demand.T @ buying.reshape(knots.size, -1)

    def _knots(self, sellers: IntArray, buyers: IntArray) -> tuple[FloatArray, Any, Any]:
        """The lowest height, the sellers' and the highest; and matrices that put MW on them."""
        count = len(self.branches)
        is_seller = np.isin(self._order, sellers, kind="table")
        own = self._sorted.T[is_seller.T].reshape(count, -1).T
        knots = np.vstack([self._sorted[:1], own, self._sorted[-1:]])
        below = np.empty(self._order.shape, dtype=np.intp)
        np.put_along_axis(below, self._order, is_seller.cumsum(axis=0), axis=0)
        below = below * count + np.arange(count)  # each bus's knot, as a flat position
        low, high = knots.ravel()[below[buyers]], knots.ravel()[below[buyers] + count]
        up = np.divide(self.height[buyers] - low, high - low, np.zeros(low.shape), where=high > low)
        both = np.hstack([below[buyers], below[buyers] + count])
        return (
            knots,
            _columns(np.ones((len(sellers), count)), below[sellers], knots.size),
            _columns(np.hstack([1 - up, up]), both, knots.size),
        )

    def mean_rate(self, weight: FloatArray) -> FloatArray:
        """By side, what one MW at each bus pays, summed over the scenarios with these weights."""
        others_mw = np.stack([self.weighted_mw(1 - side, weight) for side in (0, 1)], axis=2)
        in_order = others_mw[self._order, np.arange(len(self.branches))]
        sums = distance_sums(self._sorted[..., None], in_order)
        return np.array(
            [np.bincount(self._order.ravel(), s.ravel()) for s in np.moveaxis(sums, 2, 0)]
        )

    def weighted_mw(self, side: int, weight: FloatArray) -> FloatArray:
        """By bus and branch: a side's MW times the cost of use, summed over the scenarios."""
        return np.asarray(self.mw[side] @ (self.cost * weight).T)


def _columns(values: FloatArray, rows: IntArray, size: int) -> Any:
    starts = np.arange(len(values) + 1) * values.shape[1]
    return sparse.csc_array((values.ravel(), rows.ravel(), starts), (size, len(values)))


def uses(case: Case, block: Block) -> Iterator[Use]:
    """Of all branches, some at a time."""
    bus_island, count, done = case.power_flow.island, len(case.network.branches), 0
    branch_island = bus_island[case.network.from_index]
    for island in np.unique(branch_island):
        own, buses = np.flatnonzero(branch_island == island), np.flatnonzero(bus_island == island)
        for branches in np.array_split(own, min(1 + len(own) * count // CHUNK_ENTRIES, len(own))):
            yield Use(case, block, branches, buses)
            case.progress("branches", done := done + len(branches), count)
