"""The method: capacity, then usage, then charges."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    Chart,
    FloatArray,
    Identifier,
    IntArray,
    Network,
    Problem,
    listing,
    option,
)
from gridtariff.grid import missing_ratings
from gridtariff_mw_mile.capacity import Capacity, find_capacity
from gridtariff_mw_mile.critical import SAME
from gridtariff_mw_mile.usage import Usage, find_usage, flows_of, flows_on

# Eqs. 1-3, as parts of the absolute and of the signed flow.
COUNTED = {"absolute": (1.0, 0.0), "reverse": (0.0, 1.0), "zero": (0.5, 0.5)}


@attrs.frozen
class MWMile(Allocator):
    """Each user pays for its flow on each branch, over the capacity that N-1 security needs."""

    full_name: ClassVar = "MW-Mile"
    in_blocks: ClassVar = True
    charts: ClassVar = (
        Chart(
            "branches",
            "What each branch must carry, most loaded first",
            "branch",
            ("rating_mw", "needed_mw"),
            "MW",
        ),
    )

    capacity: Literal["n-1", "rating"] = option(
        "n-1", help="Divide a branch's cost by its largest flow after an outage, or by its rating."
    )
    counterflow: Literal["absolute", "reverse", "zero"] = option(
        "absolute", help="A flow against the branch's own is charged, credited or ignored."
    )
    intact_floor: bool = option(False, help="Never let N-1 capacity fall below the intact flow.")
    branches: tuple[Identifier, ...] = option((), help="Write these branches' charges by user.")

    def in_words(self) -> str:
        capacity = {
            "n-1": "the most that the line must carry when any one other fails",
            "rating": "the line's rating",
        }
        against = {"absolute": "charged too", "reverse": "credited", "zero": "not counted"}
        return (
            "Each user pays for the flow that its power puts on each line. A megawatt of flow"
            f" costs the line's yearly cost divided by {capacity[self.capacity]}. A flow against"
            f" the line's own direction is {against[self.counterflow]}."
        )

    def check(self, network: Network) -> Iterator[Problem]:
        branches = network.branches
        if self.capacity == "rating":
            yield from missing_ratings(network)
        else:
            yield from branches.problems(
                network.live["branches"]
                & np.isinf(branches.rating_mw)
                & (branches.emergency_mw > 0),
                "rating_mw",
                "has an emergency rating and no normal one, and eq. 4 takes their ratio",
                "give it a rating_mw, or set default_rating_mw in [network]",
            )

    def allocate(self, case: Case) -> Allocation:
        capacity, usage = self._shared(case)
        counted = np.array(COUNTED[self.counterflow]) * _left_after_rent(case)
        tables = {
            "branches": _branch_table(case, capacity, counted @ usage.by_branch),
            **self._outage_table(case, capacity),
            **self._charge_table(case, capacity, usage),
        }
        return Allocation(
            case.per_mw(counted @ usage.by_user),
            congestion_rent=case.congestion_rent,
            tables=tables,
            warnings=list(self._warnings(case, capacity, usage)),
        )

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        capacity, usage = self._shared(case)
        flow_mw = flows_of(case, capacity, usage, users)
        charge = self._charges(case, flow_mw) * _cost_per_mw(case, capacity)
        return np.asarray(charge * case.per_mw(case.side_share)[users, None])

    def _shared(self, case: Case) -> tuple[Capacity, Usage]:
        return case.shared(
            ("mw_mile", self.capacity, self.intact_floor), lambda: self._analyse(case)
        )

    def _analyse(self, case: Case) -> tuple[Capacity, Usage]:
        after_outage = self.capacity == "n-1"
        capacity = find_capacity(case, after_outage=after_outage, intact_floor=self.intact_floor)
        return capacity, find_usage(case, capacity, _cost_per_mw(case, capacity))

    def _charges(self, case: Case, flow_mw: FloatArray) -> FloatArray:
        """The MW that count, of flows by user: eqs. 1-3 without the cost per MW."""
        absolute, signed = COUNTED[self.counterflow]
        return (absolute * np.abs(flow_mw) + signed * flow_mw) * _left_after_rent(case)

    def _outage_table(self, case: Case, capacity: Capacity) -> dict[str, Any]:
        if self.capacity == "rating":
            return {}
        return {"skipped_outages": {"branch": case.network.branches.id[capacity.skipped]}}

    def _charge_table(self, case: Case, capacity: Capacity, usage: Usage) -> dict[str, Any]:
        if not self.branches:
            return {}
        branches, users = case.network.branches, case.users
        rows = np.flatnonzero(np.isin(branches.id, self.branches))
        flow_mw = flows_on(case, capacity, usage, rows)
        charge = (
            self._charges(case, flow_mw)
            * (case.side_share * (case.billed_mw > 0))
            * _cost_per_mw(case, capacity)[rows, None]
        )
        return {
            "branch_charges": {
                "branch": branches.id[rows].repeat(len(users)),
                **{name: np.tile(getattr(users, name), len(rows)) for name in ("kind", "bus")},
                "user": np.tile(users.id, len(rows)),
                "flow_mw": flow_mw.ravel(),
                "charge": charge.ravel(),
            }
        }

    def _warnings(self, case: Case, capacity: Capacity, usage: Usage) -> Iterator[str]:
        ids = case.network.branches.id
        if absent := [name for name in self.branches if name not in ids]:
            yield f"branch_charges leaves out what is unknown or out of service: {listing(absent)}"
        if capacity.skipped.any():
            yield f"outages that split the grid are skipped: {listing(ids[capacity.skipped])}"
        below = capacity.mw < np.abs(capacity.flow_mw) * (1 - SAME)
        if self.capacity == "n-1" and (below & (capacity.mw > 0)).any():
            yield (
                "N-1 capacity is below the intact flow, so more than their cost is charged for"
                f" {listing(ids[below & (capacity.mw > 0)])}; intact_floor = true prevents that"
            )
        if (below & (capacity.mw == 0)).any():
            yield (
                f"no outage leaves a flow on {listing(ids[below & (capacity.mw == 0)])}, so"
                " their cost goes to the stamp; intact_floor = true charges them on their flow"
            )
        unoriented = (capacity.flow_mw == 0) & (usage.by_branch[0] > 1e-9 * abs(case.revenue))
        if self.counterflow != "absolute" and unoriented.any():
            names = listing(ids[unoriented])
            yield f"{names} carry no flow, so from_bus to to_bus is taken as their direction"


def _cost_per_mw(case: Case, capacity: Capacity) -> FloatArray:
    """A branch without capacity is left to the stamp."""
    cost = case.network.branches.annual_cost
    return np.divide(cost, capacity.mw, np.zeros(len(cost)), where=capacity.mw > 0)


def _left_after_rent(case: Case) -> float:
    """The share of every branch's cost that the congestion rent leaves to be allocated."""
    rent = case.congestion_rent
    return max(1 - rent / case.revenue, 0.0) if rent else 1.0


def _branch_table(case: Case, capacity: Capacity, charged: FloatArray) -> dict[str, Any]:
    """The most loaded first: the order in which to look at reinforcement."""
    branches = case.network.branches
    by_rating = capacity.mw is branches.rating_mw
    needed_mw = np.abs(capacity.flow_mw) if by_rating else capacity.mw
    loading = needed_mw / branches.rating_mw
    cost = branches.annual_cost * _left_after_rent(case)
    table = {
        "branch": branches.id,
        "from_bus": branches.from_bus,
        "to_bus": branches.to_bus,
        "rating_mw": branches.rating_mw,
        "flow_mw": capacity.flow_mw,
        "capacity_mw": capacity.mw,
        "needed_mw": needed_mw,
        "loading": loading,
        "critical_outage": np.append(branches.id, "")[capacity.outage],
        "critical_scenario": np.array([s.name for s in case.scenarios], object)[capacity.scenario],
        "annual_cost": branches.annual_cost,
        "charged": charged,
        "share_recovered": np.divide(charged, cost, np.full(len(cost), np.nan), where=cost > 0),
    }
    order = np.lexsort((-needed_mw, -loading))
    return {name: cells[order] for name, cells in table.items()}
