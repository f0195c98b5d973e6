"""Reducing a year to a few weighted levels, and what it takes to measure the error of that."""

from __future__ import annotations

from collections.abc import Sequence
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
class Reduced:
    """A study's scenarios, and if they are levels, real hours to check them against."""

    scenarios: tuple[Scenario, ...] = ()
    real_hours: tuple[Scenario, ...] = ()
    sample: tuple[Scenario, ...] = ()
    """Some of those. Each lasts the hours that it stands for."""
    warnings: tuple[str, ...] = ()


@attrs.frozen
class Reduction:
    """Fewer scenarios than the profiles have rows."""

    levels: int | None = option(
        None,
        help="The number of scenarios to keep: the peak hour, and means of similar hours.",
        minimum=2,
    )
    sample_hours: int = option(
        150,
        help="The real hours that are dispatched to check the levels' rent and billed MW.",
        minimum=0,
    )

    def apply(self, network: Network, year: Year) -> Reduced:
        """The peak stays as it is. The other levels are means, so every load keeps its energy."""
        rows = scenarios_of(year)
        if self.levels is None or self.levels >= len(rows):
            return Reduced(rows)
        counted = network.live["loads"] & network.loads.is_demand
        load_mw = np.array([np.maximum(s.demand_mw(network), 0) @ counted for s in rows])
        levels = scenarios_of(_levels(network, year, load_mw, self.levels))
        warnings = []
        if len(levels) > self.levels:
            warnings.append(
                f"the year has {len(levels):,} levels and not {self.levels:,}, since hours in which"
                " a user stores and hours in which it gives back cannot share one"
            )
        return Reduced(levels, rows, _sample(rows, load_mw, self.sample_hours), tuple(warnings))


def _levels(network: Network, year: Year, load_mw: FloatArray, levels: int) -> Year:
    peak, *others = np.argsort(-load_mw, kind="stable")
    rest = np.array([row for row in others if year.hours[row] > 0], dtype=np.intp)
    features = np.column_stack([_in_mw(network, profile) for profile in year.profiles])
    cluster = _clusters(features[rest], year.hours[rest], levels - 1)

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


def _clusters(points: FloatArray, hours: FloatArray, clusters: int) -> IntArray:
    """No cluster mixes a column's signs, or a battery's charge and discharge would cancel."""
    cluster = np.zeros(len(points), dtype=np.intp)
    if not len(points):
        return cluster
    signs = (points < 0) & (points > 0).any(axis=0)
    pattern = np.unique(np.packbits(signs, axis=1), axis=0, return_inverse=True)[1].ravel()
    pattern_h = np.bincount(pattern, hours)
    spare = max(clusters - len(pattern_h), 0)
    extra = np.diff(np.round(spare * pattern_h.cumsum() / pattern_h.sum()), prepend=0)
    for number, more in enumerate(extra.astype(int).tolist()):
        own = pattern == number
        cluster[own] = number * clusters + _k_means(points[own], hours[own], 1 + more)
    return np.unique(cluster, return_inverse=True)[1]


def _k_means(points: FloatArray, weight: FloatArray, clusters: int) -> IntArray:
    """Lloyd's algorithm, started from equal slices of the points in their order: no seed."""
    cluster = np.arange(len(points)) * clusters // len(points)
    for _ in range(MOST_ROUNDS):
        member: Any = sparse.csr_array((weight, (cluster, np.arange(len(points)))))
        total = member.sum(axis=1)
        centres = (member @ points)[total > 0] / total[total > 0, None]
        nearest = ((centres**2).sum(axis=1) - 2 * points @ centres.T).argmin(axis=1)
        if (nearest == cluster).all():
            break
        cluster = nearest
    return cluster


def _sample(rows: Sequence[Scenario], load_mw: FloatArray, size: int) -> tuple[Scenario, ...]:
    """One row from each slice of the load duration curve.

    The slices are thinnest at its two ends, where congestion is rare and dear.
    """
    if size >= len(rows):
        return tuple(rows)
    order = np.argsort(-load_mw, kind="stable")
    elapsed_h = np.array([row.hours for row in rows])[order].cumsum()
    edges_h = elapsed_h[-1] * (1 - np.cos(np.linspace(0, np.pi, size + 1))) / 2
    picked = order[np.searchsorted(elapsed_h, (edges_h[1:] + edges_h[:-1]) / 2)]
    hours = sum_by(picked, np.diff(edges_h), len(rows))
    return tuple(
        attrs.evolve(rows[row], hours=float(hours[row])) for row in np.flatnonzero(hours).tolist()
    )
