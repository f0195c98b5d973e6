"""The lines of a map: branches by flow or cost, DC links, and planned circuits."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from gridtariff import FloatArray, IntArray
from gridtariff_reports.figures.drawing import GREY, INK, Trace, quantiles, text
from gridtariff_reports.figures.positions import planned_circuits
from gridtariff_reports.view import View

Width: TypeAlias = Literal["flow", "cost"]
STRONG = (1.0, "#c3cad3"), (2.4, "#9aa4b1"), (4.5, GREY)
FAINT = (0.35, "#cfd5dc"), (0.8, "#b8c0cb"), (1.6, "#96a0ad")
PLANNED = "#009E73"


@attrs.frozen(eq=False)
class Lines:
    view: View
    xy: FloatArray
    is_large: bool

    @cached_property
    def layers(self) -> dict[Width, list[Trace]]:
        """The grid, by each thing that the widths can show."""
        network, found = self.view.network, dict[Width, list[Trace]]()
        if (flow_mw := _mean_flow_mw(self.view)) is not None:
            found["flow"] = self._branches(flow_mw, " MW")
        found["cost"] = self._branches(network.branches.annual_cost, "")
        if len(links := network.links):
            ends = network.bus_index(links.from_bus), network.bus_index(links.to_bus)
            dotted = self._trace(_pairs(*ends), "DC link", color=INK, width=1.2, dash="dot")
            return {width: [*layer, dotted] for width, layer in found.items()}
        return found

    def _trace(self, order: IntArray, name: str, **line: Any) -> Trace:
        x, y = np.vstack([self.xy, [np.nan, np.nan]])[order].T
        line["simplify"] = False  # which would cut off a branch that is walked there and back
        return {"x": x, "y": y, "mode": "lines", "name": name, "line": line, "hoverinfo": "skip"}

    def _branches(self, values: FloatArray, unit: str) -> list[Trace]:
        """In three classes, since a trace has one width."""
        if not len(values):
            return []
        network, layer = self.view.network, []
        shares, styles, path = (
            ([0.75, 0.95], FAINT, _walk) if self.is_large else ([0.45, 0.8], STRONG, _pairs)
        )
        steps = {float(f"{each:.2g}") for each in quantiles(values, shares) if each > 0}
        classes = pairwise([-np.inf, *sorted(steps), np.inf])
        for (low, high), (width, colour) in zip(classes, styles, strict=False):
            if (own := (values > low) & (values <= high)).any():
                name = f"up to {_short(high)}" if high < np.inf else f"over {_short(max(low, 0))}"
                order = path(network.from_index[own], network.to_index[own])
                layer.append(self._trace(order, name + unit, color=colour, width=width))
        return layer

    def plan(self, method: str) -> list[Trace]:
        """The method's own circuits, or else those of the first method that plans any."""
        plans = planned_circuits(self.view)
        if not plans:
            return []
        planner = method if method in plans else next(iter(plans))
        (start, end), count = np.unique(plans[planner], axis=1, return_counts=True)
        whose = "" if planner == method else f" of {text(self.view.names[planner])}"
        x, y = ((self.xy[start] + self.xy[end]) / 2).T
        numbers = {
            "x": x,
            "y": y,
            "mode": "markers+text",
            "text": [f"+{circuits}" for circuits in count],
            "textfont": {"size": 11},
            "marker": {"color": "white", "size": 22, "line": {"color": PLANNED, "width": 1.5}},
            "showlegend": False,
            "hoverinfo": "skip",
        }
        name = f"planned circuits{whose}"
        return [self._trace(_pairs(start, end), name, color=PLANNED, width=3, dash="dash"), numbers]


def _pairs(start: IntArray, end: IntArray) -> IntArray:
    """The ends of each branch, and then -1, where the pen lifts."""
    return np.column_stack([start, end, np.full(len(start), -1)]).ravel()


def _walk(start: IntArray, end: IntArray) -> IntArray:
    """The same in an order that goes along every branch and back, and seldom lifts the pen.

    A browser draws a few long lines much faster than thousands of short ones.
    """
    neighbours: dict[int, set[int]] = {}
    for one, other in zip(start.tolist(), end.tolist(), strict=True):
        neighbours.setdefault(one, set()).add(other)
        neighbours.setdefault(other, set()).add(one)
    order: list[int] = []
    for first, unvisited in neighbours.items():
        trail = [first] if unvisited else []
        while trail:
            order.append(bus := trail[-1])
            if neighbours[bus]:
                trail.append(neighbours[bus].pop())
                neighbours[trail[-1]].remove(bus)
            else:
                trail.pop()
                order += [] if trail else [-1]
    return np.array(order, dtype=np.intp)


def _short(value: float) -> str:
    size, letter = next((each for each in ((1e9, "B"), (1e6, "M")) if value >= each[0]), (1, ""))
    return f"{value / size:,.6g}{letter}"


def _mean_flow_mw(view: View) -> FloatArray | None:
    """Absolute, and weighted by the scenarios' hours."""
    results, branches = view.results, len(view.network.branches)
    if (means := view.rows_of(results.mean_flows)) is not None:
        return means["absolute_mw"].to_numpy()
    flows, scenarios = view.rows_of(results.flows), view.rows_of(results.scenarios)
    if flows is None or scenarios is None:
        return None
    flow_mw = np.abs(flows["flow_mw"].to_numpy()).reshape(-1, branches)
    return np.asarray(np.average(flow_mw, axis=0, weights=scenarios["hours"]))
