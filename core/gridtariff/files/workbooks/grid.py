"""A sheet of any kind of workbook, as rows of text."""

from __future__ import annotations

import datetime
import re
from pathlib import Path
from typing import TypeAlias

import attrs

from gridtariff.files.units import readings
from gridtariff.model.errors import InputError, Problem

# A cell that holds a number is its digits, this mark, and any unit that its format shows.
NUMBER = "\0"
AS_STORED = "="  # in place of a unit: the format only shows the number larger or smaller
UNKNOWN = "\1"  # an error, or a formula that was never calculated
MOST_CELLS = 50_000_000
Range: TypeAlias = tuple[int, int, int, int]
"""The first row and column of merged cells, and the row and column after their last."""

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]|[_*].|([£€$₹¥])')


@attrs.frozen
class Grid:
    rows: list[list[str]]
    merged: list[Range]


@attrs.frozen
class Display:
    """What a number's format says of its size."""

    unit: str = ""
    divisor: float = 1.0
    """The number is shown divided by this: 1000 for thousands, 0.01 for a percentage."""

    @classmethod
    def of(cls, code: str) -> Display:
        """From one of Excel's format codes, such as `£#,##0.0,,"m"`."""
        positive = code.split(";")[0]
        literal = "".join("".join(parts) for parts in _LITERAL.findall(positive)).strip(" ()")
        bare = _LITERAL.sub("", positive)
        commas = re.search(r"[0#?](,+)(?![,0#?])", bare)
        divisor = 0.01 if "%" in bare else 1000.0 ** len(commas[1] if commas else "")
        return cls(literal if readings(literal) else "", divisor)

    def text(self, value: float) -> str:
        if self.divisor == 1:
            return cell_text(value).removesuffix(NUMBER) + NUMBER + self.unit
        if any(each.measure not in ("", "money") for each in readings(self.unit)):
            return f"{value / self.divisor!r}{NUMBER}{self.unit}"  # kW that are shown as MW
        return cell_text(value).removesuffix(NUMBER) + NUMBER + AS_STORED


PLAIN = Display()


def cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell) + NUMBER
    if isinstance(cell, datetime.datetime):  # a sum of fractions of a day falls short of the hour
        return (cell + datetime.timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(cell, datetime.timedelta):
        return "{:02}:{:02}:00".format(*divmod(round(cell.total_seconds() / 60), 60))
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell).replace(NUMBER, "").strip()


def check_span(path: Path, sheet: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        cause = f"its cells span more than the limit of {MOST_CELLS:,}"
        fix = "clear the stray cells far below or beside the table"
        raise InputError(Problem(cause, fix, file=str(path), place=f"sheet '{sheet}'"))
