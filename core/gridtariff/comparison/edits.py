"""Other ways to write down the same network, under which no tariff should move."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff.model.cost_curve import convex_curve
from gridtariff.model.equipment import Loads
from gridtariff.model.network import Network
from gridtariff.pricing.costs import scaled_costs

NEW_USER = "a small new user"


def with_other_slack(network: Network) -> Network:
    return network.replace(buses=network.buses.take(np.arange(len(network.buses))[::-1]))


def in_other_order(network: Network) -> Network:
    tables = {n: t.take(np.arange(len(t))[::-1]) for n, t in network.tables.items() if n != "buses"}
    return network.replace(**tables)


def with_ends_swapped(network: Network) -> Network:
    branches = network.branches
    turned = {
        "from_bus": branches.to_bus,
        "to_bus": branches.from_bus,
        "shift_deg": -branches.shift_deg,
    }
    return network.replace(branches=branches.replace(**turned))


def with_unit_split(network: Network) -> Network:
    """The last that has any capacity, into two with the same cost for each MW."""
    units = network.generators
    split = np.flatnonzero(units.p_max_mw > 0)[-1:]
    if not split.size:
        return network
    doubled = units.take(np.append(np.arange(len(units)), split))
    part = np.ones(len(doubled))
    part[split], part[-1] = 0.7, 0.3
    columns = {n: doubled.cells(n) * part for n in ("p_max_mw", "p_min_mw", "p_mw", "no_load_cost")}
    columns["quadratic_cost"] = doubled.quadratic_cost / part
    columns["cost_curve"] = list(map(_scaled_curve, doubled.cost_curve, part, part))
    return network.replace(generators=doubled.replace(id=[*units.id, "the rest"], **columns))


def in_smaller_money(network: Network, factor: float) -> Network:
    units = network.generators
    columns = {
        n: units.cells(n) * factor for n in ("marginal_cost", "quadratic_cost", "no_load_cost")
    }
    columns["cost_curve"] = [_scaled_curve(curve, 1.0, factor) for curve in units.cost_curve]
    return scaled_costs(network, factor).replace(generators=units.replace(**columns))


def _scaled_curve(text: str, mw: float, money: float) -> str:
    if not text or mw == money == 1:
        return text
    return " ".join(f"{a * mw}:{b * money}" for a, b in zip(*convex_curve(text), strict=True))


def with_small_users(network: Network, buses: Any, mw: float) -> Network:
    """A new load at each of these buses. If `mw` is negative, it is a generator."""
    loads = network.loads
    new = Loads(id=[f"{NEW_USER} at {bus}" for bus in buses], bus=buses, p_mw=mw)
    columns = {name: np.append(loads.cells(name), new.cells(name)) for name in loads.columns()}
    extra = {
        name: np.append(cells, np.full(len(new), "" if cells.dtype == object else np.nan))
        for name, cells in loads.extra.items()
    }
    return network.replace(loads=loads.replace(**columns, extra=extra))
