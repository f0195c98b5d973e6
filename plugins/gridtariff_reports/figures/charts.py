"""A method's figure of one of its own tables."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import Chart
from gridtariff_reports.figures.drawing import (
    COLOURS,
    Figure,
    Trace,
    axis,
    beyond,
    bulk,
    text,
    texts,
)
from gridtariff_reports.figures.spread import line_style
from gridtariff_reports.text import spaced
from gridtariff_reports.view import View
from gridtariff_reports.zones import in_natural_order

MOST_BARS, MOST_SERIES = 30, len(COLOURS)
Series = dict[str, dict[str, float]]


def chart(view: View, method: str, spec: Chart) -> Figure | None:
    """None if it would have one bar, or none."""
    rows: Any = view.rows_of(view.results.tables[method].get(spec.table))
    if rows is None or spec.x not in rows:
        return None
    series, along = _series(rows, spec), spaced(spec.x)
    names = list(dict.fromkeys(name for values in series.values() for name in values))
    if len(names) == 1:  # the series take the place of the one group of bars
        series = {f"{along} {names[0]}": {name: own[names[0]] for name, own in series.items()}}
        names, along = list(next(iter(series.values()))), spaced(spec.split)
    elif spec.kind == "stacked":
        names = in_natural_order(names)
    if len(names) < 2 or not any(value for own in series.values() for value in own.values()):
        return None
    is_lines = spec.kind == "lines" and along == spaced(spec.x)
    shown = names if is_lines else names[:MOST_BARS]
    notes = [f"The first {len(shown)} of {len(names):,}."] if len(shown) < len(names) else []
    data = [
        {"name": text(name), "x": texts(shown), "y": np.array([own.get(n, np.nan) for n in shown])}
        | _style(number, is_lines=is_lines)
        for number, (name, own) in enumerate(_fewer(series, spec).items())
    ]
    unit = spec.unit.replace("{currency}", view.currency)
    layout = {
        "xaxis": axis(along, type="category", showgrid=False, tickfont={"size": 11}),
        "yaxis": axis(unit),
        "barmode": "relative" if spec.kind == "stacked" else "group",
        "bargap": 0.6 if len(shown) * len(data) < 6 else 0.2,
        "height": 300 if len(data) == 1 else 380,
        "showlegend": len(data) > 1,
    }
    values = np.concatenate([trace["y"] for trace in data])
    if spec.kind == "bars" and len(values := values[np.isfinite(values)]) >= 20:
        low, high = bulk(values)
        if cut := beyond(values, min(low, 0), max(high, 0)):
            layout["yaxis"] = axis(unit, range=[min(low, 0), max(high, 0)])
            notes.append(f"Off the scale: {cut}.")
    title = f"{view.names[method]}: {spec.title}"
    return Figure(title, unit, f"Case {view.case}", data, layout, " ".join(notes))


def _series(rows: Any, spec: Chart) -> Series:
    """By series and place on the axis. Billing periods stay apart."""
    columns, places = (
        [name for name in spec.y if name in rows],
        rows[spec.x].astype(str).replace("", "not given"),
    )
    if spec.x != "period" and "period" in rows and rows["period"].nunique() > 1:
        places = places + " (" + rows["period"].astype(str) + ")"
    groups = rows[spec.split].astype(str) if spec.split in rows else [None] * len(rows)
    series: Series = {}
    for column in columns:
        for group, place, value in zip(groups, places, rows[column].to_numpy(float), strict=True):
            name = spaced(column.removesuffix("_mw"))
            if group is not None:
                name = (group or "not given") + (f", {name}" if len(columns) > 1 else "")
            own = series.setdefault(name, {})
            own[place] = own.get(place, 0.0) + value if np.isfinite(value) else np.nan
    return series


def _fewer(series: Series, spec: Chart) -> Series:
    """In a stack, the smallest series become one, so that no colour stands for two."""
    if spec.kind != "stacked" or len(series) <= MOST_SERIES:
        return series
    size = {name: np.nansum(np.abs(list(own.values()))) for name, own in series.items()}
    small = sorted(size, key=lambda name: -size[name])[MOST_SERIES - 1 :]
    rest: dict[str, float] = {}
    for place, value in (item for name in small for item in series[name].items()):
        rest[place] = rest.get(place, 0.0) + np.nan_to_num(value)
    kept = {name: own for name, own in series.items() if name not in small}
    return kept | {f"{len(small):,} others": rest}


def _style(number: int, *, is_lines: bool) -> Trace:
    if is_lines:
        return {"mode": "lines+markers"} | line_style(number)
    return {"type": "bar", "marker": {"line": {"color": "white", "width": 0.5}}}
