"""The dispatch of a whole year: in blocks, of which few are in memory at a time."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from functools import cached_property

import attrs
import numpy as np

from gridtariff.dispatch.blocks import DispatchBlock, Dispatches, block_slices, take
from gridtariff.dispatch.rule import Dispatch
from gridtariff.dispatch.totals import Tally, Totals
from gridtariff.model.arrays import IntArray
from gridtariff.model.errors import PluginError
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario, by_scenario

LOADED_ENTRIES = 10_000_000  # kept at hand for a method that takes its points in its own order


@attrs.frozen(eq=False)
class Packed:
    """A block's dispatch without the loads that are just their scenario's demand."""

    rest: DispatchBlock
    other_loads: IntArray
    """The flat positions, by load and then scenario, of those that `rest` holds."""
    totals: Totals
    digest: str

    @classmethod
    def of(cls, dispatches: Dispatches, network: Network, scenarios: Sequence[Scenario]) -> Packed:
        block = DispatchBlock.of(dispatches)
        other_loads = np.flatnonzero(
            block.load_mw.T != by_scenario(scenarios, "demand_mw", network).T
        )
        rest = attrs.evolve(block, load_mw=block.load_mw.T.flat[other_loads])
        digest = hashlib.sha256(other_loads.tobytes())
        for name, matrix in rest.matrices().items():
            digest.update(name.encode())
            digest.update(matrix.tobytes(order="F"))
        return cls(rest, other_loads, Totals.of(block, network, scenarios), digest.hexdigest())

    def unpacked(self, network: Network, scenarios: Sequence[Scenario]) -> DispatchBlock:
        load_mw = by_scenario(scenarios, "demand_mw", network)
        load_mw.T.flat[self.other_loads] = self.rest.load_mw
        return attrs.evolve(self.rest, load_mw=load_mw)


@attrs.frozen(eq=False)
class SetAside:
    """A packed block that may be on disk."""

    fetch: Callable[[], Packed]
    digest: str
    network: Network
    scenarios: Sequence[Scenario]


@attrs.frozen(eq=False)
class Piece:
    """Some rows of a block's dispatch."""

    source: SetAside | Dispatches
    rows: IntArray
    numbers: IntArray
    """Of their scenarios in the schedule."""

    def load(self) -> Dispatches:
        source = self.source
        if isinstance(source, SetAside):
            source = source.fetch().unpacked(source.network, source.scenarios)
        return take(source, self.rows)


@attrs.frozen(eq=False)
class Schedule:
    """A dispatch for each scenario, with the network and the scenarios that its totals are for."""

    pieces: tuple[Piece, ...]
    network: Network
    scenarios: Sequence[Scenario]
    _known_totals: Totals | None = None

    @classmethod
    def of(
        cls, dispatches: Schedule | Dispatches, network: Network, scenarios: Sequence[Scenario]
    ) -> Schedule:
        if isinstance(dispatches, Schedule):
            if dispatches.network is network and dispatches.scenarios is scenarios:
                return dispatches
            return cls(dispatches.pieces, network, scenarios)
        numbers = [np.arange(s.start, s.stop) for s in block_slices(network, len(dispatches))]
        pieces = (Piece(take(dispatches, own), own - own[0], own) for own in numbers)
        return cls(tuple(pieces), network, scenarios)

    @cached_property
    def _size(self) -> int:
        """A plugin may have replaced the scenarios or the dispatches alone."""
        return sum(len(piece.numbers) for piece in self.pieces)

    def pieces_in_use(self) -> tuple[Piece, ...]:
        if self._size < len(self.scenarios):
            raise PluginError(f"a case has {len(self.scenarios)} scenarios, and fewer dispatches")
        if self._size > len(self.scenarios):
            return self.within(range(len(self.scenarios))).pieces
        return self.pieces

    @cached_property
    def totals(self) -> Totals:
        if self._known_totals:
            return self._known_totals
        return Tally(
            Totals.of(DispatchBlock.of(piece.load()), self.network, self._scenarios_of(piece))
            for piece in self.pieces_in_use()
        ).totals()

    def _scenarios_of(self, piece: Piece) -> list[Scenario]:
        return [self.scenarios[number] for number in piece.numbers.tolist()]

    def within(self, numbers: Sequence[int]) -> Schedule:
        """Of these scenarios alone. They must rise."""
        position = np.full(self._size, -1)
        position[list(numbers)] = np.arange(len(numbers))
        pieces = []
        for piece in self.pieces:
            own = position[piece.numbers]
            if (own >= 0).any():
                pieces.append(Piece(piece.source, piece.rows[own >= 0], own[own >= 0]))
        return Schedule(tuple(pieces), self.network, tuple(self.scenarios[n] for n in numbers))

    def __getitem__(self, number: int) -> Dispatch:
        number = range(self._size)[number]
        piece = self.pieces[np.searchsorted(self._starts, number, side="right") - 1]
        if piece not in self._last_loaded:
            entries = len(piece.rows) * sum(map(len, self.network.tables.values()))
            if len(self._last_loaded) * entries > LOADED_ENTRIES:
                del self._last_loaded[next(iter(self._last_loaded))]
            self._last_loaded[piece] = piece.load()
        return self._last_loaded[piece][number - piece.numbers[0]]

    @cached_property
    def _starts(self) -> IntArray:
        return np.array([piece.numbers[0] for piece in self.pieces])

    @cached_property
    def _last_loaded(self) -> dict[Piece, Dispatches]:
        return {}
