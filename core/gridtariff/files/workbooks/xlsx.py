"""Excel's `.xlsx`. Calamine gives the values, and the sheet's XML what that leaves out."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from python_calamine import CalamineWorkbook

from gridtariff.files.workbooks.grid import PLAIN, UNKNOWN, Display, Grid, cell_text, check_span

_TAG = rb"(?:\w+:)?"
_PLACE = re.compile(rb"""<%bc\b[^>]*?\br=["']([A-Za-z]+)(\d+)["']""" % _TAG)
_OPEN = rb"""<%bc\b(?=[^>]*?\br=["']([A-Za-z]+)(\d+)["'])""" % _TAG
_ERROR = re.compile(_OPEN + rb"""[^>]*?\bt=["']e["']""")
_FORMULA = re.compile(
    _OPEN
    + rb"([^>]*)(?<!/)>\s*<%bf\b[^>]*?(?:/>|>[^<]*</%bf>)\s*(<%bv\b[^>]*>([^<]*))?" % ((_TAG,) * 3)
)
_MERGED = re.compile(rb"""mergeCell\b[^>]*?\bref=["']([A-Za-z]+)(\d+):([A-Za-z]+)(\d+)["']""")
_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)["']""")
_BUILT_IN = {"9": "0%", "10": "0.00%"}


def sheet_names(path: Path) -> dict[str, str]:
    """With each sheet's place in the archive."""
    with zipfile.ZipFile(path) as archive:
        book, links = (
            ElementTree.fromstring(archive.read(f"xl/{name}"))
            for name in ("workbook.xml", "_rels/workbook.xml.rels")
        )
    targets = {link.attrib["Id"]: link.attrib["Target"].removeprefix("/xl/") for link in links}
    return {
        sheet.attrib["name"]: "xl/"
        + targets[next(v for k, v in sheet.attrib.items() if k.endswith("}id"))]
        for sheet in book.iterfind(".//{*}sheet")
    }


def read_grid(path: Path, sheet: str) -> Grid:
    with zipfile.ZipFile(path) as archive:
        xml, displays = archive.read(sheet_names(path)[sheet]), _displays(archive)
        stale = bool(_STALE.search(archive.read("xl/workbook.xml")))
    places = _PLACE.findall(xml)  # the library would fill in all cells up to the last
    width = max(map(_column, {letters for letters, _ in places}), default=0) + 1
    check_span(path, sheet, max((int(row[:12]) for _, row in places), default=0), width)
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        values = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    rows = [[cell_text(cell) for cell in row] for row in values]
    for style, display in displays.items():
        for letters, number in re.findall(_OPEN + rb"""[^>]*?\bs=["']%d["']""" % style, xml):
            row, column = int(number) - 1, _column(letters)
            if row < len(rows) and column < len(rows[row]):
                value = values[row][column]
                if isinstance(value, int | float) and not isinstance(value, bool):
                    rows[row][column] = display.text(float(value))
    for row, column in _unknown_cells(xml, stale=stale):
        rows += [[""] * width for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = UNKNOWN
    merged = [
        (int(top) - 1, _column(left), int(bottom), _column(right) + 1)
        for left, top, right, bottom in _MERGED.findall(xml)
    ]
    return Grid(rows, merged)


def _column(letters: bytes) -> int:
    return sum((c - 64) * 26**power for power, c in enumerate(reversed(letters[:9].upper()))) - 1


def _displays(archive: zipfile.ZipFile) -> dict[int, Display]:
    """By the number of each style that says something of a number's size."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = styles.iterfind("{*}numFmts/{*}numFmt")
    codes = _BUILT_IN | {each.get("numFmtId", ""): each.get("formatCode", "") for each in own}
    used = (codes.get(xf.get("numFmtId", ""), "") for xf in styles.iterfind("{*}cellXfs/{*}xf"))
    return {n: display for n, code in enumerate(used) if (display := Display.of(code)) != PLAIN}


def _unknown_cells(xml: bytes, *, stale: bool) -> Iterator[tuple[int, int]]:
    """A program that cannot calculate stores nothing or 0, and asks Excel to do it on loading."""
    places = _ERROR.findall(xml)
    for letters, number, attributes, stored, value in _FORMULA.findall(xml):
        is_empty_text = stored and b"str" in attributes
        if (not value.strip() and not is_empty_text) or (stale and value == b"0"):
            places.append((letters, number))
    return ((int(number) - 1, _column(letters)) for letters, number in places)
