"""The results as the page's script wants them: columns of plain values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gridtariff import Network, Results
from gridtariff_reports.layout import positions

if TYPE_CHECKING:
    import pandas as pd

MOST_ROWS, ROWS_IN_ALL = 3000, 60_000  # of the methods' own tables


def cells(values: Any) -> list[Any]:
    """Numbers are cut to seven digits, or to cents if they are larger. Missing ones are None."""
    return [_cell(value) for value in np.asarray(values).tolist()]


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return (
            None
            if not math.isfinite(value)
            else round(value, 2)
            if abs(value) > 1e5
            else float(f"{value:.7g}")
        )
    return value if isinstance(value, str | int | None) else str(value)


def columns(frame: pd.DataFrame) -> list[tuple[str, list[Any]]]:
    """As pairs, since a script's object would reorder names that look like numbers."""
    return [(str(name), cells(column)) for name, column in frame.items()]


def page_data(results: Results) -> dict[str, Any]:
    money, results = reconciliation(results), results.shown()
    cases = dict(tuple(results.tariffs.groupby("case", sort=False)))
    count = sum(map(len, results.tables.values())) * len(cases)
    most = max(min(MOST_ROWS, ROWS_IN_ALL // max(count, 1)), 20)
    maps = _maps([results.networks[str(name)] for name in cases])
    return {
        "currency": results.record["study"]["tariff"]["currency"],
        "unit": results.unit.words,
        "methods": list(results.tables),
        "cases": [
            _case(results, str(name), rows, most) | {"map": drawn}
            for (name, rows), drawn in zip(cases.items(), maps, strict=True)
        ],
        "summary": columns(results.summary),
        "reconciliation": columns(money),
        "correlation": None if results.correlation is None else columns(results.correlation),
        "volatility": None if results.volatility is None else columns(results.volatility),
    }


def reconciliation(results: Results) -> pd.DataFrame:
    """Money a year from each part of the tariff."""
    tariffs, keys = results.tariffs, ["method", "case"]
    parts = tariffs[["locational", "stamp", *results.steps]].mul(tariffs["mw"], axis=0)
    money = parts.groupby([tariffs[key] for key in keys], sort=False).sum()
    summary = results.summary.set_index(keys)
    table = money[["locational", "stamp"]].assign(
        adjustments=money.drop(columns=["locational", "stamp"]).sum(axis=1).round(2),
        collected=summary["collected"],
        congestion_rent=summary["congestion_rent"],
        **({"credit": summary["credit"]} if "credit" in summary else {}),
        cost=summary["revenue"] + summary["congestion_rent"] + summary.get("credit", 0.0),
        difference=(summary["collected"] - summary["revenue"]).round(2) + 0.0,
    )
    return table.reset_index()


def _case(results: Results, name: str, rows: pd.DataFrame, most: int) -> dict[str, Any]:
    users = rows.drop_duplicates(["kind", "user"]).set_index(["kind", "user"])
    methods = []
    for method, own in rows.groupby("method", sort=False):
        aligned = own.set_index(["kind", "user"]).reindex(users.index)
        tables = {
            key: t[t["case"] == name].drop(columns="case")
            for key, t in results.tables[str(method)].items()
        }
        methods.append(
            {
                "name": method,
                **{key: cells(aligned[key]) for key in ("tariff", "mw", "charge")},
                "tables": [
                    {"name": key, "rows": len(t), "columns": columns(t.head(most))}
                    for key, t in tables.items()
                ],
                "charts": [
                    attrs.asdict(chart)
                    for chart in results.charts[str(method)]
                    if chart.table in tables
                ],
            }
        )
    who = users.reset_index()
    return {
        "name": name,
        **{key: who[key].tolist() for key in ("kind", "user", "bus")},
        "methods": methods,
        "sweeps": sweep_curves(results, rows),
    }


def sweep_curves(results: Results, rows: pd.DataFrame) -> list[dict[str, Any]]:
    """The signal is the slope of a variant's tariffs against those of the most dispersed one."""
    curves = []
    for sweep, variants in results.record["sweeps"].items():
        for kind, side in rows[rows["method"].isin(list(variants))].groupby("kind"):
            tariff = side.pivot(index="user", columns="method", values="tariff").dropna()
            names = [name for name in variants if name in tariff]
            mw = side.groupby("user")["mw"].first()[tariff.index].to_numpy()
            if not mw.any():
                continue
            covariance = np.atleast_2d(np.cov(tariff[names].to_numpy().T, aweights=mw, ddof=0))
            variance = covariance.diagonal()
            full = variance.argmax()
            if variance[full] > 1e-14 * np.average(tariff[names[full]], weights=mw) ** 2:
                curves.append(
                    {
                        "name": sweep,
                        "kind": kind,
                        "labels": [name.removeprefix(f"{sweep} ") for name in names],
                        "std": cells(np.sqrt(variance)),
                        "signal": cells(100 * covariance[full] / variance[full]),
                    }
                )
    return curves


def _maps(networks: list[Network]) -> list[dict[str, Any]]:
    """Cases with the same buses share their positions, so that switching moves nothing."""
    known: dict[frozenset[str], tuple[Network, Any, bool]] = {}
    maps = []
    for network in networks:
        if (key := frozenset(network.buses.id)) not in known:
            known[key] = network, *positions(network)
        first, xy, given = known[key]
        x, y = xy[first.bus_index(network.buses.id)].T
        ends = {"from": network.from_index.tolist(), "to": network.to_index.tolist()}
        maps.append(
            {"bus": network.buses.id.tolist(), "x": cells(x), "y": cells(y), "given": given, **ends}
        )
    return maps
