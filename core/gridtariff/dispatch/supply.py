"""Whether each island has something to feed its load."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridtariff.grid.topology import islands
from gridtariff.model.errors import Problem, listing
from gridtariff.model.network import Network


def unsupplied_islands(network: Network) -> Iterator[Problem]:
    """Islands that have load and no generator, negative load or incoming DC link."""
    if (network.from_index < 0).any() or (network.to_index < 0).any():
        return  # a draft whose islands are not known yet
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
    demand = np.flatnonzero(live_load & (loads.p_mw > 0))
    demand_island = island[network.load_index[demand]]
    for number in np.setdiff1d(demand_island, island[sources]):
        rows = demand[demand_island == number]
        yield Problem(
            f"{loads.p_mw[rows].sum():,.6g} MW of load has no supply: there is no generation in"
            f" the island of buses {listing(network.buses.id[island == number])}",
            "connect these buses, add a generator there, or take the load out of service",
            file=loads.origin.file,
            place=loads.place(int(rows[0]), "bus"),
        )
