"""Who uses and pays for which branch, summed over the snapshots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff import BoolArray, Case, FloatArray, IntArray
from gridtariff_tracing.snapshot import Snapshot

BLOCK_ENTRIES = 500_000
NO_SHARE = 1e-14  # of a branch, for one MW


class Ledger:
    """Branches by groups of users. Each group is of one side."""

    def __init__(self, case: Case, group: IntArray) -> None:
        self._case, self.group = case, group
        self.first_user = np.unique(group, return_index=True)[1]
        shape = len(case.network.branches), len(self.first_user)
        self.flow_mw: Any = sparse.csc_array(shape)
        self.charge: Any = sparse.csc_array(shape)

    def _shares(self, snapshot: Snapshot, user_mw: FloatArray) -> Any:
        users, (branches, groups) = self._case.users, self.charge.shape
        shape = len(self._case.network.buses), groups
        by_bus: Any = sparse.csc_array((user_mw, (users.bus_index, self.group)), shape)
        generating, width, blocks = (
            int(users.is_generator[self.first_user].sum()),
            max(BLOCK_ENTRIES // max(branches, 1), 8),
            [],
        )
        for side, (first, last) in enumerate([(0, generating), (generating, groups)]):
            for start in range(first, last, width):
                shares = snapshot.shares(
                    side, by_bus[:, start : min(start + width, last)].toarray()
                )
                blocks.append(sparse.csc_array(np.where(shares > NO_SHARE, shares, 0)))
        return sparse.hstack(blocks, format="csc")

    def add(
        self,
        snapshot: Snapshot,
        weight: float,
        cost: FloatArray,
        paying_mw: FloatArray,
        user_mw: FloatArray | None,
    ) -> None:
        """Flows are counted only if `user_mw` is given."""
        shares, side_share = (
            self._shares(snapshot, paying_mw),
            self._case.side_share[self.first_user],
        )
        self.charge += sparse.diags_array(weight * cost) @ shares @ sparse.diags_array(side_share)
        if user_mw is not None:
            shares = (
                shares if np.array_equal(user_mw, paying_mw) else self._shares(snapshot, user_mw)
            )
            self.flow_mw += sparse.diags_array(weight * snapshot.flow_mw) @ shares


@attrs.define(eq=False)
class Year:
    """All that is summed over the snapshots."""

    of_places: Ledger
    of_users: Ledger | None
    at_bus: FloatArray
    used: BoolArray
    """By side and bus, as is `at_bus`: whether any power passes."""
    unbalanced: BoolArray
    charge: FloatArray
    loss_mwh: FloatArray
    mw_km: FloatArray

    @classmethod
    def empty(cls, case: Case, of_places: Ledger, of_users: Ledger | None) -> Year:
        buses = len(case.network.buses)
        by_bus = np.zeros((2, buses)), np.zeros((2, buses), dtype=bool), np.zeros(buses, dtype=bool)
        return cls(of_places, of_users, *by_bus, *np.zeros((3, len(case.users))))


def by_user(case: Case) -> Ledger:
    return Ledger(case, np.arange(len(case.users)))


def by_place(case: Case, levels: Sequence[str]) -> Ledger:
    """Users are together if they are of one side, and these columns of their buses agree."""
    place = np.zeros(len(case.users), dtype=np.intp)
    for level in levels:
        cells = case.network.buses.cells(level)[case.users.bus_index].astype(str)
        own = np.unique(cells, return_inverse=True)[1]
        place = np.unique(place * len(own) + own, return_inverse=True)[1]
    return Ledger(
        case, np.unique(place + len(place) * ~case.users.is_generator, return_inverse=True)[1]
    )


def usage_table(case: Case, ledger: Ledger) -> dict[str, Any]:
    users = case.users
    user, branch = sparse.csr_array((ledger.flow_mw + ledger.charge).T).nonzero()
    return {
        "user": users.id[user],
        "kind": users.kind[user],
        "bus": users.bus[user],
        "branch": case.network.branches.id[branch],
        "flow_mw": ledger.flow_mw[branch, user] if len(user) else [],
        "charge": ledger.charge[branch, user] if len(user) else [],
    }
