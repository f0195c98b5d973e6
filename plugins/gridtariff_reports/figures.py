"""The report's figures as Plotly objects, for `Results.plot`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from html import escape
from typing import Any, Literal, TypeAlias

import numpy as np

from gridtariff import InputError, Problem, Results, suggest
from gridtariff_reports.layout import positions
from gridtariff_reports.page_data import reconciliation, sweep_curves

Kind: TypeAlias = Literal["generator", "load"]
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
SYMBOLS = ("circle", "diamond", "square", "triangle-up", "x", "cross", "star")
MANY_USERS, MANY_BUSES, MOST_BARS = 600, 1000, 45


def tariffs(results: Results, kind: Kind = "generator", *, case: str | None = None) -> Any:
    """Each user's tariff under each method. Many users give a curve from highest to lowest."""
    rows = _rows(results, kind, case)
    lead = rows[rows["method"] == _most_dispersed(results, kind, case)]
    order = lead.sort_values("tariff", ascending=False, kind="stable")["user"]
    order = list(dict.fromkeys([*order, *rows["user"]]))  # others may have their own periods
    traces, few = [], rows["user"].nunique() <= MANY_USERS
    for method, own in rows.groupby("method", sort=False):
        if few:
            y = own.set_index("user")["tariff"].reindex(order)
            traces.append(_series(results, method, x=_texts(order), y=y, mode="markers"))
        else:
            own = own.sort_values("tariff", ascending=False, kind="stable")
            points = {"x": own["mw"].cumsum(), "y": own["tariff"], "text": _texts(own["user"])}
            traces.append(_series(results, method, **points, mode="lines"))
    along = f"{kind}, in the order of {lead['method'].iloc[0]}"
    figure = _figure(
        f"Tariff of each {kind}{_in_case(results, case)}",
        traces,
        along if few else "billed MW that pay this tariff or more",
        _per_mw(results),
    )
    return figure.update_xaxes(type="category") if few else figure


def bus_map(
    results: Results,
    kind: Kind = "generator",
    *,
    method: str | None = None,
    case: str | None = None,
) -> Any:
    """The mean tariff at each bus, by default under the method that spreads tariffs the most."""
    rows, network = _rows(results, kind, case), results.networks[_case(results, case)]
    method = _one(method or _most_dispersed(results, kind, case), rows["method"], "method")
    rows = rows[rows["method"] == method]
    sums = rows.assign(paid=rows["tariff"] * rows["mw"]).groupby("bus", sort=False)[["mw", "paid"]]
    mw, paid = sums.sum().to_numpy().T
    buses, large = sums.sum().index, len(network.buses) > MANY_BUSES
    xy, given = positions(network)
    gaps = np.full((len(network.branches), 2), np.nan)
    x, y = np.stack([xy[network.from_index], xy[network.to_index], gaps], axis=1).reshape(-1, 2).T
    lines = {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"}
    lines["line"] = {"color": "#c3cad3", "width": 0.4 if large else 1.2}
    low, high = np.quantile(paid / mw, [0.02, 0.98] if large else [0, 1])
    margin = 1.0 if high - low <= 1e-6 * abs(high) else 0.0
    x, y = xy[network.bus_index(buses)].T
    marks = {"x": x, "y": y, "text": _texts(buses), "textposition": "top center"}
    marks["mode"] = "markers+text" if len(buses) <= 60 else "markers"
    marks["hovertemplate"] = "Bus %{text}<br>%{marker.color:,.5r}<extra></extra>"
    marks["marker"] = {
        "color": paid / mw,
        "colorscale": "Viridis",
        "cmin": low - margin,
        "cmax": high + margin,
        "size": (3 if large else 8) + (10 if large else 20) * np.sqrt(mw / mw.max()),
        "colorbar": {"title": {"text": _text(_per_mw(results)), "side": "right"}},
        "opacity": 1,
    }
    title = f"Mean {kind} tariff at each bus under {method}{_in_case(results, case)}"
    figure = _figure(title, [lines, marks], "", "").update_layout(showlegend=False, height=600)
    return figure.update_xaxes(visible=False).update_yaxes(
        visible=False, scaleanchor="x" if given else None
    )


def dispersion(results: Results, kind: Kind = "generator", *, case: str | None = None) -> Any:
    """For each sweep, the spread of tariffs against the locational signal that is kept."""
    curves = sweep_curves(results, _rows(results, kind, case))
    if not curves:
        raise InputError(Problem("no sweep of this study spreads the tariffs", "add a sweep"))
    traces = [
        {"name": _text(c["name"]), "x": c["signal"], "y": c["std"], "text": _texts(c["labels"])}
        | {"mode": "lines+markers+text", "textposition": "top left", "cliponaxis": False}
        for c in curves
    ]
    title = f"Dispersion against locational signal, for {kind}s{_in_case(results, case)}"
    return _figure(
        title, traces, "locational signal kept (%)", f"standard deviation ({_per_mw(results)})"
    )


def volatility(results: Results, kind: Kind = "generator") -> Any:
    """The standard deviation of each user's tariff over the cases."""
    rows = results.shown().volatility
    if rows is None:
        raise InputError(Problem("volatility needs two cases", "add one under [[cases]]"))
    rows = rows[rows["kind"] == _one(kind, rows["kind"], "kind")]
    traces = [
        _series(results, method, type="box", y=own["std"], text=_texts(own["user"]))
        for method, own in rows.groupby("method", sort=False)
    ]
    title = f"Standard deviation of each {kind}'s tariff over the cases"
    return _figure(title, traces, "method", _per_mw(results)).update_layout(showlegend=False)


def revenue(results: Results, *, case: str | None = None) -> Any:
    """What each method takes from locational charges, the stamp and the congestion rent."""
    rows = reconciliation(results)
    rows = rows[rows["case"] == _case(results, case)]
    parts = ["locational", "stamp"] + ["congestion_rent"] * bool(rows["congestion_rent"].any())
    traces = [
        {
            "type": "bar",
            "name": part.replace("_", " "),
            "x": _texts(rows["method"]),
            "y": rows[part],
        }
        for part in parts
    ]
    title = f"Where the money comes from{_in_case(results, case)}"
    figure = _figure(title, traces, "method", f"{_currency(results)} a year")
    return figure.update_layout(barmode="relative").update_xaxes(type="category")


def chart(
    results: Results, method: str, table: str | None = None, *, case: str | None = None
) -> Any:
    """A method's figure of one of its own tables. By default the first."""
    tables = results.tables[_one(method, results.tables, "method")]
    charts = {each.table: each for each in reversed(results.charts[method]) if each.table in tables}
    if not charts:
        raise InputError(Problem(f"'{method}' has no figure of its own", "see results.tables"))
    spec = charts[_one(table or list(charts)[-1], charts, "figure")]
    rows = tables[spec.table].query("case == @name", local_dict={"name": _case(results, case)})
    shown = list(dict.fromkeys(rows[spec.x]))[: None if spec.kind == "lines" else MOST_BARS]
    cut = f" (the first {len(shown)})" * (len(shown) < rows[spec.x].nunique())
    rows = rows[rows[spec.x].isin(shown)]
    style = {"mode": "lines+markers"} if spec.kind == "lines" else {"type": "bar"}
    traces = [
        {"name": _text(f"{spec.split} {group}" if spec.split else y.replace("_", " "))}
        | {"x": _texts(own[spec.x]), "y": own[y], **style}
        for group, own in (rows.groupby(spec.split, sort=False) if spec.split else [("", rows)])
        for y in spec.y
        if y in own
    ]
    unit = spec.unit.replace("{currency}", _currency(results))
    figure = _figure(spec.title + cut + _in_case(results, case), traces, spec.x, unit)
    figure.update_layout(barmode="relative" if spec.kind == "stacked" else "group")
    return figure.update_xaxes(type="category")


FIGURES: dict[str, Callable[..., Any]] = {
    "tariffs": tariffs,
    "map": bus_map,
    "dispersion": dispersion,
    "volatility": volatility,
    "revenue": revenue,
    "chart": chart,
}


def _figure(title: str, traces: list[dict[str, Any]], x: str, y: str) -> Any:
    from plotly.graph_objects import Figure

    layout = {
        name: {"title": {"text": _text(text)}, "gridcolor": "#e4e8ed", "automargin": True}
        for name, text in (("xaxis", x), ("yaxis", y))
    }
    plain = {"layout": {"plot_bgcolor": "white", "colorway": COLOURS}}
    return Figure(traces, {"template": plain, "title": {"text": _text(title)}, **layout})


def _series(results: Results, method: Any, **trace: Any) -> dict[str, Any]:
    number = list(results.tables).index(method)
    colour = {"color": COLOURS[number % len(COLOURS)]}
    marker = {**colour, "symbol": SYMBOLS[number % len(SYMBOLS)], "size": 7}
    return {"name": _text(method), "line": colour, "marker": marker, **trace}


def _one(name: Any, known: Iterable[Any], noun: str) -> str:
    if name not in (names := dict.fromkeys(known)):
        raise InputError(Problem(f"the results have no {noun} '{name}'", suggest(str(name), names)))
    return str(name)


def _case(results: Results, case: str | None) -> str:
    return _one(case or results.summary["case"].iloc[0], results.summary["case"], "case")


def _in_case(results: Results, case: str | None) -> str:
    return f", case {_case(results, case)}" if results.summary["case"].nunique() > 1 else ""


def _rows(results: Results, kind: str, case: str | None) -> Any:
    rows = results.shown().tariffs
    rows = rows[(rows["case"] == _case(results, case)) & (rows["mw"] > 0)]
    return rows[rows["kind"] == _one(kind, rows["kind"], "kind")]


def _most_dispersed(results: Results, kind: str, case: str | None) -> str:
    rows = results.summary[results.summary["case"] == _case(results, case)]
    return str(rows["method"].iloc[int(rows[f"{kind}_std"].argmax())])


def _currency(results: Results) -> str:
    return str(results.record["study"]["tariff"]["currency"])


def _per_mw(results: Results) -> str:
    return f"{_currency(results)} {results.unit.words}"


def _text(value: object) -> str:
    """Plotly reads tags in its labels, and in a notebook maths between dollar signs."""
    return escape(str(value), quote=False).replace("$", "&#36;")


def _texts(values: Iterable[object]) -> list[str]:
    return list(map(_text, values))
