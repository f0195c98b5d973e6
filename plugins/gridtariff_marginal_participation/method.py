"""The method: each side's share of a branch's cost is divided by MW times marginal flow."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal, NamedTuple

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Block,
    BoolArray,
    Case,
    Column,
    ExtraColumns,
    FloatArray,
    IntArray,
    Network,
    Problem,
    listing,
    option,
)
from gridtariff.grid import missing_ratings
from gridtariff_marginal_participation.slack import IDLE_MW, Distributed, Traced
from gridtariff_marginal_participation.use import Chunk, Counting, chunks


class Shared(NamedTuple):
    """One side's use of some branches in one scenario, as if that side bore their whole cost."""

    chunk: Chunk
    side: int
    row: int
    use_per_mw: FloatArray
    """By bus and branch of the chunk."""
    cost_per_use: FloatArray
    is_small: BoolArray
    """By branch: its use is less than half its flow."""


@attrs.frozen
class MarginalParticipation(Allocator):
    """Each branch's cost is shared by the flow that one more MW of each user adds to it."""

    full_name: ClassVar = "Marginal participation"
    in_blocks: ClassVar = True

    slack: Literal["distributed", "traced"] = option(
        "distributed",
        help="Who answers one more MW: the other side of the island pro rata, or the user's own"
        " counterparties under tracing.",
    )
    counterflow: Literal["zero", "absolute"] = option(
        "zero", help="A change against the branch's flow is ignored, or charged."
    )
    cost: Literal["full", "used"] = option(
        "full",
        help="Share all of a branch's cost, or only the part that its flow is of its rating.",
    )
    net_by: str | None = option(
        None,
        help="A column of the buses, such as `zone`. The users of each side in each such group"
        " are netted before counting.",
    )
    threshold: float = option(
        0.0, help="Smaller factors count as none: 0.01 is 1%.", minimum=0, maximum=1
    )

    def in_words(self) -> str:
        cost = "cost" if self.cost == "full" else "used cost"
        against = "not counted" if self.counterflow == "zero" else "charged too"
        return (
            "For each user, one more megawatt is sent through the grid, and the flow that it adds"
            f" to each line is multiplied by the user's size. Users share a line's {cost} in"
            f" proportion to the results. A change against the line's flow is {against}."
        )

    def extra_columns(self) -> ExtraColumns:
        group = Column("id", "the group of each bus")
        return {"buses": {self.net_by: group}} if self.net_by else {}

    def check(self, network: Network) -> Iterator[Problem]:
        if self.cost == "used":
            yield from missing_ratings(network)
        if self.net_by:
            live, buses = network.live, network.buses
            at = network.generator_index[live["generators"]], network.load_index[live["loads"]]
            has_user = np.isin(np.arange(len(buses)), np.concatenate(at))
            yield from buses.problems(
                has_user & np.isin(_names(network, self.net_by), ["", "nan"]),
                self.net_by,
                f"has no {self.net_by}, which net_by needs",
                "give it one in a buses table, or name another column",
            )

    def allocate(self, case: Case) -> Allocation:
        at_bus, charge, charged, is_small = case.over_blocks(self._of_block)
        share = np.array([[case.generator_share], [1 - case.generator_share]])
        at_bus, charged, branches = at_bus * share, charged * share, case.network.branches
        idle_tariff = np.nan_to_num(case.users.pick(at_bus))
        table = {
            "branch": branches.id,
            "annual_cost": branches.annual_cost,
            "from_generators": charged[0],
            "from_loads": charged[1],
        }
        return Allocation(
            np.where(case.billed_mw > 0, case.per_mw(charge * case.side_share), idle_tariff),
            at_bus=at_bus,
            tables={"branches": table},
            warnings=list(_shifted(case, is_small)),
        )

    def _of_block(
        self, case: Case, block: Block
    ) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
        """The block's part of the rate at each bus, of users' charges, and of those by branch."""
        rate = np.zeros((2, len(case.network.buses), len(block)))
        charged = np.zeros((2, len(case.network.branches)))
        paying_mw = _by_bus(case, block.user_mw * (case.billed_mw > 0))
        is_small = np.zeros(len(case.network.branches), dtype=bool)
        for chunk, side, row, use_per_mw, cost_per_use, small in self._shares(case, block):
            is_small[chunk.branches] |= small
            rate[side, chunk.buses, row] += use_per_mw @ cost_per_use
            paid = paying_mw[side, row, chunk.buses] @ use_per_mw * cost_per_use
            charged[side, chunk.branches] += block.weight[row] * paid
        charge = (case.users.pick(rate) * block.user_mw.T) @ block.weight
        return rate @ block.weight, charge, charged, is_small

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        tariff = case.over_blocks(partial(self._by_branch, users))
        return np.asarray(tariff * case.side_share[users, None])

    def _by_branch(self, users: IntArray, case: Case, block: Block) -> FloatArray:
        weight, bus = block.weights_for(users, case.billed_mw), case.users.bus_index[users]
        tariff = np.zeros((len(users), len(case.network.branches)))
        for chunk, side, row, use_per_mw, cost_per_use, _ in self._shares(case, block):
            is_own = (case.users.is_generator[users] != side) & np.isin(bus, chunk.buses)
            own_use = use_per_mw[np.searchsorted(chunk.buses, bus[is_own])]
            tariff[np.ix_(is_own, chunk.branches)] += (
                weight[row, is_own, None] * own_use * cost_per_use
            )
        return tariff

    def _shares(self, case: Case, block: Block) -> Iterator[Shared]:
        counting, cost = Counting(self.counterflow, self.threshold), self._costs(case, block)
        mw, user_mw = np.array([block.supply_mw, block.demand_mw]), _by_bus(case, block.user_mw)
        zone = _zones(case.network, self.net_by) if self.net_by else None
        slacks = {
            (side, row): self._slack(case, mw[1 - side, row], sign * block.flow_mw[row])
            for row in np.flatnonzero(block.weight).tolist()
            for side, sign in enumerate((1, -1))
        }
        for chunk in chunks(case):
            buses, branches = chunk.buses, chunk.branches
            for (side, row), slack in slacks.items():
                factor = chunk.ptdf - slack.mean(chunk.ptdf, buses)
                factor *= np.sign(block.flow_mw[row, branches]) * (-1 if side else 1)
                factor[~slack.answers[buses]] = 0
                if zone is None:
                    use_per_mw, use = counting.by_bus(factor, mw[side, row, buses])
                else:
                    own = mw[side, row, buses], user_mw[side, row, buses], zone[buses]
                    use_per_mw, use = counting.by_zone(factor, *own)
                per_use = np.divide(cost[row, branches], use, 0 * use, where=use > IDLE_MW)
                is_small = (per_use > 0) & (use < np.abs(block.flow_mw[row, branches]) / 2)
                yield Shared(chunk, side, row, use_per_mw, per_use, is_small)

    def _slack(
        self, case: Case, others_mw: FloatArray, onward_mw: FloatArray
    ) -> Distributed | Traced:
        if self.slack == "traced":
            return Traced(case, others_mw, onward_mw)
        return Distributed(case, others_mw)

    def _costs(self, case: Case, block: Block) -> FloatArray:
        """By scenario and branch. One with no flow is left to the stamp."""
        branches, flow_mw = case.network.branches, np.abs(block.flow_mw)
        used = np.minimum(flow_mw / branches.rating_mw, 1) if self.cost == "used" else 1
        return np.asarray(branches.annual_cost * used * (flow_mw > IDLE_MW))


def _shifted(case: Case, is_small: BoolArray) -> Iterator[str]:
    driven = np.abs(case.power_flow.flow_mw(np.zeros(len(case.network.buses)))) > IDLE_MW
    if names := listing(case.network.branches.id[is_small & driven]):
        yield (
            f"phase shifters drive most of the flow on {names} at times, so users who add little"
            ' to it bear the whole cost; counterflow = "absolute" spreads that over more of them'
        )


def _by_bus(case: Case, user_mw: FloatArray) -> FloatArray:
    """By side, scenario and bus."""
    users, buses = case.users, len(case.network.buses)
    place = users.bus_index + buses * ~users.is_generator
    by_row = [np.bincount(place, mw, 2 * buses).reshape(2, buses) for mw in user_mw]
    return np.stack(by_row, axis=1, dtype=float)


def _names(network: Network, column: str) -> np.ndarray:
    return np.asarray(network.buses.cells(column).astype(str))


def _zones(network: Network, column: str) -> IntArray:
    """A bus with none is on its own."""
    names = _names(network, column)
    zone = np.unique(names, return_inverse=True)[1]
    return np.where(np.isin(names, ["", "nan"]), zone.max() + 1 + np.arange(len(zone)), zone)
