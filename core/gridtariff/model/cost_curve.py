"""Piecewise-linear cost curves, as the `cost_curve` column writes them: `0:0 12:144 36:1008`."""

from __future__ import annotations

import numpy as np

from gridtariff.model.arrays import FloatArray

ROUNDING = 1e-4  # of a curve's highest cost: how far it may lie above a convex one


def convex_curve(text: str) -> tuple[FloatArray, FloatArray]:
    """The MW and the money per hour of each corner. A ValueError says what is wrong."""
    try:
        mw, cost = np.array([point.split(":") for point in text.split()], dtype=float).T
    except ValueError:
        raise ValueError("is not a list of points such as 0:0 50:600") from None
    if len(mw) < 2 or not (np.isfinite([mw, cost]).all() and (np.diff(mw) > 0).all()):
        raise ValueError("does not have two or more points of rising MW")
    hull = [0]
    for point in range(1, len(mw)):
        while len(hull) > 1:
            first, middle = hull[-2:]
            if cost[middle] < np.interp(mw[middle], mw[[first, point]], cost[[first, point]]):
                break
            hull.pop()
        hull.append(point)
    if (cost - np.interp(mw, mw[hull], cost[hull])).max() > ROUNDING * np.abs(cost).max():
        raise ValueError("is not convex")
    return mw[hull], cost[hull]
