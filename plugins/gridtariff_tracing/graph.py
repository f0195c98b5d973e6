"""Directed flows, in stages that can each be solved at once.

Power nearly always runs downhill, so buses can be peeled off from both ends, level by level. The
scenarios of a block are side by side in one graph, which makes its levels wide. What is left
in the middle, circular flows among it, is solved as a linear system.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridtariff import BoolArray, FloatArray, IntArray

NARROW = 40  # a level with fewer nodes is not worth a step of its own


class Sweep:
    """One direction through the graph. Each node draws on those of earlier stages."""

    def __init__(self, draws: Any, before: list[IntArray], middle: IntArray, after: list[IntArray]):
        self._draws, self.middle = draws, middle
        self._levels = before, after

    @cached_property
    def _stages(self) -> list[tuple[IntArray, Any]]:
        before, after = self._levels
        return [(nodes, self._draws[nodes]) for nodes in (*before, self.middle, *after)]

    @property
    def within_middle(self) -> Any:
        return self._stages[len(self._levels[0])][1][:, self.middle]

    def solve(self, right: FloatArray, per_through: FloatArray, solve_middle: Any) -> FloatArray:
        """`x` such that `through * x - draws @ x = right`, for a vector or for columns."""
        x = np.zeros(right.shape)
        for nodes, draws in self._stages:
            arriving = draws @ x
            arriving += right[nodes]
            if nodes is self.middle:
                x[nodes] = solve_middle(arriving)
            else:
                x[nodes] = (arriving.T * per_through[nodes]).T
        return x

    def feeding(self, is_end: BoolArray) -> BoolArray:
        """These nodes, and all that they draw on, however indirectly."""
        nodes, ends, draws = len(is_end), np.flatnonzero(is_end), self._draws
        indices = np.append(draws.indices, ends.astype(draws.indices.dtype))
        starts = np.append(draws.indptr, len(indices)).astype(indices.dtype)
        with_root = sparse.csr_array((np.ones(len(indices)), indices, starts), (nodes + 1,) * 2)
        reached = np.zeros(nodes + 1, dtype=bool)
        reached[csgraph.breadth_first_order(with_root, nodes, return_predecessors=False)] = True
        return reached[:nodes]


def sweeps(start: IntArray, end: IntArray, mw: FloatArray, nodes: int) -> tuple[Sweep, Sweep]:
    """With the flows, and against them."""
    carries = mw > 0
    onward = sparse.csr_array((mw[carries], (start[carries], end[carries])), (nodes, nodes))
    back = sparse.csr_array(onward.T)
    left = np.ones(nodes, dtype=bool)
    first = _peeled(onward, np.diff(back.indptr), left)
    last = _peeled(back, np.diff(onward.indptr), left)
    middle = np.flatnonzero(left)
    return Sweep(back, first, middle, last[::-1]), Sweep(onward, last, middle, first[::-1])


def _peeled(onward: Any, waiting: IntArray, left: BoolArray) -> list[IntArray]:
    """Kahn's levels among the nodes that are `left`, from which they are taken."""
    levels, level = [], np.flatnonzero(left & (waiting == 0))
    while len(level) >= NARROW:
        levels.append(level)
        left[level] = False
        reached = onward[level].indices
        np.subtract.at(waiting, reached, waiting.dtype.type(1))
        reached = np.sort(reached[(waiting[reached] == 0) & left[reached]])
        level = reached[np.diff(reached, prepend=-1) > 0].astype(np.intp)
    return levels
