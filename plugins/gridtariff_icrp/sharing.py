"""Splitting the year-round tariff into a shared part and the rest, along a tree of zones."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise, zip_longest
from typing import TypeAlias

import numpy as np

from gridtariff import FloatArray, InputError, Problem

Node: TypeAlias = frozenset[str]
Tree: TypeAlias = dict[Node, Node | None]
"""Each node's next one towards the root."""


def parse_tree(chains: Sequence[str]) -> Tree:
    """From chains like `7 > 8 > 10, 11 > 12`, in which commas join zones into one node."""
    tree: Tree = {}
    for chain in chains:
        nodes = [frozenset(z.strip(" {}") for z in part.split(",")) for part in chain.split(">")]
        if any("" in node for node in nodes):
            raise _fault(f"'{chain}' has an empty place")
        for node, parent in zip_longest(nodes, nodes[1:]):
            if parent and tree.get(node) not in (None, parent):
                raise _fault(f"zone {_spelt(node)} leads to two others")
            tree[node] = parent or tree.get(node)
    zones = [zone for node in tree for zone in node]
    if twice := sorted({zone for zone in zones if zones.count(zone) > 1}):
        raise _fault(f"zone {twice[0]} is in two different nodes")
    for node in tree:
        _path(tree, node)
    return tree


def _spelt(node: Node) -> str:
    return ", ".join(sorted(node))


def _fault(cause: str) -> InputError:
    fix = 'write chains like "4 > 3 > 5, 6 > 9", in which each node leads to one other'
    return InputError(Problem(f"in tree, {cause}", fix))


def _path(tree: Tree, node: Node) -> list[Node]:
    """From the node to its root."""
    path = [node]
    while parent := tree[path[-1]]:
        if parent in path:
            raise _fault(f"zone {_spelt(parent)} leads back to itself")
        path.append(parent)
    return path


def shared_of(
    tree: Tree, names: Sequence[str], tariff: FloatArray, mw: FloatArray, low_carbon_mw: FloatArray
) -> FloatArray:
    """The matrix that turns zones' year-round tariffs into their shared parts.

    An edge is shared by `min(1, 2 - 2c)`, with `c` the low-carbon share of the capacity behind it.
    A root, and a zone outside the tree, are shared in full. A node with no zone is passed over.
    """
    members = {node: [n for n, name in enumerate(names) if name in node] for node in tree}
    paths = {
        node: [step for step in _path(tree, node) if members[step]]
        for node in tree
        if members[node]
    }
    own = np.eye(len(names))
    # A node has the tariff of its dearest zone.
    level = {node: own[max(members[node], key=lambda zone: tariff[zone])] for node in paths}
    factor = {}
    for node in paths:
        behind = [zone for other, path in paths.items() if node in path for zone in members[other]]
        share = low_carbon_mw[behind].sum() / mw[behind].sum() if mw[behind].any() else 0.0
        factor[node] = min(1.0, 2 - 2 * share)
    shared = own.copy()
    for node, path in paths.items():
        edges = (factor[near] * (level[near] - level[far]) for near, far in pairwise(path))
        shared[members[node]] = sum(edges, level[path[-1]])
    return shared
