"""Each branch's critical scenario.

Scenarios are taken by falling load, and one replaces the last only if it needs more by over
`SAME`. So of tied scenarios the one with more load is charged.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from gridtariff import FloatArray, IntArray

NO_FLOW_MW = 1e-7
SAME = 1e-6  # relative
WINDOW = 100 * SAME  # a scenario further below a branch's largest need has no say

Contenders: TypeAlias = tuple[IntArray, IntArray, FloatArray]
"""Branches, ranks of scenarios by falling load, and needs in MW."""


def contenders(need_mw: FloatArray, rank: IntArray) -> Contenders:
    """Of needs by branch and scenario."""
    branch, column = np.nonzero(need_mw >= _least_mw(need_mw.max(axis=1))[:, None])
    return _unbeaten(branch, rank[column], need_mw[branch, column])


def merged(first: Contenders, second: Contenders) -> Contenders:
    branch, rank, need_mw = (np.concatenate(pair) for pair in zip(first, second, strict=True))
    largest_mw = np.zeros(branch.max(initial=0) + 1)
    np.maximum.at(largest_mw, branch, need_mw)
    near = need_mw >= _least_mw(largest_mw)[branch]
    return _unbeaten(branch[near], rank[near], need_mw[near])


def _least_mw(largest_mw: FloatArray) -> FloatArray:
    return (1 - WINDOW) * largest_mw - 100 * NO_FLOW_MW


def _unbeaten(branch: IntArray, rank: IntArray, need_mw: FloatArray) -> Contenders:
    """Those that need more than any scenario before them, by branch and falling need."""
    order = np.lexsort((rank, -need_mw, branch))
    falling = rank[order] - branch[order] * (rank.max(initial=0) + 1)
    order = order[falling == np.minimum.accumulate(falling)]
    return branch[order], rank[order], need_mw[order]


def critical(found: Contenders, branches: int) -> tuple[IntArray, FloatArray]:
    """By branch, the rank of its scenario and its need there."""
    ranks, needed_mw = [0] * branches, [-1.0] * branches
    for branch, rank, need_mw in zip(*(column[::-1].tolist() for column in found), strict=True):
        if need_mw > needed_mw[branch] * (1 + SAME) + NO_FLOW_MW:
            ranks[branch], needed_mw[branch] = rank, need_mw
    return np.array(ranks, dtype=np.intp), np.array(needed_mw)
