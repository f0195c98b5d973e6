"""The one reader of users' tables."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from gridtariff.files.numbers import Mark, decimal_mark, parse_number
from gridtariff.files.sheet import Sheet, column_name, listed_sheet, split_sheet
from gridtariff.files.text import read_text
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, listing, nearest
from gridtariff.model.options import option
from gridtariff.model.table import ROWS_NAMED, Column, Origin

_FLAGS = dict.fromkeys(("", "1", "true", "yes", "y", "on"), True) | dict.fromkeys(
    ("0", "false", "no", "n", "off"), False
)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale|sum|summe|soma|suma|gesamt):?", re.IGNORECASE)
_WHOLE = re.compile(r"(-?\d+)[.,]00?")  # a spreadsheet's 1.0 for the bus 1; 1.000 may be 1000


@attrs.frozen
class TableFormat:
    """What a table file cannot always tell about itself."""

    decimal: Literal[".", ","] | None = option(
        None, help="The decimal mark. Needed only where `1,234` could be read either way."
    )
    encoding: str | None = option(
        None, help='The code page, such as "cp1251", of files that are not Unicode.'
    )


@attrs.frozen
class TableData:
    """A table's columns by name. Use them only if `problems` is empty."""

    columns: dict[str, Any]
    origin: Origin
    problems: tuple[Problem, ...]
    """Cells and rows that could not be read."""
    warnings: tuple[str, ...]


def read_table(
    source: Path | Sequence[Mapping[str, Any]],
    columns: Mapping[str, Column],
    form: TableFormat | None = None,
    *,
    others: Column | None = None,
) -> TableData:
    """Read a CSV file, however a spreadsheet saved it; or rows that a study lists itself.

    With `others`, every further column is read as that, under its heading as written.
    Raises `InputError` if the file or a required column is missing. Faulty cells are returned as
    problems, so that the caller can report them together with its own.
    """
    form = form or TableFormat()
    if isinstance(source, Path):
        text, warnings = read_text(source, form.encoding)
        sheet = split_sheet(
            source, text, columns, any_header=others is not None, decimal=form.decimal
        )
    else:
        required = [name for name, spec in columns.items() if spec.required]
        sheet, warnings, form = listed_sheet(source, required), [], TableFormat(decimal=".")
    names = [column_name(heading) for heading in sheet.header]
    if others:
        names = [n if n in columns else h for n, h in zip(names, sheet.header, strict=True)]
        columns = dict.fromkeys(filter(None, names), others) | dict(columns)
    problems = [*_header_problems(sheet, names, columns), *_overlong_rows(sheet)]
    if any(spec.required and name not in names for name, spec in columns.items()):
        raise InputError(*problems)
    warnings += _table_warnings(sheet, names, columns)

    cells = {
        name: [row[i] if i < len(row) else "" for row in sheet.rows]
        for i, name in enumerate(names)
        if name in columns
    }
    numeric = chain.from_iterable(cells[n] for n in cells if columns[n].kind == "number")
    mark = form.decimal or decimal_mark(numeric, sheet.delimiter)
    values = {}
    for name, texts in cells.items():
        values[name], faults = _convert(texts, columns[name], mark)
        faulty = [(line, t) for line, t in zip(sheet.lines, texts, strict=True) if t in faults]
        problems += [
            attrs.evolve(
                faults[cell], file=sheet.file, place=f"{sheet.row_label} {line}, column {name}"
            )
            for line, cell in faulty[:ROWS_NAMED]
        ]
        if more := [line for line, _ in faulty[ROWS_NAMED:]]:
            cause = f"the cells of lines {listing(more)} cannot be read either"
            problems.append(Problem(cause, "as above", file=sheet.file, place=f"column {name}"))
    problems += _total_rows(sheet, [v for n, v in values.items() if columns[n].kind == "number"])
    origin = Origin(sheet.file, np.array(sheet.lines, dtype=np.intp), sheet.row_label)
    return TableData(values, origin, tuple(problems), tuple(warnings))


def _convert(cells: list[str], spec: Column, mark: Mark | None) -> tuple[Any, dict[str, Problem]]:
    """A column's values, and what is wrong with each cell that has none."""
    meaning = {cell: _interpret(cell, spec, mark) for cell in set(cells)}
    faults = {cell: value for cell, value in meaning.items() if isinstance(value, Problem)}
    meaning |= dict.fromkeys(faults, 1)  # a stand-in that sets off no further check
    dtype = {"number": float, "flag": bool}.get(spec.kind, object)
    return np.array([meaning[cell] for cell in cells], dtype=dtype), faults


def _interpret(cell: str, spec: Column, mark: Mark | None) -> float | str | Problem:
    if spec.kind == "number":
        return _number(cell, mark)
    if spec.kind == "text":
        return cell
    if whole := _WHOLE.fullmatch(cell):
        cell = whole[1]
    if spec.kind == "id":
        return cell
    if cell.lower() not in _FLAGS:
        return Problem(f"'{cell}' is neither true nor false", "write true or false, or 1 or 0")
    return _FLAGS[cell.lower()]


def _number(cell: str, mark: Mark | None) -> float | Problem:
    if not cell:
        return math.nan
    marks: tuple[Mark, ...] = (mark,) if mark else (".", ",")
    readings = {parse_number(cell, each) for each in marks}
    values = sorted(value for value in readings if value is not None)
    if not values:
        example = f"1234{mark or '.'}5"
        return Problem(f"'{cell}' is not a number", f"write a number such as {example}")
    if len(values) > 1:
        return Problem(
            f"'{cell}' could mean {values[0]:g} or {values[1]:g}",
            'set decimal = "." or decimal = "," beside the key that names this file',
        )
    return values[0]


def _header_problems(
    sheet: Sheet, names: list[str], columns: Mapping[str, Column]
) -> Iterator[Problem]:
    where = {"file": sheet.file, "place": f"{sheet.row_label} {sheet.header_line}"}
    absent = [name for name in columns if name not in names]
    # A near miss of an optional column would silently leave its default in force.
    meant = {n: nearest(n, absent, cutoff=0.8) for n in names if n and n not in columns}
    for name, guess in meant.items():
        if guess:
            fix = f"did you mean '{guess}'? If not, give it a name that is less alike"
            yield Problem(f"the column '{name}' is unknown", fix, **where)
    for name in absent:
        if columns[name].required and name not in meant.values():
            fix = f"add it, or rename one of: {listing(sheet.header, most=20)}"
            yield Problem(f"the column '{name}' is missing", fix, **where)
    for name, count in Counter(names).items():
        if count > 1 and name in columns:
            yield Problem(f"the column '{name}' is there twice", "remove one", **where)


def _overlong_rows(sheet: Sheet) -> Iterator[Problem]:
    width = len(sheet.header)
    rows = list(zip(sheet.lines, sheet.rows, strict=True))
    if lines := [line for line, row in rows if any(row[width:])]:
        yield Problem(
            f"there are more cells than the header's {width} columns",
            "remove the extra cells, or put quotes round a cell that holds the delimiter",
            file=sheet.file,
            place=f"{sheet.row_label} {listing(lines)}",
        )
    # An unclosed quote makes one cell of all the rows after it.
    delimiters = max(width - 1, 1)
    for line, row in rows:
        if any("\n" in cell and cell.count(sheet.delimiter) >= delimiters for cell in row):
            cause = "a quoted cell runs on over other rows"
            yield Problem(
                cause, "close the quote", file=sheet.file, place=f"{sheet.row_label} {line}"
            )


def _total_rows(sheet: Sheet, numbers: list[FloatArray]) -> Iterator[Problem]:
    """A spreadsheet's row of sums can pass for equipment, and would count everything twice."""
    for row, cells in enumerate(sheet.rows):
        if _TOTAL.fullmatch(next(filter(None, cells))) and any(
            np.isclose(values[row], np.nansum(values[:row]), rtol=1e-3) for values in numbers
        ):
            place = f"{sheet.row_label} {sheet.lines[row]}"
            yield Problem("this is a row of totals", "remove it", file=sheet.file, place=place)


def _table_warnings(sheet: Sheet, names: list[str], columns: Mapping[str, Column]) -> Iterator[str]:
    unused = [
        sheet.header[i] or f"(unnamed column {i + 1})"
        for i, name in enumerate(names)
        if name not in columns and any(i < len(row) and row[i] for row in sheet.rows)
    ]
    if unused:
        yield (
            f"{Path(sheet.file).name or 'a list of rows'}: these columns are not used:"
            f" {listing(unused)}"
        )
    if short := [
        n for n, row in zip(sheet.lines, sheet.rows, strict=True) if len(row) < len(names)
    ]:
        yield (
            f"{Path(sheet.file).name or 'a list of rows'}: the last cells of line"
            f" {listing(short)} are missing and taken as empty"
        )
