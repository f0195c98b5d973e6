"""A user's tariff by branch; in named parts under another method, and at demand's floor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridtariff import FloatArray
from gridtariff_icrp.calculation import Calculation
from gridtariff_icrp.tariffs import Zonal

Explanation = FloatArray | dict[str, float]
PARTS = ("peak", "year round, shared", "year round, not shared")


def of_generators(steps: Calculation, points: list[int]) -> list[Explanation]:
    if not points:
        return []
    generation, formula = steps.generation, steps.formula
    if steps.options.locational:
        parts = formula.parts(generation)
        return [dict(zip(PARTS, parts[:, point], strict=True)) for point in points]
    own = _own_zones(generation, points)
    shared = own if generation.sharing is None else own @ generation.sharing
    year_round = formula.shared[points, None] * shared
    year_round += formula.not_shared[points, None] * (own - shared)
    factors = [formula.peak[points, None] * own, year_round]
    return list(_by_branch(steps, generation, factors, wider=True))


def of_loads(steps: Calculation, points: list[int]) -> list[Explanation]:
    if not points:
        return []
    demand, found = steps.demand, list[Explanation]()
    own = _own_zones(demand, points)
    traced = (
        None if steps.options.locational else _by_branch(steps, demand, [-own] * 2, wider=False)
    )
    for row, zone in enumerate(own):
        named = {"peak": float(zone @ demand.peak), "year round": float(zone @ demand.year_round)}
        if (total := sum(named.values())) < 0:
            found.append(named | {"floor at zero": -total})
        else:
            found.append(named if traced is None else traced[row])
    return found


def _own_zones(zonal: Zonal, points: list[int]) -> FloatArray:
    return 1.0 * np.equal.outer(zonal.zones.zone[points], np.arange(len(zonal.zones.names)))


def _by_branch(
    steps: Calculation, zonal: Zonal, factors: Sequence[FloatArray], *, wider: bool
) -> FloatArray:
    """`factors` say, for each background, how much of each zone's km each user pays."""
    zones, parts = zonal.zones, []
    for model, factor, weight in zip(steps.models, factors, zonal.weights, strict=True):
        by_bus = [np.bincount(zones.bus, weight * np.nan_to_num(zones.spread(f))) for f in factor]
        parts.append(model.by_branch(np.array(by_bus, dtype=float).T, wider=wider))
    return np.asarray(steps.options.per_km * np.sum(parts, axis=0).T)
