"""Proportional sharing: whatever reaches a bus leaves it in proportion to the MW that leave."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gridtariff import BoolArray, FloatArray, IntArray


class Sharing:
    """Follows flows from `start` to `end` until sinks take them.

    For loads that is downstream. For generators the same runs upstream, with the ends swapped.
    It is one sparse linear system, so circular flows need no special care.
    """

    def __init__(
        self, start: IntArray, end: IntArray, flow_mw: FloatArray, sink_mw: FloatArray
    ) -> None:
        buses = len(sink_mw)
        self._end, self._carries = end, flow_mw > 0
        self.through_mw = sink_mw + np.bincount(start, flow_mw, buses)
        # Flow that only circles, and reaches no sink, is nobody's.
        self._drains = _reaching(start[self._carries], end[self._carries], sink_mw > 0)
        onward: Any = sparse.csc_array(
            (flow_mw * self._drains[start], (end, start)), (buses, buses)
        )
        through = sparse.diags_array(np.where(self._drains, self.through_mw, 1.0))
        self._lu: Any = splu(sparse.csc_array(through - onward))

    def per_mw(self, by_branch: FloatArray) -> FloatArray:
        """What each MW of a sink bears, by bus, when each branch's amount follows its flow."""
        arriving = np.bincount(self._end, by_branch * self._carries, len(self.through_mw))
        return np.asarray(self._lu.solve(arriving * self._drains) * self._drains)

    def shares(self, sink_mw: FloatArray) -> FloatArray:
        """For columns of MW by bus, the share of each branch's flow that they take."""
        taken = self._lu.solve(sink_mw * self._drains[:, None], "T")
        return np.asarray(taken[self._end] * (self._carries & self._drains[self._end])[:, None])


def _reaching(start: IntArray, end: IntArray, is_sink: BoolArray) -> BoolArray:
    """The buses from which some flow leads to a sink."""
    buses, sinks = len(is_sink), np.flatnonzero(is_sink)
    origin, target = np.append(end, np.full(len(sinks), buses)), np.append(start, sinks)
    backwards = sparse.csr_array((np.ones(len(origin)), (origin, target)), (buses + 1, buses + 1))
    reached = np.zeros(buses + 1, dtype=bool)
    reached[csgraph.breadth_first_order(backwards, buses, return_predecessors=False)] = True
    return reached[:buses]
