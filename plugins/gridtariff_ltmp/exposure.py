"""The exposure index (section 4.4): the lowest membership level at which all loads are served.

The loads that a grid can serve form a convex set, so a box is served if its corners are. The
worst corner is not always the all-high one: a load can relieve a branch.
"""

from __future__ import annotations

import numpy as np

from gridtariff import BoolArray, FloatArray, IntArray
from gridtariff_ltmp.adequacy import SHED_MW, Adequacy, least_shed_mw
from gridtariff_ltmp.horizon import Horizon, Increment
from gridtariff_ltmp.options import Exposure


class FuzzyLoads:
    """The box of one year's peak loads, on one topology."""

    def __init__(
        self,
        horizon: Horizon,
        adequacy: Adequacy,
        settings: Exposure,
        period: int,
        built: IntArray,
        increment: Increment | None = None,
    ) -> None:
        self._adequacy, self._closed = adequacy, horizon.closed(built)
        supply_mw, demand_mw = adequacy.by_bus(
            horizon.capacity_mw(period), horizon.demand_mw(period, increment)
        )
        peak = demand_mw.sum(axis=1).argmax()
        self._supply_mw, self._forecast_mw = supply_mw[peak], demand_mw[peak]
        self._trapezoid = settings.trapezoid
        self._loaded = np.flatnonzero(self._forecast_mw)
        self.exhaustive = len(self._loaded) <= settings.exhaustive_buses

    def _demand_mw(self, high: BoolArray, level: float) -> FloatArray:
        lowest, low, top, highest = self._trapezoid
        factor = np.where(high, highest + level * (top - highest), lowest + level * (low - lowest))
        return np.asarray(factor * self._forecast_mw)

    def index(self) -> float:
        """From 0 to 1. If even the core is not served it is 1 plus the share shed, to guide a
        search.
        """
        corners, level = self._corners(), 0.0
        level = self._lowest_level(np.ones(len(self._forecast_mw), dtype=bool), level)
        while level <= 1 and len(corners):
            demand_mw = self._demand_mw(corners, level)
            supply_mw = np.broadcast_to(self._supply_mw, demand_mw.shape)
            shed_mw = self._adequacy.shed_mw(self._closed, supply_mw, demand_mw)
            if not shed_mw.any():
                break
            worst = shed_mw.argmax()
            level, shed_mw[worst] = self._lowest_level(corners[worst], level), 0
            corners = corners[shed_mw > 0]
        return level

    def unserved_mw(self, level: float) -> tuple[float, float]:
        """The least and the most MW shed over the box at this membership level (Figure 1)."""
        every = np.ones(len(self._forecast_mw), dtype=bool)
        corners = np.vstack([self._corners(), every])
        demand_mw = self._demand_mw(corners, level)
        supply_mw = np.broadcast_to(self._supply_mw, demand_mw.shape)
        high = corners[self._adequacy.shed_mw(self._closed, supply_mw, demand_mw).argmax()]
        most_mw = 0.0
        while True:  # the duals lead on to any worse corner
            demand_mw = self._demand_mw(high, level)
            shed_mw, slope = self._adequacy.solve(self._closed, self._supply_mw, demand_mw)
            if shed_mw <= most_mw + SHED_MW:
                break
            most_mw, high = shed_mw, np.where(np.abs(slope) > 1e-9, slope > 0, high)
        if not most_mw:
            return 0.0, 0.0
        box_mw = self._demand_mw(~every, level), self._demand_mw(every, level)
        least_mw = least_shed_mw(self._adequacy.network, self._closed, self._supply_mw, *box_mw)
        return least_mw if least_mw > SHED_MW else 0.0, most_mw

    def _lowest_level(self, high: BoolArray, level: float) -> float:
        """Newton's method on the MW shed, which is convex and piecewise linear in the level.

        At each step the LP's duals name the corner that is worse still, if there is one.
        """
        for _ in range(200):
            demand_mw = self._demand_mw(high, level)
            shed_mw, slope = self._adequacy.solve(self._closed, self._supply_mw, demand_mw)
            if shed_mw <= SHED_MW:
                break
            worse = np.where(np.abs(slope) > 1e-9, slope > 0, high)
            if slope @ (self._demand_mw(worse, level) - demand_mw) > SHED_MW:
                high = worse
            elif level >= 1:
                return 1 + shed_mw / float(demand_mw.sum())
            else:
                fall_mw = float(slope @ (self._demand_mw(high, 0) - self._demand_mw(high, 1)))
                level = min(level + shed_mw / fall_mw, 1.0) if fall_mw > 0 else 1.0
        return level

    def _corners(self) -> BoolArray:
        """Which loads are high: every way, or else the way that is worst for each branch."""
        if self.exhaustive:
            count = len(self._loaded)
            corners = np.ones((2**count, len(self._forecast_mw)), dtype=bool)
            corners[:, self._loaded] = np.arange(2**count)[:, None] >> np.arange(count) & 1
            return corners
        # To spare a branch, units run in the order of their flow on it. A load then adds to that
        # flow if a MW from its own bus would put less there than one from the last unit.
        ptdf = self._adequacy.screen(self._closed).ptdf
        push = np.vstack([ptdf, -ptdf])
        order = np.argsort(push, axis=1)
        needed_mw = (
            min(self._forecast_mw.sum() * self._trapezoid[2], self._supply_mw.sum()) - SHED_MW
        )
        last = (self._supply_mw[order].cumsum(axis=1) >= needed_mw).argmax(axis=1)
        rows = np.arange(len(push))
        corners = push <= push[rows, order[rows, last], None] + 1e-9
        return np.unique(corners | (self._forecast_mw == 0), axis=0)
