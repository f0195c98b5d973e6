"""Who uses each branch, by generalised distribution factors (Rudnick, Palma and Fernandez, 1995).

One MW of generation at bus `i` puts `offset[k] + H[k, i]` on branch `k`, and one MW of load
`offset[k] - H[k, i]`. Each side's offset makes its flows add up to the branch's.
"""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from gridtariff import Case, FloatArray, IntArray
from gridtariff_mw_mile.capacity import Capacity

BLOCK_ENTRIES = 1_000_000


@attrs.frozen(eq=False)
class Usage:
    """Sums of `weight * flow`, with flows signed along each branch's own.

    Row 0 counts absolute flows (eq. 1) and row 1 signed ones (eq. 2). Their mean counts only the
    positive ones (eq. 3), so one pass serves all three rules.
    """

    by_user: FloatArray
    by_branch: FloatArray


def direction(capacity: Capacity) -> FloatArray:
    """Along the branch's flow, or from `from_bus` to `to_bus` where it has none."""
    return np.where(capacity.flow_mw < 0, -1.0, 1.0)


class Factors:
    """Each branch's distribution factors, in its own critical scenario."""

    def __init__(self, case: Case, capacity: Capacity) -> None:
        self._case, self._direction = case, direction(capacity)
        flow, users = case.power_flow, case.users
        self._island = flow.island[case.network.from_index]
        critical, self.critical_row = np.unique(capacity.scenario, return_inverse=True)
        self.user_mw = np.zeros((len(critical), len(users)))
        """A row for each critical scenario. `critical_row` gives each branch's."""
        self._offset = np.zeros((len(capacity.mw), 2))
        for row, number in enumerate(critical):
            point, own = case.point(number), self.critical_row == row
            self.user_mw[row] = point.user_mw
            total_mw = np.bincount(flow.island, point.supply_mw)[self._island, None]
            caused_mw = flow.flow_change(np.column_stack([point.supply_mw, -point.demand_mw]))
            rest_mw = point.flow_mw[:, None] - caused_mw
            offset = np.divide(rest_mw, total_mw, np.zeros(rest_mw.shape), where=total_mw > 0)
            self._offset[own] = offset[own]

    def blocks(self, users: IntArray) -> Iterator[tuple[IntArray, FloatArray]]:
        """Some of the users, and the MW that each puts on each branch, along its flow."""
        case = self._case
        width = max(BLOCK_ENTRIES // len(self._island), 32)
        for side, sign in enumerate((1.0, -1.0)):
            own = users[case.users.is_generator[users] == (sign > 0)]
            for block in (own[start : start + width] for start in range(0, len(own), width)):
                buses = case.users.bus_index[block]
                injection = np.zeros((len(case.network.buses), len(block)))
                injection[buses, np.arange(len(block))] = sign
                flow_mw = case.power_flow.flow_change(injection)
                flow_mw += self._offset[:, side, None]
                flow_mw *= self._direction[:, None]
                if case.power_flow.island.any():
                    flow_mw *= np.equal.outer(self._island, case.power_flow.island[buses])
                mw = self.user_mw[:, block]
                flow_mw *= mw if len(mw) == 1 else mw[self.critical_row]
                yield block, flow_mw

    def on_branches(self, branches: IntArray) -> FloatArray:
        """The same MW, as a row of all users for each of a few branches."""
        case, users = self._case, self._case.users
        weight = np.equal.outer(np.arange(len(self._island)), branches).astype(float)
        ptdf = case.power_flow.potential(weight)[users.bus_index].T
        factor = np.where(
            users.is_generator, self._offset[branches, :1] + ptdf, self._offset[branches, 1:] - ptdf
        )
        near = np.equal.outer(self._island[branches], case.power_flow.island[users.bus_index])
        mw = self.user_mw[self.critical_row[branches]]
        flow_mw: FloatArray = factor * near * mw * self._direction[branches, None]
        return flow_mw

    def usage(self, weight: FloatArray) -> Usage:
        """Each side's flows count by its share of the cost."""
        case, done = self._case, 0
        usage = Usage(np.zeros((2, len(case.users))), np.zeros((2, len(weight))))
        for block, flow_mw in self.blocks(np.arange(len(case.users))):
            share = case.side_share[block] * (case.billed_mw[block] > 0)
            for row, counted_mw in enumerate((np.abs(flow_mw), flow_mw)):
                usage.by_user[row, block] = share * (weight @ counted_mw)
                usage.by_branch[row] += weight * (counted_mw @ share)
            case.progress("users", done := done + len(block), len(case.users))
        return usage
