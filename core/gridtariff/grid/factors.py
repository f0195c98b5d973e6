"""Parts of the PTDF and of the LODF as DataFrames, under the network's own ids."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from gridtariff.grid.flows import power_flow
from gridtariff.grid.outages import Outages
from gridtariff.model.arrays import FloatArray, IntArray, sum_by
from gridtariff.model.errors import InputError, Problem, suggest
from gridtariff.model.network import Network
from gridtariff.model.table import Table, texts

if TYPE_CHECKING:
    import pandas as pd

MOST_ENTRIES = 50_000_000
CHUNK = 256


def ptdf(
    network: Network,
    branches: Iterable[Any] | None = None,
    buses: Iterable[Any] | None = None,
    *,
    slack: Any = None,
) -> pd.DataFrame:
    """The MW on each branch (a row) for one MW into each bus (a column), from `from_bus` onward.

    By default all that are in service are given, and the loads of the bus's island take the MW in
    proportion to their `p_mw`. `slack` names one bus that takes it instead. A column is NaN if its
    island has no such taker.
    """
    network = network.in_service()
    rows, columns = _positions(network.branches, branches), _positions(network.buses, buses)
    _check_size(len(rows) * len(columns))
    flow, loads = power_flow(network), network.loads
    taken_mw = sum_by(network.load_index, loads.p_mw.clip(0) * loads.is_demand, len(flow.island))
    if slack is not None:
        taken_mw = 1.0 * (np.arange(len(taken_mw)) == _positions(network.buses, [slack]))
    values = np.empty((len(rows), len(columns)))
    for start in range(0, len(rows), CHUNK):
        own = rows[start : start + CHUNK]
        chosen = 1.0 * np.equal.outer(np.arange(len(network.branches)), own)
        values[start : start + CHUNK] = flow.above_mean(flow.potential(chosen), taken_mw)[columns].T
    values[:, sum_by(flow.island, taken_mw, 1)[flow.island[columns]] == 0] = np.nan
    return _labelled(values, network.branches.id[rows], network.buses.id[columns], "bus")


def lodf(
    network: Network, branches: Iterable[Any] | None = None, outages: Iterable[Any] | None = None
) -> pd.DataFrame:
    """The share of a lost branch's flow (a column) that moves onto each branch (a row).

    By default all that are in service are given. A column is NaN if its outage splits the grid.
    """
    network = network.in_service()
    rows, columns = (_positions(network.branches, ids) for ids in (branches, outages))
    _check_size(len(rows) * len(columns))
    found, values = Outages(network), np.full((len(rows), len(columns)), np.nan)
    meshed = np.flatnonzero(~found.skipped[columns])
    for start in range(0, len(meshed), CHUNK):
        own = meshed[start : start + CHUNK]
        values[:, own] = found.factors(columns[own])[rows]
    return _labelled(values, network.branches.id[rows], network.branches.id[columns], "outage")


def _positions(table: Table, ids: Any) -> IntArray:
    if ids is None:
        return np.arange(len(table))
    names = texts(list(ids) if isinstance(ids, Iterable) and not isinstance(ids, str) else [ids])
    position = {name: row for row, name in enumerate(table.id)}
    if unknown := [name for name in names if name not in position]:
        cause = f"no {table.noun} in service is '{{}}'"
        raise InputError(*(Problem(cause.format(n), suggest(n, position)) for n in unknown[:10]))
    return np.array([position[name] for name in names], dtype=np.intp)


def _check_size(entries: int) -> None:
    if entries > MOST_ENTRIES:
        cause = f"that would be {entries:,} factors, and the limit is {MOST_ENTRIES:,}"
        raise InputError(Problem(cause, "choose fewer rows or columns"))


def _labelled(values: FloatArray, rows: Any, columns: Any, heading: str) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(values, pd.Index(rows, name="branch"), pd.Index(columns, name=heading))
