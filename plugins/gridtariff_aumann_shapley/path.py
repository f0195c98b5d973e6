"""The least cost `v(t)` of one island, followed from breakpoint to breakpoint as `t` falls from 1.

    v(t) = min sum of cost[k] * |flow[k]|,  flow = idle_flow + H (t * give - take),
    sum of take = t * sum of give,  0 <= take <= most

This is the parametric dual simplex method. A breakpoint is where a flow reaches zero, or a taker
one of its bounds. The duals then turn until another flow may leave zero, or another taker may move.
An LP solver does the same, but spends ten times as long on each of the thousands of breakpoints.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridtariff import BoolArray, FloatArray, SolverError
from gridtariff_aumann_shapley.basis import Basis
from gridtariff_aumann_shapley.factors import Factors

# MW are in shares of all that is given, and costs in shares of the largest.
STILL = 1e-11  # a slower change is rounding
NEAR = 1e-12  # bounds that are reached this nearly at once tie, and the fastest counts
SMALLEST_PIVOT = 1e-8
WIDE = 1e-4  # ties are sought on pieces at least this wide
END = 1e-9
SOUND = 1e-7  # the most by which a condition of optimality may be missed


class Tie(Exception):
    """The givers' prices are not unique along a piece."""


class Integral(NamedTuple):
    """By branch, over `t` from 0 to 1. A bus's mean price is `potential(dual) - sum(offset)`."""

    dual: FloatArray
    offset: FloatArray
    """The dual times the flow of one MW that is injected where the takers respond."""
    is_open: BoolArray
    """By bus: for a time no power passes it, so that its price is not settled."""


class Path:
    """A bus's `price` is what one more MW given there costs. It is zero at the free takers."""

    def __init__(
        self,
        factors: Factors,
        cost: FloatArray,
        idle_flow: FloatArray,
        give: FloatArray,
        most: FloatArray,
    ) -> None:
        self._factors, flow = factors, factors.flow
        self._flow, self._cost, self._idle_flow = flow, cost, idle_flow
        self._give, self._most, self._given_flow = give, most, flow.flow_change(give)
        self._size = 1.0
        self._sign = np.where(idle_flow + flow.flow_change(give - most) < 0, -1.0, 1.0) * (cost > 0)
        """Of each flow. It is zero if the flow is held, or costs nothing."""
        first = np.where(most > 0, flow.potential(self._sign * cost), np.inf).argmin()
        self._bound = 1.0 * (most > 0)
        """The sign of each taker's price: -1 while it takes nothing, and 1 once it is full."""
        self._bound[first] = 0
        self._basis = Basis(flow, np.array([first]), np.zeros(0, dtype=np.intp))
        self._solve()

    def integral(self, probe: FloatArray | None, progress: Callable[[float], None]) -> Integral:
        """`probe` is any change in the givers' MW. With one, a tie raises `Tie`."""
        dual, offset = np.zeros((2, len(self._cost)))
        is_open = np.zeros(len(self._give), dtype=bool)
        probed = None if probe is None else (probe, self._flow.flow_change(probe))
        for _ in range(100 * (len(self._cost) + len(self._give))):
            width, branch, slot = self._next_breakpoint()
            width = self._size if width > self._size - END else width
            if probed and width >= WIDE and self._is_tied(*probed):
                raise Tie
            if width > END:
                is_open |= ~self._factors.ends_of(~self._is_still())
            if width > 0:
                dual += width * self._dual
                offset += width * self._dual * (self._given_flow + self._flow_rate)
                self._size -= width
                self._flows += width * self._flow_rate
                self._take += width * self._take_rate
            if self._size == 0:
                self._renew()
                return Integral(dual, offset, is_open)
            if branch is None:
                self._turn_at_taker(slot)
            else:
                self._turn_at_branch(branch)
            if self._basis.is_worn:
                self._renew()
                progress(1 - self._size)
        raise SolverError("the path goes round in a circle")

    def _solve(self) -> None:
        """All that follows from the basis."""
        basis, flow = self._basis, self._flow
        injection = self._size * self._give - self._most * (self._bound > 0)
        self._take = basis.takes(injection.sum(), self._idle_flow + flow.flow_change(injection))
        self._flows = self._idle_flow + flow.flow_change(injection - self._by_bus(self._take))
        self._dual = self._sign * self._cost
        price = flow.potential(self._dual)
        held_dual, change = self._effect(-basis.duals(price))
        self._dual, self._price = self._dual + held_dual, price + change
        self._find_rates()

    def _find_rates(self) -> None:
        """As `t` falls."""
        self._take_rate, self._flow_rate = self._response(-self._give, -self._given_flow)

    def _response(self, given: FloatArray, given_flow: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of the free takers and of the flows, to more MW by bus."""
        take = self._basis.takes(given.sum(), given_flow)
        return take, self._flow.flow_change(given - self._by_bus(take))

    def _is_tied(self, probe: FloatArray, probe_flow: FloatArray) -> bool:
        """Whether something that rests on a bound by chance would move under other MW."""
        take, flows = self._response(probe, probe_flow)
        room = np.minimum(self._take, self._most[self._basis.takers] - self._take)
        resting_flows = flows[self._is_still() & (self._sign != 0)]
        resting_takes = take[np.abs(room) + np.abs(self._take_rate) <= STILL]
        return bool((np.abs(np.append(resting_flows, resting_takes)) > SOUND).any())

    def _is_still(self) -> BoolArray:
        return np.asarray(np.abs(self._flows) + np.abs(self._flow_rate) <= STILL)

    def _renew(self) -> None:
        """Without the rounding so far. What is feasible for the LP and its dual is optimal."""
        self._basis = self._basis.renewed()
        self._solve()
        missed = max(
            (-self._sign * self._flows).max(),
            (-self._take).max(),
            (self._take - self._most[self._basis.takers]).max(),
            (-self._bound * self._price).max(),
            (np.abs(self._dual) - self._cost).max(),
        )
        if not missed <= SOUND:
            raise SolverError(f"rounding has led the path {missed:.0e} off the optimum")

    def _by_bus(self, by_slot: FloatArray) -> FloatArray:
        by_bus = np.zeros(len(self._give) + 1)  # empty slots land on the last
        by_bus[self._basis.takers] = by_slot
        return by_bus[:-1]

    def _effect(self, duals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of duals by slot: by branch, and on the prices."""
        by_branch = np.zeros(len(self._cost) + 1)
        by_branch[self._basis.held] = duals
        return by_branch[:-1], self._flow.potential(by_branch[:-1]) + duals[0]

    def _next_breakpoint(self) -> tuple[float, int | None, int]:
        """How far off it is, and the branch whose flow reaches zero or else the taker's slot."""
        take, rate = self._take, self._take_rate
        room = np.where(rate > 0, self._most[self._basis.takers] - take, take)
        width, slot = _first_reached(room, np.abs(rate), STILL)
        to_zero, branch = _first_reached(
            self._sign * self._flows, -self._sign * self._flow_rate, STILL
        )
        return (to_zero, branch, slot) if to_zero < width else (width, None, slot)

    def _turn_at_branch(self, branch: int) -> None:
        """Its dual goes from one sign of its cost to the other, unless something stops it."""
        basis, sign = self._basis, self._sign[branch]
        ptdf = self._factors.of_branch(branch)
        duals = basis.duals(ptdf)
        held_dual, price = self._effect(duals)
        held_dual[branch] -= 1
        change = sign * held_dual, sign * (price - ptdf)
        length, bus, row = self._stop(sign * duals, change[1])
        self._move(min(length, 2 * self._cost[branch]), *change)
        if length >= 2 * self._cost[branch]:
            self._sign[branch] = -sign
            return
        self._sign[branch] = 0
        if bus is None:
            self._release(row)
            basis.hold_instead(branch, duals, row)
        else:
            basis.hold_by_freeing(branch, duals, bus, self._column(bus), ptdf[bus] - price[bus])
            self._free(bus)
        self._find_rates()

    def _turn_at_taker(self, slot: int) -> None:
        """Its price leaves zero: upwards if it is full."""
        basis, sign = self._basis, np.sign(self._take_rate[slot])
        duals = sign * basis.inverse[slot]
        change = self._effect(duals)
        length, bus, row = self._stop(duals, change[1])
        if length == np.inf:
            raise SolverError("no taker is left to move")
        self._move(length, *change)
        self._bound[basis.takers[slot]], self._take[slot] = sign, 0
        if bus is None:
            self._release(row)
            basis.drop(slot, row)
        else:
            basis.free_instead(bus, self._column(bus), slot)
            self._free(bus)
        self._find_rates()

    def _stop(self, duals: FloatArray, price: FloatArray) -> tuple[float, int | None, int]:
        """How far the duals can go this way, and the taker or else the row that stops them."""
        held = self._basis.held
        room = self._cost[held] - np.sign(duals) * self._dual[held]
        length, row = _first_reached(room, np.abs(duals) * (held >= 0), SMALLEST_PIVOT)
        to_zero, bus = _first_reached(
            self._bound * self._price, -self._bound * price, SMALLEST_PIVOT
        )
        # Of two that tie, the larger pivot loses fewer digits.
        lead = NEAR if abs(price[bus]) > abs(duals[row]) else -NEAR
        return (to_zero, bus, row) if to_zero < length + lead else (length, None, row)

    def _move(self, length: float, dual: FloatArray, price: FloatArray) -> None:
        self._dual += length * dual
        self._price += length * price

    def _column(self, bus: int) -> FloatArray:
        return self._basis.takes(1.0, self._factors.of_bus(bus))

    def _free(self, bus: int) -> None:
        self._take[self._basis.takers == bus] = self._most[bus] * (self._bound[bus] > 0)
        self._bound[bus] = 0

    def _release(self, row: int) -> None:
        branch = self._basis.held[row]
        self._sign[branch] = np.sign(self._dual[branch])


def _first_reached(room: FloatArray, speed: FloatArray, least: float) -> tuple[float, int]:
    """When the first room is used up, and whose. Of near ties the fastest counts (Harris)."""
    urgency = speed / (np.maximum(room, 0) + NEAR)
    first = int(urgency.argmax())
    if speed[first] <= least:
        first = int((urgency * (speed > least)).argmax())
    return (max(room[first], 0) / speed[first] if speed[first] > least else np.inf), first
