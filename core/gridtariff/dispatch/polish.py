"""The last digits of outputs that an LP finds only to the width of its segments.

Without them, a branch that is idle by symmetry keeps a trace of flow, and methods that charge by
the direction of a flow would bill that.
"""

from __future__ import annotations

import numpy as np

from gridtariff.dispatch.limits import REACHED_MW
from gridtariff.dispatch.offers import TIE_RAMP, Offers
from gridtariff.model.arrays import BoolArray, FloatArray

LONGEST_STEP = 1e-3  # of an offer's range: a longer one shows that a limit was missed


def polished(
    offers: Offers,
    output_mw: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    free: BoolArray,
    held: FloatArray,
) -> FloatArray:
    """One Newton step for the quadratic costs, then one that shares ties in proportion.

    Only the `free` offers move, and `held.T @ output_mw[free]` stays: balances and reached limits.
    """
    lower, upper = bounds
    mw, range_mw = output_mw.copy(), upper - lower
    curved, straight = free & (offers.quadratic > 0), free & (offers.quadratic == 0)
    if curved.any():
        curvature = np.where(curved[free], 2 * offers.quadratic[free], TIE_RAMP / range_mw[free])
        cost = offers.last_and_next(mw, lower, upper)[0]
        mw[free] += _newton_step(cost[free], curvature, held)
    if straight.any():
        used = (mw - lower)[straight] / range_mw[straight]
        mw[straight] += _newton_step(used, 1 / range_mw[straight], held[straight[free]])
    inside = np.clip(mw, lower, upper)
    short = np.abs(mw - output_mw) <= LONGEST_STEP * range_mw
    return inside if short.all() and np.abs(mw - inside).max() <= REACHED_MW / 100 else output_mw


def _newton_step(gradient: FloatArray, curvature: FloatArray, held: FloatArray) -> FloatArray:
    scale = curvature**-0.5
    # Take off first what the held sums explain, which is nearly all, so that no digits cancel.
    gradient = gradient - held @ np.linalg.lstsq(held, gradient, rcond=1e-9)[0]
    scaled, target = held * scale[:, None], gradient * scale
    return np.asarray(-scale * (target - scaled @ np.linalg.lstsq(scaled, target, rcond=1e-12)[0]))
