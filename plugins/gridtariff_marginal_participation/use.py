"""The use that one side makes of some branches in one scenario, and what it pays for that."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff import Case, FloatArray, IntArray

CHUNK_ENTRIES = 150_000  # buses times branches: what the processor keeps at hand
ROUNDING = 1e-9  # a smaller factor is none


@attrs.frozen(eq=False)
class Chunk:
    """Some branches of one island."""

    buses: IntArray
    branches: IntArray
    ptdf: FloatArray
    """A row for each of these buses, and a column for each of these branches."""


def chunks(case: Case) -> Iterator[Chunk]:
    flow, branches = case.power_flow, case.network.branches
    branch_island = np.where(branches.annual_cost > 0, flow.island[case.network.from_index], -1)
    width = max(CHUNK_ENTRIES // len(flow.island), 16)
    for island in np.unique(branch_island[branch_island >= 0]):
        buses, every = (np.flatnonzero(own == island) for own in (flow.island, branch_island))
        for start in range(0, len(every), width):
            case.progress("branches", start, len(every))
            own = every[start : start + width]
            chosen = np.zeros((len(branches), len(own)))
            chosen[own, np.arange(len(own))] = 1
            yield Chunk(buses, own, flow.potential(chosen)[buses])


@attrs.frozen
class Counting:
    """Which part of a factor counts as use."""

    counterflow: str
    threshold: float

    def __call__(self, factor: FloatArray) -> FloatArray:
        """In place."""
        if self.counterflow == "absolute":
            np.abs(factor, out=factor)
        factor *= factor >= max(self.threshold - ROUNDING, ROUNDING)
        return factor

    def by_bus(self, factor: FloatArray, mw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """What one MW at each bus uses of each branch, and the use of all."""
        counted = self(factor)
        return counted, mw @ counted

    def by_zone(
        self, factor: FloatArray, mw: FloatArray, user_mw: FloatArray, zone: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """The same when users have their zone's mean factor. Links and losses are no users."""
        zone_mw = np.bincount(zone, user_mw)[zone]
        share = np.divide(user_mw, zone_mw, np.zeros(len(zone)), where=zone_mw > 0)
        mean: Any = sparse.csr_array((share, (zone, np.arange(len(zone)))))
        netted, alone = self(mean @ factor)[zone], self(factor)
        netted[zone_mw == 0] = alone[zone_mw == 0]
        others_mw = np.where(mw - user_mw > ROUNDING * mw, mw - user_mw, 0)
        return netted, user_mw @ netted + others_mw @ alone
