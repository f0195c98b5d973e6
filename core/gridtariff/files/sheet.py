"""Finding the header and the rows in a delimited text file."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import attrs

from gridtariff.model.errors import InputError, Problem, listing

DELIMITERS = ",;\t|"
TITLE_ROWS = 30  # how far down the header may be


@attrs.frozen
class Sheet:
    """A table as cells of text, before any is interpreted."""

    header: list[str]
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    file: str = ""
    row_label: str = "line"


def listed_sheet(rows: Sequence[Mapping[str, Any]], required: Sequence[str]) -> Sheet:
    header = list(dict.fromkeys(name for row in rows for name in row)) or list(required)
    cells = [["" if row.get(name) is None else str(row[name]) for name in header] for row in rows]
    return Sheet(header, 1, cells, list(range(1, len(rows) + 1)), "\0", row_label="row")


def column_name(heading: str) -> str:
    """`P max (MW)` is the column `p_max_mw`."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start = 1
    for record in reader:
        cells = [cell.strip() for cell in record]
        is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
        if any(cells) and not is_comment:
            yield start, cells
        start = reader.line_num + 1


def split_sheet(
    path: Path, text: str, known: Collection[str], *, any_header: bool, decimal: str | None
) -> Sheet:
    """The header is the row, under any usual delimiter, that names most of the known columns.

    With `any_header` it need name none, and is then the first row that is as wide as the last.
    """
    try:
        top = "\n".join(text.split("\n", 10 * TITLE_ROWS)[: 10 * TITLE_ROWS])
        heads = {d: list(islice(_records(top, d), TITLE_ROWS)) for d in DELIMITERS}
        candidates = [
            (len({column_name(cell) for cell in cells} & set(known)), -line, len(cells), delimiter)
            for delimiter, records in heads.items()
            for line, cells in records
        ]
        matches, minus_line, _, delimiter = max(candidates, default=(0, 0, 0, ""))
        if any_header and candidates and not matches:
            minus_line, delimiter = _first_full_row(path, heads, decimal)
        elif not matches:
            fix = f"start it with a row of column names from: {listing(known, most=20)}"
            raise InputError(Problem("the table has no header row", fix, file=str(path)))
        (line, header), *body = (r for r in _records(text, delimiter) if r[0] >= -minus_line)
    except csv.Error as error:
        cause = f"the file is not a table ({error})"
        raise InputError(Problem(cause, "save it again as CSV", file=str(path))) from None
    while not header[-1]:
        header.pop()
    return Sheet(
        header, line, [cells for _, cells in body], [n for n, _ in body], delimiter, str(path)
    )


def _first_full_row(
    path: Path, heads: dict[str, list[tuple[int, list[str]]]], decimal: str | None
) -> tuple[int, str]:
    """Minus the line of the header, and the delimiter."""
    delimiter = next(
        (d for d in "\t;|" if len(heads[d][-1][1]) > 1), ";" if decimal == "," else ","
    )
    records = heads[delimiter]
    width = sum(map(bool, records[-1][1]))
    line, cells = next(record for record in records if sum(map(bool, record[1])) >= width)
    # Whole numbers may name zones or buses, but not where they could be one value.
    one_value = len(cells) == 1 or (len(cells) == 2 and delimiter == "," and line > records[0][0])
    if re.fullmatch(r"[\d.,+-]+", "".join(cells)) and (one_value or not "".join(cells).isdigit()):
        cause = "the table has no header row, or decimal commas hide it"
        fix = 'start it with a row of column names, add a column named hour, or set decimal = ","'
        raise InputError(Problem(cause, fix, file=str(path), place=f"line {line}"))
    return -line, delimiter
