"""The capacity that each branch is charged on, and the scenario in which it is charged."""

from __future__ import annotations

from functools import partial
from typing import Any

import attrs
import numpy as np

from gridtariff import Block, BoolArray, Case, FloatArray, IntArray
from gridtariff.grid import Outages
from gridtariff_mw_mile.critical import NO_FLOW_MW, WINDOW, Contenders, contenders, critical, merged
from gridtariff_mw_mile.outages import Pairs, screen, worst_of_all


@attrs.frozen(eq=False)
class Capacity:
    """By branch, in its critical scenario."""

    mw: FloatArray
    scenario: IntArray
    flow_mw: FloatArray
    """In the intact grid."""
    outage: IntArray
    """The critical outage, or -1."""
    skipped: BoolArray


def find_capacity(case: Case, *, after_outage: bool, intact_floor: bool) -> Capacity:
    """Eq. 4 in the scenario where it is largest; or the rating, where the flow is largest."""
    branches = case.network.branches
    load_mw, low_mw, high_mw = case.over_blocks(_ranges, _widest)
    by_load = np.lexsort((np.array([s.name for s in case.scenarios]), -np.round(load_mw, 6)))
    outages = Outages(case.network) if after_outage else None
    pairs = screen(case, outages, low_mw, high_mw, 2 * WINDOW) if outages else None
    found = case.over_blocks(partial(_needs, pairs, intact_floor, np.argsort(by_load)), merged)
    rank, needed_mw = critical(found, len(branches))
    scenario = by_load[rank]
    flow_mw, outage, worst_mw = case.over_blocks(partial(_when_critical, pairs, scenario))
    flow_mw[np.abs(flow_mw) < NO_FLOW_MW] = needed_mw[needed_mw < NO_FLOW_MW] = 0
    if outages is None:
        none = np.full(len(branches), -1)
        return Capacity(branches.rating_mw, scenario, flow_mw, none, none >= 0)

    # Where the floor sets the capacity, the worst outage need not be among the pairs.
    floored = np.flatnonzero(
        (needed_mw > worst_mw * _derating(case) + NO_FLOW_MW) & ~outages.skipped
    )
    if floored.size:
        outage[floored], worst_mw[floored] = worst_of_all(case, floored, scenario[floored])
    # No outage is critical for a branch, such as a bridge, whose flow none changes.
    outage[np.abs(worst_mw - np.abs(flow_mw)) <= NO_FLOW_MW] = -1
    return Capacity(needed_mw, scenario, flow_mw, outage, outages.skipped)


def _ranges(case: Case, block: Block) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The load of each scenario, and each branch's lowest and highest flow."""
    return block.demand_mw.sum(axis=1), block.flow_mw.min(axis=0), block.flow_mw.max(axis=0)


def _widest(first: Any, second: Any) -> tuple[FloatArray, FloatArray, FloatArray]:
    loads, lows, highs = zip(first, second, strict=True)
    return np.concatenate(loads), np.minimum(*lows), np.maximum(*highs)


def _derating(case: Case) -> FloatArray:
    rating_mw, after_mw = (
        case.network.branches.rating_mw,
        case.network.branches.post_outage_limit_mw,
    )
    return np.divide(rating_mw, after_mw, np.ones(len(rating_mw)), where=np.isfinite(rating_mw))


def _needs(
    pairs: Pairs | None, intact_floor: bool, rank: IntArray, case: Case, block: Block
) -> Contenders:
    need_mw = np.abs(block.flow_mw.T)
    if pairs:
        after_mw = pairs.worst_mw(block.flow_mw.T) * _derating(case)[:, None]
        need_mw = np.maximum(after_mw, need_mw) if intact_floor else after_mw
    return contenders(need_mw, rank[block.numbers])


def critical_rows(scenario: IntArray, block: Block) -> IntArray:
    """By branch, the block's row of its scenario, or -1."""
    row = scenario - block.numbers[0]
    return np.where((row >= 0) & (row < len(block)), row, -1)


def _when_critical(
    pairs: Pairs | None, scenario: IntArray, case: Case, block: Block
) -> tuple[FloatArray, IntArray, FloatArray]:
    """The intact flow, the worst outage and its flow. Zero for the branches of other blocks."""
    row = critical_rows(scenario, block)
    own, outage, worst_mw = row >= 0, np.zeros(len(row), dtype=np.intp), np.zeros(len(row))
    if not own.any():
        return np.zeros(len(row)), outage, worst_mw
    if pairs:
        outage, worst_mw = pairs.worst_of(block.flow_mw.T, row)
    return block.flow_mw[row, np.arange(len(row))] * own, outage * own, worst_mw * own
