"""A table as cells of text, before any is interpreted."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from gridtariff.files.workbooks.grid import NUMBER, Grid
from gridtariff.model.errors import Problem

NO_DELIMITER = "\0\0"
_LINE = re.compile(r".*\n|.+")


class Row(NamedTuple):
    line: int
    cells: list[str]
    after_gap: bool = False
    """Whether an empty row comes before it."""

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#") and not any(self.cells[1:])

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Remark(NamedTuple):
    """Text beside a table, which may give a unit."""

    text: str
    place: str
    is_title: bool = True
    over: range = range(0)
    """The columns that it stands over, if it is not the whole table's."""


@attrs.frozen(kw_only=True)
class Sheet:
    header: list[str]
    units: list[str]
    """By column, from a row of units."""
    header_line: int
    rows: list[Row]
    remarks: tuple[Remark, ...] = ()
    merged: frozenset[tuple[int, int]] = frozenset()
    """The line and column of each cell that only repeats the one it is merged with."""
    delimiter: str = NO_DELIMITER
    file: str = ""
    row_label: str = "line"

    @property
    def name(self) -> str:
        """For warnings."""
        sheet = self.row_label.removesuffix(", row") if "'" in self.row_label else ""
        return ", ".join(filter(None, (Path(self.file).name, sheet))) or "a list of rows"

    def column(self, position: int) -> list[str]:
        try:
            return [row.cells[position] for row in self.rows]
        except IndexError:
            return [row.cell(position) for row in self.rows]

    def problem(self, cause: str, fix: str, line: object, column: str = "") -> Problem:
        place = f"{self.row_label} {line}" + f", column {column}" * bool(column)
        return Problem(cause, fix, file=self.file, place=place)


def listed_sheet(rows: Sequence[Mapping[str, Any]], required: Sequence[str]) -> Sheet:
    header = list(dict.fromkeys(name for row in rows for name in row)) or list(required)
    cells = [["" if row.get(name) is None else str(row[name]) for name in header] for row in rows]
    body = [Row(line, each) for line, each in enumerate(cells, start=1)]
    return Sheet(header=header, units=[""] * len(header), header_line=1, rows=body, row_label="row")


def text_rows(text: str, delimiter: str) -> Iterator[Row]:
    def records() -> Iterator[tuple[int, list[str]]]:
        lines = (line[0] for line in _LINE.finditer(text))  # StringIO takes 4 bytes a character
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        start, known = 1, dict[str, str]()
        for record in reader:
            cells = list(map(str.strip, record))
            yield start, list(map(known.setdefault, cells, cells))  # equal cells share memory
            start = reader.line_num + 1

    return _filled(records())


def grid_rows(grid: Grid) -> tuple[list[Row], frozenset[tuple[int, int]]]:
    """A merged cell stands for those below it, and if it is a number, for those beside it."""
    rows, copies = grid.rows, set()
    width = max(map(len, rows), default=0)
    for cells in rows:
        cells += [""] * (width - len(cells))
    filled = [any(cells) for cells in rows]
    for top, left, bottom, right in grid.merged:
        text = rows[top][left] if top < len(rows) and left < width else ""
        is_number = NUMBER in text or text.lstrip("-").isdigit()
        for row in range(top, min(bottom, len(rows)) if text else top):
            for column in range(left, min(right, width) if is_number else left + 1):
                if filled[row] and (row, column) != (top, left):
                    rows[row][column] = text
                    copies.add((row + 1, column))
    return list(_filled(enumerate(rows, start=1))), frozenset(copies)


def _filled(records: Iterable[tuple[int, list[str]]]) -> Iterator[Row]:
    after_gap = False
    for line, cells in records:
        if any(cells):
            yield Row(line, cells, after_gap)
        after_gap = not any(cells)
