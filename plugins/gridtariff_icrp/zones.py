"""Zones, and means over their users."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gridtariff import BoolArray, Case, FloatArray, IntArray, Network, Problem

COLUMNS = {"generators": "generation_zone", "loads": "demand_zone"}


def _of_buses(network: Network, side: str) -> Any:
    """From the first column that says anything. With none, each bus is a zone of its own."""
    buses, table = network.buses, network.tables[side]
    for cells in (
        buses.cells(COLUMNS[side]),
        *(() if table.cells(COLUMNS[side]).any() else (buses.zone, buses.id)),
    ):
        if cells.any():
            return cells
    return np.full(len(buses), "", dtype=object)


def _of_rows(network: Network, side: str) -> Any:
    table: Any = network.tables[side]
    own = table.cells(COLUMNS[side])
    return np.where(own == "", _of_buses(network, side)[network.bus_index(table.bus)], own)


def zone_problems(network: Network) -> Iterator[Problem]:
    for side, column in COLUMNS.items():
        unzoned = network.live[side] & (_of_rows(network, side) == "")
        fix = "give it one, or give its bus one"
        yield from network.tables[side].problems(unzoned, column, f"has no {column}", fix)


def _in_order(name: str) -> list[Any]:
    """Zone 2 before zone 10."""
    return [
        int(part) if n % 2 else part
        for n, part in enumerate(re.split(r"(\d+)", name, flags=re.ASCII))
    ]


@attrs.frozen(eq=False)
class Zones:
    """Those of one side. Its points are the side's users, and then every bus."""

    names: list[str]
    users: IntArray
    """Their positions in `case.users`."""
    bus: IntArray
    zone: IntArray
    """By point, as is `bus`. It is -1 for a point in no zone."""

    @classmethod
    def of(cls, case: Case, side: str) -> Zones:
        network, users = case.network, case.users
        own = np.flatnonzero(users.is_generator == (side == "generators"))
        of_buses = _of_buses(network, side)
        by_row = [
            _of_rows(network, name) if name == side else of_buses[index]
            for name, index in (
                ("generators", network.generator_index),
                ("loads", network.load_index),
            )
        ]
        labels = [*users.by_row(*by_row)[own], *of_buses]
        names = sorted(set(labels) - {""}, key=lambda name: (_in_order(name), name))
        number = {name: n for n, name in enumerate(names)}
        return cls(
            names,
            own,
            np.append(users.bus_index[own], np.arange(len(of_buses))),
            np.array([number.get(label, -1) for label in labels], dtype=np.intp),
        )

    def total(self, by_point: FloatArray) -> FloatArray:
        return np.bincount(self.zone + 1, by_point, len(self.names) + 1)[1:].astype(float)

    def spread(self, by_zone: FloatArray) -> FloatArray:
        """By point, and NaN for one in no zone."""
        return np.append(by_zone, np.nan)[self.zone]

    def of_users(self, by_user: FloatArray) -> FloatArray:
        """By point, with zeros for the buses."""
        return np.append(by_user[self.users], np.zeros(len(self.bus) - len(self.users)))

    def weights(self, known: BoolArray, *choices_mw: FloatArray) -> FloatArray:
        """Each point's share in its zone's mean, by the first choice of MW that the zone has.

        A zone that has none takes the plain mean of its buses.
        """
        buses = 1.0 * (np.arange(len(self.bus)) >= len(self.users))
        weight = np.zeros(len(self.bus))
        for mw in (*map(self.of_users, choices_mw), buses, 1 - buses):
            lacking = np.nan_to_num(self.spread(self.total(weight)), nan=1.0) == 0
            weight = np.where(lacking & known, mw, weight)
        total = np.nan_to_num(self.spread(self.total(weight)))
        return np.divide(weight, total, np.zeros(len(weight)), where=total > 0)
