"""Values that change from scenario to scenario, for groups of loads or generators."""

from __future__ import annotations

from functools import lru_cache
from typing import Literal, TypeAlias

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray, IntArray, TextArray
from gridtariff.model.network import Network

Quantity: TypeAlias = Literal["load", "availability", "output"]
Grouping: TypeAlias = Literal["system", "zone", "bus", "user", "technology"]


def groups(network: Network, of: Quantity, by: Grouping) -> TextArray:
    """The name of the group that each load, or each generator, belongs to."""
    table = network.loads if of == "load" else network.generators
    if by == "zone":
        return network.buses.zone[network.bus_index(table.bus)]
    if by == "system":
        return np.full(len(table), "system", dtype=object)
    names: TextArray = getattr(table, "id" if by == "user" else by)
    return names


def nominal_mw(network: Network, of: Quantity) -> FloatArray:
    if of == "output":
        return np.nan_to_num(network.generators.p_mw)
    return network.loads.p_mw if of == "load" else network.generators.p_max_mw


@attrs.frozen(eq=False)
class Profile:
    """One row for each scenario and one column for each named group."""

    of: Quantity
    by: Grouping
    names: tuple[str, ...]
    values: FloatArray
    in_mw: bool = False
    """Whether the values replace the nominal MW, rather than multiply them."""
    network_mw: FloatArray | None = None
    """By column, the nominal MW that such values go with. If a case changes it, they follow."""

    def apply(self, network: Network, row: int | IntArray, mw: FloatArray) -> None:
        """Set the MW of the equipment that it covers. For several rows, `mw` has as many."""
        covered, column = self.columns(network)
        # Transposed, so that each piece of equipment is contiguous, as it is in `mw`.
        value = self.values[row].T.take(column, axis=0).T.astype(float, copy=False)
        own_mw = nominal_mw(network, self.of)[covered]
        if not self.in_mw:
            value *= own_mw
        elif self.network_mw is not None:
            base_mw = self.network_mw[column]
            value *= np.divide(own_mw, base_mw, np.ones(len(own_mw)), where=base_mw != 0)
        mw[..., covered] = value

    def columns(self, network: Network) -> tuple[IntArray, IntArray]:
        """The rows of equipment that the profile covers, and the column of each."""
        return _columns(network, self.of, self.by, self.names)


@lru_cache(maxsize=16)
def _columns(
    network: Network, of: Quantity, by: Grouping, names: tuple[str, ...]
) -> tuple[IntArray, IntArray]:
    position = {name: column for column, name in enumerate(names)}
    column = np.array([position.get(name, -1) for name in groups(network, of, by)], dtype=np.intp)
    # Negative demand is fixed generation. It follows a profile only if that names it.
    follows = (nominal_mw(network, of) > 0) | (by == "user" and of != "availability")
    if of == "load" and by != "user":
        follows &= network.loads.is_demand
    covered = np.flatnonzero((column >= 0) & follows)
    return covered, column[covered]
