"""Proportional sharing: whatever reaches a bus leaves it in proportion to the MW that leave."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridtariff import FloatArray, IntArray
from gridtariff_tracing.graph import Sweep

NO_SHARE = 1e-14  # of a branch


class Sharing:
    """Follows flows from `start` to `end` until sinks take them.

    For loads that is downstream. For generators the same runs upstream, with the ends swapped.
    A node is a bus in a scenario. Arrays are by branch or bus, with a column for each scenario.
    """

    def __init__(
        self,
        start: IntArray,
        end: IntArray,
        flow_mw: FloatArray,
        sink_mw: FloatArray,
        along: Sweep,
        against: Sweep,
    ) -> None:
        self._end, self._carries, self._along, self._against = end, flow_mw > 0, along, against
        through_mw = sink_mw.ravel() + np.bincount(start.ravel(), flow_mw.ravel(), sink_mw.size)
        self.through_mw: FloatArray = through_mw.reshape(sink_mw.shape)
        # Flow that only circles, and reaches no sink, is nobody's.
        drains = along.feeding(sink_mw.ravel() > 0)
        self._per_through = np.divide(1, through_mw, np.zeros(len(drains)), where=drains)
        self._drains = drains[along.middle]
        self._lu: Any = None
        if self._drains.any():
            equations = sparse.diags_array(through_mw[along.middle]) - along.within_middle
            self._lu = splu(sparse.csc_array(equations[self._drains][:, self._drains]))

    def _middle(self, right: FloatArray, transposed: str = "N") -> FloatArray:
        x = np.zeros(right.shape)
        if self._lu:
            x[self._drains] = self._lu.solve(right[self._drains], transposed)
        return x

    def per_mw(self, by_branch: FloatArray) -> FloatArray:
        """What each MW of a sink bears, when each branch's amount follows its flow."""
        amount = (by_branch * self._carries).ravel()
        arriving: Any = np.bincount(self._end.ravel(), amount, self.through_mw.size)
        found = self._along.solve(arriving, self._per_through, self._middle)
        return found.reshape(self.through_mw.shape)

    def shares(self, sink_mw: FloatArray) -> FloatArray:
        """For columns of MW by node, the share that they take of what passes each node."""
        taken = self._against.solve(sink_mw, self._per_through, lambda x: self._middle(x, "T"))
        return np.where(taken > NO_SHARE, taken, 0)

    def at_ends(self, by_branch: FloatArray) -> Any:
        """Branches by nodes. Times `shares`, it gives their part of each branch's amounts."""
        branches, scenarios = self._end.shape
        amount, starts = (by_branch * self._carries).ravel(), np.arange(branches + 1) * scenarios
        return sparse.csr_array(
            (amount, self._end.ravel(), starts), (branches, self.through_mw.size)
        )
