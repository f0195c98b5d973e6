"""Who uses and pays for which branch, or for whose branches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gridtariff import Case, FloatArray, IntArray
from gridtariff_tracing.trace import Trace

CHUNK_ENTRIES = 2_000_000


def places(case: Case, levels: Sequence[str]) -> IntArray:
    """Groups users of one side whose buses agree in these columns. Generators' come first."""
    place = np.zeros(len(case.users), dtype=np.intp)
    for level in levels:
        cells = case.network.buses.cells(level)[case.users.bus_index].astype(str)
        own = np.unique(cells, return_inverse=True)[1]
        place = np.unique(place * len(own) + own, return_inverse=True)[1]
    return np.unique(place + len(place) * ~case.users.is_generator, return_inverse=True)[1]


def by_branch(
    case: Case, trace: Trace, group: IntArray, amount: FloatArray, user_mw: FloatArray
) -> Any:
    """Branches by groups: the part of the amounts that each group's MW bear, over the scenarios."""
    users, (buses, scenarios) = case.users, trace.sides[0].through_mw.shape
    width = max(CHUNK_ENTRIES // (max(len(amount), buses) * scenarios), 4)
    columns = []
    for side, own in enumerate((users.is_generator, ~users.is_generator)):
        at_ends, groups = trace.sides[side].at_ends(amount), np.unique(group[own])
        for some in (groups[start : start + width] for start in range(0, len(groups), width)):
            members = np.flatnonzero((group >= some[0]) & (group <= some[-1]))
            mw = np.zeros((buses, scenarios, len(some)))
            at: Any = users.bus_index[members], slice(None), group[members] - some[0]
            np.add.at(mw, at, user_mw[members])
            columns.append(sparse.csc_array(at_ends @ trace.shares(side, mw)))
    return sparse.csr_array(sparse.hstack(columns))


def by_owner(
    case: Case, trace: Trace, group: IntArray, stakes: Any, amount: FloatArray, user_mw: FloatArray
) -> FloatArray:
    """The same for groups by owners. It takes one pass for each of whichever are fewer."""
    if 2 * stakes.shape[0] > group.max() + 1:
        return np.asarray((stakes @ by_branch(case, trace, group, amount, user_mw)).toarray().T)
    borne = np.zeros((group.max() + 1, stakes.shape[0]))
    for owner, stake in enumerate(stakes.toarray()):
        rate = case.users.pick(trace.per_mw(amount * stake[:, None]))
        borne[:, owner] = np.bincount(group, (rate * user_mw).sum(axis=1))
    return borne


def usage_table(case: Case, flow_mw: Any, charge: Any) -> dict[str, Any]:
    """Of matrices of branches by users."""
    users = case.users
    user, branch = sparse.csr_array((flow_mw + charge).T).nonzero()
    return {
        "user": users.id[user],
        "kind": users.kind[user],
        "bus": users.bus[user],
        "branch": case.network.branches.id[branch],
        "flow_mw": flow_mw[branch, user] if len(user) else [],
        "charge": charge[branch, user] if len(user) else [],
    }
