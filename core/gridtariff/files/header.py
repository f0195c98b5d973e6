"""Finding a table's header, which may take two rows, and its row of units."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise, zip_longest
from pathlib import Path

import attrs

from gridtariff.files.headings import Known, column_name
from gridtariff.files.mentions import unit_alone
from gridtariff.files.numbers import is_number, stands_for_empty
from gridtariff.files.sheet import NO_DELIMITER, Remark, Row, Sheet, grid_rows, text_rows
from gridtariff.files.workbooks.grid import NUMBER, Grid
from gridtariff.model.errors import InputError, Problem, listing

DELIMITERS = ",;\t|"
TITLE_ROWS = 30  # how far down the header may be


@attrs.frozen
class Header:
    headings: list[str]
    line: int
    """Its first."""
    last_line: int
    delimiter: str


@attrs.frozen
class HeaderSearch:
    """The header is the row, or the pair of rows, that names most of the known columns.

    If other columns are read too, it need name none: it is then the first row that is as wide as
    the table.
    """

    path: Path
    known: Known

    def in_text(self, text: str, decimal: str | None) -> Sheet:
        try:
            top = "\n".join(text.split("\n", 10 * TITLE_ROWS)[: 10 * TITLE_ROWS])
            heads = {d: _head(text_rows(top, d)) for d in DELIMITERS}
            wide = (d for d in "\t;|" if _width(heads[d]) > 1)
            header = self._find(heads, next(wide, ";" if decimal == "," else ","))
            return self._sheet(list(text_rows(text, header.delimiter)), header, "line")
        except csv.Error as error:
            cause = f"the file is not a table ({error})"
            raise InputError(Problem(cause, "save it again as CSV", file=str(self.path))) from None

    def in_grid(self, name: str, grid: Grid) -> Sheet:
        rows, merged = grid_rows(grid)
        header = self._find({NO_DELIMITER: _head(iter(rows))}, NO_DELIMITER)
        sheet = self._sheet(rows, header, f"sheet '{name}', row")
        remarks = (Remark(name, f"the name of sheet '{name}'"), *sheet.remarks)
        return attrs.evolve(sheet, merged=merged, remarks=remarks)

    def _find(self, heads: dict[str, list[Row]], likely: str) -> Header:
        def merit(header: Header) -> tuple[int, ...]:
            matches = len(set(map(self.known.recognised, header.headings)) - {""})
            named = any(h in self.known.names and not _is_value(h) for h in header.headings)
            is_one_row = header.line == header.last_line
            return matches, named, is_one_row, -header.line, len(header.headings)

        best: Header | None = None
        for delimiter, rows in heads.items():
            if best and max((len(row.cells) for row in rows), default=0) < merit(best)[0]:
                continue  # no row has cells enough to match more columns
            candidates = [*([best] if best else []), *self._candidates(rows, delimiter)]
            best = max(candidates, key=merit, default=None)
        if best and any(merit(best)[:2]):
            return best
        if self.known.others and heads[likely]:
            row = self._first_full_row(heads[likely], likely)
            return Header(_texts(row), row.line, row.line, likely)
        fix = (
            f"start it with a row of column names from: {listing(self.known.columns, most=20)};"
            " or map yours with the key columns"
        )
        raise InputError(Problem("the table has no header row", fix, file=str(self.path)))

    def _candidates(self, rows: list[Row], delimiter: str) -> Iterator[Header]:
        yield from (Header(_texts(row), row.line, row.line, delimiter) for row in rows)
        for upper, lower in pairwise(rows if not self.known.others else ()):
            if not lower.after_gap and not any(map(_is_value, lower.cells)):
                pairs = zip_longest(_spread(upper, lower), _texts(lower), fillvalue="")
                headings = [self._joined(*pair) for pair in pairs]
                yield Header(headings, upper.line, lower.line, delimiter)

    def _joined(self, upper: str, lower: str) -> str:
        """`Annual` over `cost`, `Bus` over `From`, or `Rating` over `kW`."""
        if upper == lower or not (upper and lower):
            return upper or lower
        if unit_alone(lower):
            return f"{upper} ({lower.strip('()[]')})"
        spellings = (f"{upper} {lower}", f"{lower} {upper}", lower, upper)
        return next(filter(self.known.recognised, spellings), spellings[0])

    def _first_full_row(self, rows: list[Row], delimiter: str) -> Row:
        """The heading of a first column of times may be empty."""
        width = _width(rows)
        full = [r for r in rows if sum(map(bool, r.cells)) + _lacks_corner(r, width) >= width]
        row = full[0]
        if len(full) > 1 and not any(map(_is_value, full[1].cells)):
            row = full[all(unit_alone(cell) for cell in row.cells if cell)]
        # Whole numbers may name zones or buses, but not where they could be one value.
        one_value = width == 1 or (width == 2 and delimiter == "," and row.line > rows[0].line)
        joined = "".join(row.cells)
        if re.fullmatch(r"[\d.,+\0-]+", joined) and (one_value or not joined.isdigit()):
            cause = "the table has no header row, or decimal commas hide it"
            fix = (
                'start it with a row of column names, add a column named hour, or set decimal = ","'
            )
            raise InputError(Problem(cause, fix, file=str(self.path), place=f"line {row.line}"))
        return row

    def _sheet(self, rows: list[Row], header: Header, label: str) -> Sheet:
        above = [row for row in rows if row.line < header.line]
        body = [row for row in rows if row.line > header.last_line and not row.is_comment]
        remarks = [
            Remark(row.cells[0], f"{label} {row.line}", is_title=False)
            for row in rows
            if row.line > header.line and row.is_comment
        ]
        headings, units = header.headings, [""] * len(header.headings)
        if self.known.others and body and self._names_below(headings, body[0]):
            above.append(Row(header.line, headings))
            headings = [b or a for a, b in zip_longest(headings, _texts(body.pop(0)), fillvalue="")]
            units = [""] * len(headings)
        elif self.known.others and above and self._names_above(above[-1], headings):
            units = [unit_alone(heading) if self._is_other(heading) else "" for heading in headings]
            names = zip_longest(_texts(above.pop()), headings, units, fillvalue="")
            headings = [upper if unit else lower for upper, lower, unit in names][: len(units)]
        elif header.last_line > header.line:
            above += [self._group_headings(rows, header)]
        if body and self._is_row_of_units(headings, body[0]):
            below = body.pop(0)
            units = [unit_alone(below.cell(n)) for n in range(len(headings))]
            place = (
                f"{label} {below.line}"  # one may be merged over a column that seems to have none
            )
            remarks += [Remark(u, place, False, range(n, n + 1)) for n, u in enumerate(units) if u]
        width = max(n + 1 for n, heading in enumerate(headings) if heading)
        return Sheet(
            header=headings[:width],
            units=units[:width],
            header_line=header.line,
            rows=body,
            remarks=(*(each for row in above for each in _titles(row, label, width)), *remarks),
            delimiter=header.delimiter,
            file=str(self.path),
            row_label=label,
        )

    def _group_headings(self, rows: list[Row], header: Header) -> Row:
        """The cells of the upper row that became part of no heading."""
        upper = next(row for row in rows if row.line == header.line)
        unused = ["" if any(c in h for h in header.headings) else c for c in _texts(upper)]
        return Row(upper.line, unused)

    def _is_other(self, heading: str) -> bool:
        return not self.known.recognised(heading) and heading not in self.known.names

    def _names_below(self, headings: list[str], row: Row) -> bool:
        """Whether `Load` stands over `North` and `South`, while `hour` has nothing under it."""
        pairs = list(zip_longest(headings, _texts(row), fillvalue=""))
        labels = [lower in ("", upper) for upper, lower in pairs if self.known.recognised(upper)]
        others = [pair for pair in pairs if any(pair) and not self.known.recognised(pair[0])]
        lower_names = [lower for _, lower in others]
        if not (labels and all(labels) and others and all(lower_names)):
            return False
        if all(name in self.known.names for name in lower_names):
            return not all(upper in self.known.names for upper, _ in others)
        return not any(_is_value(n) or unit_alone(n) or stands_for_empty(n) for n in lower_names)

    def _names_above(self, row: Row, headings: list[str]) -> bool:
        """Whether the headings of the values are only units, and their names are over them."""
        others = [n for n, heading in enumerate(headings) if heading and self._is_other(heading)]
        return bool(others) and all(unit_alone(headings[n]) and row.cell(n) for n in others)

    def _is_row_of_units(self, headings: list[str], row: Row) -> bool:
        units, labels = [], []
        for heading, cell in zip(headings, row.cells, strict=False):
            name = self.known.recognised(heading) or self.known.column(f"{heading} ({cell})")
            spec = self.known.columns.get(name, self.known.others if heading else None)
            filled = cell not in ("", heading) and not stands_for_empty(cell.strip("()[]"))
            if spec and spec.kind != "number":
                labels.append(filled)
            elif spec and filled:
                units.append(cell)
        if not units:
            return (
                bool(labels)
                and not any(labels)
                and all(stands_for_empty(c) for c in row.cells if c)
            )
        # 000 is also a number, and £1,000 an amount.
        unlabelled = bool(labels) and not any(labels)
        return all(unit_alone(cell) and (unlabelled or not _is_value(cell)) for cell in units)


def _head(rows: Iterator[Row]) -> list[Row]:
    return list(islice((row for row in rows if not row.is_comment), TITLE_ROWS))


def _texts(row: Row) -> list[str]:
    return [cell.partition(NUMBER)[0] for cell in row.cells]


def _is_value(cell: str) -> bool:
    return NUMBER in cell or is_number(cell)


def _width(rows: list[Row]) -> int:
    """That of the last row with a number, since notes may follow it."""
    with_values = [row for row in rows if any(map(_is_value, row.cells))] or rows
    return sum(map(bool, with_values[-1].cells)) if rows else 0


def _lacks_corner(row: Row, width: int) -> bool:
    named = row.cells[1:width]
    return not row.cells[0] and len(named) == width - 1 > 0 and all(named)


def _spread(upper: Row, lower: Row) -> list[str]:
    """A heading goes on over the empty cells to its right, as far as there are headings below."""
    spread, left = [], ""
    for above, below in zip_longest(_texts(upper), lower.cells, fillvalue=""):
        left = above or (left if below else "")
        spread.append(left)
    return spread


def _titles(row: Row, label: str, width: int) -> Iterator[Remark]:
    """A unit stands over one column, and words over all up to the next cell."""
    cells = _texts(row)
    filled = [n for n, cell in enumerate(cells) if cell]
    if len(filled) == 2 and column_name(cells[filled[0]]) in ("unit", "units"):
        yield Remark(f"Units: {cells[filled[1]]}", f"{label} {row.line}")
        return
    for start, end in pairwise([*filled, width]):
        over = range(start, start + 1 if unit_alone(cells[start]) else end)
        is_for_all = filled[0] == 0 and (len(filled) == 1 or start == 0)
        yield Remark(cells[start], f"{label} {row.line}", over=range(0) if is_for_all else over)
