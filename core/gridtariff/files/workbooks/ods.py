"""LibreOffice's `.ods`. Calamine reads neither its formats, its errors nor its merged cells."""

from __future__ import annotations

import datetime
import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

from gridtariff.files.numbers import as_amount, parse_number
from gridtariff.files.workbooks.grid import PLAIN, UNKNOWN, Display, Grid, cell_text, check_span

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_DURATION = re.compile(r"PT(\d+)H(\d+)M")


def _rows(path: Path) -> Iterator[tuple[str, Element | None]]:
    """Each sheet's name with None, and then with each of its rows."""
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as file:
        sheet = ""
        for event, element in iterparse(file, ("start", "end")):
            if event == "start" and element.tag == f"{_TABLE}table":
                yield (sheet := element.get(f"{_TABLE}name", "")), None
            elif event == "end" and element.tag == f"{_TABLE}table-row":
                yield sheet, element
                element.clear()


def sheet_names(path: Path) -> list[str]:
    return [sheet for sheet, row in _rows(path) if row is None]


def read_grid(path: Path, sheet: str) -> Grid:
    """Empty rows and cells repeat to the sheet's edge, so they count only before a filled one."""
    grid, top = Grid([], []), 0
    for row in (row for name, row in _rows(path) if name == sheet and row is not None):
        cells, left, height = list[str](), 0, _count(row, "rows-repeated")
        for cell in row:
            width = _count(cell, "columns-repeated")
            if text := _text(cell):
                check_span(path, sheet, top + height, left + width)
                cells += [""] * (left - len(cells)) + [text] * width
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    grid.merged.append((top, left, top + down, left + across))
            left += width
        if cells:
            grid.rows.extend([] for _ in range(top - len(grid.rows)))
            grid.rows.extend(cells.copy() for _ in range(height))
        top += height
    return grid


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _text(cell: Element) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    shown = "\n".join(map(_words, cell.iterfind(f"{_TEXT}p"))).strip()
    is_error = any(k.endswith("}value-type") and v == "error" for k, v in cell.attrib.items())
    if is_error or (cell.get(f"{_TABLE}formula") and not kind and not len(cell)):
        return UNKNOWN
    if kind in ("float", "currency", "percentage"):
        value = float(cell.attrib[f"{_OFFICE}value"])
        display = Display(divisor=0.01) if kind == "percentage" else _display(value, shown)
        return cell_text(value) if display == PLAIN else display.text(value)
    if kind == "date":
        return cell_text(datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"]))
    if kind == "time" and (found := _DURATION.match(cell.attrib[f"{_OFFICE}time-value"])):
        return cell_text(datetime.timedelta(hours=int(found[1]), minutes=int(found[2])))
    return cell.get(f"{_OFFICE}boolean-value") or cell.get(f"{_OFFICE}string-value") or shown


def _words(element: Element) -> str:
    own = " " * min(int(element.get(f"{_TEXT}c", 1)), 100) if element.tag == f"{_TEXT}s" else ""
    return own + (element.text or "") + "".join(_words(e) + (e.tail or "") for e in element)


def _display(value: float, shown: str) -> Display:
    """The text that the cell shows tells what its format does."""
    amount = as_amount(shown)
    if not amount or abs(value) < 1:
        return Display(amount.unit) if amount else PLAIN
    sizes = [abs(size) for mark in ".," if (size := parse_number(amount.digits, mark))]  # type: ignore[arg-type]
    powers = [round(math.log(abs(value) / size, 1000)) for size in sizes]
    return Display(amount.unit, 1000.0 ** min(powers, key=abs, default=0))
