"""The year that the Monte Carlo simulation walks through."""

from __future__ import annotations

import numpy as np

from gridtariff import FloatArray, IntArray
from gridtariff_ltmp.horizon import Horizon


class Chronology:
    """Steps of constant load and capacity, numbered through one or more laps.

    Without a load curve, the scenarios are the steps of one lap. So they are with a curve that has
    an hour for each. Any other curve is run once for each scenario, weighted by its hours.
    """

    def __init__(self, horizon: Horizon) -> None:
        self._horizon, curve = horizon, horizon.load_curve
        self._has_laps = curve is not None and len(curve) != len(horizon.hours)
        self.hours = float(horizon.hours.sum()) if curve is None else _year_h(len(curve))
        """Of a year."""
        self._rows = np.flatnonzero(horizon.hours)
        if curve is None or not self._has_laps:
            self._step_h, self._lap_share = horizon.duration_h[self._rows], np.ones(1)
            self._scale = None if curve is None else curve[self._rows]
        else:
            self._step_h, self._scale = np.ones(len(curve)), curve
            self._lap_share = horizon.hours[self._rows] / horizon.hours.sum()
        # Steps that differ in nothing count as one state.
        levels = np.zeros(len(self._step_h)) if self._scale is None else self._scale
        self._level = np.unique(levels, return_inverse=True)[1]

    def step_at(self, fraction: FloatArray) -> IntArray:
        """The steps at these fractions of all the laps."""
        ends = np.cumsum(self._lap_share)
        lap = np.searchsorted(ends[:-1], fraction)
        within = 1 - (ends[lap] - fraction) / self._lap_share[lap]
        step = np.searchsorted(np.cumsum(self._step_h)[:-1], within * self._step_h.sum())
        return np.asarray(lap * len(self._step_h) + step)

    def duration_h(self, step: IntArray) -> FloatArray:
        return np.asarray(self._step_h[step % len(self._step_h)])

    def moved(self, step: IntArray, way: IntArray) -> IntArray:
        """The next step, or the last. A lap's end joins its own start."""
        within = step % len(self._step_h)
        return np.asarray(step - within + (within + way) % len(self._step_h))

    def state(self, step: IntArray) -> IntArray:
        """A number that steps share if their load and capacity are the same."""
        level = self._level[step % len(self._step_h)]
        return np.asarray(self._scenario(step) * len(self._step_h) + level)

    def first_year_mw(self, step: IntArray) -> tuple[FloatArray, FloatArray]:
        """Capacity and demand by step. A curve sets the loads, and leaves fixed generation."""
        horizon, scenario = self._horizon, self._scenario(step)
        demand_mw, load_mw = horizon.first_demand_mw[scenario], horizon.existing.loads.p_mw
        if self._scale is not None:
            curve_mw = np.outer(self._scale[step % len(self._step_h)], load_mw)
            demand_mw = np.where(load_mw > 0, curve_mw, demand_mw)
        return horizon.first_capacity_mw[scenario], demand_mw

    def _scenario(self, step: IntArray) -> IntArray:
        return self._rows[step // len(self._step_h) if self._has_laps else step]


def _year_h(curve_h: int) -> float:
    """A curve of 52 weeks to a leap year is a year. Any other is repeated to fill one."""
    return float(curve_h if 8736 <= curve_h <= 8784 else 8760)
