"""Who is billed: each row of equipment, as a generator when it injects and a load when it takes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, TextArray, read_only
from gridtariff.model.network import Network


@attrs.frozen(eq=False, kw_only=True)
class Users:
    """The payers, generators first. A unit that both generates and pumps is there twice."""

    id: TextArray = attrs.field(converter=read_only)
    """Unique on its side, within a billing period."""
    bus: TextArray = attrs.field(converter=read_only)
    """The id of the user's bus."""
    bus_index: IntArray = attrs.field(converter=read_only)
    """The position of the user's bus in `network.buses`."""
    is_generator: BoolArray = attrs.field(converter=read_only)
    _row: IntArray  # among the generators followed by the loads
    period: TextArray = attrs.field(
        default=attrs.Factory(lambda self: np.full(len(self.id), "", object), takes_self=True),
        converter=read_only,
    )
    """In bills, a user is there once for each of its side's billing periods. Else it is empty."""

    def __len__(self) -> int:
        return len(self.id)

    @property
    def kind(self) -> TextArray:
        """`generator` or `load`."""
        return np.where(self.is_generator, "generator", "load").astype(object)

    def pick(self, at_bus: FloatArray) -> FloatArray:
        """Each user's value, from a row by bus for generators and one for loads."""
        return at_bus[np.where(self.is_generator, 0, 1), self.bus_index]

    @property
    def keys(self) -> list[tuple[str, bool, str]]:
        """What tells users apart: `id`, `is_generator` and `period`."""
        columns = self.id.tolist(), self.is_generator.tolist(), self.period.tolist()
        return list(zip(*columns, strict=True))

    @property
    def account(self) -> IntArray:
        """Numbers the users that share a stamp: those of one side and period."""
        changes = (np.diff(self.is_generator) != 0) | (self.period[1:] != self.period[:-1])
        return np.cumsum(np.append(False, changes))[: len(self)]

    def by_row(self, of_generators: Any, of_loads: Any) -> Any:
        """Each user's value, from values by row of the generators and of the loads."""
        return np.concatenate([of_generators, of_loads], axis=-1)[..., self._row]

    def in_periods(self, periods: Sequence[tuple[bool, str]]) -> Users:
        """The users of each of these sides, once for each name of a period."""
        own = [np.flatnonzero(self.is_generator == side) for side, _ in periods]
        user = np.concatenate(own)
        columns = {
            name: getattr(self, name)[user] for name in ("id", "bus", "bus_index", "is_generator")
        }
        period: Any = np.array([name for _, name in periods], object).repeat(list(map(len, own)))
        return Users(**columns, row=self._row[user], period=period)

    def power_mw(self, generator_mw: FloatArray, load_mw: FloatArray) -> FloatArray:
        """What each user generates or takes, given the power of each row of the network."""
        injected_mw: FloatArray = self.by_row(generator_mw, -load_mw)
        own_mw: FloatArray = np.maximum(injected_mw * np.where(self.is_generator, 1.0, -1.0), 0)
        return np.add(own_mw, 0.0, out=own_mw)  # which turns -0.0 into 0.0


def of_own_side(users: Users, by_side_and_row: FloatArray) -> FloatArray:
    """Each user's value, from a row for injecting and one for taking, by generator and load."""
    return by_side_and_row[np.where(users.is_generator, 0, 1), users._row]


def find_users(
    network: Network, peak_mw: FloatArray, contracts_mw: Iterable[tuple[FloatArray, FloatArray]]
) -> Users:
    """Every row that has capacity or demand, ever injects or takes, or has a contract."""
    units, loads = network.generators, network.loads
    nominal_mw = np.concatenate([units.p_max_mw, -loads.p_mw])
    injects, takes = np.array([nominal_mw > 0, nominal_mw < 0]) | (peak_mw > 0)
    for generator_mw, load_mw in contracts_mw:
        injected_mw = np.concatenate([generator_mw, -load_mw])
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
