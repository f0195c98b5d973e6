"""The method: every generator sells to every load in proportion, and use shares the costs."""

from __future__ import annotations

from functools import partial
from typing import ClassVar, Literal

import attrs
import numpy as np

from gridtariff import Allocation, Allocator, Block, BoolArray, Case, FloatArray, IntArray, option
from gridtariff_ebe.use import islands


@attrs.frozen
class EBE(Allocator):
    """Each generator trades with every load in proportion, and the trades pay for what they use."""

    full_name: ClassVar = "Equivalent bilateral exchanges"
    in_blocks: ClassVar = True

    average: Literal["tariff", "charge"] = option(
        "charge",
        help="What is averaged over scenarios. With `tariff`, branches can be charged more than"
        " they cost.",
    )

    def in_words(self) -> str:
        return (
            "Every generator is taken to sell to every load, in proportion to their sizes. Each"
            " such trade would put a flow on each line, and the trades share a line's cost by the"
            " size of those flows, whatever their direction."
        )

    def allocate(self, case: Case) -> Allocation:
        at_bus, charge = case.over_blocks(_of_block)
        at_bus = at_bus * [[case.generator_share], [1 - case.generator_share]]
        by_use = case.per_mw(charge * case.side_share)
        locational = np.where(self._at_the_mean_rate(case), case.users.pick(at_bus), by_use)
        return Allocation(locational, at_bus=at_bus)

    def _at_the_mean_rate(self, case: Case) -> BoolArray:
        return np.asarray((case.billed_mw == 0) | (self.average == "tariff"))

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        tariff = case.over_blocks(partial(self._by_branch, users))
        return np.asarray(tariff * case.side_share[users, None])

    def _by_branch(self, users: IntArray, case: Case, block: Block) -> FloatArray:
        weight = block.weights_for(users, case.billed_mw * ~self._at_the_mean_rate(case))
        # One pass for each user or for each scenario, whichever are fewer.
        by_user = len(users) <= len(block)
        passes, mix = (weight.T, np.eye(len(users))) if by_user else (np.eye(len(block)), weight)
        bus, generates = case.users.bus_index[users], case.users.is_generator[users]
        tariff = np.zeros((len(users), len(case.network.branches)))
        for island, uses in islands(case, block):
            inside = np.isin(bus, island.buses)
            for use, side in ((use, side) for use in uses if inside.any() for side in (0, 1)):
                own = np.flatnonzero(inside & (generates != side))
                at = np.searchsorted(island.buses, bus[own])
                for hours, part in zip(passes, mix[:, own], strict=True):
                    if part.any():
                        tariff[np.ix_(own, use.branches)] += (
                            use.rates(side, hours)[:, at] * part
                        ).T
        return tariff


def _of_block(case: Case, block: Block) -> tuple[FloatArray, FloatArray]:
    """The block's part of the rate at each bus and of each user's charge, before sides' shares."""
    at_bus = np.zeros((2, len(case.network.buses)))
    rate = np.zeros((*at_bus.shape, len(block)))
    for island, uses in islands(case, block):
        for use in uses:
            at_bus[:, island.buses] += [use.mean_rate(side, block.weight) for side in (0, 1)]
        for side in (0, 1):
            rate[side, island.buses[island.agents[side]]] = island.rate[side]
    return at_bus, (case.users.pick(rate) * block.user_mw.T) @ block.weight
