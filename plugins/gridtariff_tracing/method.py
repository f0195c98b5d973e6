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
    FloatArray,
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
from gridtariff_tracing.measured import as_metered, read_flows
from gridtariff_tracing.snapshot import Snapshot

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
    average: Literal["tariff", "charge"] = option(
        "charge",
        help="What is averaged over scenarios. With `tariff`, branches can be charged more than"
        " they cost.",
    )
    flows: Path | None = option(None, help="A table of measured flows, in place of computed ones.")
    losses: bool = option(False, help="Also trace the losses, into a table. They are not billed.")
    loss_price: float = option(0.0, help="Money per MWh, for that table.", minimum=0)
    usage: bool | None = option(
        None, help="Write use and cost by user and branch. By default, up to about 2,000 buses."
    )

    def check(self, network: Network) -> Iterator[Problem]:
        if self.cost == "used":
            yield from missing_ratings(network)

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

    def _traced_cost(self, case: Case, snapshot: Snapshot) -> FloatArray:
        branches = case.network.branches
        used = np.minimum(snapshot.flow_mw / branches.rating_mw, 1) if self.cost == "used" else 1.0
        return branches.annual_cost * used

    def _paying_mw(self, case: Case, point: OperatingPoint) -> FloatArray:
        return case.billed_mw if self.average == "tariff" else point.user_mw

    def _at_the_mean_rate(self, case: Case) -> BoolArray:
        return np.asarray((case.billed_mw == 0) | (self.average == "tariff"))

    def allocate(self, case: Case) -> Allocation:
        case, measured, notes = self._measured(case)
        users, buses = case.users, case.network.buses
        small = len(users) * len(case.network.branches) * len(case.scenarios) <= SMALL
        of_users = ledger.by_user(case) if (small if self.usage is None else self.usage) else None
        of_zones = ledger.by_zone(case)
        at_bus, charge, loss_mwh = (
            np.zeros((2, len(buses))),
            np.zeros(len(users)),
            np.zeros(len(users)),
        )
        used, unbalanced = np.zeros((2, len(buses)), dtype=bool), np.zeros(len(buses), dtype=bool)
        for point, weight, snapshot in self._snapshots(case, measured):
            cost, paying_mw = self._traced_cost(case, snapshot), self._paying_mw(case, point)
            rate = snapshot.per_mw(cost) * [[case.generator_share], [1 - case.generator_share]]
            at_bus += weight * rate
            charge += weight * users.pick(rate) * paying_mw
            of_zones.add(snapshot, weight, cost, paying_mw, None)
            if of_users:
                of_users.add(snapshot, weight, cost, paying_mw, point.user_mw)
            if self.losses:
                loss_mwh += weight * case.hours.sum() * self._losses_mw(case, point, snapshot)
            through_mw = np.array([side.through_mw for side in snapshot.sides])
            used |= through_mw > 0
            unbalanced |= np.abs(snapshot.mismatch_mw) > UNBALANCED * through_mw.max(axis=0) + 0.1

        tables: dict[str, Any] = ledger.total_tables(case, of_zones)
        if of_users:
            tables["usage"] = ledger.usage_table(case, of_users)
        if self.losses:
            who = {"user": users.id, "kind": users.kind, "bus": users.bus}
            tables["losses"] = who | {"loss_mwh": loss_mwh, "cost": loss_mwh * self.loss_price}
        if unbalanced.any():
            notes.append(
                "the measured flows miss the dispatch by over 5% at buses"
                f" {listing(buses.id[unbalanced])}"
            )
        return Allocation(
            np.where(self._at_the_mean_rate(case), users.pick(at_bus), case.per_mw(charge)),
            billed_mw=case.billed_mw,
            at_bus=np.where(used, at_bus, np.nan),
            tables=tables,
            warnings=notes,
        )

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
        for point, weight, snapshot in self._snapshots(case, measured):
            part = 1.0 if self._at_the_mean_rate(case)[user] else case.per_mw(point.user_mw)[user]
            tariff += (
                weight
                * part
                * self._traced_cost(case, snapshot)
                * snapshot.shares(side, one_mw[:, None])[:, 0]
            )
        return np.asarray(tariff * case.side_share[user])
