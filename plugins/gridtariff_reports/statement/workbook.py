"""`statement.xlsx`: the schedule first, with charges as formulas. Users' text is never one."""

from __future__ import annotations

from decimal import Decimal
from pathlib import Path
from typing import Any

import attrs
import xlsxwriter
from xlsxwriter.utility import quote_sheetname, xl_col_to_name

from gridtariff_reports.statement.accounts import TOTAL_ROWS
from gridtariff_reports.statement.contents import Chapter, Contents
from gridtariff_reports.statement.table import Field, Row, Table

SHEETS = {
    "zones": "Schedule",
    "users": "Schedule by user",
    "companies": "Companies",
    "sides": "Change",
    "changes": "Change by user",
    "reconciliation": "Reconciliation",
}
HEADER_ROW, BLUE, GREY, MOST_BARS = 4, "#0072B2", "#B8C0CB", 60
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15},
    "heading": {"bold": True, "font_size": 12},
    "small": {"font_color": "#4A5563"},
    "prose": {"text_wrap": True, "valign": "top"},
    "header": {"bold": True, "font_color": "white", "bg_color": "#00609A", "text_wrap": True},
    "total": {"bold": True, "top": 1},
    "": {},
}


def write_workbook(contents: Contents, path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        book.set_properties({"title": contents.title[:250]})
        for number, chapter in enumerate(contents.chapters, start=1):
            _Sheets(
                book, contents, chapter, f" {number}" if len(contents.chapters) > 1 else ""
            ).write()


@attrs.define
class _Sheets:
    """Those of one method."""

    book: Any
    contents: Contents
    chapter: Chapter
    suffix: str
    _formats: dict[tuple[str, str, bool], Any] = attrs.field(factory=dict)

    def write(self) -> None:
        tables = self.chapter.tables
        sheets = {key: self._table(tables[key]) for key in SHEETS if key in tables}
        self._words(self.book.add_worksheet(f"Method{self.suffix}"))
        series = {"last_tariff": GREY, "tariff": BLUE}
        self._chart(sheets["zones"], tables["zones"], "zone", series)
        if "companies" in tables:
            series = {"last_charge": GREY, "charge": BLUE}
            self._chart(sheets["companies"], tables["companies"], "company", series)
        if "sides" in tables:
            colours = {
                "volume": "#56B4E9",
                "revenue": GREY,
                "adjustments": "#E69F00",
                "location": BLUE,
            }
            self._chart(sheets["sides"], tables["sides"], "side", colours)

    def _format(self, style: str = "", field: Field | None = None) -> Any:
        numbers, is_number = "@", field is not None and field.decimals is not None
        if field and field.decimals is not None:
            numbers = "#,##0" + (f".{'0' * field.decimals}" if field.decimals else "")
            numbers = "+0.0%;-0.0%;0.0%" if field.unit == "%" else numbers
        if (key := (style, numbers, is_number)) not in self._formats:
            own = {"num_format": numbers, "align": "right" if is_number else "left"}
            self._formats[key] = self.book.add_format(STYLES[style] | (own if field else {}))
        return self._formats[key]

    def _heading(self, sheet: Any, title: str, note: str = "") -> None:
        lines = self.contents.title, self.contents.subtitle, self.chapter.name
        sheet.write_string(0, 0, title, self._format("title"))
        sheet.write_string(1, 0, " \u00b7 ".join(filter(None, lines)), self._format("small"))
        sheet.write_string(2, 0, note, self._format("small"))
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.set_paper(9)
        sheet.fit_to_pages(1, 0)
        sheet.set_footer("&R&P / &N")

    def _range(self, table: Table, key: str) -> str:
        column = xl_col_to_name([field.key for field in table.fields].index(key))
        cells = f"${column}${HEADER_ROW + 2}:${column}${HEADER_ROW + 1 + max(len(table.rows), 1)}"
        return f"{quote_sheetname(SHEETS[table.key] + self.suffix)}!{cells}"

    def _table(self, table: Table) -> Any:
        sheet = self.book.add_worksheet(SHEETS[table.key] + self.suffix)
        self._heading(sheet, table.title, table.note if table.key != "sides" else "")
        names: dict[str, Any] = {
            key: {field.key: self._range(other, field.key) for field in other.fields}
            for key, other in self.chapter.tables.items()
        }
        letters = {field.key: xl_col_to_name(n) for n, field in enumerate(table.fields)}
        lines = {row.get("key"): f"B{n}" for n, row in enumerate(table.rows, start=HEADER_ROW + 2)}
        for number, row in enumerate(table.rows, start=HEADER_ROW + 1):
            cells = lines if "key" in row else {k: f"{x}{number + 1}" for k, x in letters.items()}
            for column, field in enumerate(table.fields):
                formula = row.get("formula", field.formula) if field.decimals is not None else ""
                style = "total" if row.get("key") in TOTAL_ROWS else ""
                self._cell(
                    sheet,
                    (number, column),
                    row[field.key],
                    formula.format_map(cells | names),
                    self._format(style, field),
                )
        self._frame(sheet, table, letters)
        return sheet

    def _cell(self, sheet: Any, at: tuple[int, int], value: Any, formula: str, style: Any) -> None:
        if formula:
            sheet.write_formula(*at, f"={formula}", style, "" if value is None else float(value))
        elif isinstance(value, Decimal):
            sheet.write_number(*at, float(value), style)
        elif value:
            sheet.write_string(*at, value, style)
        else:
            sheet.write_blank(*at, None, style)

    def _frame(self, sheet: Any, table: Table, letters: dict[str, str]) -> None:
        """The header, the totals and the columns' widths."""
        last, sums = HEADER_ROW + len(table.rows), table.totals
        cells = {key: f"{letter}{last + 2}" for key, letter in letters.items()}
        for column, field in enumerate(table.fields):
            heading = field.heading + (f" ({field.unit})" if field.unit not in ("", "%") else "")
            sheet.write_string(HEADER_ROW, column, heading, self._format("header", field))
            options = {"hidden": not field.is_printed}
            sheet.set_column(column, column, _width(field, [*table.rows, sums]), None, options)
            if sums:
                formula = (
                    field.formula.format_map(cells)
                    if field.key == "share" and "share" in sums
                    else ""
                )
                formula = f"SUM({self._range(table, field.key)})" if field.is_summed else formula
                value = sums.get(field.key) if column else "In all"
                self._cell(sheet, (last + 1, column), value, formula, self._format("total", field))
        sheet.set_row(HEADER_ROW, 48)
        sheet.repeat_rows(HEADER_ROW)
        sheet.freeze_panes(HEADER_ROW + 1, 0)

    def _words(self, sheet: Any) -> None:
        self._heading(sheet, "Method and assumptions")
        sections = {name: [text] for name, text in self.chapter.methods.items()}
        if sides := self.chapter.tables.get("sides"):
            sections[sides.title] = [sides.note]
        sections["Assumptions"] = self.chapter.assumptions
        row = HEADER_ROW
        sheet.set_column(0, 0, 105)
        for title, texts in sections.items():
            sheet.write_string(row, 0, title, self._format("heading"))
            for number, text in enumerate(texts, start=row + 1):
                sheet.write_string(number, 0, text, self._format("prose"))
                sheet.set_row(number, 15 * (1 + len(text) // 100))
            row += len(texts) + 2

    def _chart(self, sheet: Any, table: Table, label: str, series: dict[str, str]) -> None:
        """Under the table, unless that has one row or too many."""
        if not 1 < len(table.rows) <= MOST_BARS:
            return
        keys, name = [field.key for field in table.fields], SHEETS[table.key] + self.suffix
        top, bottom = HEADER_ROW + 1, HEADER_ROW + len(table.rows)
        chart = self.book.add_chart({"type": "column"})
        drawn = [key for key in series if key in keys]
        for key in drawn:
            chart.add_series(
                {
                    "name": [name, HEADER_ROW, keys.index(key)],
                    "fill": {"color": series[key]},
                    "gap": 60,
                }
                | {"categories": [name, top, 0, bottom, keys.index(label)]}
                | {"values": [name, top, keys.index(key), bottom, keys.index(key)]}
            )
        chart.set_title({"name": table.title, "name_font": {"size": 12}})
        chart.set_x_axis({"label_position": "low"})
        chart.set_y_axis(
            {
                "num_format": "General" if label == "zone" else "#,##0",
                "major_gridlines": {"visible": True, "line": {"color": "#E3E7EC"}},
            }
        )
        chart.set_legend({"position": "bottom"})
        chart.set_size({"width": min(max(30 * len(table.rows), 760), 1200), "height": 380})
        sheet.insert_chart(bottom + 3, 0, chart, {"description": table.title})


def _width(field: Field, rows: list[Row]) -> int:
    values = [row[field.key] for row in rows if row.get(field.key) is not None]
    if field.decimals is None:
        return min(max(map(len, [field.heading, "In all", *values])) + 2, 48)
    longest = max((len(f"{value:,.{field.decimals}f}") for value in values), default=0)
    return max(longest + 3, 15 if len(field.unit) > 4 else 10, len(field.heading) + 2)
