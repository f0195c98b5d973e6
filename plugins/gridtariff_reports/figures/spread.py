"""How far tariffs spread: over a sweep, and over the cases."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridtariff_reports.figures.drawing import (
    Figure,
    Trace,
    axis,
    beyond,
    bulk,
    by_rows,
    padded,
    series_colour,
    text,
    texts,
)
from gridtariff_reports.view import View

SYMBOLS = ("circle-open", "diamond-open", "square-open", "triangle-up-open", "x-open")
DASHES = ("solid", "dash", "dot", "dashdot")


def line_style(number: int) -> Trace:
    """Equal series stay visible: each has its own dashes, and open marks of its own size."""
    colour = series_colour(number)
    mark = {"symbol": SYMBOLS[number % 5], "size": 7 + 3 * (number % 4), "line": {"width": 1.5}}
    return {
        "line": {"color": colour, "dash": DASHES[number % 4]},
        "marker": mark | {"color": colour},
    }


def dispersion(view: View, kind: str) -> Figure | None:
    """The signal is the slope of a variant's tariffs against those of the most dispersed one."""
    data: list[Trace] = []
    for sweep, variants in view.results.record["sweeps"].items():
        names = [name for name in variants if name in view.bills]
        own = np.all([view.paying(kind, name) for name in names], axis=0)
        if len(names) < 2 or not own.any():
            continue
        tariff, mw = [view.bills[name].tariff[own] for name in names], view.bills[names[0]].mw[own]
        covariance = np.cov(tariff, aweights=mw, ddof=0)
        variance = covariance.diagonal()
        full = variance.argmax()
        if variance[full] > 1e-14 * np.average(tariff[full], weights=mw) ** 2:
            labels = [name.removeprefix(f"{sweep} ") for name in names]
            title = view.names[names[0]].replace(labels[0], "").replace(", )", ")")
            data.append(
                {
                    "name": text(title.removesuffix(" ()")),
                    "text": texts(labels),
                    "cliponaxis": False,
                }
                | {"x": 100 * covariance[full] / variance[full], "y": np.sqrt(variance)}
                | {"mode": "lines+markers", "textposition": "top left", "textfont": {"size": 11}}
                | line_style(len(data))
            )
    if not data:
        return None
    if len(data) == 1 and len(data[0]["text"]) <= 6:
        data[0]["mode"] += "+text"
    layout = {
        "xaxis": axis("locational signal kept", ticksuffix="%"),
        "yaxis": axis("standard deviation", rangemode="tozero"),
        "showlegend": True,
        "margin": {"t": 24, "r": 40, "b": 24, "l": 16},
    }
    note = "The signal kept is the slope of a variant's tariffs against the most dispersed one's."
    title = f"Dispersion against locational signal, for {kind}s"
    return Figure(title, view.per_mw, f"Case {view.case}", data, layout, note)


def volatility(view: View, kinds: Sequence[str]) -> Figure | None:
    """The standard deviation of each user's tariff over the cases."""
    table: Any = view.results.volatility
    if table is None:
        return None
    std = table["std"].to_numpy() / view.results.unit.per_mw_year
    data, labels = list[Trace](), list[str]()
    for kind, method in ((kind, method) for kind in kinds for method in view.drawn):
        own = ((table["kind"] == kind) & (table["method"] == method)).to_numpy()
        if own.any():
            colour = series_colour(view.methods.index(method))
            points = {
                "boxpoints": "all" if own.sum() <= 150 else False,
                "pointpos": 0,
                "jitter": 0.6,
            }
            data.append(
                {"type": "box", "orientation": "h", "name": text(view.names[method]), "width": 0.7}
                | {"x": std[own], "y0": len(labels), "marker": {"color": colour, "size": 4}}
                | {"line": {"width": 1.2}, "text": texts(table["user"][own]), "hoverinfo": "x+text"}
                | points
            )
            labels.append(f"{kind.capitalize()}s: {view.names[method]}")
    if not data or not std.any():
        return None
    every = np.concatenate([trace["x"] for trace in data])
    most = max(bulk(every)[1], *(np.quantile(trace["x"], 0.8) for trace in data))
    cut = beyond(every, *padded(0, most))
    layout = by_rows(labels, "standard deviation", legend=False, range=padded(0, most))
    cases = view.results.record["study"]["compare"]["cases"] or view.cases
    note = "A box holds the middle half of the users." + (f" Off the scale: {cut}." if cut else "")
    title = "How far each user's tariff moves over the cases"
    return Figure(title, view.per_mw, f"Over {len(cases):,} cases", data, layout, note)
