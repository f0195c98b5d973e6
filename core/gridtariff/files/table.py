"""The one reader of users' tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, compress
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from gridtariff.files import workbooks
from gridtariff.files.cells import Numbers, read_labels, read_numbers
from gridtariff.files.frames import FrameFiles
from gridtariff.files.header import HeaderSearch
from gridtariff.files.headings import Known, column_name, header_problems, name_columns
from gridtariff.files.mentions import Force, mentions
from gridtariff.files.notes import without_notes
from gridtariff.files.numbers import currency_of, decimal_mark
from gridtariff.files.scaling import Scaling
from gridtariff.files.sheet import Remark, Row, Sheet, listed_sheet
from gridtariff.files.targets import Target
from gridtariff.files.text import read_text
from gridtariff.files.totals import Totals
from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import SPREADSHEET_DATE, InputError, Problem, listing, suggest
from gridtariff.model.options import option
from gridtariff.model.table import ROWS_NAMED, Column, Origin

_MAY_BE_DATES = ("scenario", "period")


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
    scale: float | dict[str, float] | None = option(
        None,
        help="Factors by column, as in `{ annual_cost = 1e6 }`, in place of the units that the file"
        " gives. One number is for all its money, or all of a profile's values.",
        above=0,
    )
    totals: tuple[str, ...] | None = option(
        None, help="The labels of all its rows of totals. Needed only where those are in doubt."
    )


@attrs.frozen
class TableLayout(TableFormat):
    """Where a table is in its file, and what it calls its columns."""

    sheet: str | None = option(None, help="In a workbook that has several.")
    columns: dict[str, str] = option(
        attrs.Factory(dict), help='The file\'s heading for a column, as in `{ from_bus = "De" }`.'
    )


@attrs.frozen
class TableData:
    """A table's columns by name. Use them only if `problems` is empty."""

    columns: dict[str, Any]
    origin: Origin
    problems: tuple[Problem, ...]
    """Cells and rows that could not be read."""
    warnings: tuple[str, ...]
    measures: Mapping[str, str] = attrs.field(factory=dict)
    """What each column of numbers turned out to measure, such as "power" or "energy"."""
    totals_are_listed: bool = False


def read_table(
    source: Path | Sequence[Mapping[str, Any]],
    columns: Mapping[str, Column],
    form: TableFormat | None = None,
    *,
    others: Column | None = None,
) -> TableData:
    """Read a CSV file or a workbook, however it was saved; a DataFrame; or a study's own rows.

    With `others`, every further column is read as that, under its heading as written.
    Raises `InputError` if the file or a required column is missing. Faulty cells are returned as
    problems, so that the caller can report them together with its own.
    """
    layout, files = _layout(form), FrameFiles()
    if is_frame(source):
        source, layout = (
            files.file(source, "table"),
            attrs.evolve(layout, decimal=".", encoding=None),
        )
    known = Known(columns, layout.columns if isinstance(source, Path) else {}, others)
    sheet, warnings = open_sheet(source, known, layout)
    return interpret(sheet, known, layout, warnings)


def _layout(form: TableFormat | None) -> TableLayout:
    """A plugin's own option that is called `scale` or `totals` is not ours."""
    given = {} if form is None else attrs.fields_dict(type(form))
    keys = [
        key
        for key, ours in attrs.fields_dict(TableLayout).items()
        if key in given and (key not in ("scale", "totals") or given[key].metadata == ours.metadata)
    ]
    return TableLayout(**{key: getattr(form, key) for key in keys})


def open_sheet(
    source: Path | Sequence[Mapping[str, Any]], known: Known, layout: TableLayout
) -> tuple[Sheet, list[str]]:
    columns = known.columns
    if not isinstance(source, Path):
        return listed_sheet(source, [name for name, spec in columns.items() if spec.required]), []
    if unknown := [name for name in known.mapped if name not in columns]:
        cause = "columns has the unknown key '{}'"
        raise InputError(*(Problem(cause.format(n), suggest(n, columns)) for n in unknown))
    search = HeaderSearch(source, known)
    if source.suffix.lower() in workbooks.SUFFIXES:
        return search.in_grid(*workbooks.read_sheet(source, layout.sheet)), []
    text, warnings = read_text(source, layout.encoding)
    return search.in_text(text, layout.decimal), warnings


def interpret(sheet: Sheet, known: Known, layout: TableLayout, warnings: list[str]) -> TableData:
    where = sheet.problem("", "", sheet.header_line)
    names = name_columns(sheet.header, sheet.units, known, where)
    specs = {
        n: s
        for n, name in enumerate(names)
        if name and (s := known.columns.get(name, known.others))
    }
    problems = list(header_problems(sheet.header, names, known, where))
    if any(spec.required and name not in names for name, spec in known.columns.items()):
        raise InputError(*problems, *_overlong_rows(sheet))

    sheet, numbers, listed = _data_rows(sheet, specs, known, layout, problems, warnings)
    problems += _overlong_rows(sheet)
    targets = [Target(names[n], n, specs[n], names[n] not in known.columns) for n in numbers]
    scaling = Scaling(sheet, known, targets, problems, warnings)
    sizes, values = scaling.sizes(layout.scale if sheet.file else None), {}
    for n, spec in specs.items():
        if n in numbers:
            target, faults = targets[list(numbers).index(n)], numbers[n].faults
            values[names[n]] = scaling.applied(target, sizes[target.name], numbers[n])
            problems += _merged_amounts(sheet, target)
        else:
            values[names[n]], faults = read_labels(sheet.column(n), spec, layout.day_first)
        problems += _cell_problems(sheet, n, names[n], faults, values[names[n]])
    problems += scaling.currency_problems()
    warnings += _table_warnings(sheet, specs, numbers)
    if not known.others:
        warnings += _dates_for_ids(sheet, specs, names)
    origin = Origin(
        sheet.file, np.array([r.line for r in sheet.rows], dtype=np.intp), sheet.row_label
    )
    measures = {name: size.measure for name, size in sizes.items()}
    return TableData(values, origin, tuple(problems), tuple(warnings), measures, listed)


def _data_rows(
    sheet: Sheet,
    specs: Mapping[int, Column],
    known: Known,
    layout: TableLayout,
    problems: list[Problem],
    warnings: list[str],
) -> tuple[Sheet, dict[int, Numbers], bool]:
    """Without notes and totals; its numbers by column; and whether the study lists its totals."""
    if sheet.file:
        sheet, said = without_notes(sheet, specs)
        warnings += said
    numeric = [n for n, spec in specs.items() if spec.kind == "number"]
    mark = layout.decimal if sheet.file else "."
    mark = mark or decimal_mark(chain.from_iterable(map(sheet.column, numeric)), sheet.delimiter)
    numbers = {n: read_numbers(sheet.column(n), mark) for n in numeric}
    if not sheet.file:
        return sheet, numbers, True
    totals = Totals(sheet, specs, numbers, known.others is not None, problems, warnings)
    kept = totals.data_rows(layout.totals)
    if not kept.all():
        numbers = {n: each._replace(values=each.values[kept]) for n, each in numbers.items()}
    remarks = (*sheet.remarks, *_units_among_rows(sheet, specs, list(compress(sheet.rows, ~kept))))
    return (
        attrs.evolve(sheet, rows=list(compress(sheet.rows, kept)), remarks=remarks),
        numbers,
        totals.is_settled,
    )


def _units_among_rows(
    sheet: Sheet, specs: Mapping[int, Column], totals: list[Row]
) -> Iterator[Remark]:
    """In a column of units, and in a label such as "Total (£m)"."""
    for n, heading in enumerate(sheet.header):
        if n not in specs and column_name(heading) in ("unit", "units", "currency"):
            for text in sorted(set(sheet.column(n))):
                if any(mention.force is Force.STATED for mention in mentions(text)):
                    yield Remark(f"{heading}: {text}", f"column {heading}")
    for row in totals[-1:]:
        label = next(filter(None, row.cells))
        if not label[-1].isdigit() and any(currency_of(each.text) for each in mentions(label)):
            yield Remark(label, f"{sheet.row_label} {row.line}", is_title=False)


def _cell_problems(
    sheet: Sheet, position: int, name: str, faults: Mapping[str, Problem], values: Any
) -> Iterator[Problem]:
    cells = sheet.column(position) if faults else []
    faulty = [row for row, cell in enumerate(cells) if cell in faults]
    if values.dtype == float:
        values[faulty] = 1  # a stand-in that sets off no further check
    for row in faulty[:ROWS_NAMED]:
        fault = faults[cells[row]]
        yield sheet.problem(fault.cause, fault.fix, sheet.rows[row].line, name)
    if more := [sheet.rows[row].line for row in faulty[ROWS_NAMED:]]:
        cause = f"the cells of lines {listing(more)} cannot be read either"
        yield Problem(cause, "as above", file=sheet.file, place=f"column {name}")


def _merged_amounts(sheet: Sheet, target: Target) -> Iterator[Problem]:
    is_amount = target.measure == "power" or target.is_amount_of_money
    rows = sheet.rows if sheet.merged and is_amount else []
    if lines := [row.line for row in rows if (row.line, target.position) in sheet.merged]:
        cause = "the cell is merged with another, so its amount could be for each or for both"
        yield sheet.problem(cause, "give each cell its own", listing(lines), target.name)


def _overlong_rows(sheet: Sheet) -> Iterator[Problem]:
    width = len(sheet.header)
    if lines := [row.line for row in sheet.rows if any(row.cells[width:])]:
        yield sheet.problem(
            f"there are more cells than the header's {width} columns",
            "remove the extra cells, or put quotes round a cell that holds the delimiter",
            listing(lines),
        )
    # An unclosed quote makes one cell of all the rows after it.
    delimiters = max(width - 1, 1)
    for row in sheet.rows:
        cells = row.cells if "\n" in "".join(row.cells) else ()
        if any("\n" in cell and cell.count(sheet.delimiter) >= delimiters for cell in cells):
            yield sheet.problem(
                "a quoted cell runs on over other rows", "close the quote", row.line
            )


def _table_warnings(
    sheet: Sheet, specs: Mapping[int, Column], numbers: Mapping[int, Numbers]
) -> Iterator[str]:
    unused = [
        heading or f"(unnamed column {n + 1})"
        for n, heading in enumerate(sheet.header)
        if n not in specs and any(sheet.column(n))
    ]
    if unused:
        yield f"{sheet.name}: these columns are not used: {listing(unused)}"
    if short := [row.line for row in sheet.rows if len(row.cells) < len(sheet.header)]:
        yield (
            f"{sheet.name}: the last cells of line {listing(short)} are missing and taken as empty"
        )
    dashed = {n: each.dashes & set(sheet.column(n)) for n, each in numbers.items() if each.dashes}
    if dashes := sorted(set(chain.from_iterable(dashed.values()))):
        yield (
            f"{sheet.name}: {listing(map(repr, dashes))} is taken as an empty cell in"
            f" {listing(sheet.header[n] for n in dashed if dashed[n])}"
        )


def _dates_for_ids(sheet: Sheet, specs: Mapping[int, Column], names: list[str]) -> Iterator[str]:
    for n, spec in specs.items():
        ids = set(sheet.column(n) if spec.kind == "id" and names[n] not in _MAY_BE_DATES else ())
        if dates := sorted(filter(SPREADSHEET_DATE.fullmatch, ids)):
            yield (
                f"{sheet.name}: the column {names[n]} holds dates, which a spreadsheet makes of"
                f" ids such as 1-2 unless the column is formatted as text: {listing(dates, 5)}"
            )
