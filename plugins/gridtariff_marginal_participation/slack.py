"""Who answers one more MW at a bus: the other side pro rata, or the bus's own counterparties.

A slack turns the PTDF, with a row for each bus, into the flows of a trade with those who answer.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridtariff import BoolArray, Case, FloatArray

IDLE_MW = 1e-6
LEAK = 1e-12  # of what passes a bus, so that flow which only circles leaves no singular matrix


class Distributed:
    """The other side of the island answers in proportion to its MW."""

    def __init__(self, case: Case, others_mw: FloatArray) -> None:
        island = case.power_flow.island
        total_mw = np.bincount(island, others_mw)[island]
        self.answers: BoolArray = total_mw > 0
        """By bus, whether anyone does."""
        self._share = others_mw / np.where(self.answers, total_mw, 1)

    def mean(self, ptdf: FloatArray, buses: Any) -> FloatArray:
        """Of those who answer these buses, which are one island's."""
        return np.asarray(self._share[buses] @ ptdf)


class Traced:
    """Those who take the bus's power answer, or feed it, when flows are shared in proportion."""

    def __init__(self, case: Case, others_mw: FloatArray, onward_mw: FloatArray) -> None:
        """`onward_mw` is positive if the way to the other side leads from `from_bus`."""
        network, buses = case.network, len(others_mw)
        ends = np.array([network.from_index, network.to_index])
        start, end = np.where(onward_mw > 0, ends, ends[::-1])
        mw = np.where(np.abs(onward_mw) > IDLE_MW, np.abs(onward_mw), 0)
        through_mw = (others_mw + np.bincount(start, mw, buses)) * (1 + LEAK)
        through_mw[through_mw == 0] = 1
        passed_on: Any = sparse.csc_array((mw / through_mw[start], (start, end)), (buses, buses))
        passed_on.eliminate_zeros()
        self._taken = others_mw / through_mw
        self._lu = splu(sparse.eye_array(buses, format="csc") - passed_on)
        self._reached = self._lu.solve(self._taken)
        self.answers: BoolArray = self._reached > 0.5

    def mean(self, ptdf: FloatArray, buses: Any) -> FloatArray:
        taken = np.zeros((len(self._taken), ptdf.shape[1]), order="F")
        taken[buses] = ptdf * self._taken[buses, None]
        reached = np.where(self.answers, self._reached, 1)
        return np.asarray(self._lu.solve(taken)[buses] / reached[buses, None])
