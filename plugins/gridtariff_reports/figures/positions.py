"""Where to draw each bus."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridtariff import FloatArray, IntArray, Network
from gridtariff_reports.view import View

PIVOTS, ALL_PAIRS, ROUNDS = 60, 500, 150


def planned_circuits(view: View) -> dict[str, IntArray]:
    """By method: the positions of its new circuits' ends, as two rows."""
    plans = {}
    for method in view.methods:
        rows = view.rows_of(view.results.tables[method].get("circuits"))
        if rows is not None and {"from_bus", "to_bus"} <= set(rows):
            ends = np.sort(
                [view.network.bus_index(rows[c]) for c in ("from_bus", "to_bus")], axis=0
            )
            plans[method] = ends[:, (ends >= 0).all(axis=0)]
    return plans


def positions(view: View) -> tuple[FloatArray, bool]:
    """A row of x and y for each bus, and whether they are the network's own."""
    network, buses = view.network, view.network.buses
    given = np.column_stack([buses.x, buses.y])
    known = np.isfinite(given).all(axis=1)
    links = [network.bus_index(ends) for ends in (network.links.from_bus, network.links.to_bus)]
    plans = planned_circuits(view).values()
    start, end = np.hstack([[network.from_index, network.to_index], links, *plans])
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


def shared_positions(views: list[View]) -> list[tuple[FloatArray, bool]]:
    """Cases with the same buses and no coordinates share a layout, so that switching moves none."""
    known: dict[frozenset[str], tuple[Network, FloatArray]] = {}
    found = []
    for view in views:
        network, key = view.network, frozenset(view.network.buses.id)
        if key in known and np.isnan(network.buses.x).all():
            first, xy = known[key]
            found.append((xy[first.bus_index(network.buses.id)], False))
            continue
        found.append(positions(view))
        if not found[-1][1]:
            known[key] = network, found[-1][0]
    return found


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
