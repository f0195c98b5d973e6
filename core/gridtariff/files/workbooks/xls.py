"""Excel's old `.xls`. Calamine reads neither its formats nor its errors, so xlrd does."""

from __future__ import annotations

import io
from functools import cache
from pathlib import Path
from typing import Any

import xlrd

from gridtariff.files.workbooks.grid import PLAIN, UNKNOWN, Display, Grid, cell_text


def _open(path: Path) -> Any:
    data = path.read_bytes()
    return xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )


def sheet_names(path: Path) -> list[str]:
    return list(_open(path).sheet_names())


def read_grid(path: Path, sheet: str) -> Grid:
    book = _open(path)

    @cache
    def display(style: int) -> Display:
        own = book.format_map.get(book.xf_list[style].format_key)
        return Display.of(own.format_str or "") if own else PLAIN

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return UNKNOWN
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            start = xlrd.xldate_as_datetime(0, book.datemode)
            return cell_text(moment - start if cell.value <= 1 else moment)
        if cell.ctype == xlrd.XL_CELL_NUMBER and display(cell.xf_index) != PLAIN:
            return display(cell.xf_index).text(cell.value)
        return cell_text(cell.value)

    cells = book.sheet_by_name(sheet)
    merged = [(top, left, bottom, right) for top, bottom, left, right in cells.merged_cells]
    return Grid([list(map(text, row)) for row in cells.get_rows()], merged)
