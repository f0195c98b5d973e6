"""Who is billed: each row of equipment, as a generator when it injects and a load when it takes."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gridtariff.dispatch.rule import Dispatch
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, TextArray, read_only
from gridtariff.model.network import Network


@attrs.frozen(eq=False, kw_only=True)
class Users:
    """The payers, generators first. A unit that both generates and pumps is there twice."""

    id: TextArray = attrs.field(converter=read_only)
    bus: TextArray = attrs.field(converter=read_only)
    bus_index: IntArray = attrs.field(converter=read_only)
    """The position of the user's bus in `network.buses`."""
    is_generator: BoolArray = attrs.field(converter=read_only)
    _row: IntArray  # among the generators followed by the loads

    def __len__(self) -> int:
        return len(self.id)

    @property
    def kind(self) -> TextArray:
        """`generator` or `load`."""
        return np.where(self.is_generator, "generator", "load").astype(object)

    def pick(self, at_bus: FloatArray) -> FloatArray:
        """Each user's value, from a row by bus for generators and one for loads."""
        return at_bus[np.where(self.is_generator, 0, 1), self.bus_index]

    def power_mw(self, generator_mw: FloatArray, load_mw: FloatArray) -> FloatArray:
        """What each user generates or takes, given the power of each row of the network."""
        injected_mw = np.concatenate([generator_mw, -load_mw])[self._row]
        return np.maximum(np.where(self.is_generator, injected_mw, -injected_mw), 0) + 0.0


def find_users(network: Network, dispatches: Sequence[Dispatch]) -> Users:
    """Every row that has capacity or demand, or that any dispatch gives some power."""
    units, loads = network.generators, network.loads
    nominal_mw = np.concatenate([units.p_max_mw, -loads.p_mw])
    injects, takes = nominal_mw > 0, nominal_mw < 0
    for dispatch in dispatches:
        injected_mw = np.concatenate([dispatch.generator_mw, -dispatch.load_mw])
        injects |= injected_mw > 0
        takes |= injected_mw < 0
    row = np.concatenate([np.flatnonzero(injects), np.flatnonzero(takes)])
    is_generator = np.arange(len(row)) < injects.sum()

    # The two tables may use the same ids, which clash when a row lands on the other side.
    ids = np.concatenate([units.id, loads.id])[row]
    for side, table_name in ((is_generator, "loads"), (~is_generator, "generators")):
        guests = side & (is_generator != (row < len(units)))
        taken = set(ids[side & ~guests].tolist())
        for user in np.flatnonzero(guests):
            while ids[user] in taken:
                ids[user] += f" ({table_name})"
    return Users(
        id=ids,
        bus=np.concatenate([units.bus, loads.bus])[row],
        bus_index=np.concatenate([network.generator_index, network.load_index])[row],
        is_generator=is_generator,
        row=row,
    )
