"""Colours round the uniform tariff."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import FloatArray
from gridtariff_reports.figures.drawing import LESS_TO_MORE, quantiles
from gridtariff_reports.text import amount

FEW_VALUES = 25  # up to which the colours reach the extremes


class ColourScale:
    """Blue below the uniform tariff and red above it, as far on each side as most buses go."""

    def __init__(self, tariff: FloatArray, uniform: float) -> None:
        self.uniform, tariff = uniform, np.append(tariff[np.isfinite(tariff)], uniform)
        self.is_flat = np.ptp(tariff) <= 1e-6 * np.abs(tariff).max()
        tail = 0.0 if len(tariff) <= FEW_VALUES else 0.08
        low, high = quantiles(tariff, [tail, 1 - tail])
        below, above = uniform - low, high - uniform
        if max(below, above) <= 1e-6 * np.abs(tariff).max():
            below, above = uniform - tariff.min(), tariff.max() - uniform
        least = (0.1 * abs(uniform) or 1.0) if self.is_flat else max(below, above) / 6
        self.low, self.high = uniform - max(below, least), uniform + max(above, least)
        self.is_cut = (
            tariff.min() < self.low - 1e-6 * least or tariff.max() > self.high + 1e-6 * least
        )
        self.range = tariff.min(), tariff.max()
        self._stops = np.interp(range(5), [0, 2, 4], [self.low, uniform, self.high])

    def colour(self, tariff: float, opacity: float) -> str:
        if np.isnan(tariff):
            return "rgba(255,255,255,0)"
        channels = np.array([list(bytes.fromhex(each[1:])) for each in LESS_TO_MORE]).T
        red, green, blue = (round(np.interp(tariff, self._stops, each)) for each in channels)
        return f"rgba({red},{green},{blue},{opacity})"

    def marker(self, tariff: FloatArray) -> dict[str, Any]:
        # The bar is longer than the colours need on a short side, or its labels would collide.
        least = max(self.uniform - self.low, self.high - self.uniform) / 2.2
        ticks = [
            min(self.low, self.uniform - least),
            self.uniform,
            max(self.high, self.uniform + least),
        ]
        stops = [0, *((self._stops - ticks[0]) / (ticks[2] - ticks[0])).clip(0, 1).tolist(), 1]
        colours = LESS_TO_MORE[0], *LESS_TO_MORE, LESS_TO_MORE[-1]
        bar = {
            "orientation": "h",
            "thickness": 10,
            "len": 0.7,
            "y": 0.99,  # at 1, Plotly pushes the figure's title off the top
            "yanchor": "bottom",
            "outlinewidth": 0,
        }
        return {
            "color": tariff,
            "cmin": ticks[0],
            "cmax": ticks[2],
            "colorscale": list(zip(stops, colours, strict=True)),
            "showscale": not self.is_flat,
            "colorbar": bar
            | {
                "tickvals": ticks,
                "ticktext": list(map(amount, ticks)),
                "tickangle": 0,
                "tickfont": {"size": 11},
            },
        }

    def in_words(self) -> str:
        if self.is_flat:
            return f"All pay the uniform tariff of {amount(self.uniform)}."
        ends = f" The ends stand for all beyond: from {' to '.join(map(amount, self.range))}."
        return (
            f"Blue is below the uniform tariff of {amount(self.uniform)}, and red"
            f" above.{ends if self.is_cut else ''}"
        )
