"""The method: each branch's cost follows its flow to the generators and to the loads."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    BoolArray,
    Case,
    Chart,
    Column,
    ExtraColumns,
    FloatArray,
    Identifier,
    InputError,
    Network,
    OperatingPoint,
    Problem,
    TableFormat,
    listing,
    option,
)
from gridtariff.grid import missing_ratings
from gridtariff_tracing import ledger
from gridtariff_tracing.ledger import Year
from gridtariff_tracing.measured import as_metered, read_flows
from gridtariff_tracing.owners import Owners, stake_problems
from gridtariff_tracing.snapshot import Snapshot
from gridtariff_tracing.totals import TAKEN, total_tables
from gridtariff_tracing.unused import AtHome, Costs

SMALL = 5_000_000  # users times branches times scenarios
UNBALANCED = 0.05  # of the power through a bus


@attrs.frozen
class Tracing(TableFormat, Allocator):
    """Charge each flow to the generators that feed it and the loads that take it."""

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

    def _snapshots(
        self, case: Case, measured: dict[str, FloatArray]
    ) -> Iterator[tuple[OperatingPoint, float, Snapshot]]:
        """With the weight of each."""
        for weight, point in zip(case.hours / case.hours.sum(), case.points(), strict=True):
            flows = measured.get(point.scenario.name)
            yield point, weight, Snapshot.of(case, point, flows, netting=self.netting)

    def _costs(self, case: Case, measured: dict[str, FloatArray]) -> Costs:
        branches = case.network.branches
        costs = Costs(branches.annual_cost, branches.rating_mw, self._by_use(case.network))
        if self.unused == "stamp":
            return costs
        used = np.sum([w * costs.used(s) for _, w, s in self._snapshots(case, measured)], axis=0)
        if self.unused == "owner":
            return attrs.evolve(costs, unused=branches.annual_cost * np.maximum(1 - used, 0))
        whole = np.divide(branches.annual_cost, used, np.zeros(len(used)), where=used > 0)
        return attrs.evolve(costs, annual=whole)

    def _at_home(self, case: Case, costs: Costs, owners: Owners) -> AtHome | None:
        return None if costs.unused is None else AtHome.of(case, owners, self._levels, costs.unused)

    def _paying_mw(self, case: Case, point: OperatingPoint) -> FloatArray:
        return case.billed_mw if self.average == "tariff" else point.user_mw * (case.billed_mw > 0)

    def _at_the_mean_rate(self, case: Case) -> BoolArray:
        return np.asarray((case.billed_mw == 0) | (self.average == "tariff"))

    def allocate(self, case: Case) -> Allocation:
        case, measured, notes = self._measured(case)
        users, costs = case.users, self._costs(case, measured)
        year = self._trace(case, measured, costs)
        locational = np.where(
            self._at_the_mean_rate(case), users.pick(year.at_bus), case.per_mw(year.charge)
        )
        at_bus = np.where(year.used, year.at_bus, np.nan)
        owners = Owners.of(case.network, self.owner_separator)
        if at_home := self._at_home(case, costs, owners):
            locational, at_bus = locational + users.pick(at_home.at_bus), at_bus + at_home.at_bus
            notes += at_home.warnings()
        if unbalanced := listing(case.network.buses.id[year.unbalanced]):
            notes.append(f"the measured flows miss the dispatch by over 5% at buses {unbalanced}")
        return Allocation(
            locational,
            billed_mw=case.billed_mw,
            at_bus=at_bus,
            tables=self._tables(case, year, owners, at_home),
            warnings=notes,
        )

    def _trace(self, case: Case, measured: dict[str, FloatArray], costs: Costs) -> Year:
        users, branches = case.users, case.network.branches
        small = len(users) * len(branches) * len(case.scenarios) <= SMALL
        of_users = ledger.by_user(case) if (small if self.usage is None else self.usage) else None
        year = Year.empty(case, ledger.by_place(case, self._levels), of_users)
        for point, weight, snapshot in self._snapshots(case, measured):
            cost, paying_mw = costs.traced(snapshot), self._paying_mw(case, point)
            rate = snapshot.per_mw(cost) * [[case.generator_share], [1 - case.generator_share]]
            year.at_bus += weight * rate
            year.charge += weight * users.pick(rate) * paying_mw
            year.of_places.add(
                snapshot, weight, cost, paying_mw, point.user_mw if self.mw_km else None
            )
            if of_users:
                of_users.add(snapshot, weight, cost, paying_mw, point.user_mw)
            if self.losses:
                year.loss_mwh += weight * case.hours.sum() * self._losses_mw(case, point, snapshot)
            if self.mw_km:
                km = users.pick(snapshot.per_mw(snapshot.flow_mw * branches.length_km))
                year.mw_km += weight * km * point.user_mw
            through_mw = np.array([side.through_mw for side in snapshot.sides])
            year.used |= through_mw > 0
            year.unbalanced |= (
                np.abs(snapshot.mismatch_mw) > UNBALANCED * through_mw.max(axis=0) + 0.1
            )
        return year

    def _tables(
        self, case: Case, year: Year, owners: Owners, at_home: AtHome | None
    ) -> dict[str, Any]:
        unused = at_home.paid(year.of_places.group) if at_home else 0.0
        tables = total_tables(case, year.of_places, owners, self._levels, unused, mw_km=self.mw_km)
        who = {"user": case.users.id, "kind": case.users.kind, "bus": case.users.bus}
        if year.of_users:
            tables["usage"] = ledger.usage_table(case, year.of_users)
        if self.losses:
            tables["losses"] = who | {
                "loss_mwh": year.loss_mwh,
                "cost": year.loss_mwh * self.loss_price,
            }
        if self.mw_km:
            tables["mw_km"] = who | {"mw_km": year.mw_km}
        return tables

    def _losses_mw(self, case: Case, point: OperatingPoint, snapshot: Snapshot) -> FloatArray:
        if unknown := listing(case.network.branches.id[np.isnan(snapshot.loss_mw)]):
            cause = f"the losses of {unknown} are not known"
            raise InputError(Problem(cause, "give them an r_pu, or a loss_mw among the flows"))
        return np.asarray(
            case.users.pick(snapshot.per_mw(snapshot.loss_mw)) * point.user_mw * case.side_share
        )

    def explain(self, case: Case, allocation: Allocation, user: int) -> FloatArray:
        side, tariff = int(not case.users.is_generator[user]), np.zeros(len(case.network.branches))
        one_mw = 1.0 * (np.arange(len(case.network.buses)) == case.users.bus_index[user])
        case, measured, _ = self._measured(case)
        costs = self._costs(case, measured)
        for point, weight, snapshot in self._snapshots(case, measured):
            part = 1.0 if self._at_the_mean_rate(case)[user] else case.per_mw(point.user_mw)[user]
            tariff += (
                weight
                * part
                * costs.traced(snapshot)
                * snapshot.shares(side, one_mw[:, None])[:, 0]
            )
        at_home = self._at_home(case, costs, Owners.of(case.network, self.owner_separator))
        return np.asarray(
            tariff * case.side_share[user] + (at_home.by_branch(user) if at_home else 0)
        )
