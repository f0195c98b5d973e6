"""The zones of a map: which users each outline has, and its colour."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gridtariff import BoolArray, FloatArray
from gridtariff_reports.figures.colour_scale import ColourScale
from gridtariff_reports.figures.drawing import GREY, Trace, text, texts
from gridtariff_reports.figures.geojson import DETAIL, Outline, extent
from gridtariff_reports.text import amount
from gridtariff_reports.view import View

NAMED_ZONES = 30


@attrs.frozen(eq=False)
class Zones:
    view: View
    outlines: Sequence[Outline]
    xy: FloatArray | None
    """By bus, if the network has coordinates."""

    @cached_property
    def _inside(self) -> BoolArray:
        """By outline and bill."""
        view = self.view
        if self.xy is None or not self.outlines:
            return np.zeros((len(self.outlines), len(view.bus)), dtype=bool)
        bus = view.network.bus_index(view.bus)
        return np.array([each.holds(self.xy)[bus] for each in self.outlines])

    @property
    def hide_the_grid(self) -> bool:
        """The buses have no coordinates of the same kind."""
        return bool(self.outlines) and not self._inside.any()

    def mean_tariffs(self, method: str, own: BoolArray) -> FloatArray:
        """By outline. Names decide, unless they are those of other places."""
        if not self.outlines:
            return np.zeros(0)
        zone = np.array([name.casefold() for name in self.view.zone], dtype=object)
        named = np.array([zone == each.name.casefold() for each in self.outlines]) & own
        by_name = self.hide_the_grid or 2 * (named & self._inside).sum() > named.sum()
        members, bills = named if by_name else self._inside & own, self.view.bills[method]
        return np.array([bills.mean(each) if each.any() else np.nan for each in members])

    @cached_property
    def _shapes(self) -> list[tuple[int, FloatArray, FloatArray]]:
        """The largest first, so that it cannot cover one that lies within it."""
        step = np.ptp(extent(self.outlines), axis=0).max() / DETAIL or 1.0
        areas = [np.ptp(extent([each]), axis=0).prod() for each in self.outlines]
        order = np.argsort(areas, kind="stable")[::-1].tolist()
        return [(number, *self.outlines[number].edge(step).T) for number in order]

    def traces(self, tariffs: FloatArray, scale: ColourScale) -> list[Trace]:
        if not self.outlines:
            return []
        traces: list[Trace] = []
        for number, x, y in self._shapes:
            name, tariff = self.outlines[number].name, tariffs[number]
            area = {
                "x": x,
                "y": y,
                "name": text(name),
                "text": text(name if np.isnan(tariff) else f"{name}: {amount(tariff)}"),
                "mode": "lines",
                "line": {"color": GREY, "width": 0.8},
                "fill": "toself",
                "fillcolor": scale.colour(tariff, 0.85 if self.hide_the_grid else 0.35),
                "hoveron": "fills",
                "hoverinfo": "text",
                "showlegend": False,
            }
            traces.append(area)
        return [*traces, self._names(scale)] if self.hide_the_grid else traces

    def _names(self, scale: ColourScale) -> Trace:
        """They carry the bar of colours too, which otherwise the buses do."""
        largest: Any = (max((rings[0] for rings in o.polygons), key=len) for o in self.outlines)
        x, y = np.array([(ring.min(axis=0) + ring.max(axis=0)) / 2 for ring in largest]).T
        return {
            "x": x,
            "y": y,
            "mode": "markers+text" if len(x) <= NAMED_ZONES else "markers",
            "text": texts(each.name for each in self.outlines),
            "marker": scale.marker(np.full(len(x), scale.uniform)) | {"opacity": 0},
            "hoverinfo": "skip",
            "showlegend": False,
        }
