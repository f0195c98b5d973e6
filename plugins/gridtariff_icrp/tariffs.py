"""From the locational step to each zone's tariffs, and each user's."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gridtariff import Case, FloatArray, InputError, Problem, listing
from gridtariff_icrp.plants import Category
from gridtariff_icrp.zones import Zones


@attrs.frozen(eq=False)
class Zonal:
    """One side's tariffs by zone, in money per MW and year."""

    zones: Zones
    weights: FloatArray
    """For each background, each point's share in the mean of its zone."""
    peak: FloatArray
    year_round: FloatArray
    sharing: FloatArray | None = None
    """The matrix that gives the shared part of `year_round`. Demand has none."""

    @classmethod
    def mean(
        cls, zones: Zones, signals: Sequence[FloatArray], choices_mw: Sequence[Sequence[FloatArray]]
    ) -> Zonal:
        """`signals` by point, and the MW to weigh them by, are given for each background."""
        weights = np.array(
            [zones.weights(np.isfinite(s), *mw) for s, mw in zip(signals, choices_mw, strict=True)]
        )
        peak, year_round = map(zones.total, weights * np.nan_to_num(signals))
        return cls(zones, weights, peak, year_round)

    @property
    def shared(self) -> FloatArray:
        return self.year_round if self.sharing is None else self.sharing @ self.year_round


@attrs.frozen(eq=False)
class Formula:
    """By point: what multiplies each part of its zone's tariff."""

    peak: FloatArray
    shared: FloatArray
    not_shared: FloatArray

    @classmethod
    def of(
        cls, case: Case, zones: Zones, categories: Sequence[Category], load_factor: FloatArray
    ) -> Formula:
        """A new plant at a bus, and a load that generates, pay every part in full."""
        pays = np.array([category.pays for category in categories], dtype=str)
        by_generator = (
            1.0 * (pays != "intermittent"),
            load_factor,
            np.where(pays == "carbon", load_factor, 1.0),
        )
        loads, buses = np.ones(len(case.network.loads)), np.ones(len(case.network.buses))
        by_user = np.array([case.users.by_row(each, loads) for each in by_generator])
        unknown = case.users.is_generator & np.isnan(by_user[1]) & (case.billed_mw > 0)
        if unknown.any():
            cause = f"these generators have no load factor: {listing(case.users.id[unknown])}"
            fix = "add a rule to load_factors, or give them a column load_factor"
            raise InputError(Problem(cause, fix))
        return cls(
            *(np.append(np.nan_to_num(each[zones.users], nan=1.0), buses) for each in by_user)
        )

    def parts(self, generation: Zonal) -> FloatArray:
        """Peak, shared and not shared: a row by point for each."""
        by_zone = generation.peak, generation.shared, generation.year_round - generation.shared
        factors = self.peak, self.shared, self.not_shared
        return np.array(
            [f * generation.zones.spread(t) for f, t in zip(factors, by_zone, strict=True)]
        )
