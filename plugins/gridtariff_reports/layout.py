"""Where to draw each bus."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridtariff import FloatArray, Network

PIVOTS, ALL_PAIRS, ROUNDS = 60, 500, 150


def positions(network: Network) -> tuple[FloatArray, bool]:
    """A row of x and y for each bus, and whether they are the network's own."""
    buses = network.buses
    given = np.column_stack([buses.x, buses.y])
    known = np.isfinite(given).all(axis=1)
    start = np.append(network.from_index, network.bus_index(network.links.from_bus))
    end = np.append(network.to_index, network.bus_index(network.links.to_bus))
    graph = sparse.csr_array((np.ones(len(start)), (start, end)), shape=(len(buses), len(buses)))
    graph = sparse.csr_array(graph + graph.T)
    if known.mean() >= 0.5:  # the others, such as transformers' star points, go to the nearest
        nearest = csgraph.dijkstra(
            graph,
            indices=np.flatnonzero(known),
            unweighted=True,
            min_only=True,
            return_predecessors=True,
        )[2]
        return np.where(
            nearest[:, None] >= 0, given[np.maximum(nearest, 0)], given[known].min(axis=0)
        ), True

    island = csgraph.connected_components(graph)[1]
    placed, left = np.zeros((len(buses), 2)), 0.0
    for number in np.argsort(-np.bincount(island), kind="stable"):
        own = np.flatnonzero(island == number)
        xy = _embedding(graph[own][:, own]) if len(own) > 1 else np.zeros((1, 2))
        placed[own] = xy - xy.min(axis=0) + [left, 0]
        left = placed[own, 0].max() + 1.5
    return placed, False


def _embedding(graph: sparse.csr_array) -> FloatArray:
    """Distances on the page follow distances in branches: pivot MDS, then stress majorisation."""
    count = graph.shape[0]
    hops = [csgraph.dijkstra(graph, indices=[0], unweighted=True)[0]]
    nearest = hops[0]
    while len(hops) < min(PIVOTS, count):
        hops.append(csgraph.dijkstra(graph, indices=[int(nearest.argmax())], unweighted=True)[0])
        nearest = np.minimum(nearest, hops[-1])
    squares = np.array(hops).T ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    xy = vectors[:, :2] * np.sqrt(values[:2])
    xy *= np.max(hops) / np.ptp(xy[:, 0])
    xy += np.random.default_rng(0).normal(0, 0.2, xy.shape)  # twins must not hide each other
    if count > ALL_PAIRS:
        return np.asarray(xy)
    distance = csgraph.dijkstra(graph, unweighted=True)
    weight = np.divide(1, distance**2, np.zeros(distance.shape), where=distance > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True)
    for _ in range(ROUNDS):
        apart = np.hypot(*(np.subtract.outer(axis, axis) for axis in xy.T))
        pull = weight * distance / np.maximum(apart, 1e-9)
        xy = inverse @ (pull.sum(axis=1)[:, None] * xy - pull @ xy)
    return np.asarray(xy)
