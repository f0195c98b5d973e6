"""The tariffs of one side, in a panel for each method so that none hides another."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridtariff import FloatArray, IntArray
from gridtariff_reports.figures.drawing import (
    GREY,
    Figure,
    Trace,
    axis,
    beyond,
    bulk,
    padded,
    series_colour,
    text,
    texts,
    wrapped,
)
from gridtariff_reports.text import joined
from gridtariff_reports.view import View

NAMED_USERS, MANY_USERS = 20, 150
WIDER = 5.0  # a method that spreads this many times as far would flatten another
FLAT = 0.15  # of the tariff: a smaller spread may well look flat
PANEL_PX = 240


def tariffs(view: View, kind: str) -> Figure:
    methods, lead = view.drawn, view.lead(kind)
    billed = np.flatnonzero(np.any([view.paying(kind, method) for method in methods], axis=0))
    order = billed[np.argsort(-view.bills[lead].tariff[billed], kind="stable")]
    is_curve = len(order) > MANY_USERS
    scales, wider = _scales(view, kind, is_curve=is_curve)
    columns = min(len(methods), 2 if len(methods) == 4 else 3)
    rows = math.ceil(len(methods) / columns)
    layout: dict[str, Any] = {
        "grid": {"rows": rows, "columns": columns, "pattern": "independent"}
        | {"xgap": 0.22, "ygap": 0.34},
        "meta": {"panels": len(methods), "panel_px": PANEL_PX},
        "height": max(PANEL_PX * rows + 40, 320),
        "margin": {"t": 44, "r": 16, "b": 24, "l": 16},
        "showlegend": False,
        "annotations": [],
        "shapes": [],
    }
    data, cut = [], []
    for number, method in enumerate(methods):
        panel, own = f"{number + 1}" if number > 0 else "", view.paying(kind, method)
        traces = (
            _curve(view, method, np.flatnonzero(own))
            if is_curve
            else _dots(view, method, order, scales[method])
        )
        style = {"xaxis": f"x{panel}", "yaxis": f"y{panel}"}
        data += [trace | style for trace in traces]
        layout[f"xaxis{panel}"] = _along(view, order, is_curve=is_curve)
        layout[f"yaxis{panel}"] = axis(
            range=padded(*scales[method]), nticks=5, tickfont={"size": 11}
        )
        name = view.names[method] + (", wider scale" if method in wider else "")
        layout["annotations"].append(_panel_title(name, panel))
        layout["shapes"].append(_level(view.bills[method].mean(own), panel))
        if own.any() and (left_out := beyond(view.bills[method].tariff[own], *scales[method])):
            cut.append(f"{view.names[method]} ({left_out})")
    along = f"Each mark is a {kind}" + (
        f", in the order of {view.names[lead]}" if len(methods) > 1 else ""
    )
    if is_curve:
        along = "From the highest tariff to the lowest, by share of the billed MW"
    note = f"{along}. The dashed line is the uniform tariff."
    note += f" Off the scale: {joined(cut, 8)}." if cut else ""
    title = f"The tariffs of the {len(order):,} {kind}s"
    if len(set(view.period[order])) > 1:
        title = f"The tariffs of {kind}s, in each billing period"
    return Figure(title, view.per_mw, f"Case {view.case}", data, layout, note)


def _scales(
    view: View, kind: str, *, is_curve: bool
) -> tuple[dict[str, tuple[float, float]], set[str]]:
    """Methods that spread about as far share one. The set has those beyond the first scale."""
    own = {}
    for method in view.drawn:
        bills, paying = view.bills[method], view.paying(kind, method)
        if paying.any():
            low, high = bulk(bills.tariff[paying], bills.mw[paying] if is_curve else None)
            mean, span = bills.mean(paying), high - low  # which outliers can drag far away
            is_near = low - span <= mean <= high + span
            own[method] = (min(low, mean), max(high, mean)) if is_near else (low, high)
    groups: list[list[str]] = [[]]
    narrowest = 0.0
    for method in sorted(own, key=lambda name: np.ptp(own[name])):
        spread = np.ptp(own[method])
        if narrowest and spread > WIDER * narrowest:
            groups.append([])
        if (not groups[-1] or not narrowest) and spread > FLAT * np.abs(own[method]).max():
            narrowest = spread
        groups[-1].append(method)
    ranges = [np.array([own[method] for method in group]) for group in groups]
    group_of = {method: n for n, group in enumerate(groups) for method in group}
    scales = {m: ranges[group_of.get(m, 0)] for m in view.drawn}
    wider = {method for method, number in group_of.items() if number}
    return {m: (float(ends.min()), float(ends.max())) for m, ends in scales.items()}, wider


def _colour(view: View, method: str) -> str:
    return series_colour(view.methods.index(method))


def _dots(view: View, method: str, order: IntArray, scale: tuple[float, float]) -> list[Trace]:
    """One that is off the scale is a triangle at its edge too."""
    bills, colour = view.bills[method], _colour(view, method)
    tariff: FloatArray = np.where(bills.mw[order] > 0, bills.tariff[order], np.nan)
    marks = {"mode": "markers", "hovertemplate": "%{text}<br>%{y:,.5r}<extra></extra>"}
    size = 8 if len(order) <= NAMED_USERS else 5
    dots = {"name": text(view.names[method]), "x": np.arange(len(order)), "y": tariff}
    traces: list[Trace] = [
        marks | dots | {"text": texts(view.label[order]), "marker": {"color": colour, "size": size}}
    ]
    low, high = padded(*scale)
    if (off := np.flatnonzero((tariff < low) | (tariff > high))).size:
        symbol = np.where(tariff[off] > high, "triangle-up", "triangle-down").tolist()
        traces.append(
            {"mode": "markers", "name": "off the scale", "cliponaxis": False}
            | {"x": off, "y": tariff[off].clip(low, high), "customdata": tariff[off]}
            | {"text": texts(view.label[order[off]])}
            | {"hovertemplate": "%{text}<br>%{customdata:,.5r}<extra></extra>"}
            | {"marker": {"color": colour, "size": 9, "symbol": symbol}}
        )
    return traces


def _curve(view: View, method: str, own: IntArray) -> list[Trace]:
    bills = view.bills[method]
    order = own[np.argsort(-bills.tariff[own], kind="stable")]
    mw = bills.mw[order]
    return [
        {
            "name": text(view.names[method]),
            "mode": "lines",
            "x": 100 * (mw.cumsum() - mw / 2) / (mw.sum() or 1),
            "y": bills.tariff[order],
            "text": texts(view.label[order]),
            "hovertemplate": "%{text}<br>%{y:,.5r}<extra></extra>",
            "line": {"color": _colour(view, method), "width": 2.2, "shape": "hvh"},
        }
    ]


def _along(view: View, order: IntArray, *, is_curve: bool) -> dict[str, Any]:
    small = {"zeroline": False, "tickfont": {"size": 11}}
    if is_curve:
        return axis(range=[-1, 101], ticksuffix="%", dtick=25, **small)
    room = 0.5 + 0.02 * len(order)
    ticks: dict[str, Any] = {"showticklabels": False}
    if len(order) <= NAMED_USERS:
        names = [text(name if len(name) <= 9 else f"{name[:8]}\u2026") for name in view.id[order]]
        ticks = {"tickvals": list(range(len(order))), "ticktext": names}
    return axis(range=[-room, len(order) - 1 + room], showgrid=False, **ticks, **small)


def _panel_title(name: str, panel: str) -> dict[str, Any]:
    where = {"xref": f"x{panel} domain", "yref": f"y{panel} domain", "x": 0, "y": 1}
    place = {"xanchor": "left", "yanchor": "bottom", "align": "left", "showarrow": False}
    return {"text": wrapped(name, 32), "font": {"size": 13}, "yshift": 2} | where | place


def _level(tariff: float, panel: str) -> dict[str, Any]:
    where = {"xref": f"x{panel} domain", "yref": f"y{panel}", "x0": 0, "x1": 1}
    line = {"color": GREY, "width": 1, "dash": "dash"}
    return {"type": "line", "y0": tariff, "y1": tariff, "line": line, "layer": "below"} | where
