"""Questions that the graph answers, with no tolerance."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridtariff.model.arrays import BoolArray, IntArray, read_only
from gridtariff.model.network import Network


def components(nodes: int, start: IntArray, end: IntArray) -> IntArray:
    """The connected component of each node, numbered from 0."""
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(nodes, nodes))
    return read_only(csgraph.connected_components(graph, directed=False)[1].astype(np.intp))


def islands(network: Network) -> IntArray:
    """The island of each bus, numbered from 0. DC links do not join islands."""
    live = network.live["branches"]
    return components(len(network.buses), network.from_index[live], network.to_index[live])


def bridges(network: Network) -> BoolArray:
    """The branches whose outage splits an island. One of two parallel circuits is no bridge."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(len(network.buses))]
    starts, ends = network.from_index.tolist(), network.to_index.tolist()
    for branch in np.flatnonzero(network.live["branches"]).tolist():
        neighbours[starts[branch]].append((ends[branch], branch))
        neighbours[ends[branch]].append((starts[branch], branch))

    # Tarjan's search, with its own stack: real grids are deeper than Python's.
    is_bridge = np.zeros(len(network.branches), dtype=bool)
    depth = [-1] * len(neighbours)
    reach = [0] * len(neighbours)  # the least depth that a bus's subtree has a branch to
    for root in range(len(neighbours)):
        if depth[root] >= 0:
            continue
        depth[root] = 0
        stack = [(root, -1, iter(neighbours[root]))]
        while stack:
            bus, came_by, onward = stack[-1]
            other, branch = next(onward, (-1, -1))
            if other < 0:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    reach[parent] = min(reach[parent], reach[bus])
                    is_bridge[came_by] = reach[bus] > depth[parent]
            elif depth[other] < 0:
                depth[other] = reach[other] = depth[bus] + 1
                stack.append((other, branch, iter(neighbours[other])))
            elif branch != came_by:
                reach[bus] = min(reach[bus], depth[other])
    return is_bridge
