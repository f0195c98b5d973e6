"""`results.xlsx`: the tables, formatted. Text is always written as text, never as a formula."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from gridtariff import Results, Writer, option

if TYPE_CHECKING:
    import pandas as pd

EXCEL_ROWS = 1_048_575
MOST_SHEETS = 60


@attrs.frozen
class ExcelWorkbook(Writer):
    """One sheet for each table, after a sheet of findings and warnings."""

    unasked_up_to_rows: ClassVar[int] = 10_000

    max_rows: int = option(
        20_000,
        help="Longer tables, but for the tariffs, stay in their CSV files.",
        minimum=1,
        maximum=EXCEL_ROWS,
    )

    def write(self, results: Results, folder: Path) -> None:
        import xlsxwriter

        from gridtariff_reports.findings import findings, named_warnings
        from gridtariff_reports.view import View

        frames = list(results.frames.items())
        frames += [
            (f"{m} {name}", t) for m, own in results.tables.items() for name, t in own.items()
        ]
        with xlsxwriter.Workbook(folder / "results.xlsx", {"constant_memory": True}) as book:
            notes, taken, left_out = book.add_worksheet("findings"), {"findings", "history"}, []
            for name, frame in frames:
                if (
                    frame is results.drivers  # which the report shows
                    or len(frame) > (EXCEL_ROWS if name == "tariffs" else self.max_rows)
                    or len(taken) > MOST_SHEETS
                ):
                    left_out.append(name)
                else:
                    _write_table(book, book.add_worksheet(_sheet_name(name, taken)), frame)
            currency = results.record["study"]["tariff"]["currency"]
            units = (
                f"Tariffs are in {currency} per MW and year. Charges and revenue are in"
                f" {currency} a year."
            )
            if results.unit.column != "tariff":
                units += f" The column {results.unit.column} is in {currency} {results.unit.words}."
            view = View(results)
            sections = {
                "Findings" + (f" for the case {view.case}" if len(view.cases) > 1 else ""): [
                    *findings(view),
                    units,
                ],
                "Warnings": named_warnings(results),
                "Only in the CSV files": left_out,
            }
            heading, text = (
                book.add_format({"bold": True}),
                book.add_format({"text_wrap": True, "valign": "top"}),
            )
            lines = [
                line
                for title, texts in sections.items()
                if texts
                for line in ((title, heading), *((each, text) for each in texts), ("", text))
            ]
            notes.set_column(0, 0, 120)
            for row, (line, style) in enumerate(lines):
                notes.write_string(row, 0, line, style)


def _sheet_name(name: str, taken: set[str]) -> str:
    base = sheet = re.sub(
        r"[\[\]:*?/\\'\x00-\x1f]", "_", name if len(name) <= 31 else f"{name[:14]}~{name[-16:]}"
    )
    copy = 1
    while sheet.lower() in taken:
        sheet = f"{base[:27]} {(copy := copy + 1)}"
    taken.add(sheet.lower())
    return sheet


def _number_format(name: str, column: pd.Series[Any]) -> str:
    if name.endswith(("_share", "_recovery", "recovered", "loading")):
        return "0.0%"
    if column.dtype.kind != "f":
        return "0"
    return "#,##0.00" if column.abs().max() >= 10 else "0.0000"


def _write_table(book: Any, sheet: Any, frame: pd.DataFrame) -> None:
    header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#0072B2"})
    styles = []
    for number, (name, column) in enumerate(frame.items()):
        numeric = column.dtype.kind in "fiu"
        styles.append(
            book.add_format({"num_format": _number_format(str(name), column) if numeric else "@"})
        )
        longest = 15 if numeric else max((len(str(cell)) for cell in column.head(200)), default=0)
        sheet.set_column(number, number, min(max(longest, len(str(name)) + 2) + 2, 50))
        sheet.write_string(0, number, str(name), header)
    for row, values in enumerate(frame.itertuples(index=False), start=1):
        for number, value in enumerate(values):
            if isinstance(value, bool):
                sheet.write_boolean(row, number, value)
            elif isinstance(value, int | float) and math.isfinite(value):
                sheet.write_number(row, number, value, styles[number])
            elif value is not None and value == value:  # NaN stays empty
                sheet.write_string(row, number, str(value), styles[number])
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(frame), max(len(styles) - 1, 0))
