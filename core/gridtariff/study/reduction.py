"""Reducing a year to a few weighted levels."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff.model.arrays import FloatArray, IntArray, sum_by
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.profile import Profile, nominal_mw
from gridtariff.model.scenario import Scenario
from gridtariff.study.profiles import Year

MOST_ROUNDS = 200


def scenarios_of(year: Year) -> tuple[Scenario, ...]:
    return tuple(
        Scenario(name=name, hours=hours, profiles=year.profiles, row=row)
        for row, (name, hours) in enumerate(zip(year.names, year.hours.tolist(), strict=True))
    )


@attrs.frozen
class Reduction:
    """Fewer scenarios than the profiles have rows."""

    levels: int | None = option(
        None,
        help="The number of scenarios to keep: the peak hour, and means of similar hours.",
        minimum=2,
    )

    def apply(self, network: Network, year: Year) -> Year:
        """The peak stays as it is. The other levels are means, so every load keeps its energy."""
        if self.levels is None or self.levels >= len(year.names):
            return year
        live = network.live["loads"]
        load_mw = np.array([np.maximum(s.demand_mw(network), 0) @ live for s in scenarios_of(year)])
        peak, *others = np.argsort(-load_mw, kind="stable")
        rest = np.array([row for row in others if year.hours[row] > 0], dtype=np.intp)
        features = np.column_stack([_in_mw(network, profile) for profile in year.profiles])
        cluster = _k_means(features[rest], year.hours[rest], self.levels - 1)

        hours = sum_by(cluster, year.hours[rest], 0)
        weights = np.append(1.0, year.hours[rest] / hours[cluster])
        mean = sparse.csr_array(
            (weights, (np.append(0, cluster + 1), np.append(peak, rest))),
            shape=(len(hours) + 1, len(load_mw)),
        )
        order = np.append(0, 1 + np.argsort(-(mean @ load_mw)[1:], kind="stable"))
        return Year(
            ("peak", *(f"level {number + 2}" for number in range(len(hours)))),
            np.append(year.hours[peak], hours)[order],
            tuple(attrs.evolve(p, values=(mean @ p.values)[order]) for p in year.profiles),
        )


def _in_mw(network: Network, profile: Profile) -> FloatArray:
    covered, column = profile.columns(network)
    total_mw = sum_by(column, nominal_mw(network, profile.of)[covered], len(profile.names))
    return profile.values if profile.in_mw else profile.values * total_mw


def _k_means(points: FloatArray, weight: FloatArray, clusters: int) -> IntArray:
    """Lloyd's algorithm, started from equal slices of the points in their order: no seed."""
    cluster = np.arange(len(points)) * clusters // max(len(points), 1)
    for _ in range(MOST_ROUNDS if len(points) else 0):
        member: Any = sparse.csr_array((weight, (cluster, np.arange(len(points)))))
        total = member.sum(axis=1)
        centres = (member @ points)[total > 0] / total[total > 0, None]
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        if (nearest == cluster).all():
            break
        cluster = nearest
    return np.unique(cluster, return_inverse=True)[1]
