"""The data of one min-max problem. Every coefficient is a difference of two potentials, so the
branches drop out: what is left is the buses that sell, the buses that buy, and their MW.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Literal, TypeAlias

import attrs
import numpy as np

from gridtariff import Case, FloatArray, IntArray

Kind: TypeAlias = Literal["generator", "load"]

DUST = 1e-9  # of an island's power: a bus with less is idle
GRAIN = 2.0**-36  # coarser than the rounding that row order or the slack bus can cause
BUS_BITS = 24


@attrs.frozen
class Side:
    """Agents by falling potential. An agent is all the generation, or all the load, of a bus."""

    bus: IntArray
    potential: FloatArray
    share: FloatArray
    """Of the island's power. The shares add up to 1."""

    def __len__(self) -> int:
        return len(self.bus)

    def mirrored(self) -> Side:
        return Side(self.bus[::-1], -self.potential[::-1], self.share[::-1])

    def rounded(self) -> Side:
        mantissa, exponent = np.frexp(self.share)
        return Side(self.bus, to_grain(self.potential), np.ldexp(to_grain(mantissa), exponent))


@attrs.frozen
class Market:
    """One island at one operating point, with potentials scaled to the range 0 to 1."""

    generators: Side
    loads: Side
    total_mw: float = 1.0
    lowest: float = 0.0
    spread: float = 1.0
    """A potential in money per MW is `lowest + spread * potential`."""

    def side(self, kind: Kind) -> Side:
        return self.generators if kind == "generator" else self.loads

    def mirrored(self) -> Market:
        """Loads weighted per MW are the generators of this mirror image, in reverse order."""
        return Market(self.loads.mirrored(), self.generators.mirrored())

    def rounded(self) -> Market:
        """The same bits whatever the order of the network's rows, so that the LP is too."""
        return attrs.evolve(self, generators=self.generators.rounded(), loads=self.loads.rounded())

    @cached_property
    def sorted_matching(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Generator, load and share of each trade, when both sides are matched MW for MW."""
        sold, bought = np.cumsum(self.generators.share)[:-1], np.cumsum(self.loads.share)[:-1]
        starts = np.concatenate([[0.0], sold, bought])
        order = np.argsort(starts, kind="stable")  # which only merges two runs
        starts, seller = starts[order], np.cumsum((order > 0) & (order <= len(sold)), dtype=np.intp)
        ends = np.append(starts[1:], 1.0)
        trade = np.flatnonzero(np.append(ends[:-1] > starts[:-1], True))
        return seller[trade], trade - seller[trade], (ends - starts)[trade]


def to_grain(values: FloatArray) -> FloatArray:
    return np.round(values / GRAIN) * GRAIN


def markets(
    case: Case, supply_mw: FloatArray, demand_mw: FloatArray, potential: FloatArray
) -> Iterator[tuple[IntArray, Market]]:
    """The buses and the market of each island that has any power. Islands cannot trade.

    The buses come by falling potential.
    """
    for buses in case.shared(markets, partial(_buses_by_island, case.power_flow.island)):
        total_mw = float(supply_mw[buses].sum())
        sells, buys = supply_mw > DUST * total_mw, demand_mw > DUST * total_mw
        if not (sells[buses].any() and buys[buses].any()):
            continue
        own = potential[buses]
        agents = own.compress((sells | buys)[buses])
        lowest, spread = float(agents.min()), float(np.ptp(agents))
        # Potentials that differ only by rounding must not be stretched to a range of 1.
        spread = spread if spread > DUST * np.abs(own).max() else max(abs(lowest), 1.0)
        scaled = (potential - lowest) / spread
        buses = _by_falling_grain(buses, scaled[buses])
        sellers, buyers = buses.compress(sells[buses]), buses.compress(buys[buses])
        generators = _side(case, sellers, scaled, supply_mw)
        loads = _side(case, buyers, scaled, demand_mw)
        yield buses, Market(generators, loads, total_mw, lowest, spread)


def _by_falling_grain(buses: IntArray, scaled: FloatArray) -> IntArray:
    """Sorting numbers that end in the bus is ten times as fast as an `argsort`."""
    grains = np.round(np.clip(scaled, -1, 2) / -GRAIN).astype(np.int64)
    return np.asarray(np.sort(grains << BUS_BITS | buses) & (1 << BUS_BITS) - 1, dtype=np.intp)


def _buses_by_island(island: IntArray) -> list[IntArray]:
    buses = np.argsort(island, kind="stable")
    return np.split(buses, np.flatnonzero(np.diff(island[buses])) + 1)


def _side(case: Case, buses: IntArray, potential: FloatArray, mw: FloatArray) -> Side:
    """Agents of one potential go by share and then by id, so that the rows' order moves none."""
    buses, total_mw = buses.copy(), mw[buses].sum()
    same = np.diff(to_grain(potential[buses])) == 0
    if (tied := np.flatnonzero(np.append(same, False) | np.append(False, same))).size:
        key = Side(buses[tied], potential[buses[tied]], mw[buses[tied]] / total_mw).rounded()
        ids = case.network.buses.id[key.bus].astype(str)
        buses[tied] = key.bus[np.lexsort((ids, -key.share, -key.potential))]
    return Side(buses, potential[buses], mw[buses] / total_mw)
