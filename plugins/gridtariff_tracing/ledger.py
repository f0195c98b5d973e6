"""Who uses and pays for which branch, summed over the snapshots."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from gridtariff import Case, FloatArray, IntArray
from gridtariff_tracing.snapshot import Snapshot

BLOCK_ENTRIES = 500_000
NO_SHARE = 1e-14  # of a branch, for one MW


class Ledger:
    """Branches by groups of users. Each group is of one side."""

    def __init__(self, case: Case, group: IntArray) -> None:
        self._case, self._group = case, group
        self.first_user = np.unique(group, return_index=True)[1]
        shape = len(case.network.branches), len(self.first_user)
        self.flow_mw: Any = sparse.csc_array(shape)
        self.charge: Any = sparse.csc_array(shape)

    def _shares(self, snapshot: Snapshot, user_mw: FloatArray) -> Any:
        users, (branches, groups) = self._case.users, self.charge.shape
        shape = len(self._case.network.buses), groups
        by_bus: Any = sparse.csc_array((user_mw, (users.bus_index, self._group)), shape)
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


def by_user(case: Case) -> Ledger:
    return Ledger(case, np.arange(len(case.users)))


def by_zone(case: Case) -> Ledger:
    zone = np.unique(
        case.network.buses.zone[case.users.bus_index].astype(str), return_inverse=True
    )[1]
    return Ledger(
        case, np.unique(zone + len(zone) * ~case.users.is_generator, return_inverse=True)[1]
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


def total_tables(case: Case, ledger: Ledger) -> dict[str, dict[str, Any]]:
    """By zone, by owner, and who compensates whom."""
    branches, first = case.network.branches, ledger.first_user
    owners, owner = np.unique(branches.owner.astype(str), return_inverse=True)
    paid = (
        (sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner))))) @ ledger.charge)
        .toarray()
        .T
    )
    zone, kind = case.network.buses.zone[case.users.bus_index[first]], case.users.kind[first]
    payer, payee = paid.nonzero()
    return {
        "zones": {"zone": zone, "kind": kind, "charge": paid.sum(axis=1)},
        "owners": {
            "owner": owners,
            "annual_cost": np.bincount(owner, branches.annual_cost),
            "charged": paid.sum(axis=0),
        },
        "compensation": {
            "zone": zone[payer],
            "kind": kind[payer],
            "owner": owners[payee],
            "charge": paid[payer, payee],
        },
    }
