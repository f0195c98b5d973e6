"""Sharing output among offers of equal merit, as evenly as an LP's limits allow."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import nnls

from gridtariff import FloatArray

MOST_ROUNDS = 200


def most_even(
    block_mw: FloatArray, width_mw: FloatArray, cheapest: Callable[[FloatArray], FloatArray]
) -> FloatArray:
    """The least sum of `block_mw^2 / width_mw` in each row, by Wolfe's minimum-norm-point method.

    `cheapest(price)` gives the allowed blocks of least cost. Its rows must be independent.
    """
    scale = np.divide(1, np.sqrt(width_mw), np.zeros(width_mw.shape), where=width_mw > 0)
    best_mw, corners = block_mw.copy(), [block_mw]
    for _ in range(MOST_ROUNDS):
        used = best_mw * scale**2
        corners.append(cheapest(used))
        gain = (used * (best_mw - corners[-1])).sum(axis=1)
        open_rows = np.flatnonzero(gain > 1e-13 * width_mw.sum(axis=1))
        if not open_rows.size:
            break
        for row in open_rows:
            known_mw = np.array([corner[row] for corner in corners]).T
            system = known_mw * scale[row, :, None] / np.sqrt(width_mw[row].sum())
            system = np.vstack([system, np.ones(len(corners))])
            weight = nnls(system, np.eye(len(system))[-1], maxiter=30 * sum(system.shape))[0]
            best_mw[row] = known_mw @ weight / weight.sum()
    return best_mw
