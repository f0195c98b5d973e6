"""The method: every generator sells to every load in proportion, and use shares the costs."""

from __future__ import annotations

from functools import partial
from typing import ClassVar, Literal

import attrs
import numpy as np

from gridtariff import Allocation, Allocator, Block, BoolArray, Case, FloatArray, option
from gridtariff_ebe.use import islands


@attrs.frozen
class EBE(Allocator):
    """Each generator trades with every load in proportion, and the trades pay for what they use."""

    in_blocks: ClassVar = True

    average: Literal["tariff", "charge"] = option(
        "charge",
        help="What is averaged over scenarios. With `tariff`, branches can be charged more than"
        " they cost.",
    )

    def allocate(self, case: Case) -> Allocation:
        at_bus, charge = case.over_blocks(_of_block)
        at_bus = at_bus * [[case.generator_share], [1 - case.generator_share]]
        by_use = case.per_mw(charge * case.side_share)
        locational = np.where(self._at_the_mean_rate(case), case.users.pick(at_bus), by_use)
        return Allocation(locational, at_bus=at_bus)

    def _at_the_mean_rate(self, case: Case) -> BoolArray:
        return np.asarray((case.billed_mw == 0) | (self.average == "tariff"))

    def explain(self, case: Case, allocation: Allocation, user: int) -> FloatArray:
        return np.asarray(case.over_blocks(partial(self._by_branch, user)) * case.side_share[user])

    def _by_branch(self, user: int, case: Case, block: Block) -> FloatArray:
        other_side, bus = int(case.users.is_generator[user]), case.users.bus_index[user]
        weight, tariff = block.weight, np.zeros(len(case.network.branches))
        if not self._at_the_mean_rate(case)[user]:
            weight = weight * block.user_mw[:, user] / case.billed_mw[user]
        for island, uses in islands(case, block):
            for use in uses if bus in island.buses else ():
                distance = np.abs(use.height - use.height[:, island.buses == bus])
                tariff[use.branches] = (distance * use.weighted_mw(other_side, weight)).sum(axis=1)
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
