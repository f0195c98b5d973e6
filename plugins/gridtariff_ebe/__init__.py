"""Equivalent bilateral exchanges (Galiana, Conejo and Gil, 2003).

Every generator sells to every load in proportion. The pair `(i, j)` uses
`|H[k, i] - H[k, j]| * P[i] * P[j] / P_total` of branch `k`, and the branch's cost is shared by use.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    FloatArray,
    IntArray,
    OperatingPoint,
    hookimpl,
    option,
)

BLOCK_ENTRIES = 500_000
UNUSED = 1e-9  # of an island's power: a branch with less use goes to the stamp


def distance_sums(height: FloatArray, mw: FloatArray) -> FloatArray:
    """For each row and each `i`, the sum over `j` of `|height[i] - height[j]| * mw[j]`.

    The rows must be sorted. Running sums then take the place of the loop over pairs.
    """
    below_mw, moment = mw.cumsum(axis=1), (mw * height).cumsum(axis=1)
    return np.asarray(height * (2 * below_mw - below_mw[:, -1:]) - 2 * moment + moment[:, -1:])


def _blocks(case: Case, point: OperatingPoint) -> Iterator[tuple[IntArray, IntArray, FloatArray]]:
    """Some branches, their island's buses, and what one MW at each pays for each branch.

    The last has an entry for a generator and one for a load, before the sides' shares.
    """
    network, flow, done = case.network, case.power_flow, 0
    branch_island, count = flow.island[network.from_index], len(network.branches)
    for island in np.unique(branch_island):
        own, buses = np.flatnonzero(branch_island == island), np.flatnonzero(flow.island == island)
        supply_mw, demand_mw = point.supply_mw[buses], point.demand_mw[buses]
        for branches in np.array_split(own, min(1 + len(own) * count // BLOCK_ENTRIES, len(own))):
            chosen = np.zeros((count, len(branches)))
            chosen[branches, np.arange(len(branches))] = 1
            ptdf = np.ascontiguousarray(flow.potential(chosen)[buses].T)
            order = np.argsort(ptdf, axis=1)
            ptdf = np.take_along_axis(ptdf, order, axis=1)
            use = np.empty((2, *ptdf.shape))
            for side, others_mw in zip(use, (demand_mw, supply_mw), strict=True):
                np.put_along_axis(side, order, distance_sums(ptdf, others_mw[order]), axis=1)
            total = use[0] @ supply_mw
            used = total > UNUSED * supply_mw.sum() ** 2
            cost = np.divide(network.branches.annual_cost[branches], total, 0 * total, where=used)
            yield branches, buses, use * cost[:, None]
            case.progress("branches", done := done + len(branches), count)


@attrs.frozen
class EBE(Allocator):
    """Each generator trades with every load in proportion, and the trades pay for what they use."""

    average: Literal["tariff", "charge"] = option(
        "charge",
        help="What is averaged over scenarios. With `tariff`, branches can be charged more than"
        " they cost.",
    )

    def allocate(self, case: Case) -> Allocation:
        at_bus, locational = np.zeros((2, len(case.network.buses))), np.zeros(len(case.users))
        for weight, point in zip(case.hours / case.hours.sum(), case.points(), strict=True):
            rate = np.zeros(at_bus.shape)
            for _, buses, paid in _blocks(case, point):
                rate[:, buses] += paid.sum(axis=1)
            rate *= [[weight * case.generator_share], [weight * (1 - case.generator_share)]]
            at_bus += rate
            locational += case.users.pick(rate) * self._paying(case, point)
        return Allocation(locational, at_bus=at_bus)

    def _paying(self, case: Case, point: OperatingPoint) -> FloatArray:
        """The part of each user's billed MW that pays this scenario's rate."""
        whole = (case.billed_mw == 0) | (self.average == "tariff")
        return np.where(whole, 1.0, case.per_mw(point.user_mw))

    def explain(self, case: Case, allocation: Allocation, user: int) -> FloatArray:
        side, bus = int(not case.users.is_generator[user]), case.users.bus_index[user]

        def by_branch(point: OperatingPoint) -> FloatArray:
            tariff = np.zeros(len(case.network.branches))
            for branches, buses, paid in _blocks(case, point):
                tariff[branches] = paid[side] @ (buses == bus)
            return np.asarray(tariff * self._paying(case, point)[user])

        return np.asarray(case.mean(by_branch) * case.side_share[user])


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"ebe": EBE}
