"""Directed flows, in an order in which they can be followed many at a time.

Power nearly always runs downhill, so nodes can be peeled off from both ends, level by level. The
scenarios of a block lie side by side in one graph, which makes its levels wide. What is left in
the middle, circular flows among it, is for a linear system.
"""

from __future__ import annotations

from itertools import pairwise

import attrs
import numpy as np
from scipy import sparse

from gridtariff import BoolArray, IntArray

NARROW = 40  # a level with fewer nodes is not worth a step of its own


@attrs.frozen(eq=False)
class Graph:
    """Edges in steps. All edges into a node come in earlier steps than any that leaves it."""

    edges: IntArray
    """Their positions as they were given."""
    start: IntArray
    end: IntArray
    before: list[slice]
    within: slice
    """The one step that breaks the rule: the edges among the `middle` nodes."""
    after: list[slice]
    middle: IntArray

    @classmethod
    def of(cls, start: IntArray, end: IntArray, is_edge: BoolArray, nodes: int) -> Graph:
        edges, left = np.flatnonzero(is_edge), np.ones(nodes, dtype=bool)
        first = _peeled(edges, start[edges], end[edges], left)
        edges = edges[left[start[edges]]]
        last = _peeled(edges, end[edges], start[edges], left)
        steps = [*first, edges[left[end[edges]]], *last[::-1]]
        spans = [slice(*span) for span in pairwise(np.cumsum([0, *map(len, steps)]).tolist())]
        edges, at = np.concatenate(steps), len(first)
        middle = np.flatnonzero(left)
        return cls(edges, start[edges], end[edges], spans[:at], spans[at], spans[at + 1 :], middle)

    def reversed(self) -> Graph:
        before, after = self.after[::-1], self.before[::-1]
        return attrs.evolve(self, start=self.end, end=self.start, before=before, after=after)


def _peeled(edges: IntArray, start: IntArray, end: IntArray, left: BoolArray) -> list[IntArray]:
    """The edges that leave each of Kahn's levels, whose nodes are taken from those `left`."""
    shape, every = (len(left), len(edges)), np.arange(len(edges) + 1)
    leaving = sparse.csc_array((np.ones(len(edges), dtype=bool), start, every), shape).tocsr()
    first, degree = leaving.indptr, np.diff(leaving.indptr)
    edges, end = edges[leaving.indices], end[leaving.indices]
    waiting = np.bincount(end, minlength=len(left))
    steps, level = [], np.flatnonzero(left & (waiting == 0))
    while len(level) >= NARROW:
        left[level] = False
        count = degree[level]
        own = (first[level] - count.cumsum() + count).repeat(count)
        own += every[: len(own)]
        steps.append(edges[own])
        reached = end[own]
        np.subtract.at(waiting, reached, 1)
        level = reached.compress(waiting[reached] == 0)
        waiting[level] = mark = ~every[: len(level)]  # of a node's repeats, one mark stays
        level = level.compress(waiting[level] == mark)
    return steps
