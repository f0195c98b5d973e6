"""One side's Aumann-Shapley prices in one scenario."""

from __future__ import annotations

import zlib
from functools import partial
from typing import NamedTuple

import numpy as np

from gridtariff import BoolArray, Case, FloatArray, SolverError
from gridtariff_aumann_shapley.factors import Factors
from gridtariff_aumann_shapley.path import Integral, Path, Tie

DUST = 1e-9  # of an island's power: a bus with less is idle
NUDGE = 1e-5
MOST_PAIRS, PAIR_BRANCHES = 8, 4000  # pairs of nudges: fewer where they would take long
ADDS_UP = 1e-6


class Prices(NamedTuple):
    """As if the side bore the whole cost."""

    by_bus: FloatArray
    is_settled: BoolArray
    doubt: FloatArray
    """By bus: how far the price moves with the way in which ties are broken."""
    dual: FloatArray
    """With `offset`, as in `Integral`."""
    offset: FloatArray


def unit_cost(case: Case) -> FloatArray:
    """Money a year for each MW of flow."""
    branches = case.network.branches
    return np.asarray(branches.annual_cost / branches.rating_mw)


def side_prices(case: Case, give_mw: FloatArray, most_mw: FloatArray, sign: int) -> Prices:
    """`sign` is -1 for loads, whose problem is the generators' with every flow reversed."""
    flow, cost = case.power_flow, unit_cost(case)
    branch_island = flow.island[case.network.from_index]
    dual, offset = np.zeros((2, len(cost)))
    is_open, doubt = np.zeros(len(give_mw), dtype=bool), np.zeros(len(give_mw))
    for island in range(flow.island.max() + 1):
        buses, own_cost = flow.island == island, cost * (branch_island == island)
        if not (give_mw[buses].any() and most_mw[buses].any()):
            is_open |= buses
        elif own_cost.any():
            own = own_cost / own_cost.max(), give_mw * buses, most_mw * buses
            found = _integrals(case, *own, sign)
            dual += own_cost.max() * np.mean([each.dual for each in found], axis=0)
            offset += own_cost.max() * np.mean([each.offset for each in found], axis=0)
            prices = np.array([flow.potential(each.dual) - each.offset.sum() for each in found])
            if len(prices) > 1:
                doubt += own_cost.max() * buses * np.ptp(prices[::2] + prices[1::2], axis=0) / 2
            is_open |= np.any([each.is_open for each in found], axis=0) & buses & (give_mw == 0)
    level = np.bincount(branch_island, offset, flow.island.max() + 1)[flow.island]
    return Prices(flow.potential(dual) - level, ~is_open, doubt, dual, offset)


def _integrals(
    case: Case, cost: FloatArray, give_mw: FloatArray, most_mw: FloatArray, sign: int
) -> list[Integral]:
    """Of one island. If there is a tie, with the givers' MW nudged in pairs of opposite ways.

    Where equal users leave a flow at exactly zero, any dual between its two one-sided values is
    optimal. Their mean treats those users alike, and is the limit of the Shapley value. Where
    several ties bear on each other the pairs differ, and their mean only comes near that.
    """
    idle_flow = sign * case.power_flow.flow_mw(np.zeros(len(give_mw))) / give_mw.sum()
    follow = partial(_followed, case, cost, idle_flow, _shares(most_mw))
    nudges = case.shared(_nudges, partial(_nudges, case))
    try:
        return [follow(_shares(give_mw), probe=_shares(give_mw) * nudges[0])]
    except Tie:
        factors = (1 + way * NUDGE * nudge for nudge in nudges for way in (1, -1))
        return [follow(_shares(give_mw * factor)) for factor in factors]


def _followed(
    case: Case,
    cost: FloatArray,
    idle_flow: FloatArray,
    most: FloatArray,
    give: FloatArray,
    probe: FloatArray | None = None,
) -> Integral:
    flow, factors = case.power_flow, case.shared(Factors, partial(Factors, case.network))
    path = Path(factors, cost, idle_flow, give, most)
    found = path.integral(probe, lambda done: case.progress("breakpoints", int(100 * done), 100))
    charged = give @ flow.potential(found.dual) - found.offset.sum()
    start, end = np.abs([idle_flow, idle_flow + flow.flow_change(give - most)]) @ cost
    if not abs(charged - (end - start)) <= ADDS_UP * (end + start) + DUST:
        raise SolverError("the prices do not add up to the cost")
    return found


def _shares(mw: FloatArray) -> FloatArray:
    mw = np.where(mw > DUST * mw.sum(), mw, 0)
    return np.asarray(mw / mw.sum())


def _nudges(case: Case) -> FloatArray:
    """A row for each pair. They go by the buses' ids, so that the order of rows changes nothing."""
    codes = [zlib.crc32(name.encode()) for name in case.network.buses.id]
    pairs = np.clip(PAIR_BRANCHES // len(case.network.branches), 2, MOST_PAIRS)
    return np.asarray(np.sin(np.outer(np.arange(1, pairs + 1), codes)))
