"""Sheets of an Excel workbook, as rows of text."""

from __future__ import annotations

import datetime
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from gridtariff.files.text import MOST_BYTES, check_file
from gridtariff.model.errors import InputError, Problem, listing, suggest

SUFFIXES = (".xlsx", ".xlsm")
NUMBER = "\0"  # ends the text of a cell that holds a number, whose decimal mark is not in doubt
MOST_CELLS = 50_000_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, OSError, RuntimeError, ValueError)
_CELL = re.compile(rb"""<(?:\w+:)?c\b[^>]*?\br=["']([A-Za-z]+)(\d+)["']""")
_UNKNOWN = re.compile(
    rb"""<(?:\w+:)?c\b(?=[^>]*?\br=["'](\w+)["'])"""
    rb"""(?:[^>]*?\bt=["']e["']|[^>]*(?<!/)><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)(?!<(?:\w+:)?v>))"""
)


def _damaged(path: Path, error: BaseException) -> InputError:
    return InputError(
        Problem(f"this is no readable workbook ({error})", "save it again as .xlsx", file=str(path))
    )


def sheet_names(path: Path) -> list[str]:
    return list(_members(path))


def _members(path: Path) -> dict[str, str]:
    """Where each sheet is in the archive."""
    check_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MOST_BYTES:
                cause = (
                    f"it expands to {size / 1e6:,.0f} MB, and the limit is"
                    f" {MOST_BYTES / 1e6:,.0f} MB"
                )
                raise InputError(
                    Problem(cause, "keep only the tables that are needed", file=str(path))
                )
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
    except (*_DAMAGE, ElementTree.ParseError, StopIteration) as error:
        raise _damaged(path, error) from None


def read_sheet(path: Path, name: str | None) -> tuple[str, list[list[str]]]:
    """The sheet's own name and its rows, from the first. Without a name there must be one sheet."""
    from python_calamine import CalamineError, CalamineWorkbook

    members = _members(path)
    found = [sheet for sheet in members if name is None or sheet.strip().lower() == name.lower()]
    if len(found) != 1:
        cause = (
            f"there is no sheet '{name}'"
            if name
            else f"there are several sheets: {listing(members)}"
        )
        fix = suggest(name, members) if name else "name one with the key sheet, or keep only one"
        raise InputError(Problem(cause, fix, file=str(path)))
    try:
        with zipfile.ZipFile(path) as archive:
            _check_cells(path, found[0], archive.read(members[found[0]]))
        with CalamineWorkbook.from_path(str(path)) as book:
            rows = book.get_sheet_by_name(found[0]).to_python(skip_empty_area=False)
    except (*_DAMAGE, CalamineError) as error:
        raise _damaged(path, error) from None
    return found[0], [[_text(cell) for cell in row] for row in rows]


def _check_cells(path: Path, sheet: str, xml: bytes) -> None:
    """The library would fill in all cells up to the last, and read an error as an empty cell."""
    where = {"file": str(path), "place": f"sheet '{sheet}'"}
    cells = _CELL.findall(xml)
    letters = max((column.upper() for column, _ in cells), key=lambda c: (len(c), c), default=b"")
    columns = sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:9])))
    if columns * max((int(row[:12]) for _, row in cells), default=0) > MOST_CELLS:
        cause = f"its cells span more than the limit of {MOST_CELLS:,}"
        raise InputError(
            Problem(cause, "clear the stray cells far below or beside the table", **where)
        )
    if unknown := [name.decode() for name in _UNKNOWN.findall(xml)]:
        cause = (
            f"these cells hold an error, or a formula that was never calculated: {listing(unknown)}"
        )
        raise InputError(Problem(cause, "mend them in a spreadsheet program, and save", **where))


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell) + NUMBER
    return (
        cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell).strip()
    )
