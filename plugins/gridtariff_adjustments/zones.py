"""One tariff for each zone and side."""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from typing import Any

import attrs
import numpy as np

from gridtariff import (
    Adjustment,
    Bills,
    Case,
    Column,
    ExtraColumns,
    FloatArray,
    IntArray,
    Network,
    Problem,
    option,
)
from gridtariff_adjustments.sides import OF_SIDE, Side, accounts


@attrs.frozen
class Zones(Adjustment):
    """Give the users of a zone their mean tariff, weighted by MW."""

    clusters: int | None = option(
        None,
        help="Make this many zones on each side, of buses with similar tariffs. By default the"
        " buses' own `zone` is used.",
        minimum=1,
    )
    side: Side = option("both", help="Whose tariffs are averaged.")
    column: str = option("zone", help="The column of the buses that names their zone.")

    def in_words(self) -> str:
        zones = (
            "a zone" if self.clusters is None else f"each of {self.clusters} groups of like places"
        )
        return f"The tariffs{OF_SIDE[self.side]} in {zones} are replaced by their mean."

    def extra_columns(self) -> ExtraColumns:
        return {"buses": {self.column: Column("id", "each bus's zone")}}

    def check(self, network: Network) -> Iterable[Problem]:
        buses = network.buses
        at = {"generators": network.generator_index, "loads": network.load_index}
        used = np.concatenate([index for name, index in at.items() if self.side in ("both", name)])
        unzoned = (
            np.isin(np.arange(len(buses)), used) & buses.in_service & (self._zone(network) == "")
        )
        fix = "give it one in a buses table, or set clusters"
        return buses.problems(
            unzoned & (self.clusters is None), self.column, f"has no {self.column}", fix
        )

    def _zone(self, network: Network) -> Any:
        return network.buses.cells(self.column).astype(str)

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        tariff = bills.tariff.copy()
        for own in accounts(bills, self.side):
            if not own.any():
                continue
            mw, bus = bills.mw[own], bills.users.bus_index[own]
            if self.clusters is None:
                zone = np.unique(self._zone(case.network)[bus], return_inverse=True)[1]
            else:
                bus = np.unique(bus, return_inverse=True)[1]
                zone = _ward(
                    _mean(bus, tariff[own], mw), np.bincount(bus, mw).astype(float), self.clusters
                )[bus]
            tariff[own] = _mean(zone, tariff[own], mw)[zone]
        return tariff


def _mean(group: IntArray, tariff: FloatArray, mw: FloatArray) -> FloatArray:
    """A group with no MW gets its plain mean."""
    weight = np.where(np.bincount(group, mw)[group] > 0, mw, 1.0)
    return np.bincount(group, weight * tariff) / np.bincount(group, weight)


def _ward(tariff: FloatArray, mw: FloatArray, clusters: int) -> IntArray:
    """Ward's clustering on a line: merge the neighbours that add least to the weighted variance."""
    order = np.argsort(tariff)
    mean, weight = tariff[order].tolist(), np.maximum(mw[order], 1e-12).tolist()
    count = len(order)
    before, after, starts = (
        list(range(-1, count - 1)),
        list(range(1, count + 1)),
        np.ones(count, dtype=bool),
    )

    def merge_of(left: int) -> tuple[float, int, int]:
        right = after[left]
        return (mean[left] - mean[right]) ** 2 / (1 / weight[left] + 1 / weight[right]), left, right

    merges, remaining = sorted(map(merge_of, range(count - 1))), count
    while remaining > clusters:
        _, left, right = merge = heapq.heappop(merges)
        if not (starts[left] and after[left] == right and merge == merge_of(left)):
            continue  # one of the two has changed since
        mean[left] += (mean[right] - mean[left]) * weight[right] / (weight[left] + weight[right])
        weight[left] += weight[right]
        starts[right], after[left], remaining = False, after[right], remaining - 1
        if after[left] < count:
            before[after[left]] = left
            heapq.heappush(merges, merge_of(left))
        if before[left] >= 0:
            heapq.heappush(merges, merge_of(before[left]))
    return np.take(starts.cumsum() - 1, np.argsort(order))
