"""Each user's bill under each method, and the branches behind it, for the page's search."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff_reports.blocks import Block
from gridtariff_reports.findings import most_moving
from gridtariff_reports.view import View

VALUES = ("mw", "locational", "stamp", "adjustments", "tariff", "charge")


def finder(view: View) -> Block:
    """It opens on the user whose charge rises the most."""
    first = view.users[0][view.change(most_moving(view))[0].argmax()]
    who = {name: getattr(view, name) for name in ("id", "label", "kind", "bus", "company", "zone")}
    rows = view.rows_of(view.results.drivers)
    by_method = {} if rows is None else dict(iter(rows.groupby("method", sort=False)))
    methods = [
        {"key": method, "name": view.names[method], "before": view.baseline_charge(method)}
        | {name: getattr(view.bills[method], name) for name in VALUES}
        | {"drivers": _drivers(view, by_method.get(method))}
        for method in view.drawn
    ]
    units = {"per_mw": view.per_mw, "per_year": view.per_year}
    words = units | {"against": view.against, "per_mw_year": view.results.unit.per_mw_year}
    return {"is": "finder", "first": int(first), "methods": methods} | who | words


def _drivers(view: View, rows: Any) -> dict[str, Any] | None:
    """A row for each part. Its name is a position in `names`."""
    if rows is None:
        return None
    labels = np.where(rows["part"] == "branch", "branch " + rows["name"], rows["name"])
    names, name = np.unique(labels.astype(str), return_inverse=True)
    tariff = rows["tariff"].to_numpy() / view.results.unit.per_mw_year
    return {"bill": view.bills_of(rows), "name": name, "names": names.tolist(), "tariff": tariff}
