"""The method: each user pays its mean marginal cost as its side grows from nothing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import ClassVar

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Block,
    Case,
    FloatArray,
    IntArray,
    Network,
    Problem,
    SolverError,
    listing,
)
from gridtariff.grid import missing_ratings
from gridtariff_aumann_shapley.prices import Prices, side_prices, unit_cost

ROUNDING = 1e-5  # of the revenue
KEPT_SCENARIOS = 100  # up to this many, their prices are kept for explaining


@attrs.frozen
class AumannShapley(Allocator):
    """Each user pays the mean marginal cost of its flows, as its whole side grows from nothing."""

    full_name: ClassVar = "Aumann-Shapley"
    in_blocks: ClassVar = True

    def in_words(self) -> str:
        return (
            "All the users of a side are taken to grow together from nothing to their real size,"
            " and to use the grid as cheaply as they can at each step. Each pays the mean, over"
            " those steps, of what its next megawatt adds to the cost. So no one gains by coming"
            " first."
        )

    def check(self, network: Network) -> Iterable[Problem]:
        return missing_ratings(network)

    def allocate(self, case: Case) -> Allocation:
        at_bus, is_open, charge, doubt, used_cost = case.over_blocks(_of_block)
        at_bus = np.where(is_open, np.nan, at_bus * _shares(case)[:, None])
        idle_tariff = np.nan_to_num(case.users.pick(at_bus))
        branches = case.network.branches
        table = {"branch": branches.id, "annual_cost": branches.annual_cost, "used_cost": used_cost}
        return Allocation(
            np.where(case.billed_mw > 0, case.per_mw(charge * case.side_share), idle_tariff),
            at_bus=np.where(_shares(case)[:, None] == 0, 0.0, at_bus),
            tables={"branches": table},
            warnings=list(_doubts(case, doubt * case.side_share)),
        )

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        share = case.side_share[users] * (allocation.locational[users] != 0)
        return np.asarray(case.over_blocks(partial(_by_branch, users)) * share[:, None])


def _shares(case: Case) -> FloatArray:
    return np.array([case.generator_share, 1 - case.generator_share])


def _doubts(case: Case, money: FloatArray) -> Iterator[str]:
    if users := listing(case.users.id[money > ROUNDING * abs(case.revenue)]):
        yield (
            f"equal MW and costs leave the charges of {users} open by up to {money.max():,.2f} a"
            " year; they are the mean of some ways to settle that, which the buses' ids choose"
        )


def _prices(case: Case, block: Block, side: int, row: int) -> Prices:
    give_mw, most_mw = (block.supply_mw[row], block.demand_mw[row])[:: -1 if side else 1]
    solve = partial(side_prices, case, give_mw, most_mw, sign=-1 if side else 1)
    try:
        is_kept = len(case.scenarios) <= KEPT_SCENARIOS
        return case.shared((Prices, side, block.numbers[row]), solve) if is_kept else solve()
    except (SolverError, np.linalg.LinAlgError) as error:
        raise SolverError(
            f"in scenario '{block.scenarios[row].name}', {error}; look for reactances, costs or"
            " ratings that are out of scale with the others"
        ) from None


def _of_block(case: Case, block: Block) -> tuple[FloatArray, ...]:
    """The block's part of the price at each bus, of users' charges and of the used costs."""
    price, doubt, is_open = np.zeros((3, 2, len(case.network.buses), len(block)))
    for row in np.flatnonzero(block.weight).tolist():
        for side in np.flatnonzero(_shares(case)).tolist():
            found = _prices(case, block, side, row)
            price[side, :, row], is_open[side, :, row] = found.by_bus, ~found.is_settled
            doubt[side, :, row] = found.doubt
    charges = ((case.users.pick(each) * block.user_mw.T) @ block.weight for each in (price, doubt))
    used_cost = block.weight @ np.abs(block.flow_mw) * unit_cost(case)
    return price @ block.weight, is_open.sum(axis=2), *charges, used_cost


def _by_branch(users: IntArray, case: Case, block: Block) -> FloatArray:
    flow, buses = case.power_flow, case.users.bus_index[users]
    weight = block.weights_for(users, case.billed_mw)
    dual, offset = np.zeros((2, len(users), len(case.network.branches)))
    for side in np.flatnonzero(_shares(case)).tolist():
        own = weight * (case.users.is_generator[users] != side)
        for row in np.flatnonzero(own.any(axis=1)).tolist():
            found = _prices(case, block, side, row)
            dual += np.outer(own[row], found.dual)
            offset += np.outer(own[row], found.offset)
    reaches = np.equal.outer(flow.island[buses], flow.island[case.network.from_index])
    return np.asarray((dual * flow.ptdf_at(buses) - offset) * reaches)
