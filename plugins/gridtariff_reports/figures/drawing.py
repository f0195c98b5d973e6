"""What all figures share: colours, axes, scales, and text that stays text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, TypeAlias

import attrs
import numpy as np

from gridtariff import FloatArray
from gridtariff_reports.text import amount

Trace: TypeAlias = dict[str, Any]
# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444", "#999999")
LESS_TO_MORE = ("#1b5a9b", "#86b6dc", "#e9e9e6", "#f0a070", "#b3261e")
INK, GREY, GRID = "#1c2430", "#6b7685", "#e3e7ec"
ROW_PX, LABEL_CHARACTERS = 34, 24


@attrs.frozen
class Figure:
    title: str
    unit: str
    """What its numbers are in, and how to read them."""
    case: str
    data: list[Trace]
    layout: dict[str, Any]
    note: str = ""

    def full_layout(self) -> dict[str, Any]:
        legend = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0}
        return {
            "font": {"family": "system-ui, sans-serif", "size": 13, "color": INK},
            "plot_bgcolor": "white",
            "colorway": COLOURS,
            "margin": {"t": 24, "r": 16, "b": 24, "l": 16},
            "legend": legend | {"xref": "container", "traceorder": "normal"},
            "hovermode": "closest",
            "height": 380,
        } | self.layout

    def heading(self) -> dict[str, Any]:
        """What a figure needs more once it is out of the page: its title, case and unit."""
        layout = self.full_layout()
        below = f"{self.case} \u00b7 {self.unit}. {self.note}"
        title, lines = textwrap.wrap(self.title, 90), textwrap.wrap(below, 120)
        room = 22 * len(title) + 17 * len(lines) + 16
        height = layout["height"] + room
        return {
            "title": {
                "text": "<br>".join(texts(title)),
                "font": {"size": 16},
                "subtitle": {"text": "<br>".join(texts(lines)), "font": {"size": 12}},
                "x": 0.01,
                "yref": "container",
                "y": 1 - (10 if len(title) == 1 else 24) / height,
                "yanchor": "top",
            },
            "margin": layout["margin"] | {"t": layout["margin"]["t"] + room},
            "height": height,
        }


def series_colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def text(value: object) -> str:
    """Plotly reads tags in its labels, `%{` in its templates, and maths between dollar signs."""
    return escape(str(value), quote=False).replace("$", "&#36;").replace("%{", "&#37;{")


def texts(values: Iterable[object]) -> list[str]:
    return list(map(text, values))


def wrapped(label: str, width: int = LABEL_CHARACTERS, lines: int = 2) -> str:
    """So that a phone has room for the figure. A cut keeps the end, where variants differ."""
    parts = textwrap.wrap(label, width) or [""]
    if len(parts) > lines:
        parts = [*parts[: lines - 1], "\u2026" + " ".join(parts[lines - 1 :])[1 - width :]]
    return "<br>".join(texts(parts))


def axis(title: str = "", /, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": wrapped(title, 42), "standoff": 8},
        "automargin": True,
        "gridcolor": GRID,
        "zerolinecolor": "#aab3bf",
        "exponentformat": "B",
        "minexponent": 5,
        "separatethousands": True,
    } | more


def by_rows(
    labels: Sequence[str], unit: str, *, legend: bool = True, **along: Any
) -> dict[str, Any]:
    """The layout of horizontal bars or boxes, whose `y` is the number of their row."""
    ticks = {"tickvals": list(range(len(labels))), "ticktext": list(map(wrapped, labels))}
    rows = axis(showgrid=False, zeroline=False, range=[len(labels) - 0.5, -0.5], **ticks)
    return {
        "xaxis": axis(unit, **along),
        "yaxis": rows | {"tickfont": {"size": 12}, "ticklabelstandoff": 6},
        "barmode": "relative",
        "showlegend": legend,
        "height": ROW_PX * len(labels) + 80 + 50 * legend,
    }


def bars(name: str, values: Any, colour: Any, labels: Sequence[str], **more: Any) -> Trace:
    return {
        "type": "bar",
        "orientation": "h",
        "name": text(name),
        "x": values,
        "y": list(range(len(labels))),
        "customdata": texts(labels),
        "hovertemplate": "%{customdata}<br>%{x:,.5r}<extra>%{fullData.name}</extra>",
        "marker": {"color": colour, "line": {"color": "white", "width": 1}},
    } | more


def quantiles(values: FloatArray, shares: Sequence[float], weight: FloatArray | None = None) -> Any:
    weights = np.ones(len(values)) if weight is None else weight
    return np.quantile(values, shares, weights=weights, method="inverted_cdf")


def bulk(values: FloatArray, weight: FloatArray | None = None) -> tuple[float, float]:
    """The range of the values, without those that would squeeze the rest into a strip."""
    tail = 0.05 if len(values) >= 40 else min(1.5 / len(values), 0.2) if len(values) >= 5 else 0
    low, high = quantiles(values, [tail, 1 - tail], weight)
    least, most, span = values.min(), values.max(), high - low
    if span <= 1e-9 * max(abs(least), abs(most)):
        return float(least), float(most)
    reach = span * (1.5 if len(values) >= 40 else 6)  # among few, each one matters
    return (
        float(least if least >= low - reach else low - 0.5 * span),
        float(most if most <= high + reach else high + 0.5 * span),
    )


def padded(low: float, high: float) -> list[float]:
    is_flat = high - low <= 1e-6 * max(abs(low), abs(high))
    room = (0.1 * abs(high) or 1.0) if is_flat else 0.07 * (high - low)
    return [low - room, high + room]


def beyond(values: FloatArray, low: float, high: float) -> str:
    """What a scale leaves out, in words."""
    room = 1e-9 * max(abs(low), abs(high))
    parts = [
        f"{count:,} {way} {amount(extreme)}"
        for way, count, extreme in (
            ("above, up to", int((values > high + room).sum()), values.max()),
            ("below, down to", int((values < low - room).sum()), values.min()),
        )
        if count
    ]
    return "; ".join(parts)
