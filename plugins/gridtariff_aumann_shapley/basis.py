"""The basis of the LP: as many takers are free to move as there are rows that bind them.

One row is the island's balance, and each other one holds a branch's flow at zero. So the matrix is
a small part of the PTDF, and its inverse is kept whole.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg.blas import dger

from gridtariff import FloatArray, IntArray
from gridtariff.grid import PowerFlow

EMPTY = -1
SPARE_SLOTS = 32
MOST_CHANGES = 1000  # after which the inverse is made afresh, since each one adds rounding


class Basis:
    """`inverse` has a row for each slot of `takers` and a column for each of `held`.

    The first slot of `held` is the balance. Empty slots have zeros.
    """

    def __init__(self, flow: PowerFlow, takers: IntArray, held: IntArray) -> None:
        self._flow, size, self._changes = flow, len(takers), 0
        self.takers, self.held = np.full((2, size + SPARE_SLOTS), EMPTY)
        self.takers[:size], self.held[1:size] = takers, held
        one_mw = np.zeros((len(flow.island), size))
        one_mw[takers, np.arange(size)] = 1
        self.inverse = np.zeros((len(self.takers),) * 2, order="F")
        matrix = np.vstack([np.ones(size), flow.flow_change(one_mw)[held]])
        self.inverse[:size, :size] = np.linalg.inv(matrix)

    @property
    def is_worn(self) -> bool:
        return self._changes >= MOST_CHANGES or self.takers.min() != EMPTY

    def renewed(self) -> Basis:
        return Basis(self._flow, self.takers[self.takers >= 0], self.held[self.held >= 0])

    def takes(self, total_mw: float, flow_mw: FloatArray) -> FloatArray:
        """By slot, what the takers must take of an injection with this sum and these flows."""
        right = flow_mw[self.held]
        right[0] = total_mw
        return np.asarray(self.inverse @ right)

    def duals(self, price: FloatArray) -> FloatArray:
        """By slot, the duals of the rows that give the takers these prices, which are by bus."""
        return np.asarray(price[self.takers] @ self.inverse)

    def hold_by_freeing(
        self, branch: int, duals: FloatArray, bus: int, takes: FloatArray, pivot: float
    ) -> None:
        """`duals` are of the branch's PTDF row and `takes` of the bus's column."""
        slot, row = int(self.takers.argmin()), 1 + int(self.held[1:].argmin())
        self._add(1 / pivot, _less_one(takes, slot), _less_one(duals, row))
        self.takers[slot], self.held[row] = bus, branch

    def hold_instead(self, branch: int, duals: FloatArray, row: int) -> None:
        self._add(-1 / duals[row], self.inverse[:, row].copy(), _less_one(duals, row))
        self.held[row] = branch

    def free_instead(self, bus: int, takes: FloatArray, slot: int) -> None:
        self._add(-1 / takes[slot], _less_one(takes, slot), self.inverse[slot].copy())
        self.takers[slot] = bus

    def drop(self, slot: int, row: int) -> None:
        column, line = self.inverse[:, row].copy(), self.inverse[slot].copy()
        self._add(-1 / line[row], column, line)
        self.inverse[slot] = self.inverse[:, row] = 0
        self.takers[slot] = self.held[row] = EMPTY

    def _add(self, factor: float, column: FloatArray, line: FloatArray) -> None:
        self.inverse = dger(factor, column, line, a=self.inverse, overwrite_a=True)
        self._changes += 1


def _less_one(values: FloatArray, at: int) -> FloatArray:
    values = values.copy()
    values[at] -= 1
    return values
