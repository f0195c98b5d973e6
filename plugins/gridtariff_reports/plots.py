"""The report's figures as Plotly objects, for `Results.plot`."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from gridtariff import InputError, Problem, Results
from gridtariff_reports.figures import charts, money, spread
from gridtariff_reports.figures import tariffs as tariff_panels
from gridtariff_reports.figures.bus_map import Atlas
from gridtariff_reports.figures.drawing import Figure
from gridtariff_reports.figures.geojson import read_outlines
from gridtariff_reports.figures.positions import positions
from gridtariff_reports.view import KINDS, Kind, View, one_of


def tariffs(results: Results, kind: Kind = "generator", *, case: str | None = None) -> Any:
    """Each user's tariff, in a panel for each method. Many users give a curve."""
    view = _view(results, case, kind)
    return _plotly(tariff_panels.tariffs(view, kind), "")


def bus_map(
    results: Results,
    kind: Kind = "generator",
    *,
    method: str | None = None,
    case: str | None = None,
    branches: Literal["flow", "cost"] | None = None,
    zones: str | os.PathLike[str] | None = None,
    zone_property: str | None = None,
) -> Any:
    """The mean tariff at each bus, by default under the method that spreads tariffs the most.

    `branches` says what the lines' widths show. `zones` is a GeoJSON file.
    """
    view = _view(results, case, kind)
    outlines = read_outlines(Path(zones), zone_property) if zones else []
    atlas = Atlas(view, *positions(view), outlines)
    width: Any = one_of(branches or atlas.widths[0], atlas.widths, "branches by")
    return _plotly(atlas.figure(kind, _method(view, method or view.lead(kind)), width), "")


def winners(results: Results, method: str | None = None, *, case: str | None = None) -> Any:
    """How many users pay more and less than under the baseline; with a method, who they are."""
    view = View(results, case)
    figure = money.movers(view, _method(view, method)) if method else money.winners(view)
    return _plotly(figure, "too few charges differ from the baseline's")


def changes(results: Results, method: str | None = None, *, case: str | None = None) -> Any:
    """The largest changes since the case before, each in its four parts."""
    view = View(results, case)
    figure = money.changes(view, _method(view, method or view.lead()))
    return _plotly(figure, "too few charges change from case to case")


def dispersion(results: Results, kind: Kind = "generator", *, case: str | None = None) -> Any:
    """For each sweep, the spread of tariffs against the locational signal that is kept."""
    figure = spread.dispersion(_view(results, case, kind), kind)
    return _plotly(figure, "no sweep of this study spreads the tariffs")


def volatility(results: Results, kind: Kind = "generator") -> Any:
    """The standard deviation of each user's tariff over the cases."""
    figure = spread.volatility(_view(results, None, kind), [kind])
    return _plotly(figure, "volatility needs two cases with different tariffs")


def revenue(results: Results, *, case: str | None = None) -> Any:
    """What each side pays as locational charges and as the stamp."""
    return _plotly(money.revenue(View(results, case)), "one side pays, under one method")


def chart(
    results: Results, method: str, table: str | None = None, *, case: str | None = None
) -> Any:
    """A method's figure of one of its own tables. By default the first."""
    view = View(results, case)
    tables = results.tables[_method(view, method)]
    specs = [each for each in results.charts[method] if each.table in tables]
    if table:
        one_of(table, (each.table for each in specs), "figure")
    drawn = (charts.chart(view, method, each) for each in specs if table in (None, each.table))
    return _plotly(next(filter(None, drawn), None), f"'{method}' has no figure of its own")


FIGURES: dict[str, Callable[..., Any]] = {
    "tariffs": tariffs,
    "map": bus_map,
    "winners": winners,
    "changes": changes,
    "dispersion": dispersion,
    "volatility": volatility,
    "revenue": revenue,
    "chart": chart,
}


def _view(results: Results, case: str | None, kind: str) -> View:
    view = View(results, case)
    billed = (k for k in KINDS if any(view.paying(k, method).any() for method in view.drawn))
    one_of(kind, billed, "kind")
    return view


def _method(view: View, method: str) -> str:
    return one_of(method, view.methods, "method")


def _plotly(figure: Figure | None, why_not: str) -> Any:
    from plotly import graph_objects

    if figure is None:
        raise InputError(Problem(f"there is nothing to draw: {why_not}", "see the results' tables"))
    plain = {"template": {"layout": {"plot_bgcolor": "white"}}}
    return graph_objects.Figure(figure.data, figure.full_layout() | figure.heading() | plain)
