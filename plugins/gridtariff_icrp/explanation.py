"""A user's tariff by branch; in named parts under another method, and at demand's floor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridtariff import FloatArray
from gridtariff_icrp.calculation import Calculation
from gridtariff_icrp.tariffs import Zonal

PARTS = ("peak", "year round, shared", "year round, not shared")


def of_generator(steps: Calculation, point: int) -> FloatArray | dict[str, float]:
    generation, formula = steps.generation, steps.formula
    if steps.options.locational:
        return dict(zip(PARTS, formula.parts(generation)[:, point], strict=True))
    own = _own_zone(generation, point)
    shared = own if generation.sharing is None else own @ generation.sharing
    year_round = formula.shared[point] * shared + formula.not_shared[point] * (own - shared)
    return _by_branch(steps, generation, [formula.peak[point] * own, year_round], wider=True)


def of_load(steps: Calculation, point: int) -> FloatArray | dict[str, float]:
    demand = steps.demand
    own = _own_zone(demand, point)
    named = {"peak": float(own @ demand.peak), "year round": float(own @ demand.year_round)}
    if (total := sum(named.values())) < 0:
        return named | {"floor at zero": -total}
    return (
        named if steps.options.locational else _by_branch(steps, demand, [-own, -own], wider=False)
    )


def _own_zone(zonal: Zonal, point: int) -> FloatArray:
    return np.where(np.arange(len(zonal.zones.names)) == zonal.zones.zone[point], 1.0, 0.0)


def _by_branch(
    steps: Calculation, zonal: Zonal, factors: Sequence[FloatArray], *, wider: bool
) -> FloatArray:
    """`factors` say, for each background, how much of each zone's km the user pays."""
    zones, parts = zonal.zones, np.zeros(len(steps.case.network.branches))
    for model, factor, weight in zip(steps.models, factors, zonal.weights, strict=True):
        by_bus = np.bincount(zones.bus, weight * np.nan_to_num(zones.spread(factor)))
        parts += model.by_branch(by_bus.astype(float), wider=wider)
    return steps.options.per_km * parts
