"""Proportional sharing: whatever reaches a bus leaves it in proportion to the MW that leave."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from gridtariff import BoolArray, FloatArray, IntArray
from gridtariff_tracing.graph import Graph

NO_SHARE = 1e-14  # of a branch


class Sharing:
    """Follows flows along a graph until sinks take them.

    For loads that is downstream. For generators the same runs upstream, on the graph reversed.
    A node is a bus in a scenario. Arrays are by branch or bus, with a column for each scenario.
    """

    def __init__(self, graph: Graph, flow_mw: FloatArray, sink_mw: FloatArray) -> None:
        self._graph, self._branches, mw = graph, flow_mw.shape, flow_mw.take(graph.edges)
        through_mw = sink_mw.ravel() + np.bincount(graph.start, mw, sink_mw.size)
        self.through_mw: FloatArray = through_mw.reshape(sink_mw.shape)
        # Flow that only circles, and reaches no sink, is nobody's.
        drains = through_mw > 0
        if _traps_flow(graph, mw, through_mw):
            drains = _reaching(graph, sink_mw.ravel() > 0)
        self._per_through = np.divide(1, through_mw, np.zeros(len(drains)), where=drains)
        self._part = mw * self._per_through[graph.start]
        """By edge: its part of all that passes its start."""
        passed_on = _among_the_middle(graph, self._part[graph.within])
        self._lu: Any = splu(sparse.eye_array(len(graph.middle), format="csc") - passed_on.T)

    def _spread(self, amount: FloatArray, *, backwards: bool) -> None:
        """Each node's amount goes on to the next, in the edges' parts. It may have columns."""
        graph = self._graph.reversed() if backwards else self._graph
        for step in graph.before:
            _add_at(amount, graph.end[step], amount[graph.start[step]], self._part[step])
        amount[graph.middle] = self._lu.solve(amount[graph.middle], "T" if backwards else "N")
        for step in graph.after:
            _add_at(amount, graph.end[step], amount[graph.start[step]], self._part[step])

    def per_mw(self, by_branch: FloatArray) -> FloatArray:
        """What each MW of a sink bears, when each branch's amount follows its flow."""
        graph, nodes = self._graph, self.through_mw.size
        amount = np.bincount(graph.end, by_branch.take(graph.edges), nodes).astype(
            float, copy=False
        )
        self._spread(amount, backwards=False)
        return np.asarray(amount * self._per_through).reshape(self.through_mw.shape)

    def shares(self, sink_mw: FloatArray) -> FloatArray:
        """For columns of MW by node, the share that they take of what passes each node."""
        taken = np.multiply(sink_mw, self._per_through[:, None], order="C")
        self._spread(taken, backwards=True)
        taken[taken <= NO_SHARE] = 0
        return np.asarray(taken)

    def at_ends(self, by_branch: FloatArray) -> Any:
        """Branches by nodes. Times `shares`, it gives their part of each branch's amounts."""
        graph, (branches, scenarios) = self._graph, self._branches
        entries = by_branch.take(graph.edges), (graph.edges // scenarios, graph.end)
        return sparse.csr_array(entries, (branches, self.through_mw.size))


def _add_at(amount: FloatArray, nodes: IntArray, more: FloatArray, part: FloatArray) -> None:
    if amount.ndim == 1:
        np.add.at(amount, nodes, more * part)
    else:  # NumPy is fast only on flat positions
        at = np.add.outer(nodes * amount.shape[1], np.arange(amount.shape[1]))
        np.add.at(amount.reshape(-1), at.ravel(), (more * part[:, None]).ravel())


def _among_the_middle(graph: Graph, values: FloatArray) -> Any:
    """The edges `within`, as a matrix from their starts to their ends."""
    ends = (
        np.searchsorted(graph.middle, nodes[graph.within]) for nodes in (graph.start, graph.end)
    )
    return sparse.csr_array((values, tuple(ends)), (len(graph.middle),) * 2)


def _traps_flow(graph: Graph, mw: FloatArray, through_mw: FloatArray) -> bool:
    """Whether some flow may end where nothing takes it, or circle without a way out."""
    if not (through_mw > 0)[graph.end].all():
        return True
    staying_mw = _among_the_middle(graph, mw[graph.within]).sum(axis=1)
    is_exit = staying_mw < through_mw[graph.middle] * (1 - 1e-9)
    return not (_leading_to(graph, is_exit) | (staying_mw == 0)).all()


def _reaching(graph: Graph, is_sink: BoolArray) -> BoolArray:
    """The nodes from which some flow leads to a sink."""
    reached, back = is_sink.copy(), graph.reversed()
    for step in back.before:
        reached[back.end[step].compress(reached[back.start[step]])] = True
    reached[graph.middle] = _leading_to(graph, reached[graph.middle])
    for step in back.after:
        reached[back.end[step].compress(reached[back.start[step]])] = True
    return reached


def _leading_to(graph: Graph, is_goal: BoolArray) -> BoolArray:
    """Among the middle nodes, those from which some flow leads to a goal."""
    if not is_goal.any():
        return is_goal
    links = _among_the_middle(graph.reversed(), np.ones(len(graph.start[graph.within])))
    steps = csgraph.dijkstra(links, indices=np.flatnonzero(is_goal), min_only=True, unweighted=True)
    return np.asarray(np.isfinite(steps))
