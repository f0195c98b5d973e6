"""Single branch outages, by line outage distribution factors (LODF) in blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import attrs
import numpy as np

from gridtariff.grid.flows import power_flow
from gridtariff.grid.topology import bridges
from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network

BLOCK_ENTRIES = 1_000_000
KEPT_ENTRIES = 10_000_000  # a smaller LODF is computed only once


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
        self._network = network
        self.skipped = bridges(network)
        """The bridges, as a mask of the branches."""
        self._outages = np.flatnonzero(network.live["branches"] & ~self.skipped)
        small = len(self._outages) * len(network.branches) <= KEPT_ENTRIES
        self._kept = list(self._compute()) if small else None

    def factors(self, outages: IntArray) -> FloatArray:
        """Columns of the LODF: after outage `m`, the flows are `flow + column * flow[m]`."""
        network, columns = self._network, np.arange(len(outages))
        transfer = np.zeros((len(network.buses), len(outages)))
        transfer[network.from_index[outages], columns] = 1
        transfer[network.to_index[outages], columns] = -1
        # What goes round a loop through the branch, so that no injection changes.
        loop = power_flow(network).flow_change(transfer)
        loop[outages, columns] -= 1
        # A tie carries all of a transfer between its ends. A phase shift on it drives such a loop.
        ties = (network.branches.x_pu[outages] == 0) & (loop[outages, columns] > -1e-9)
        for column in np.flatnonzero(ties):
            shift = (np.arange(len(loop)) == outages[column]).astype(float)
            loop[:, column] = power_flow(network).loop_flow_mw(shift)
        own = loop[outages, columns]
        if (singular := np.abs(own) < 1e-12).any():
            names = listing(network.branches.id[outages[singular]])
            cause = f"after the outage of {names}, reactances cancel round a loop"
            raise InputError(Problem(cause, "merge each series capacitor with its line"))
        loop *= -1 / own
        return loop

    def _compute(self) -> Iterator[tuple[IntArray, FloatArray]]:
        width = max(BLOCK_ENTRIES // max(len(self._network.branches), 1), 32)
        for start in range(0, len(self._outages), width):
            outages = self._outages[start : start + width]
            yield outages, self.factors(outages)

    def _blocks(self) -> Iterable[tuple[IntArray, FloatArray]]:
        return self._kept or self._compute()

    def worst(
        self, flow_mw: FloatArray, progress: Callable[[str, int, int], None] | None = None
    ) -> WorstOutages:
        """Each branch's worst outage, for intact flows with one row for each scenario."""
        shape, rows = flow_mw.shape, np.arange(flow_mw.shape[1])
        worst = WorstOutages(np.zeros(shape), np.full(shape, -1), np.zeros(shape))
        done = 0
        for outages, lodf in self._blocks():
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


def reaching(
    outages: Outages, flow_mw: FloatArray, limit_mw: FloatArray
) -> Iterator[tuple[int, int, float]]:
    """Each branch and outage, with their factor, that give a flow of at least the limit."""
    for lost, lodf in outages._blocks():
        after_mw = np.abs(lodf * flow_mw[lost] + flow_mw[:, None])
        for branch, column in np.argwhere(after_mw >= limit_mw[:, None]).tolist():
            yield branch, int(lost[column]), float(lodf[branch, column])
