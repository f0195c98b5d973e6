"""Whether each island has something to feed its load."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridtariff.grid.topology import islands
from gridtariff.model.arrays import BoolArray
from gridtariff.model.errors import Problem, listing
from gridtariff.model.network import Network


def unsupplied_loads(network: Network) -> BoolArray:
    """Loads in islands that have no generator, negative load or incoming DC link."""
    island = islands(network)
    units, loads = network.generators, network.loads
    live_unit, live_load = network.live["generators"], network.live["loads"]
    terminal, terminal_mw = network.link_terminals
    sources = np.concatenate(
        [
            network.generator_index[live_unit & (~(units.p_max_mw <= 0) | (units.p_mw > 0))],
            network.load_index[live_load & (loads.p_mw < 0)],
            terminal[terminal_mw > 0],
        ]
    )
    return live_load & (loads.p_mw > 0) & ~np.isin(island[network.load_index], island[sources])


def unsupplied_islands(network: Network) -> Iterator[Problem]:
    if (network.from_index < 0).any() or (network.to_index < 0).any():
        return  # a draft whose islands are not known yet
    island, loads, dark = islands(network), network.loads, unsupplied_loads(network)
    for number in np.unique(island[network.load_index[dark]])[:20]:
        rows = np.flatnonzero(dark & (island[network.load_index] == number))
        yield Problem(
            f"{loads.p_mw[rows].sum():,.6g} MW of load has no supply: there is no generation in"
            f" the island of buses {listing(network.buses.id[island == number])}",
            "connect these buses, add a generator there, or take the load out of service",
            file=loads.origin.file,
            place=loads.place(int(rows[0]), "bus"),
        )
