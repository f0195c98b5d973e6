"""Sums over `j` of `|height[i] - height[j]| * mw[j]`, for heights that are sorted."""

from __future__ import annotations

import numpy as np

from gridtariff import FloatArray

GROUP = 16


def distance_sums(height: FloatArray, mw: FloatArray) -> FloatArray:
    """For each row. Running sums take the place of the loop over pairs."""
    below_mw, moment = mw.cumsum(axis=1), (mw * height).cumsum(axis=1)
    below_mw -= below_mw[:, -1:] / 2
    moment -= moment[:, -1:] / 2
    below_mw *= height
    below_mw -= moment
    return np.asarray(2 * below_mw)


class Distances:
    """The same for many columns of MW, as products of small matrices.

    The heights come in groups. Within one, every distance is taken. Of the other groups only their
    MW and their moment count, with the sign of the side that they lie on.
    """

    def __init__(self, height: FloatArray) -> None:
        """Each row's length must be a multiple of `GROUP`."""
        own = height.reshape(len(height), -1, GROUP, 1)
        self._near = np.abs(own - own.swapaxes(2, 3))
        self._moments = np.concatenate([np.ones(own.shape), own], axis=3).swapaxes(2, 3).copy()
        self._far = np.concatenate([own, -np.ones(own.shape)], axis=3)
        groups = np.arange(own.shape[1])
        self._side = np.sign(np.subtract.outer(groups, groups)).astype(float)

    def sums(self, mw: FloatArray) -> FloatArray:
        """`mw` has a line for each height, row after row. The result is by row, height, column."""
        rows, groups = self._near.shape[:2]
        mw = mw.reshape(rows, groups, GROUP, -1)
        others = self._side @ (self._moments @ mw).reshape(rows, groups, -1)
        sums = self._near @ mw
        sums += self._far @ others.reshape(rows, groups, 2, -1)
        return np.asarray(sums.reshape(rows, groups * GROUP, -1))
