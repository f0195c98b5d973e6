"""Who uses each branch, by generalised distribution factors (Rudnick, Palma and Fernandez, 1995).

One MW of generation at bus `i` puts `offset[k] + H[k, i]` on branch `k`, and one MW of load
`offset[k] - H[k, i]`. Each side's offset makes its flows add up to the branch's.
"""

from __future__ import annotations

from functools import partial

import attrs
import numpy as np

from gridtariff import Block, Case, FloatArray, IntArray
from gridtariff_mw_mile.capacity import Capacity, critical_rows

CHUNK_ENTRIES = 1_000_000


@attrs.frozen(eq=False)
class Usage:
    """Sums of `weight * flow`, each branch in its critical scenario and signed along its flow.

    Row 0 counts absolute flows (eq. 1) and row 1 signed ones (eq. 2). Their mean counts only the
    positive ones (eq. 3), so one pass serves all three rules.
    """

    by_user: FloatArray
    by_branch: FloatArray
    offset: FloatArray
    """A row by branch for generators, and one for loads."""


def find_usage(case: Case, capacity: Capacity, weight: FloatArray) -> Usage:
    """Each side's flows count by its share of the cost."""
    return Usage(*case.over_blocks(partial(_of_block, capacity, weight)))


def _of_block(
    capacity: Capacity, weight: FloatArray, case: Case, block: Block
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For the branches that are critical in the block."""
    row = critical_rows(capacity.scenario, block)
    own, offset = np.flatnonzero(row >= 0), _offsets(case, block, row)
    share = case.side_share * (case.billed_mw > 0)
    by_user, by_branch = np.zeros((2, len(case.users))), np.zeros((2, len(row)))
    width = max(CHUNK_ENTRIES // max(len(row), 1), 32)
    for start in range(0, len(own), width):
        branches = own[start : start + width]
        flow_mw = _factors(case, capacity, offset, branches)
        flow_mw *= block.user_mw.T[:, row[branches]]
        for rule, counted_mw in enumerate((np.abs(flow_mw), flow_mw)):
            by_user[rule] += share * (counted_mw @ weight[branches])
            by_branch[rule, branches] = weight[branches] * (share @ counted_mw)
        case.progress("branches", start + len(branches), len(own))
    return by_user, by_branch, offset


def _offsets(case: Case, block: Block, row: IntArray) -> FloatArray:
    flow, own, offset = case.power_flow, np.flatnonzero(row >= 0), np.zeros((2, len(row)))
    if not own.size:
        return offset
    rows, column = np.unique(row[own], return_inverse=True)
    supply_mw, island = block.supply_mw[rows], flow.island[case.network.from_index[own]]
    total_mw = np.array([np.bincount(flow.island, mw) for mw in supply_mw])[column, island]
    for side, injection_mw in enumerate((supply_mw, -block.demand_mw[rows])):
        rest_mw = block.flow_mw[row[own], own] - flow.flow_change(injection_mw.T)[own, column]
        offset[side, own] = np.divide(rest_mw, total_mw, np.zeros(len(own)), where=total_mw > 0)
    return offset


def _direction(capacity: Capacity) -> FloatArray:
    """Along the branch's flow, or from `from_bus` to `to_bus` where it has none."""
    return np.where(capacity.flow_mw < 0, -1.0, 1.0)


def _factors(case: Case, capacity: Capacity, offset: FloatArray, branches: IntArray) -> FloatArray:
    """By user, a column for each of these branches."""
    flow, users = case.power_flow, case.users
    along = np.zeros((len(capacity.mw), len(branches)))
    along[branches, np.arange(len(branches))] = direction = _direction(capacity)[branches]
    factor = flow.potential(along)[users.bus_index]
    generators, loads = np.split(factor, [users.is_generator.sum()])
    generators += offset[0, branches] * direction
    np.subtract(offset[1, branches] * direction, loads, out=loads)
    if flow.island.any():
        island = flow.island[case.network.from_index[branches]]
        factor *= np.equal.outer(flow.island[users.bus_index], island)
    return factor


def flows_on(case: Case, capacity: Capacity, usage: Usage, branches: IntArray) -> FloatArray:
    """The MW that each user puts on a few branches, with a row for each of those."""
    user_mw = [case.point(number).user_mw for number in capacity.scenario[branches]]
    factor = _factors(case, capacity, usage.offset, branches).T
    return np.asarray(factor * np.reshape(user_mw, factor.shape))


def flows_of(case: Case, capacity: Capacity, usage: Usage, users: IntArray) -> FloatArray:
    """The MW that a few users put on each branch, with a row for each of those."""
    flow, buses = case.power_flow, case.users.bus_index[users]
    side = np.where(case.users.is_generator[users], 0, 1)
    factor = flow.ptdf_at(buses) * (1 - 2 * side)[:, None] + usage.offset[side]
    reaches = np.equal.outer(flow.island[buses], flow.island[case.network.from_index])
    user_mw = np.concatenate(case.over_blocks(lambda _, block: [block.user_mw[:, users]]))
    return np.asarray(factor * _direction(capacity) * reaches * user_mw[capacity.scenario].T)
