"""A short way to the optimum from prices that are near it: Newton's method on the dual.

An LP needs some ten solves for quadratic costs or for a tie. But once every piece of a cost rises,
if only by the ramp that shares ties, output is a function of the price at its bus. The prices
then follow from as many equations as there are islands and binding limits.

What comes out is checked against the conditions of optimality. If they fail, the LP takes over.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridtariff.dispatch.equations import BINDING, Vertex
from gridtariff.dispatch.limits import Limit, Limits, in_order, shift_factors
from gridtariff.dispatch.offers import TIE_RAMP, Offers, Segments, without_noise
from gridtariff.dispatch.polish import LONGEST_STEP
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, sum_by
from gridtariff.model.network import Network

MOST_STEPS, MOST_LIMITS = 150, 30
MET_MW = 1e-8
PRICE_TOLERANCE = 1e-7  # in the LP's money, as the LP's own


class Found(NamedTuple):
    output_mw: FloatArray
    """By offer."""
    vertex: Vertex
    is_proven: bool
    """Otherwise it is very near the optimum, and a good start for the LP."""


class Ascent:
    """The dual has a variable for each island, and one of at least zero for each held limit."""

    def __init__(
        self,
        network: Network,
        offers: Offers,
        pieces: Segments,
        limits: Limits,
        withdrawal_mw: FloatArray,
        bounds: tuple[FloatArray, FloatArray],
    ) -> None:
        """`pieces` has one segment for each quadratic cost and each straight piece."""
        self._network, self._offers, self._limits, self._bounds = network, offers, limits, bounds
        self._flow, (lower, upper) = power_flow(network), bounds
        width_mw, middle_price = pieces.between(lower, upper, None)
        used = np.flatnonzero(width_mw > 0)
        self._offer, self._width_mw = pieces.offer[used], width_mw[used]
        self._bus, quadratic = offers.bus[self._offer], offers.quadratic[self._offer]
        self._first_price = middle_price[used] - quadratic * self._width_mw
        self._ramp = np.where(quadratic > 0, 0, TIE_RAMP / (upper - lower)[self._offer])
        self._rise = 2 * quadratic + self._ramp
        self._before_mw = _before_in_its_offer(self._offer, self._width_mw)
        self._fixed_mw = sum_by(offers.bus, lower, len(withdrawal_mw)) - withdrawal_mw
        self._steps = 0

    def optimum(self, near: Vertex) -> Found | None:
        """None if it is not found in a few steps."""
        self._start_at(near)
        ramp = self._ramp * self._before_mw
        self._margin = (self._dual @ self._rows)[self._bus] - self._first_price - ramp
        if not self._climb_within_limits():
            return None
        shared_mw, guess = self._output_mw(), self._found(is_proven=False)
        for _ in range(2):  # take the ramp off the prices, and leave the shares that it gave
            was, ramp = ramp, -self._ramp * self._output_mw()
            self._margin += was - ramp
            if not self._climb():
                return guess
        # Costs that differ by less than the ramp drift apart. Whether they tie is the LP's to say.
        drift = np.abs(self._output_mw() - shared_mw) * self._ramp / TIE_RAMP
        found = self._found(is_proven=True)
        return (
            found if drift.max(initial=0) <= LONGEST_STEP and self._holds(found.vertex) else guess
        )

    def _start_at(self, near: Vertex) -> None:
        island = self._flow.island
        self._islands = int(island.max()) + 1
        self._held: list[Limit] = []
        self._rows = np.equal.outer(np.arange(self._islands), island).astype(float)
        self._needed_mw = -self._rows @ self._fixed_mw
        self._dual = near.price[np.unique(island, return_index=True)[1]]
        self._hold(list(near.binding), near.flow_mw)
        self._dual[self._islands :] = list(near.binding.values())

    def _hold(self, limits: list[Limit], flow_mw: FloatArray) -> None:
        """Each in the direction of this flow, as `row @ output >= needed`."""
        sign = np.sign([limit.of(flow_mw) for limit in limits])
        fixed_flow_mw = self._flow.flow_mw(self._fixed_mw)
        before_mw = sign * [limit.of(fixed_flow_mw) for limit in limits]
        self._held += limits
        self._rows = np.vstack([self._rows, shift_factors(self._network, limits) * -sign[:, None]])
        most_mw = [self._limits.most(limit) for limit in limits]
        self._needed_mw = np.append(self._needed_mw, before_mw - most_mw)
        self._dual = np.append(self._dual, np.zeros(len(limits)))

    def _output_mw(self) -> FloatArray:
        return np.asarray(np.clip(self._margin / self._rise, 0, self._width_mw))

    def _flow_mw(self) -> FloatArray:
        more_mw = sum_by(self._bus, self._output_mw(), len(self._fixed_mw))
        return self._flow.flow_mw(self._fixed_mw + more_mw)

    def _climb_within_limits(self) -> bool:
        while self._climb():
            flow_mw = self._flow_mw()
            broken = self._limits.broken(flow_mw, self._limits.most_mw)
            if not broken:
                return True
            self._steps += 1
            self._hold(broken[:MOST_LIMITS], flow_mw)
        return False

    def _climb(self) -> bool:
        """To the top of the dual. Its gradient is what each row is short of."""
        rows, is_limit = self._rows[:, self._bus], np.arange(len(self._rows)) >= self._islands
        while self._steps < MOST_STEPS:
            short_mw = self._needed_mw - rows @ self._output_mw()
            active = ~is_limit | (self._dual > 0) | (short_mw > MET_MW)
            if np.abs(short_mw[active]).max() <= MET_MW:
                return True
            self._steps += 1
            direction = self._direction(rows, short_mw, active, is_limit & (self._dual <= 0))
            falling = np.flatnonzero(is_limit & (direction < 0))
            room = -self._dual[falling] / direction[falling]
            change = direction @ rows
            length = min(self._best_length(change, short_mw @ direction), room.min(initial=np.inf))
            if not np.isfinite(length):  # no dispatch meets the rows
                return False
            self._margin += length * change
            self._dual += length * direction
            self._dual[falling[room <= length]] = 0
        return False

    def _direction(
        self, rows: FloatArray, short_mw: FloatArray, active: BoolArray, at_zero: BoolArray
    ) -> FloatArray:
        """Newton's, for the active rows but those that it would take below zero."""
        free = (self._margin >= 0) & (self._margin <= self._rise * self._width_mw)
        response = rows[:, free] / self._rise[free] @ rows[:, free].T
        response += 1e-13 * max(response.trace(), 1e-3) * np.eye(len(rows))
        while True:
            direction = np.zeros(len(rows))
            direction[active] = np.linalg.solve(response[np.ix_(active, active)], short_mw[active])
            blocked = at_zero & (direction < 0)
            if not blocked.any():
                return direction
            active = active & ~blocked

    def _best_length(self, change: FloatArray, slope: float) -> float:
        """Where the dual stops rising. Its slope falls while a piece is between its bounds."""
        moving = np.abs(change) > 1e-12 * np.abs(change).max(initial=0)
        change, margin, rise = change[moving], self._margin[moving], self._rise[moving]
        ends = np.array([-margin, rise * self._width_mw[moving] - margin]) / change
        enters, leaves, fall = ends.min(axis=0).clip(0), ends.max(axis=0), change**2 / rise
        ahead = leaves > 0
        knots = np.concatenate([enters[ahead], leaves[ahead]])
        order = np.argsort(knots)
        knots, fall = knots[order], np.append(fall[ahead], -fall[ahead])[order].cumsum()
        lost = np.append(0, np.cumsum(fall[:-1].clip(0) * np.diff(knots)))
        if not knots.size or lost[-1] < slope * (1 - 1e-9):
            return np.inf
        return float(np.interp(slope, lost, knots)) if slope > 0 else 0.0

    def _found(self, *, is_proven: bool) -> Found:
        lower, segment_mw = self._bounds[0], self._output_mw()
        duals = zip(self._held, self._dual[self._islands :], strict=True)
        binding = in_order({limit: dual for limit, dual in duals if dual > BINDING})
        vertex = Vertex(segment_mw, self._flow_mw(), self._dual @ self._rows, binding)
        output_mw = lower + sum_by(self._offer, segment_mw, len(lower))
        return Found(without_noise(output_mw, *self._bounds), vertex, is_proven)

    def _holds(self, vertex: Vertex) -> bool:
        """No piece would gain by moving, no limit is broken, and no soft one is worth breaking."""
        mw, limits = vertex.segment_mw, self._limits
        gain = vertex.price[self._bus] - self._first_price - (self._rise - self._ramp) * mw
        can_move = np.where(gain > 0, self._width_mw - mw, mw) > MET_MW
        if (np.abs(gain[can_move]) > PRICE_TOLERANCE + 1e-13 * np.abs(vertex.price).max()).any():
            return False
        if limits.overload_cost is not None:
            branch = np.array([limit.branch for limit in self._held], dtype=np.intp)
            worth = sum_by(branch, self._dual[self._islands :], 1).max() * self._offers.money
            if worth > limits.overload_cost:
                return False
        return not limits.broken(vertex.flow_mw, limits.most_mw)


def _before_in_its_offer(offer: IntArray, width_mw: FloatArray) -> FloatArray:
    """The MW of the same offer's earlier pieces, which stand together and in order."""
    before_mw = width_mw.cumsum() - width_mw
    is_first = np.diff(offer, prepend=-1) != 0
    return np.asarray(before_mw - before_mw[is_first][is_first.cumsum() - 1])
