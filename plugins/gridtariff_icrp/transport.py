"""The transport model: the MW.km that one more MW at a bus adds, in each background."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridtariff import BoolArray, FloatArray, IntArray, Network
from gridtariff.grid import power_flow
from gridtariff_icrp.backgrounds import Background

SAME_MW = 1e-6
BLOCK_ENTRIES = 2_000_000


def own_circuits(backgrounds: Sequence[Background]) -> tuple[BoolArray, BoolArray]:
    """Those of peak and of year round: each has the larger flow, and a tie goes to peak."""
    peak_mw, year_round_mw = (np.abs(background.flow_mw) for background in backgrounds)
    year_round = year_round_mw > peak_mw + SAME_MW
    return ~year_round, year_round


def local_groups(network: Network) -> IntArray:
    """By bus: its group of connected buses off the main system, and -1 on it."""
    off, start, end = network.buses.cells("main_system") == 0, network.from_index, network.to_index
    inside = off[start] & off[end]
    joined = sparse.coo_array(
        (np.ones(inside.sum()), (start[inside], end[inside])), (len(off),) * 2
    )
    return np.where(off, csgraph.connected_components(joined, directed=False)[1], -1)


@attrs.frozen(eq=False)
class Transport:
    background: Background
    length_km: FloatArray
    """By branch, and zero for those of the other background."""
    group: IntArray

    @cached_property
    def km(self) -> FloatArray:
        """By bus: a row without its own local circuits, for generators, and a row with them."""
        km = np.zeros((2, len(self.group)))
        for buses, added_km in self._blocks(np.arange(len(self.group))):
            km[:, buses] = (added_km * self._wider(buses)).sum(axis=0), added_km.sum(axis=0)
        return km

    def by_branch(self, weight: FloatArray, *, wider: bool) -> FloatArray:
        """The sum over buses of `weight * km`, in its parts. Both have columns."""
        parts = np.zeros((len(self.length_km), weight.shape[1]))
        for buses, added_km in self._blocks(np.flatnonzero(weight.any(axis=1))):
            parts += (added_km * self._wider(buses) if wider else added_km) @ weight[buses]
        return parts

    def _wider(self, buses: IntArray) -> BoolArray:
        """Branches by buses: false where the branch touches the bus's group."""
        network, own = self.background.network, self.group[buses]
        start, end = self.group[network.from_index, None], self.group[network.to_index, None]
        return np.asarray((own < 0) | ((start != own) & (end != own)))

    def _blocks(self, buses: IntArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """`L * (|F + h| - |F|)`, with `h` the flow of 1 MW from a bus to its island's loads."""
        network, flow_mw = self.background.network, self.background.flow_mw[:, None]
        flow, branch_island = power_flow(network), power_flow(network).island[network.from_index]
        load_mw = np.bincount(network.load_index, self.background.dispatch.load_mw, len(self.group))
        total_mw = np.bincount(flow.island, load_mw)[flow.island]
        slack = np.divide(load_mw, total_mw, np.zeros(len(load_mw)), where=total_mw > 0)
        to_loads = flow.flow_change(slack)[:, None]
        width = max(BLOCK_ENTRIES // max(len(flow_mw), len(load_mw)), 8)
        for block in (buses[start : start + width] for start in range(0, len(buses), width)):
            one_mw = np.zeros((len(load_mw), len(block)))
            one_mw[block, np.arange(len(block))] = 1
            reaches = np.equal.outer(branch_island, flow.island[block]) & (total_mw[block] > 0)
            change_mw = (flow.flow_change(one_mw) - to_loads) * reaches
            yield block, self.length_km[:, None] * (np.abs(flow_mw + change_mw) - np.abs(flow_mw))
