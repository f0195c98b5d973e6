"""The zone in which each user is billed."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from gridtariff import Network

OF_SIDE = {"generator": "generation_zone", "load": "demand_zone"}


def zones_of(
    network: Network,
    kind: Any,
    user: Any,
    bus: Any,
    methods: Sequence[Mapping[str, Any]],
    column: str | None = None,
) -> Any:
    """From `column`, or the first to have any of: a `zones` step's, the side's own, `zone`."""
    zone = np.full(len(kind), "", dtype=object)
    for side, own_column in OF_SIDE.items():
        own = kind == side
        steps = [
            step.get("column") for step in zone_steps(methods, side) if not step.get("clusters")
        ]
        for name in [column] if column else [*steps, own_column, "zone"]:
            zone[own] = _cells(network, side, user[own], bus[own], str(name))
            if zone[own].any():
                break
    return zone


def zone_steps(methods: Iterable[Mapping[str, Any]], side: str) -> list[Mapping[str, Any]]:
    """The adjustments that average this side's tariffs, the last first."""
    steps = [step for method in methods for step in method.get("adjustments", ())]
    return [s for s in steps[::-1] if s["use"] == "zones" and s["side"] in ("both", f"{side}s")]


def _cells(network: Network, side: str, users: Any, buses: Any, column: str) -> list[str]:
    """A side's own zone may be in its table too. Any other is the bus's."""
    of_user = _by_id(network.tables[f"{side}s"], column) if column == OF_SIDE[side] else {}
    of_bus = _by_id(network.buses, column)
    return [of_user.get(u) or of_bus.get(bus, "") for u, bus in zip(users, buses, strict=True)]


def _by_id(table: Any, column: str) -> dict[str, str]:
    if column not in table.extra and column not in table.columns():
        return {}
    cells = table.cells(column).tolist()
    texts = (c if isinstance(c, str) else "" if c != c else f"{c:.15g}" for c in cells)
    return dict(zip(table.id, texts, strict=True))


def in_natural_order(names: Iterable[str]) -> list[str]:
    """Zone 2 comes before zone 10, and no zone comes last."""

    def key(name: str) -> tuple[bool, list[Any]]:
        parts = re.split(r"([0-9]{1,18})", name.casefold())
        return not name, [int(part) if n % 2 else part for n, part in enumerate(parts)]

    return sorted(sorted(set(names)), key=key)
