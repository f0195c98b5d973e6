"""Finding the header and the rows of a table."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from gridtariff.files.workbook import NUMBER
from gridtariff.model.errors import InputError, Problem, listing

DELIMITERS = ",;\t|"
NO_DELIMITER = "\0\0"
TITLE_ROWS = 30  # how far down the header may be
Records: TypeAlias = list[tuple[int, list[str]]]


@attrs.frozen
class Sheet:
    """A table as cells of text, before any is interpreted."""

    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = NO_DELIMITER
    file: str = ""
    row_label: str = "line"


def column_name(heading: str) -> str:
    """`P max (MW)` is the column `p_max_mw`."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


@attrs.frozen
class HeaderSearch:
    """The header is the row that names most of the `known` columns.

    With `any_names` it need name none, and is then the first row that is as wide as the last.
    """

    path: Path
    known: Collection[str]
    any_names: bool

    def in_text(self, text: str, decimal: str | None) -> Sheet:
        try:
            top = "\n".join(text.split("\n", 10 * TITLE_ROWS)[: 10 * TITLE_ROWS])
            heads = {d: list(islice(_filled(_csv_rows(top, d)), TITLE_ROWS)) for d in DELIMITERS}
            wide = (d for d in "\t;|" if heads[d] and len(heads[d][-1][1]) > 1)
            line, delimiter = self._find(heads, next(wide, ";" if decimal == "," else ","))
            return self._sheet(_filled(_csv_rows(text, delimiter)), line, delimiter, "line")
        except csv.Error as error:
            cause = f"the file is not a table ({error})"
            raise InputError(Problem(cause, "save it again as CSV", file=str(self.path))) from None

    def in_rows(self, name: str, rows: list[list[str]]) -> Sheet:
        records = list(_filled(enumerate(rows, start=1)))
        line, _ = self._find({NO_DELIMITER: records[:TITLE_ROWS]}, NO_DELIMITER)
        return self._sheet(records, line, NO_DELIMITER, f"sheet '{name}', row")

    def _sheet(
        self, records: Iterable[tuple[int, list[str]]], line: int, delimiter: str, label: str
    ) -> Sheet:
        (_, header), *body = (record for record in records if record[0] >= line)
        while not header[-1]:
            header.pop()
        header = [heading.removesuffix(NUMBER) for heading in header]
        return Sheet(
            header,
            line,
            [r for _, r in body],
            [n for n, _ in body],
            delimiter,
            str(self.path),
            label,
        )

    def _find(self, heads: dict[str, Records], likely: str) -> tuple[int, str]:
        candidates = [
            (
                len({column_name(cell) for cell in cells} & set(self.known)),
                -line,
                len(cells),
                delimiter,
            )
            for delimiter, records in heads.items()
            for line, cells in records
        ]
        matches, minus_line, _, delimiter = max(candidates, default=(0, 0, 0, ""))
        if matches:
            return -minus_line, delimiter
        if self.any_names and heads[likely]:
            return self._first_full_row(heads[likely], likely), likely
        fix = (
            f"start it with a row of column names from: {listing(self.known, most=20)};"
            " or map yours with the key columns"
        )
        raise InputError(Problem("the table has no header row", fix, file=str(self.path)))

    def _first_full_row(self, records: Records, delimiter: str) -> int:
        width = sum(map(bool, records[-1][1]))
        line, cells = next(record for record in records if sum(map(bool, record[1])) >= width)
        # Whole numbers may name zones or buses, but not where they could be one value.
        one_value = width == 1 or (width == 2 and delimiter == "," and line > records[0][0])
        joined = "".join(cells)
        if re.fullmatch(r"[\d.,+\0-]+", joined) and (one_value or not joined.isdigit()):
            cause = "the table has no header row, or decimal commas hide it"
            fix = (
                'start it with a row of column names, add a column named hour, or set decimal = ","'
            )
            raise InputError(Problem(cause, fix, file=str(self.path), place=f"line {line}"))
        return line


def listed_sheet(rows: Sequence[Mapping[str, Any]], required: Sequence[str]) -> Sheet:
    header = list(dict.fromkeys(name for row in rows for name in row)) or list(required)
    cells = [["" if row.get(name) is None else str(row[name]) for name in header] for row in rows]
    return Sheet(header, 1, cells, list(range(1, len(rows) + 1)), row_label="row")


def _csv_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader, start = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 1
    for record in reader:
        yield start, [cell.strip() for cell in record]
        start = reader.line_num + 1


def _filled(records: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str]]]:
    """Without empty rows and comments."""
    for line, cells in records:
        if any(cells[1:]) or (cells and cells[0] and not cells[0].startswith("#")):
            yield line, cells
