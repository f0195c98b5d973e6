"""Single rows and columns of the PTDF, of which a path asks for the same again and again."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from gridtariff import BoolArray, FloatArray, Network
from gridtariff.grid import power_flow

KEPT_ENTRIES = 10_000_000


class Factors:
    def __init__(self, network: Network) -> None:
        self.flow = power_flow(network)
        self._shape = buses, branches = len(network.buses), len(network.branches)
        self.of_branch = lru_cache(KEPT_ENTRIES // buses)(self._of_branch)
        self.of_bus = lru_cache(KEPT_ENTRIES // 4 // max(branches, 1))(self._of_bus)
        ends = np.append(network.from_index, network.to_index), np.tile(np.arange(branches), 2)
        self._ends: Any = sparse.csr_array((np.ones(2 * branches, dtype=bool), ends), self._shape)

    def _of_branch(self, branch: int) -> FloatArray:
        return self.flow.potential(1.0 * (np.arange(self._shape[1]) == branch))

    def _of_bus(self, bus: int) -> FloatArray:
        return self.flow.flow_change(1.0 * (np.arange(self._shape[0]) == bus))

    def ends_of(self, branches: BoolArray) -> BoolArray:
        return np.asarray(self._ends @ branches)
