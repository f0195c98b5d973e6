"""Small grids with what real ones have and textbook ones lack. Each has the buses 1 to 5."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gridtariff.grid.topology import islands
from gridtariff.model.equipment import Branches, Buses, Generators, Links, Loads
from gridtariff.model.network import Network

SCENARIOS = (
    {"name": "peak", "hours": 1000},
    {"name": "low", "hours": 5000, "load_scale": 0.55},
    {"name": "outage", "hours": 2760, "load_scale": 0.8},
)
_RING = ((1, 2, 0.11), (2, 3, 0.23), (3, 4, 0.17), (4, 5, 0.13), (5, 1, 0.29), (2, 4, 0.31))


def _grid(
    lines: Sequence[tuple[int, int, float]] = (),
    units: Sequence[tuple[int, float]] = (),
    loads: Sequence[tuple[int, float]] = (),
    shift_deg: float = 0.0,
    link: Sequence[int] = (),
) -> Network:
    """A meshed ring, plus these rows. Every optional column is filled in."""
    start, end, x_pu = np.transpose([*_RING, *lines])
    unit_bus, p_max_mw = np.transpose([(1, 130), *units, (3, 170), (4, 95)])
    load_bus, p_mw = np.transpose([(2, 71), (4, 43), (5, 89), *loads])
    row, buses = np.arange(len(start)), np.unique([start, end])
    return Network(
        buses=Buses(
            id=buses, zone=np.where(buses < 3, "north", "south"), kv=230, x=buses % 3, y=buses // 3
        ),
        branches=Branches(
            from_bus=start,
            to_bus=end,
            x_pu=x_pu,
            r_pu=np.abs(x_pu) / 10,
            shift_deg=shift_deg * (row == 1),
            rating_mw=90 + 13 * (row * 5 % 7),
            emergency_mw=200,
            annual_cost=1e5 * (3 + row * 3 % 5),
            length_km=20 + 7 * row,
            owner=np.where(row % 2, "east", "west"),
            outages_per_year=0.5,
            repair_h=10,
        ),
        links=Links(from_bus=link[:1], to_bus=link[1:], p_mw=12, loss_mw=1, annual_cost=2e5),
        generators=Generators(
            bus=unit_bus,
            p_max_mw=p_max_mw,
            p_mw=p_max_mw / 2,
            marginal_cost=11 + 7 * np.arange(len(unit_bus)),
            technology="thermal",
            mttf_h=2000,
            mttr_h=40,
        ),
        loads=Loads(bus=load_bus, p_mw=p_mw),
    )


GRIDS: dict[str, Callable[[], Network]] = {
    "parallel_lines": partial(_grid, [(1, 2, 0.11), (4, 3, 0.4)]),
    "bridges": partial(_grid, [(5, 6, 0.1), (7, 6, 0.2)], [(6, 40)], [(7, 19)]),
    "islands": partial(
        _grid, [(6, 7, 0.1), (7, 8, 0.2), (8, 6, 0.25)], [(6, 80)], [(7, 23), (8, 31)], link=(5, 8)
    ),
    "negative_loads": partial(_grid, units=[(2, -15), (5, 0)], loads=[(3, -21), (2, -6)]),
    "phase_shifter": partial(_grid, shift_deg=-35),
    "idle_branches": partial(_grid, [(5, 6, 0.1), (6, 7, 0.1), (7, 5, 0.3), (2, 8, 0.2)]),
    "odd_reactances": partial(_grid, [(1, 6, 0), (6, 7, -0.04), (7, 3, 0.3)], loads=[(6, 17)]),
}
"""The conformance kit's own grids: by name, a function that makes each."""


def scenarios_for(network: Network) -> list[dict[str, Any]]:
    """In the last, the first generator is out that leaves its island another."""
    units, island = network.generators, islands(network)[network.generator_index]
    runs = network.live["generators"] & (units.p_max_mw > 0)
    spare = np.flatnonzero(runs & (np.bincount(island, runs)[island] > 1))
    peak, low, outage = SCENARIOS
    return [{**peak}, {**low}, {**outage, "availability": dict.fromkeys(units.id[spare[:1]], 0.0)}]
