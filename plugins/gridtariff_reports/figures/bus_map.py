"""The map: zones, then lines, then the tariff at each bus."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridtariff import FloatArray, IntArray
from gridtariff_reports.figures.colour_scale import ColourScale
from gridtariff_reports.figures.drawing import GREY, INK, Figure, Trace, quantiles, texts
from gridtariff_reports.figures.geojson import Outline, extent
from gridtariff_reports.figures.map_lines import Lines, Width
from gridtariff_reports.figures.map_zones import Zones
from gridtariff_reports.text import joined
from gridtariff_reports.view import View

MANY_BUSES, NAMED_BUSES = 500, 30
HOVER = "Bus %{text}<br>%{marker.color:,.5r}<br>%{customdata:,.1f} MW<extra></extra>"


class Atlas:
    """The maps of one case, which share their ground. Unless `xy` is `given`, it is a layout."""

    def __init__(
        self, view: View, xy: FloatArray, given: bool, outlines: Sequence[Outline] = ()
    ) -> None:
        self.view, self.xy, self.given = view, xy, given
        self.lines = Lines(view, xy, is_large=len(xy) > MANY_BUSES)
        self.zones = Zones(view, outlines, xy if given else None)

    @property
    def widths(self) -> list[Width]:
        """What the branches can be drawn by."""
        return ["cost"] if self.zones.hide_the_grid else list(self.lines.layers)

    def figure(self, kind: str, method: str, width: Width) -> Figure:
        view, bills = self.view, self.view.bills[method]
        own = view.paying(kind, method)
        buses, at = np.unique(view.network.bus_index(view.bus[own]), return_inverse=True)
        mw = np.bincount(at, bills.mw[own]).astype(float)
        tariff = np.bincount(at, (bills.tariff * bills.mw)[own]) / mw
        by_zone = self.zones.mean_tariffs(method, own)
        scale = ColourScale(by_zone if self.zones.hide_the_grid else tariff, bills.mean(own))
        data = self.zones.traces(by_zone, scale)
        if not self.zones.hide_the_grid:
            data += [*self.lines.layers[width], *self.lines.plan(method)]
            data += [*self._other_buses(buses), self._buses(buses, mw, tariff, scale)]
        title = f"{kind.capitalize()} tariffs under {view.names[method]}"
        note = " ".join([scale.in_words(), *self._notes(width, by_zone)])
        return Figure(title, view.per_mw_of(kind), f"Case {view.case}", data, self._layout(), note)

    def _notes(self, width: Width, by_zone: FloatArray) -> Iterator[str]:
        tariffs = zip(self.zones.outlines, by_zone, strict=True)
        if empty := joined(outline.name for outline, tariff in tariffs if np.isnan(tariff)):
            yield f"No such user is in {empty}."
        if self.zones.hide_the_grid:
            yield "The buses have no coordinates within these zones, and are left out."
            return
        shown = "mean flow" if width == "flow" else f"cost in {self.view.per_year}"
        yield f"Larger marks are more MW. Lines show the {shown}."
        if not self.given:
            yield "There are no coordinates, so places show only what is connected."

    def _layout(self) -> dict[str, Any]:
        """`shape` is its height over its width, for the page."""
        upright: dict[str, Any] = {"visible": False}
        shape = 0.7 if len(self.xy) > NAMED_BUSES else 0.45
        if self.given or self.zones.outlines:
            points = [] if self.zones.hide_the_grid else [self.xy]
            points += [extent(self.zones.outlines)] if self.zones.outlines else []
            stretch, shape = _proportions(np.vstack(points))
            upright |= {"scaleanchor": "x", "scaleratio": stretch}
        return {
            "xaxis": {"visible": False},
            "yaxis": upright,
            "showlegend": True,
            "margin": {"t": 56, "r": 8, "b": 8, "l": 8},
            "meta": {"shape": shape},
            "height": int(min(800 * shape, 760)) + 130,
        }

    def _marks(self, buses: IntArray) -> Trace:
        return {
            "x": self.xy[buses, 0],
            "y": self.xy[buses, 1],
            "mode": "markers+text" if len(self.xy) <= NAMED_BUSES else "markers",
            "text": texts(self.view.network.buses.id[buses]),
            "textposition": "top center",
            "cliponaxis": False,
            "showlegend": False,
        }

    def _other_buses(self, buses: IntArray) -> list[Trace]:
        """Those without such a user, on a map that names its buses."""
        others = np.setdiff1d(np.arange(len(self.xy)), buses)
        if len(self.xy) > NAMED_BUSES or not others.size:
            return []
        grey = {"marker": {"color": GREY, "size": 5}, "textfont": {"color": GREY}}
        return [self._marks(others) | grey | {"hoverinfo": "skip"}]

    def _buses(
        self, buses: IntArray, mw: FloatArray, tariff: FloatArray, scale: ColourScale
    ) -> Trace:
        order = np.argsort(-mw, kind="stable")  # the large under the small
        large_mw = quantiles(mw, [0.995])[0] if len(mw) else 1.0
        least, most, outline = 8.0, 18.0, {"color": INK, "width": 0.7}
        if self.lines.is_large:
            least, most, outline = 4.5, 12.0, {"color": "rgba(28,36,48,0.55)", "width": 0.4}
        size = (least + most * np.sqrt(np.minimum(mw[order] / large_mw, 1))).round(1)
        marker = scale.marker(tariff[order]) | {"size": size, "opacity": 1, "line": outline}
        hover = {"customdata": mw[order], "hovertemplate": HOVER}
        return self._marks(buses[order]) | hover | {"name": "buses", "marker": marker}


def _proportions(points: FloatArray) -> tuple[float, float]:
    """How much longer a unit of y is than one of x, and the shape of a frame round the points."""
    (west, south), (east, north) = points.min(axis=0), points.max(axis=0)
    stretch = 1.0
    if max(-west, east) <= 180 and max(-south, north) <= 90:  # degrees
        stretch = 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)
    shape = (north - south) * stretch / (east - west) if east > west else 1.0
    return stretch, min(max(shape, 0.45), 1.3)
