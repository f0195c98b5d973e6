"""pandapower's JSON files. Its loader would make any class that one names, so it gets only data."""

from __future__ import annotations

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gridtariff import read_text
from gridtariff_formats.pandapower_fields import READ

_LAYOUT = ("orient", "dtype", "is_multiindex", "is_multicolumn")
_DATA_MODULES = ("numpy", "builtins")


def load(path: Path) -> Any:
    import pandapower
    import pandas as pd

    document = json.loads(read_text(path)[0])
    entries = _decoded(document.get("_object", document))  # text up to version 2.0
    if "bus" not in entries:
        raise ValueError("it has no table of buses")
    kept = {name: data for name in entries if (data := _entry(name, entries[name])) is not None}
    if json.dumps(kept).count("_module") != sum(
        "_class" in e for e in kept.values() if isinstance(e, dict)
    ):
        raise ValueError("a table names a Python object")
    if "_class" in kept["bus"]:
        kept = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}
    net = pandapower.from_json_string(json.dumps(kept), convert=True)
    if "characteristic" in entries:
        table = _decoded(entries["characteristic"]["_object"])
        curves = [_curve(row[table["columns"].index("object")]) for row in table["data"]]
        net["characteristic"] = pd.DataFrame({"object": curves}, index=table["index"])
    if "controller" in entries and "_object" in entries["controller"]:
        net["controller"] = pd.DataFrame(index=_decoded(entries["controller"]["_object"])["index"])
    return net


def _decoded(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) and value[:1] in "[{" else value


def _plain(value: Any) -> Any:
    """Without the wrapping of NumPy's numbers and arrays, and of tuples."""
    if isinstance(value, dict) and value.get("_module") in _DATA_MODULES:
        return _plain(_decoded(value["_object"]))
    return list(map(_plain, value)) if isinstance(value, list) else value


def _entry(name: str, entry: Any) -> Any:
    """A number, a text or a table of those; or None."""
    entry = _plain(entry)
    if isinstance(entry, str | int | float):
        return entry
    if not isinstance(entry, dict) or name in ("controller", "characteristic", "std_types"):
        return None
    if entry.get("_class") != "DataFrame":  # before version 1.6, a table is a dict of columns
        return None if "_module" in json.dumps(entry) else entry
    table = _decoded(entry["_object"])
    for row in table["data"]:
        for n, cell in enumerate(row):
            row[n] = _plain(cell)
            if isinstance(row[n], dict | list) and "{" in json.dumps(row[n]):
                if name in READ and table["columns"][n] not in ("geo", "coords"):
                    raise ValueError(f"the table '{name}' holds a Python object")
                row[n] = None
    layout = {key: entry[key] for key in _LAYOUT if key in entry}
    return layout | {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps(table),
    }


def _curve(cell: Any) -> Callable[[float], Any]:
    """A characteristic as a function. One that we cannot make fails only if it is used."""

    def value_at(x: float) -> Any:
        from scipy import interpolate

        own = _decoded(cell["_object"])
        points = _plain(own.get("x_vals")), _plain(own.get("y_vals"))
        if cell["_class"] == "Characteristic":
            return np.interp(x, *points)
        if cell["_class"] != "SplineCharacteristic":
            raise ValueError(f"a {cell['_class']} is not loaded from a file")
        if own.get("interpolator_kind") == "Pchip":
            return interpolate.PchipInterpolator(*points)(x)
        settings = own.get("kwargs", own)
        spline = partial(interpolate.interp1d, *points, bounds_error=False)
        beyond = _plain(settings.get("fill_value", "extrapolate"))
        beyond = tuple(beyond) if isinstance(beyond, list) else beyond
        return spline(kind=settings.get("kind", "quadratic"), fill_value=beyond)(x)

    return value_at
