"""The map: zones, branches, planned circuits, and the tariff at each bus."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, TypeAlias

import numpy as np

from gridtariff import FloatArray, IntArray
from gridtariff_reports.figures.colour_scale import ColourScale
from gridtariff_reports.figures.drawing import (
    GREY,
    INK,
    Figure,
    Trace,
    quantiles,
    text,
    texts,
)
from gridtariff_reports.figures.geojson import DETAIL, Outline, extent
from gridtariff_reports.figures.positions import planned_circuits, walk
from gridtariff_reports.text import amount, joined
from gridtariff_reports.view import View

Width: TypeAlias = Literal["flow", "cost"]
MANY_BUSES, NAMED_BUSES = 500, 30
HOVER = "Bus %{text}<br>%{marker.color:,.5r}<br>%{customdata:,.1f} MW<extra></extra>"
LINES = (1.0, "#c3cad3"), (2.4, "#9aa4b1"), (4.5, GREY)
FAINT_LINES = (0.35, "#cfd5dc"), (0.8, "#b8c0cb"), (1.6, "#96a0ad")
PLANNED = "#009E73"


class Atlas:
    """The maps of one case, which share their ground. `xy` is by bus, and may be only a layout."""

    def __init__(
        self, view: View, xy: FloatArray, given: bool, outlines: Sequence[Outline] = ()
    ) -> None:
        self.view, self.xy, self.given, self.outlines = view, xy, given, list(outlines)
        self.is_large = len(xy) > MANY_BUSES
        self._branch_layers: dict[str, list[Trace]] = {}
        self._fits = not outlines or (given and any(each.holds(xy).any() for each in outlines))
        """Whether the buses and the outlines are in the same coordinates."""

    @cached_property
    def _by_branch(self) -> dict[Width, tuple[FloatArray, str]]:
        view, branches = self.view, self.view.network.branches
        found: dict[Width, tuple[FloatArray, str]] = {}
        if (flow_mw := _mean_flow_mw(view)) is not None:
            found["flow"] = flow_mw, "mean flow in MW"
        found["cost"] = branches.annual_cost, f"cost in {view.per_year}"
        return found

    @property
    def widths(self) -> list[Width]:
        """What the branches can be drawn by."""
        return list(self._by_branch)

    def figure(self, kind: str, method: str, width: Width) -> Figure:
        view, bills = self.view, self.view.bills[method]
        own = view.paying(kind, method)
        buses, at = np.unique(view.network.bus_index(view.bus[own]), return_inverse=True)
        mw = np.bincount(at, bills.mw[own]).astype(float)
        tariff, uniform = np.bincount(at, (bills.tariff * bills.mw)[own]) / mw, bills.mean(own)
        by_zone = [
            bills.mean(own & each) if (own & each).any() else np.nan for each in self._members
        ]
        scale = ColourScale(tariff if self._fits else np.array([uniform, *by_zone]), uniform)
        data = self._zones(by_zone, scale)
        if self._fits:
            data += [
                *self._branches(width),
                *self._plan(method),
                *self._other_buses(buses),
                self._buses(buses, mw, tariff, scale),
            ]
        else:
            data.append(
                {
                    "x": [None],
                    "y": [None],
                    "mode": "markers",
                    "showlegend": False,
                    "marker": scale.marker(np.array([uniform])),
                }
            )
        title = f"{kind.capitalize()} tariffs under {view.names[method]}"
        note = " ".join(filter(None, [scale.in_words(), *self._notes(width, by_zone)]))
        return Figure(title, view.per_mw, f"Case {view.case}", data, self._layout(), note)

    def _notes(self, width: Width, by_zone: list[float]) -> list[str]:
        empty = [each.name for each, t in zip(self.outlines, by_zone, strict=True) if np.isnan(t)]
        notes = [f"No such user is in {joined(empty)}."] if empty else []
        if not self._fits:
            return [*notes, "The buses have no coordinates within these zones, and are left out."]
        notes.append(f"Larger marks are more MW. Lines show the {self._by_branch[width][1]}.")
        return notes + (
            ["There are no coordinates, so places show only what is connected."]
            if not self.given
            else []
        )

    def _layout(self) -> dict[str, Any]:
        points = ([self.xy] if self._fits else []) + (
            [extent(self.outlines)] if self.outlines else []
        )
        (west, south), (east, north) = np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)
        is_placed = self.given or not self._fits
        is_degrees = is_placed and max(-west, east) <= 180 and max(-south, north) <= 90
        # A degree of longitude is shorter than one of latitude, by the cosine of the latitude.
        stretch = 1 / max(math.cos(math.radians((south + north) / 2)), 0.2) if is_degrees else 1.0
        shape = (north - south) * stretch / (east - west) if east > west else 1.0
        shape = (
            min(max(shape, 0.45), 1.3) if is_placed else 0.7 if len(self.xy) > NAMED_BUSES else 0.45
        )
        hidden, to_scale = {"visible": False}, {"scaleanchor": "x", "scaleratio": stretch}
        return {
            "xaxis": hidden,
            "yaxis": hidden | (to_scale if is_placed else {}),
            "showlegend": True,
            "margin": {"t": 8, "r": 8, "b": 8, "l": 8},
            "meta": {"shape": shape},
            "height": int(min(800 * shape, 760)) + 130,
        }

    @cached_property
    def _members(self) -> list[Any]:
        """The bills of each outline: by the zone's name if any agrees, and otherwise by place."""
        view = self.view
        zone = (
            np.array([name.casefold() for name in view.zone], dtype=object)
            if self.outlines
            else None
        )
        named = [zone == each.name.casefold() for each in self.outlines]
        if np.any(named) or not self._fits:
            return named
        return [each.holds(self.xy)[view.network.bus_index(view.bus)] for each in self.outlines]

    @cached_property
    def _edges(self) -> list[tuple[FloatArray, FloatArray]]:
        step = np.ptp(extent(self.outlines), axis=0).max() / DETAIL if self.outlines else 0
        return [tuple(each.edge(step or 1.0).T) for each in self.outlines]

    def _zones(self, by_zone: list[float], scale: ColourScale) -> list[Trace]:
        """The largest first, so that it cannot cover one that lies within it."""
        traces = [
            {"x": x, "y": y, "mode": "lines", "fill": "toself", "showlegend": False}
            | {
                "fillcolor": scale.colour(tariff, 0.45 if self._fits else 1.0),
                "name": text(each.name),
            }
            | {"line": {"color": GREY, "width": 0.8}, "hoveron": "fills", "hoverinfo": "text"}
            | {"text": text(each.name + ("" if np.isnan(tariff) else f": {amount(tariff)}"))}
            for each, (x, y), tariff in zip(self.outlines, self._edges, by_zone, strict=True)
        ]
        areas = [np.ptp(extent([each]), axis=0).prod() for each in self.outlines]
        return [traces[number] for number in np.argsort(areas, kind="stable")[::-1]]

    def _lines(self, start: IntArray, end: IntArray, **more: Any) -> Trace:
        order = np.column_stack([start, end, np.full(len(start), -1)]).ravel()
        if self.is_large and "dash" not in more["line"]:
            order, more = walk(start, end), more | {"line": more["line"] | {"simplify": False}}
        x, y = np.vstack([self.xy, [np.nan, np.nan]])[order].T
        return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"} | more

    def _branches(self, width: Width) -> list[Trace]:
        """In three classes, since a trace has one width."""
        if width not in self._branch_layers:
            network, values = self.view.network, self._by_branch[width][0]
            shares = [0.75, 0.95] if self.is_large else [0.45, 0.8]
            steps = (
                [float(f"{each:.2g}") for each in quantiles(values, shares)] if len(values) else []
            )
            edges = [-np.inf, *sorted({step for step in steps if step > 0}), np.inf]
            styles = FAINT_LINES if self.is_large else LINES
            layer = []
            for (low, high), (thickness, colour) in zip(pairwise(edges), styles, strict=False):
                if (own := (values > low) & (values <= high)).any():
                    name = (
                        f"up to {_short(high)}" if high < np.inf else f"over {_short(max(low, 0))}"
                    )
                    style = {
                        "name": name + (" MW" if width == "flow" else ""),
                        "line": {"color": colour, "width": thickness},
                    }
                    layer.append(
                        self._lines(network.from_index[own], network.to_index[own], **style)
                    )
            if len(links := network.links):
                ends = network.bus_index(links.from_bus), network.bus_index(links.to_bus)
                layer.append(
                    self._lines(
                        *ends, name="DC link", line={"color": INK, "width": 1.2, "dash": "dot"}
                    )
                )
            self._branch_layers[width] = layer
        return self._branch_layers[width]

    def _plan(self, method: str) -> list[Trace]:
        """The method's own circuits, or else those of the first method that plans any."""
        plans = planned_circuits(self.view)
        if not plans:
            return []
        name = method if method in plans else next(iter(plans))
        (start, end), count = np.unique(plans[name], axis=1, return_counts=True)
        label = "planned circuits" + ("" if name == method else f" of {self.view.names[name]}")
        x, y = ((self.xy[start] + self.xy[end]) / 2).T
        disc = {"color": "white", "size": 22, "line": {"color": PLANNED, "width": 1.5}}
        numbers = {"x": x, "y": y, "mode": "markers+text", "text": [f"+{n}" for n in count]}
        line = {"color": PLANNED, "width": 3, "dash": "dash"}
        return [
            self._lines(start, end, name=text(label), line=line),
            numbers
            | {"marker": disc, "textfont": {"size": 11}, "showlegend": False, "hoverinfo": "skip"},
        ]

    def _other_buses(self, buses: IntArray) -> list[Trace]:
        """Those without such a user, on a map that names its buses."""
        others = np.setdiff1d(np.arange(len(self.xy)), buses)
        if len(self.xy) > NAMED_BUSES or not others.size:
            return []
        (x, y), names = self.xy[others].T, texts(self.view.network.buses.id[others])
        dots = {"x": x, "y": y, "mode": "markers+text", "marker": {"color": GREY, "size": 5}}
        labels = {"text": names, "textposition": "top center", "textfont": {"color": GREY}}
        return [dots | labels | {"showlegend": False, "hoverinfo": "skip", "cliponaxis": False}]

    def _buses(
        self, buses: IntArray, mw: FloatArray, tariff: FloatArray, scale: ColourScale
    ) -> Trace:
        """The large under the small."""
        order, table = np.argsort(-mw, kind="stable"), self.view.network.buses
        buses, mw, tariff = buses[order], mw[order], tariff[order]
        least, most = (4.5, 12) if self.is_large else (8, 18)
        size = least + most * np.sqrt(
            np.minimum(mw / (quantiles(mw, [0.995])[0] if len(mw) else 1), 1)
        )
        outline = {
            "color": "rgba(28,36,48,0.55)" if self.is_large else INK,
            "width": 0.4 if self.is_large else 0.7,
        }
        return {
            "x": self.xy[buses, 0],
            "y": self.xy[buses, 1],
            "name": "buses",
            "mode": "markers+text" if len(self.xy) <= NAMED_BUSES else "markers",
            "text": texts(table.id[buses]),
            "textposition": "top center",
            "cliponaxis": False,
            "customdata": mw,
            "hovertemplate": HOVER,
            "showlegend": False,
            "marker": scale.marker(tariff) | {"size": size.round(1), "opacity": 1, "line": outline},
        }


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
