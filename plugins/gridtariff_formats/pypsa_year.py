"""The MW of a PyPSA network's snapshots: balanced, and as a time series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff import FloatArray, Network, TimeSeries
from gridtariff.grid import islands
from gridtariff_formats.assembly import Builder
from gridtariff_formats.pypsa_view import View

NOISE = 1e-5  # of an island's power: what a solver, or a file in single precision, leaves
BLOCK = 256  # snapshots


@attrs.frozen(eq=False)
class Snapshots:
    """MW by row of the network and by snapshot."""

    network: Network
    output_mw: FloatArray
    demand_mw: FloatArray
    availability: FloatArray

    @classmethod
    def of(cls, builder: Builder, count: int) -> Snapshots:
        def stacked(table: str, key: str) -> FloatArray:
            return np.array([row[key] for row in builder.rows[table]]).reshape(-1, count)

        units = stacked("generators", "series"), stacked("generators", "availability")
        return cls(builder.network(), units[0], stacked("loads", "series"), units[1])

    def injection_mw(self, columns: slice) -> FloatArray:
        network, buses = self.network, len(self.network.buses)
        fixed_mw = np.bincount(*network.link_terminals, minlength=buses)
        return np.asarray(
            summing(network.generator_index, network.live["generators"], buses)
            @ self.output_mw[:, columns]
            - summing(network.load_index, network.live["loads"], buses) @ self.demand_mw[:, columns]
            + fixed_mw[:, None]
        )

    def _surplus_mw(self) -> FloatArray:
        island = islands(self.network)
        by_island = summing(island, np.ones(len(island)), island.max() + 1)
        return np.hstack([by_island @ self.injection_mw(block) for block in self.blocks()])

    def blocks(self) -> list[slice]:
        return [slice(first, first + BLOCK) for first in range(0, self.output_mw.shape[1], BLOCK)]

    def balance_on_slacks(self, candidates: Sequence[str]) -> None:
        """PyPSA's choice of slacks, without its search, whose memory grows as the buses squared."""
        network, surplus_mw = self.network, self._surplus_mw()
        island = islands(network)[network.generator_index]
        row_of = {name: row for row, name in enumerate(network.generators.id)}
        rows = (row_of[name] for name in reversed(candidates))
        for own, row in {island[r]: r for r in rows if network.live["generators"][r]}.items():
            self.output_mw[row] -= surplus_mw[own]

    def remove_noise(self) -> None:
        """It goes to the island's largest load, so that no unit is pushed past its capacity."""
        network, surplus_mw = self.network, self._surplus_mw()
        island, every = islands(network)[network.load_index], np.arange(surplus_mw.shape[1])
        for own in np.unique(island[network.live["loads"]]):
            rows = np.flatnonzero((island == own) & network.live["loads"])
            size_mw = np.abs(self.demand_mw[rows])
            is_noise = np.abs(surplus_mw[own]) <= NOISE * (size_mw.sum(axis=0) + 1)
            self.demand_mw[rows[size_mw.argmax(axis=0)], every] += surplus_mw[own] * is_noise

    def finished(self, view: View) -> Network:
        """The tables hold each user's largest MW, and the series those of every snapshot."""
        units, loads = self.network.generators, self.network.loads
        network = self.network.replace(
            generators=units.replace(p_mw=_largest(self.output_mw)),
            loads=loads.replace(p_mw=_largest(self.demand_mw)),
        )
        if not view.is_year:
            return network
        series = TimeSeries(
            names=view.names,
            hours=view.hours,
            load_mw=dict(zip(loads.id, self.demand_mw, strict=True)),
            output_mw=dict(zip(units.id, self.output_mw, strict=True)),
            availability={
                i: a for i, a in zip(units.id, self.availability, strict=True) if (a < 1).any()
            },
        )
        keys = {"dispatch": {"use": "given"}} if view.has_results else {}
        return network.replace(series=series, study_keys=keys)


def summing(group: Any, weight: Any, groups: int) -> Any:
    return sparse.csr_array((1.0 * weight, (group, np.arange(len(group)))), (groups, len(group)))


def _largest(mw: FloatArray) -> FloatArray:
    return np.asarray(mw[np.arange(len(mw)), np.abs(mw).argmax(axis=1)] + 0.0)
