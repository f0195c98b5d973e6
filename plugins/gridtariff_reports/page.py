"""`report.html`: one file that needs no network."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import attrs

from gridtariff import Problem, Results, Writer, option
from gridtariff_reports.templates import ASSETS, render

SCRIPTS = [ASSETS / f"{name}.js" for name in ("tables", "figures", "finder", "page")]
MOST_ROWS, ROWS_IN_ALL = 1000, 30_000  # of the methods' own tables


def settings(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """The study's keys that have a value, each with it."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from settings(value, f"{prefix}{key}.")
        elif value and isinstance(value, list) and isinstance(value[0], Mapping):
            for number, entry in enumerate(value[:200], start=1):
                own = ", ".join(f"{name} = {text}" for name, text in settings(entry))
                yield f"{prefix}{key}[{number}]", own
        elif value not in (None, []):
            yield prefix + key, json.dumps(value, ensure_ascii=False)


@attrs.frozen
class HtmlReport(Writer):
    """A report that opens in any browser, offline."""

    unasked_up_to_rows: ClassVar[int] = 60_000

    title: str = option("Transmission tariffs", help="The heading of the report.")
    zones: Path | None = option(None, help="A GeoJSON file with the zones' outlines, for the map.")
    zone_property: str | None = option(
        None, help="The property that names them. By default `zone`, `name` or `id`."
    )

    @classmethod
    def plots(cls) -> dict[str, Callable[..., Any]]:
        from gridtariff_reports.plots import FIGURES

        return FIGURES

    def check_study(self, study: Mapping[str, Any]) -> Iterator[Problem]:
        self._outlines()  # raises its problems
        if self.zone_property and not self.zones:
            yield Problem("zone_property has no file to go with", 'add zones = "FILE.geojson"')

    def _outlines(self) -> list[Any]:
        if not self.zones:
            return []
        from gridtariff_reports.figures.geojson import read_outlines

        return read_outlines(self.zones, self.zone_property)

    def write(self, results: Results, folder: Path) -> None:
        from gridtariff_reports.blocks import Packer
        from gridtariff_reports.findings import named_warnings

        plotly = find_spec("plotly")  # only its script is needed, and importing it is slow
        assert plotly and plotly.origin
        library = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
        cases = self._cases(results)
        page = render(
            "report",
            title=self.title,
            record=results.record,
            warnings=named_warnings(results),
            first=cases[0],
            settings=list(settings(results.record["study"])),
            data=Packer().json(cases),
            scripts=[path.read_text(encoding="utf-8") for path in (library, *SCRIPTS)],
        )
        (folder / "report.html").write_text(page, encoding="utf-8")

    def _cases(self, results: Results) -> list[dict[str, Any]]:
        from gridtariff_reports.figures.bus_map import Atlas
        from gridtariff_reports.figures.positions import shared_positions
        from gridtariff_reports.findings import findings, headline
        from gridtariff_reports.sections import sections
        from gridtariff_reports.view import View

        views = [View(results, case) for case in dict.fromkeys(results.summary["case"])]
        tables = sum(map(len, results.tables.values())) * len(views)
        most_rows, outlines = (
            max(min(MOST_ROWS, ROWS_IN_ALL // max(tables, 1)), 20),
            self._outlines(),
        )
        return [
            {"name": view.case, "headline": headline(view), "findings": findings(view)}
            | {"sections": sections(view, Atlas(view, *placed, outlines), most_rows)}
            for view, placed in zip(views, shared_positions(views), strict=True)
        ]
