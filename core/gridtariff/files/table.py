"""The one reader of users' tables."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from gridtariff.files import workbook
from gridtariff.files.cells import convert
from gridtariff.files.numbers import decimal_mark
from gridtariff.files.sheet import HeaderSearch, Sheet, column_name, listed_sheet
from gridtariff.files.text import read_text
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, listing, nearest, suggest
from gridtariff.model.options import option
from gridtariff.model.table import ROWS_NAMED, Column, Origin

_LABELS = ("name", "company")  # no bill depends on them
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totale|sum|summe|soma|suma|gesamt):?", re.IGNORECASE)


@attrs.frozen
class TableFormat:
    """What a table file cannot always tell about itself."""

    decimal: Literal[".", ","] | None = option(
        None, help="The decimal mark. Needed only where `1,234` could be read either way."
    )
    encoding: str | None = option(
        None, help='The code page, such as "cp1251", of files that are not Unicode.'
    )
    day_first: bool | None = option(
        None, help="The order in a date. Needed only where `01/02/2030` could be read either way."
    )


@attrs.frozen
class TableData:
    """A table's columns by name. Use them only if `problems` is empty."""

    columns: dict[str, Any]
    origin: Origin
    problems: tuple[Problem, ...]
    """Cells and rows that could not be read."""
    warnings: tuple[str, ...]


@attrs.frozen
class TableLayout(TableFormat):
    """Where a table is in its file, and what it calls its columns."""

    sheet: str | None = option(None, help="In a workbook that has several.")
    columns: dict[str, str] = option(
        attrs.Factory(dict), help='The file\'s heading for a column, as in `{ from_bus = "De" }`.'
    )


def read_table(
    source: Path | Sequence[Mapping[str, Any]],
    columns: Mapping[str, Column],
    form: TableFormat | None = None,
    *,
    others: Column | None = None,
) -> TableData:
    """Read a CSV file or a workbook, however it was saved; or rows that a study lists itself.

    With `others`, every further column is read as that, under its heading as written.
    Raises `InputError` if the file or a required column is missing. Faulty cells are returned as
    problems, so that the caller can report them together with its own.
    """
    given = {} if form is None else attrs.asdict(form, recurse=False)
    layout = TableLayout(
        **{key: given[key] for key in attrs.fields_dict(TableLayout) if key in given}
    )
    sheet, warnings = _load(source, columns, layout, any_names=others is not None)
    names = _names(sheet, layout.columns)
    if others:
        names = [n if n in columns else h for n, h in zip(names, sheet.header, strict=True)]
        columns = dict.fromkeys(filter(None, names), others) | dict(columns)
    problems = [
        *_header_problems(sheet, names, columns, strict=not layout.columns),
        *_overlong_rows(sheet),
    ]
    if any(spec.required and name not in names for name, spec in columns.items()):
        raise InputError(*problems)
    warnings += _table_warnings(sheet, names, columns)

    cells = {
        name: [row[i] if i < len(row) else "" for row in sheet.rows]
        for i, name in enumerate(names)
        if name in columns
    }
    numeric = chain.from_iterable(cells[n] for n in cells if columns[n].kind == "number")
    mark = (layout.decimal if sheet.file else ".") or decimal_mark(numeric, sheet.delimiter)
    values = {}
    for name, texts in cells.items():
        values[name], faults = convert(texts, columns[name], mark, layout.day_first)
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


def _load(
    source: Path | Sequence[Mapping[str, Any]],
    columns: Mapping[str, Column],
    layout: TableLayout,
    *,
    any_names: bool,
) -> tuple[Sheet, list[str]]:
    if not isinstance(source, Path):
        return listed_sheet(source, [name for name, spec in columns.items() if spec.required]), []
    if unknown := [name for name in layout.columns if name not in columns]:
        raise InputError(
            *(
                Problem(f"columns has the unknown key '{name}'", suggest(name, columns))
                for name in unknown
            )
        )
    search = HeaderSearch(source, [*columns, *map(column_name, layout.columns.values())], any_names)
    if source.suffix.lower() in workbook.SUFFIXES:
        return search.in_rows(*workbook.read_sheet(source, layout.sheet)), []
    text, warnings = read_text(source, layout.encoding)
    return search.in_text(text, layout.decimal), warnings


def _names(sheet: Sheet, headings: Mapping[str, str]) -> list[str]:
    """Our name for each column of the sheet. One whose name is mapped elsewhere loses it."""
    own = [column_name(heading) for heading in sheet.header]
    names, problems = [f"{name} (replaced)" if name in headings else name for name in own], []
    for name, heading in headings.items():
        exact = [i for i, each in enumerate(sheet.header) if each == heading]
        found = exact or [i for i, each in enumerate(own) if each == column_name(heading)]
        if len(found) == 1 and names[found[0]] not in headings:
            names[found[0]] = name
        else:
            cause = f"{name} is mapped to '{heading}', which is not one column of its own here"
            place = f"{sheet.row_label} {sheet.header_line}"
            problems.append(
                Problem(cause, suggest(heading, sheet.header), file=sheet.file, place=place)
            )
    if problems:
        raise InputError(*problems)
    return names


def _header_problems(
    sheet: Sheet, names: list[str], columns: Mapping[str, Column], *, strict: bool
) -> Iterator[Problem]:
    where = {"file": sheet.file, "place": f"{sheet.row_label} {sheet.header_line}"}
    absent = [name for name in columns if name not in names]
    # A near miss of an optional column would silently leave its default in force.
    risky = [name for name in absent if name not in _LABELS]
    meant = {n: nearest(n, risky, cutoff=0.8) for n in names if strict and n and n not in columns}
    for name, guess in meant.items():
        if guess:
            fix = f"did you mean '{guess}'? If not, give it a name that is less alike"
            yield Problem(f"the column '{name}' is unknown", fix, **where)
    for name in absent:
        if columns[name].required and name not in meant.values():
            fix = f"add it, or rename or map one of: {listing(sheet.header, most=20)}"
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
