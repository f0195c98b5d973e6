"""Single branch outages, by line outage distribution factors (LODF), some columns at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff.grid.flows import power_flow
from gridtariff.grid.topology import bridges
from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network

CHUNK_ENTRIES = 1_000_000
KEPT_ENTRIES = 10_000_000  # a smaller LODF is computed only once
SMALL_FACTOR = 0.005


@attrs.frozen(eq=False)
class WorstOutages:
    """Each array has a row for each scenario and a column for each branch."""

    flow_mw: FloatArray
    """The largest absolute flow after any one outage."""
    outage: IntArray
    """The branch whose outage gives it, or -1 if no outage leaves any flow."""
    factor: FloatArray
    """The share of that branch's flow that moves onto this one."""


class Outages:
    """The outage of each branch in service, but for bridges, which would split the grid."""

    def __init__(self, network: Network) -> None:
        self._flow, self._branches = power_flow(network), network.branches
        self._ends, self._buses = (network.from_index, network.to_index), len(network.buses)
        self.skipped = bridges(network)
        """The bridges, as a mask of the branches."""
        self._outages = np.flatnonzero(network.live["branches"] & ~self.skipped)
        small = len(self._outages) * len(network.branches) <= KEPT_ENTRIES
        self._kept = list(self._compute()) if small else None

    def factors(self, outages: IntArray) -> FloatArray:
        """Columns of the LODF: after outage `m`, the flows are `flow + column * flow[m]`."""
        (start, end), columns = self._ends, np.arange(len(outages))
        transfer = np.zeros((self._buses, len(outages)))
        transfer[start[outages], columns] = 1
        transfer[end[outages], columns] = -1
        # What goes round a loop through the branch, so that no injection changes.
        loop = self._flow.flow_change(transfer)
        loop[outages, columns] -= 1
        # A tie carries all of a transfer between its ends. A phase shift on it drives such a loop.
        ties = (self._branches.x_pu[outages] == 0) & (loop[outages, columns] > -1e-9)
        for column in np.flatnonzero(ties):
            shift = (np.arange(len(loop)) == outages[column]).astype(float)
            loop[:, column] = self._flow.loop_flow_mw(shift)
        own = loop[outages, columns]
        if (singular := np.abs(own) < 1e-12).any():
            names = listing(self._branches.id[outages[singular]])
            cause = f"after the outage of {names}, reactances cancel round a loop"
            raise InputError(Problem(cause, "merge each series capacitor with its line"))
        loop *= -1 / own
        return loop

    def _compute(self) -> Iterator[tuple[IntArray, FloatArray]]:
        width = max(CHUNK_ENTRIES // max(len(self._branches), 1), 32)
        for start in range(0, len(self._outages), width):
            outages = self._outages[start : start + width]
            yield outages, self.factors(outages)

    def _chunks(self) -> Iterable[tuple[IntArray, FloatArray]]:
        return self._kept or self._compute()

    def worst(
        self, flow_mw: FloatArray, progress: Callable[[str, int, int], None] | None = None
    ) -> WorstOutages:
        """Each branch's worst outage, for intact flows with one row for each scenario."""
        shape, rows = flow_mw.shape, np.arange(flow_mw.shape[1])
        worst = WorstOutages(np.zeros(shape), np.full(shape, -1), np.zeros(shape))
        done = 0
        for outages, lodf in self._chunks():
            after = np.empty(lodf.shape)
            for scenario, intact in enumerate(flow_mw):
                np.multiply(lodf, intact[outages], out=after)
                after += intact[:, None]
                column = np.abs(after, out=after).argmax(axis=1)
                worse = rows[after[rows, column] > worst.flow_mw[scenario]]
                worst.flow_mw[scenario, worse] = after[worse, column[worse]]
                worst.outage[scenario, worse] = outages[column[worse]]
                worst.factor[scenario, worse] = lodf[worse, column[worse]]
            if progress:
                progress("outages", done := done + len(outages), len(self._outages))
        return worst

    @cached_property
    def _large_factors(self) -> Any:
        """To the fourth power, with a column for each branch."""
        branches = len(self._branches)
        large: Any = sparse.csr_array((branches, branches))
        for outages, lodf in self._chunks():
            row, column = np.nonzero(np.abs(lodf) > SMALL_FACTOR)
            large += sparse.csr_array((lodf[row, column] ** 4, (row, outages[column])), large.shape)
        return large


def near(
    outages: Outages, flow_mw: FloatArray, limit_mw: FloatArray
) -> Iterator[tuple[IntArray, IntArray, FloatArray, FloatArray]]:
    """Some outages, the branches that may reach their limit, and their factors and flows after."""
    # No term of a sum of fourth powers exceeds the sum, so this bounds every outage's effect.
    large_mw = (outages._large_factors @ flow_mw**4) ** 0.25
    most_mw = np.abs(flow_mw) + np.maximum(large_mw, SMALL_FACTOR * np.abs(flow_mw).max(initial=0))
    branches = np.flatnonzero(most_mw * (1 + 1e-9) >= limit_mw)
    for lost, lodf in outages._chunks() if branches.size else ():
        factor = lodf[branches]
        yield lost, branches, factor, np.abs(factor * flow_mw[lost] + flow_mw[branches, None])
