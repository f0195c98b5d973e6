"""Workbooks of Excel and LibreOffice."""

from __future__ import annotations

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from gridtariff.files.text import MOST_BYTES, check_file
from gridtariff.files.workbooks.grid import Grid
from gridtariff.model.errors import InputError, Problem, listing, suggest

SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


def sheet_names(path: Path) -> list[str]:
    """The names of a workbook's sheets."""
    with _reading(path) as reader:
        return list(reader.sheet_names(path))


def read_sheet(path: Path, name: str | None) -> tuple[str, Grid]:
    """The sheet's own name and its cells. Without a name there must be one sheet."""
    names = sheet_names(path)
    found = [sheet for sheet in names if name is None or sheet.strip().lower() == name.lower()]
    if len(found) != 1:
        cause = (
            f"there is no sheet '{name}'" if name else f"there are several sheets: {listing(names)}"
        )
        fix = suggest(name, names) if name else "name one with the key sheet, or keep only one"
        raise InputError(Problem(cause, fix, file=str(path)))
    with _reading(path) as reader:
        return found[0], reader.read_grid(path, found[0])


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    """The module that reads this file, whatever its suffix claims."""
    check_file(path)
    try:
        yield import_module(f"{__name__}.{_kind(path)}")
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - the libraries raise anything on a damaged file
        cause = f"this is no readable workbook ({error})"
        fix = "open it in a spreadsheet program, and save it as .xlsx without a password"
        raise InputError(Problem(cause, fix, file=str(path))) from None


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        if file.read(4) == b"\xd0\xcf\x11\xe0":
            return "xls"
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MOST_BYTES:
            cause = (
                f"it expands to {size / 1e6:,.0f} MB, and the limit is {MOST_BYTES / 1e6:,.0f} MB"
            )
            raise InputError(Problem(cause, "keep only the tables that are needed", file=str(path)))
        return "ods" if "content.xml" in archive.namelist() else "xlsx"
