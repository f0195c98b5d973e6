"""`report.html`: one file that needs no network."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any, ClassVar

import attrs

from gridtariff import Results, Writer, option

ASSETS = Path(__file__).with_name("assets")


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

    @classmethod
    def plots(cls) -> dict[str, Callable[..., Any]]:
        from gridtariff_reports.figures import FIGURES

        return FIGURES

    def write(self, results: Results, folder: Path) -> None:
        import jinja2

        from gridtariff_reports.findings import amount, baseline_of, findings
        from gridtariff_reports.page_data import page_data

        plotly = find_spec("plotly")  # only its script is needed, and importing it is slow
        assert plotly and plotly.origin
        script = Path(plotly.origin).with_name("package_data") / "plotly.min.js"
        environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(ASSETS),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
        )
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        first = results.summary.iloc[0]
        page = environment.get_template("report.html").render(
            title=self.title,
            record=results.record,
            study=results.record["study"],
            network=results.networks[first["case"]],
            cost=amount(first["revenue"] + first["congestion_rent"] + first.get("credit", 0.0)),
            generators_pay=first["from_generators"] / first["revenue"] if first["revenue"] else 0.0,
            baseline=baseline_of(results),
            findings=findings(results),
            settings=list(settings(results.record["study"])),
            data=page_data(results),
            style=(ASSETS / "report.css").read_text(encoding="utf-8"),
            scripts=[
                path.read_text(encoding="utf-8")
                for path in (script, ASSETS / "widgets.js", ASSETS / "sections.js")
            ],
        )
        (folder / "report.html").write_text(page, encoding="utf-8")
