"""Rows of text among a table's rows: notes, the headings of sections, and the header again."""

from __future__ import annotations

import re
from collections.abc import Mapping

import attrs

from gridtariff.files.mentions import mentions, only_states_units
from gridtariff.files.numbers import is_number, stands_for_empty
from gridtariff.files.row_labels import TOTAL
from gridtariff.files.sheet import Remark, Row, Sheet
from gridtariff.files.workbooks.grid import NUMBER, UNKNOWN
from gridtariff.model.errors import listing
from gridtariff.model.table import Column

_NOTE = re.compile(
    r"(?:sources?|notes?|nb|n\.b|obs|fontes?|fuentes?|notas?|quellen?|hinweis|remarks?)"
    r"\.? ?\d?(?::|$)|(?:[*†©]+|\(\d\)|\[\d\]) ?\w",
    re.IGNORECASE,
)
PROSE_WORDS = 3


def without_notes(sheet: Sheet, specs: Mapping[int, Column]) -> tuple[Sheet, list[str]]:
    """And a warning. `specs` are the columns that are read, by position."""
    numeric = [n for n, spec in specs.items() if spec.kind == "number"]
    rows = [row for row in sheet.rows if row.cells[: len(sheet.header)] != sheet.header]
    wordy = {row.line for row in rows if not any(_has_value(row.cell(n)) for n in numeric)}
    data = [row for row in rows if row.line not in wordy]
    # A row that has all that the others have is no note, however it reads.
    gappy = [row for row in data if len(row.cells) < len(sheet.header) or not all(row.cells)]
    usual = [n for n in specs if data and all(row.cell(n) for row in gappy)]
    usual += [n for n, spec in specs.items() if spec.required]
    lacking = wordy if not usual and data else set[int]()
    lacking |= {
        row.line
        for row in rows
        if row.line in wordy and any(n in numeric or not row.cell(n) for n in usual)
    }
    below = _notes_below(rows, wordy, lacking)
    notes = below + _section_headings(rows[: len(rows) - len(below)], lacking)
    if not notes:
        return attrs.evolve(sheet, rows=rows), []
    lines = {row.line for row in notes}
    remarks = [
        Remark(", ".join(filter(None, row.cells)), f"{sheet.row_label} {row.line}", is_title=False)
        for row in notes
    ]
    kept = [row for row in rows if row.line not in lines]
    named = listing((f"{row.line} ('{_first(row)[:30]}')" for row in sorted(notes)), 5)
    warning = f"{sheet.name}: these rows are taken as notes, and left out: {named}"
    return attrs.evolve(sheet, rows=kept, remarks=(*sheet.remarks, *remarks)), [warning]


def _has_value(cell: str) -> bool:
    if not cell or cell.isdigit() or NUMBER in cell:
        return bool(cell)
    return is_number(cell) or cell in (UNKNOWN, "inf") or stands_for_empty(cell)


def _first(row: Row) -> str:
    return next(filter(None, row.cells))


def _notes_below(rows: list[Row], wordy: set[int], lacking: set[int]) -> list[Row]:
    """They start with "Source:" or the like, or with prose or a unit, and run to the end."""
    start = len(rows)
    for n in reversed(range(len(rows))):
        row, text = rows[n], _first(rows[n])
        is_labelled = _NOTE.match(text) and (
            row.line in wordy or (":" in text and text[0].isalpha())
        )
        if is_labelled or (row.line in lacking and _is_prose(row)):
            start = n
        elif row.line not in wordy:
            break
    return rows[start:]


def _is_prose(row: Row) -> bool:
    """Commas may have cut it into cells, but a row of data with a cell missing is none."""
    text, *rest = filter(None, row.cells)
    if text[:4].isdigit() or any(map(_has_value, rest)) or (rest and not row.after_gap):
        return False
    is_unit = bool(mentions(text)) and only_states_units(text)
    return is_unit or ":" in text or len(text.split()) >= PROSE_WORDS - row.after_gap


def _section_headings(rows: list[Row], lacking: set[int]) -> list[Row]:
    """Words alone in a row, at the start of each of several blocks."""
    found = [
        row
        for n, row in enumerate(rows[:-1])
        if row.line in lacking
        and sum(map(bool, row.cells)) == 1
        and not re.search(r"\d(?!\d* ?kV)", _first(row))
        and (n == 0 or row.after_gap or TOTAL.search(_first(rows[n - 1])))
        and rows[n + 1].line not in lacking
    ]
    return found if len(found) > 1 else [row for row in found if _first(row).endswith(":")]
