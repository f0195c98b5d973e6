"""Stability: the money that moves between users when the grid or its use changes a little."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from gridtariff.grid.topology import bridges
from gridtariff.model.arrays import FloatArray, ratio, sum_by
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case
from gridtariff.results.operating_tables import mean_flow_mw

CHANGES = ("noise", "user", "line")


class Change(NamedTuple):
    kind: str
    name: str
    network: Network
    scenarios: tuple[Scenario, ...]


def changes(case: Case, trials: int, noise: float, seed: int) -> Iterator[Change]:
    """Draws of noise; then the largest generators, loads and flows that can go, one at a time."""
    network, rng = case.network, np.random.default_rng(seed)
    rank = np.argsort(np.argsort(network.loads.id.astype(str)))
    for draw in range(1, trials + 1):
        factor = np.maximum(1 + noise * rng.standard_normal(len(rank))[rank], 0.01)
        yield Change("noise", f"draw {draw}", *_with_noise(case, factor))
    for name, mw in (("generators", network.generators.p_max_mw), ("loads", _peak_demand_mw(case))):
        table = network.tables[name]
        for row in _largest(table.id, mw, trials):
            yield Change("user", f"{table.noun} {table.id[row]}", *_without(case, name, row))
    if network.branches.has_reactances:
        flow_mw = case.over_blocks(mean_flow_mw) * ~bridges(network)
        for row in _largest(network.branches.id, flow_mw, trials):
            yield Change("line", network.branches.id[row], *_without(case, "branches", row))


def moved(before: Billed, after: Billed) -> float:
    """What some users pay more on their old MW, once each account's mean change is taken out."""
    change = before.bills.aligned(after.bills, after.tariff) - before.tariff
    still_billed = before.bills.aligned(after.bills, after.mw) > 0
    mw, change = before.mw * still_billed, np.where(still_billed, change, 0)
    account = before.case.users.account
    mean = ratio(sum_by(account, mw * change, 1), sum_by(account, mw, 1))
    return float(mw @ np.abs(change - mean[account]) / 2)


def _largest(ids: Any, mw: FloatArray, count: int) -> list[int]:
    """Among equals, by id."""
    order = np.lexsort((ids.astype(str), -np.round(mw, 6)))
    return [row for row in order[:count].tolist() if mw[row] > 1e-6]


def _peak_demand_mw(case: Case) -> FloatArray:
    users, units, loads = case.users, len(case.network.generators), len(case.network.loads)
    row = users.by_row(np.full(units, loads), np.arange(loads))
    return sum_by(row, case.billed_mw * ~users.is_generator, loads + 1)[:loads]


def _with_noise(case: Case, factor: FloatArray) -> tuple[Network, tuple[Scenario, ...]]:
    """Wherever a load's demand is given. Profiles follow its `p_mw`."""
    loads = case.network.loads
    factor = np.where(loads.is_demand & (loads.p_mw >= 0), factor, 1)
    by_id = dict(zip(loads.id, factor.tolist(), strict=True))
    columns = {
        s.load_column: loads.cells(s.load_column) * factor for s in case.scenarios if s.load_column
    }
    own = {"p_mw": loads.p_mw * factor}
    extra = {**loads.extra, **{name: mw for name, mw in columns.items() if name not in own}}
    scenarios = tuple(
        attrs.evolve(s, load_mw={name: mw * by_id.get(name, 1) for name, mw in s.load_mw.items()})
        for s in case.scenarios
    )
    return case.network.replace(loads=loads.replace(**own, extra=extra)), scenarios


def _without(case: Case, name: str, row: int) -> tuple[Network, tuple[Scenario, ...]]:
    table = case.network.tables[name]
    return case.network.replace(**{name: table.take(np.arange(len(table)) != row)}), case.scenarios
