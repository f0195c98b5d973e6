"""The method: each branch's cost follows its flow to the generators and to the loads."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Block,
    BoolArray,
    Case,
    Chart,
    Column,
    ExtraColumns,
    FloatArray,
    Identifier,
    InputError,
    IntArray,
    Network,
    Problem,
    TableFormat,
    listing,
    option,
)
from gridtariff.grid import missing_ratings
from gridtariff_tracing import ledger
from gridtariff_tracing.measured import as_metered, read_flows
from gridtariff_tracing.owners import Owners, stake_problems
from gridtariff_tracing.totals import TAKEN, total_tables
from gridtariff_tracing.trace import Trace, directed_flows
from gridtariff_tracing.unused import AtHome, Costs

SMALL = 5_000_000  # users times branches times scenarios
ROUNDING = 1e-9  # of a branch's cost


@attrs.frozen
class Tracing(TableFormat, Allocator):
    """Charge each flow to the generators that feed it and the loads that take it."""

    full_name: ClassVar = "Flow tracing"
    in_blocks: ClassVar = True
    charts: ClassVar = (
        Chart(
            "compensation",
            "What each zone pays each owner",
            "zone",
            ("charge",),
            "{currency} a year",
            split="owner",
            kind="stacked",
        ),
    )

    netting: bool = option(False, help="Net a bus's generation and load before tracing.")
    cost: Literal["full", "used"] = option(
        "full",
        help="Trace all of a branch's cost, or only the part that its flow is of its rating.",
    )
    cost_column: str | None = option(
        None, help="A column of the branches that says `full` or `used`. Empty is as `cost` says."
    )
    unused: Literal["stamp", "users", "owner"] = option(
        "stamp",
        help="Who bears the cost that is not traced: all users, the branch's own users, or those in"
        " its owner's zone.",
    )
    average: Literal["tariff", "charge"] = option(
        "charge",
        help="What is averaged over scenarios. With `tariff`, branches can be charged more than"
        " they cost.",
    )
    flows: Path | None = option(None, help="A table of measured flows, in place of computed ones.")
    losses: bool = option(False, help="Also trace the losses, into a table. They are not billed.")
    loss_price: float = option(0.0, help="Money per MWh, for that table.", minimum=0)
    groups: tuple[str, ...] = option(
        (), help="Columns of the buses, such as `country`, to give totals for beside `zone`."
    )
    owner_separator: str = option(
        "+", help='Parts the owners of one branch. With "", nothing does.'
    )
    mw_km: bool = option(False, help="Also give each user's and zone's use in MW.km.")
    usage: bool | None = option(
        None, help="Write use and cost by user and branch. By default, up to about 2,000 buses."
    )

    def in_words(self) -> str:
        used = "the part of its cost that its flow is of its rating"
        cost = "its whole cost" if self.cost == "full" else used
        if self.cost_column:
            cost = f"its whole cost or, for the lines so marked, {used}"
        return (
            "Power is followed through the grid, as water is through pipes: what reaches a"
            " substation leaves it mixed in the same proportions. The generators that feed a line"
            f" and the loads that it serves share {cost}, each by its part of the flow."
            + (" The flows are measured ones." if self.flows else "")
        )

    def needs_reactances(self) -> bool:
        return self.flows is None

    def extra_columns(self) -> ExtraColumns:
        group = Column("id", "the group of each bus", required=True)
        cost = {self.cost_column: Column("id")} if self.cost_column else {}
        return {"buses": dict.fromkeys(self.groups, group), "branches": cost}

    def check(self, network: Network) -> Iterator[Problem]:
        branches = network.branches
        if taken := listing(group for group in self.groups if group in TAKEN):
            cause = f"groups names {taken}, which the tables of compensation use otherwise"
            yield Problem(cause, "give the column another name")
        yield from stake_problems(network, self.owner_separator)
        if self.cost_column:
            odd = ~branches.select({self.cost_column: tuple(map(Identifier, ("", "full", "used")))})
            cause = f"has {self.cost_column} '{{value}}'"
            yield from branches.problems(odd, self.cost_column, cause, "write full or used")
            if not branches.cells(self.cost_column).any():
                cause = f"cost_column names '{self.cost_column}', and no branch has anything there"
                yield Problem(cause, "add the column, or name another")
        if (by_use := self._by_use(network)).any():
            yield from missing_ratings(network.replace(branches=branches.take(by_use)))
        if self.mw_km:
            unknown = network.live["branches"] & np.isnan(branches.length_km)
            cause = "has no length_km, which mw_km needs"
            yield from branches.problems(unknown, "length_km", cause, "fill it in, with 0 for none")

    def _by_use(self, network: Network) -> BoolArray:
        """The branches of which only the used cost is traced."""
        branches, used = network.branches, self.cost == "used"
        if not self.cost_column:
            return np.full(len(branches), used)
        values = ("used", "") if used else ("used",)
        return branches.select({self.cost_column: tuple(map(Identifier, values))})

    @property
    def _levels(self) -> list[str]:
        return list(dict.fromkeys(("zone", *self.groups)))

    def _measured(self, case: Case) -> tuple[Case, dict[str, FloatArray], list[str]]:
        """The case with its output as metered, the measured flows by scenario, and warnings."""
        if not self.flows:
            return case, {}, []
        measured, warnings = read_flows(self.flows, self, case)
        metered = as_metered(case, measured)
        kept = "the flows are measured, so generators are billed on their given output, unscaled"
        return metered, measured, [*warnings] if metered is case else [*warnings, kept]

    def _costs(self, case: Case, measured: dict[str, FloatArray]) -> Costs:
        branches = case.network.branches
        costs = Costs(branches.annual_cost, branches.rating_mw, self._by_use(case.network))
        if self.unused == "stamp":
            return costs
        used = case.over_blocks(partial(_used, costs, measured))
        if self.unused == "owner":
            unused = np.where(used < 1 - ROUNDING, 1 - used, 0)
            return attrs.evolve(costs, unused=branches.annual_cost * unused)
        whole = np.divide(branches.annual_cost, used, np.zeros(len(used)), where=used > 0)
        return attrs.evolve(costs, annual=whole)

    def _at_home(self, case: Case, costs: Costs, owners: Owners) -> AtHome | None:
        return None if costs.unused is None else AtHome.of(case, owners, self._levels, costs.unused)

    def _at_the_mean_rate(self, case: Case) -> BoolArray:
        return np.asarray((case.billed_mw == 0) | (self.average == "tariff"))

    def allocate(self, case: Case) -> Allocation:
        case, measured, warnings = self._measured(case)
        users, costs = case.users, self._costs(case, measured)
        owners, place = (
            Owners.of(case.network, self.owner_separator),
            ledger.places(case, self._levels),
        )
        year = case.over_blocks(partial(self._of_block, measured, costs, owners, place))
        by_use = case.per_mw(year["charge"])
        locational = np.where(self._at_the_mean_rate(case), users.pick(year["at_bus"]), by_use)
        at_bus = np.where(year["used"], year["at_bus"], np.nan)
        if at_home := self._at_home(case, costs, owners):
            locational, at_bus = locational + users.pick(at_home.at_bus), at_bus + at_home.at_bus
            year["totals"]["charge"] = year["totals"]["charge"] + at_home.paid(place)
            warnings += at_home.warnings()
        if buses := listing(case.network.buses.id[year["unbalanced"]]):
            warnings.append(f"the measured flows miss the dispatch by over 5% at buses {buses}")
        tables = total_tables(case, place, year["totals"], owners, self._levels)
        return Allocation(
            locational,
            billed_mw=case.billed_mw,
            at_bus=at_bus,
            tables=tables | self._user_tables(case, year),
            warnings=warnings,
        )

    def _of_block(
        self,
        measured: dict[str, FloatArray],
        costs: Costs,
        owners: Owners,
        place: IntArray,
        case: Case,
        block: Block,
    ) -> dict[str, Any]:
        """The block's part of each sum over the year. MW have a column for each scenario."""
        users, branches = case.users, case.network.branches
        trace = Trace(case, block, measured, netting=self.netting)
        cost, user_mw = costs.traced(trace.flow_mw) * block.weight, block.user_mw.T
        paying_mw = user_mw * (case.billed_mw > 0)[:, None]
        if self.average == "tariff":
            paying_mw = np.broadcast_to(case.billed_mw[:, None], user_mw.shape)
        paying_mw, rate = paying_mw * case.side_share[:, None], trace.per_mw(cost)
        charge = (users.pick(rate) * paying_mw).sum(axis=1)
        if len(owners.names) == 1:
            paid: FloatArray = np.bincount(place, charge).astype(float)[:, None]
        else:
            paid = ledger.by_owner(case, trace, place, owners.share, cost, paying_mw)
        sums: dict[str, Any] = {
            "at_bus": rate.sum(axis=2) * [[case.generator_share], [1 - case.generator_share]],
            "charge": charge,
            "used": trace.used(),
            "unbalanced": trace.unbalanced(),
            "totals": {"charge": paid},
        }
        if self._writes_usage(case):
            each, flow_mw = np.arange(len(users)), trace.flow_mw * block.weight
            sums["usage"] = (
                ledger.by_branch(case, trace, each, flow_mw, user_mw),
                ledger.by_branch(case, trace, each, cost, paying_mw),
            )
        if self.losses:
            loss_mw = users.pick(trace.per_mw(_known_losses_mw(case, trace))) * user_mw
            sums["loss_mwh"] = loss_mw @ case.hours[block.numbers] * case.side_share
        if self.mw_km:
            mw_km = trace.flow_mw * branches.length_km[:, None] * block.weight
            sums["mw_km"] = (users.pick(trace.per_mw(mw_km)) * user_mw).sum(axis=1)
            sums["totals"]["mw_km"] = ledger.by_owner(
                case, trace, place, owners.share, mw_km, user_mw
            )
        return sums

    def _writes_usage(self, case: Case) -> bool:
        size = len(case.users) * len(case.network.branches) * len(case.scenarios)
        return size <= SMALL if self.usage is None else self.usage

    def _user_tables(self, case: Case, year: dict[str, Any]) -> dict[str, Any]:
        who = {"user": case.users.id, "kind": case.users.kind, "bus": case.users.bus}
        tables = {}
        if "usage" in year:
            tables["usage"] = ledger.usage_table(case, *year["usage"])
        if self.losses:
            loss_mwh = year["loss_mwh"]
            tables["losses"] = who | {"loss_mwh": loss_mwh, "cost": loss_mwh * self.loss_price}
        if self.mw_km:
            tables["mw_km"] = who | {"mw_km": year["mw_km"]}
        return tables

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        case, measured, _ = self._measured(case)
        costs = self._costs(case, measured)
        tariff = case.over_blocks(partial(self._by_branch, measured, costs, users))
        tariff = tariff * case.side_share[users, None]
        if at_home := self._at_home(case, costs, Owners.of(case.network, self.owner_separator)):
            tariff += [at_home.by_branch(user) for user in users.tolist()]
        return np.asarray(tariff)

    def _by_branch(
        self,
        measured: dict[str, FloatArray],
        costs: Costs,
        users: IntArray,
        case: Case,
        block: Block,
    ) -> FloatArray:
        trace = Trace(case, block, measured, netting=self.netting)
        weight = block.weights_for(users, case.billed_mw * ~self._at_the_mean_rate(case))
        cost, tariff = costs.traced(trace.flow_mw), np.zeros((len(users), len(trace.flow_mw)))
        for side, generates in enumerate((True, False)):
            if (own := np.flatnonzero(case.users.is_generator[users] == generates)).size:
                one_mw = np.zeros((len(case.network.buses), len(block), len(own)))
                one_mw[case.users.bus_index[users[own]], :, np.arange(len(own))] = 1
                shares = trace.shares(side, one_mw).reshape(one_mw.shape) * weight[:, own]
                tariff[own] = (trace.sides[side].at_ends(cost) @ shares.reshape(-1, len(own))).T
        return tariff


def _used(costs: Costs, measured: dict[str, FloatArray], case: Case, block: Block) -> FloatArray:
    """The block's part of the share of each branch's cost that is traced."""
    return np.asarray(costs.used(directed_flows(block, measured)[1]) @ block.weight)


def _known_losses_mw(case: Case, trace: Trace) -> FloatArray:
    loss_mw = trace.loss_mw()
    if unknown := listing(case.network.branches.id[np.isnan(loss_mw).any(axis=1)]):
        cause = f"the losses of {unknown} are not known"
        raise InputError(Problem(cause, "give them an r_pu, or a loss_mw among the flows"))
    return loss_mw
