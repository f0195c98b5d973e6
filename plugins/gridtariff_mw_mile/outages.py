"""The outages that can set a branch's capacity.

A large grid has hundreds of millions of pairs of a branch and an outage. The range of each flow
over the year bounds what a pair can give, and rules out nearly all of them with no approximation.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff import BoolArray, Case, FloatArray, IntArray
from gridtariff.grid import Outages

CHUNK_ENTRIES = 1_000_000
NO_EFFECT_MW = 1e-9


@attrs.frozen(eq=False)
class Pairs:
    """By branch and then outage. After the outage the flow is `flow + factor * flow[outage]`."""

    branch: IntArray
    outage: IntArray
    factor: FloatArray
    untouched: BoolArray
    """By branch: some outage leaves its flow as it is."""
    least_mw: FloatArray
    """By branch: a smaller flow after an outage is of no interest, and may come out too small."""

    def worst_mw(self, flow_mw: FloatArray) -> FloatArray:
        """The largest flow after an outage, for intact flows by branch and scenario."""
        worst_mw = np.abs(flow_mw) * self.untouched[:, None]
        flows = _Range(flow_mw.min(axis=1), flow_mw.max(axis=1))
        most_mw = flows.most_mw(self.branch, self.outage, self.factor)
        kept = np.flatnonzero(most_mw >= self.least_mw[self.branch])
        width = max(CHUNK_ENTRIES // flow_mw.shape[1], 1)
        for pairs in (kept[start : start + width] for start in range(0, len(kept), width)):
            after_mw = np.abs(self._matrix(pairs, len(flow_mw)) @ flow_mw)
            branches, first = np.unique(self.branch[pairs], return_index=True)
            own_mw = np.maximum.reduceat(after_mw, first)
            worst_mw[branches] = np.maximum(worst_mw[branches], own_mw)
        return worst_mw

    def _matrix(self, pairs: IntArray, branches: int) -> Any:
        values = np.column_stack([self.factor[pairs], np.ones(len(pairs))])
        columns = np.column_stack([self.outage[pairs], self.branch[pairs]])
        starts = 2 * np.arange(len(pairs) + 1)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(pairs), branches))

    def worst_of(self, flow_mw: FloatArray, scenario: IntArray) -> tuple[IntArray, FloatArray]:
        """By branch, the worst outage and its flow in that column of the flows. -1 is none."""
        pairs = np.flatnonzero(scenario[self.branch] >= 0)
        branch, outage = self.branch[pairs], self.outage[pairs]
        column = scenario[branch]
        after_mw = np.abs(self.factor[pairs] * flow_mw[outage, column] + flow_mw[branch, column])
        order = np.lexsort((-after_mw, branch))
        worst = order[np.unique(branch[order], return_index=True)[1]]
        cause = np.full(len(scenario), -1)
        worst_mw = np.abs(flow_mw[np.arange(len(scenario)), scenario]) * self.untouched
        worst = worst[after_mw[worst] > worst_mw[branch[worst]]]
        cause[branch[worst]], worst_mw[branch[worst]] = outage[worst], after_mw[worst]
        return cause, worst_mw


class _Range:
    def __init__(self, low_mw: FloatArray, high_mw: FloatArray) -> None:
        self.middle_mw, self.radius_mw = (high_mw + low_mw) / 2, (high_mw - low_mw) / 2
        self.largest_mw = np.abs(self.middle_mw) + self.radius_mw

    def most_mw(self, branch: IntArray, outage: IntArray, factor: FloatArray) -> FloatArray:
        """No scenario gives a pair more."""
        middle_mw, swing_mw = self._after(branch, outage, factor)
        return np.asarray(middle_mw + swing_mw + self.radius_mw[branch])

    def sure_mw(self, branch: IntArray, outage: IntArray, factor: FloatArray) -> FloatArray:
        """Some scenario gives it this much: one in which either flow is at an end of its range."""
        middle_mw, swing_mw = self._after(branch, outage, factor)
        return np.asarray(middle_mw + np.abs(swing_mw - self.radius_mw[branch]))

    def _after(self, branch: IntArray, outage: IntArray, factor: FloatArray) -> FloatArray:
        middle_mw = np.abs(self.middle_mw[branch] + factor * self.middle_mw[outage])
        return np.array([middle_mw, np.abs(factor) * self.radius_mw[outage]])


def chunks(case: Case, outages: Outages) -> Iterator[tuple[IntArray, FloatArray]]:
    """Some outages from all over the grid, and their columns of the LODF."""
    every, done = np.flatnonzero(~outages.skipped), 0
    count = -(-len(every) // max(CHUNK_ENTRIES // max(len(outages.skipped), 1), 32))
    for lost in (every[start::count] for start in range(count)):
        yield lost, outages.factors(lost)
        case.progress("outages", done := done + len(lost), len(every))


def screen(
    case: Case, outages: Outages, low_mw: FloatArray, high_mw: FloatArray, window: float
) -> Pairs:
    """The pairs that can come within the share `window` of their branch's largest flow."""
    flows, count = _Range(low_mw, high_mw), len(low_mw)
    sure_mw, untouched = np.zeros(count), np.zeros(count, dtype=bool)
    found: list[tuple[IntArray, IntArray, FloatArray]] = []

    def least_mw() -> FloatArray:
        return np.asarray((1 - window) * sure_mw - window)

    def kept(*pairs: Any) -> Any:
        can_reach = flows.most_mw(*pairs) >= least_mw()[pairs[0]]
        return tuple(each[can_reach] for each in pairs)

    for lost, lodf in chunks(case, outages):
        effect_mw = np.abs(lodf)
        effect_mw *= flows.largest_mw[lost]
        untouched |= effect_mw.min(axis=1) <= NO_EFFECT_MW
        np.maximum(sure_mw, flows.largest_mw * untouched, out=sure_mw)
        needed_mw = np.maximum(least_mw() - flows.largest_mw, NO_EFFECT_MW)
        branch, column = np.nonzero(effect_mw > needed_mw[:, None])
        pairs = branch, lost[column], lodf[branch, column]
        np.maximum.at(sure_mw, branch, flows.sure_mw(*pairs))
        found.append(kept(*pairs))
    empty = np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp), np.zeros(0)
    branch, outage, factor = map(
        np.concatenate, zip(empty, *(kept(*p) for p in found), strict=True)
    )
    order = np.lexsort((outage, branch))
    return Pairs(branch[order], outage[order], factor[order], untouched, least_mw())


def worst_of_all(case: Case, branches: IntArray, scenario: IntArray) -> tuple[IntArray, FloatArray]:
    """For each of these branches, the worst of all outages in its scenario, and its flow."""
    outages = Outages(case.network)
    cause, worst_mw = np.full(len(branches), -1), np.zeros(len(branches))
    numbers = np.unique(scenario)
    count = -(-len(numbers) * len(outages.skipped) // (10 * CHUNK_ENTRIES))
    for some in np.array_split(numbers, count):
        own = np.flatnonzero(np.isin(scenario, some))
        flow_mw = np.array([case.point(number).flow_mw for number in some])
        row = np.searchsorted(some, scenario[own])
        for lost, lodf in chunks(case, outages):
            after_mw = lodf[branches[own]] * flow_mw[:, lost][row]
            after_mw = np.abs(after_mw + flow_mw[row, branches[own], None])
            worse = after_mw.max(axis=1) > worst_mw[own]
            cause[own[worse]] = lost[after_mw[worse].argmax(axis=1)]
            worst_mw[own[worse]] = after_mw[worse].max(axis=1)
    return cause, worst_mw
