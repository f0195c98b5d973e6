"""What the cells of a column mean."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gridtariff.files.dates import spell_dates
from gridtariff.files.numbers import BARE, Mark, as_amount, parse_number, stands_for_empty
from gridtariff.files.workbooks.grid import NUMBER, UNKNOWN
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import Problem
from gridtariff.model.table import FLAGS, Column

_WHOLE = re.compile(r"(-?\d+)[.,]00?")  # a spreadsheet's 1.0 for the bus 1; 1.000 may be 1000
_GUARD = re.compile(r"^'(?=\s*[=+\-@])")  # what keeps text from being a formula in our own files
_UNKNOWN = Problem(
    "the cell holds an error, or a formula that was never calculated",
    "calculate and mend it in a spreadsheet program, and save",
)


class Numbers(NamedTuple):
    """A column of numbers as they are written, before any unit is applied."""

    values: FloatArray
    faults: dict[str, Problem]
    """By the text of the cell, which is then NaN."""
    units: dict[str, str]
    """Likewise, the unit of each cell that has its own."""
    dashes: set[str]


def read_numbers(cells: list[str], mark: Mark | None) -> Numbers:
    if mark == "." and BARE.fullmatch("".join(cells)):  # as in a year of hourly values
        with suppress(ValueError):
            values = np.fromiter(map(float, cells), dtype=float, count=len(cells))
            if np.isfinite(values).all():
                return Numbers(values, {}, {}, set())
    meaning, faults, units, dashes = {}, {}, {}, set()
    for cell in set(cells):
        value, unit = _number(cell, mark)
        if unit:
            units[cell] = unit
        if isinstance(value, Problem):
            if stands_for_empty(cell):
                dashes.add(cell)
            else:
                faults[cell] = value
        meaning[cell] = math.nan if isinstance(value, Problem) else value
    return Numbers(np.array([meaning[cell] for cell in cells], dtype=float), faults, units, dashes)


def read_labels(
    cells: list[str], spec: Column, day_first: bool | None
) -> tuple[Any, dict[str, Problem]]:
    """The values of any other kind of column, and what is wrong with each cell that has none."""
    meaning: dict[str, Any] = {cell: _label(cell, spec) for cell in set(cells)}
    if spec.kind == "date":
        texts = {cell: text for cell, text in meaning.items() if isinstance(text, str)}
        dates = spell_dates(set(texts.values()), day_first)
        meaning |= {cell: dates[text] for cell, text in texts.items()}
    faults = {cell: value for cell, value in meaning.items() if isinstance(value, Problem)}
    meaning |= dict.fromkeys(faults, True if spec.kind == "flag" else "")
    dtype = bool if spec.kind == "flag" else object
    return np.array([meaning[cell] for cell in cells], dtype=dtype), faults


def _label(cell: str, spec: Column) -> bool | str | Problem:
    if cell == UNKNOWN:
        return _UNKNOWN
    cell = _GUARD.sub("", cell.partition(NUMBER)[0])
    if spec.kind == "text":
        return cell
    if whole := _WHOLE.fullmatch(cell):
        cell = whole[1]
    if spec.kind != "flag":
        return cell.replace("\u00a0", " ")
    if cell.lower() not in FLAGS:
        return Problem(f"'{cell}' is neither true nor false", "write true or false, or 1 or 0")
    return FLAGS[cell.lower()]


def _number(cell: str, mark: Mark | None) -> tuple[float | Problem, str]:
    if not cell or cell == UNKNOWN:
        return _UNKNOWN if cell else math.nan, ""
    if NUMBER in cell:
        digits, _, unit = cell.partition(NUMBER)
        return float(digits), unit
    values, unit = _values(cell, mark), ""
    if not values and (amount := as_amount(cell)):
        values, unit = _values(amount.digits, mark), amount.unit
    if not values:
        fix = f"write a number such as 1234{mark or '.'}5"
        return Problem(f"'{cell}' is not a number", fix), ""
    if len(values) > 1:
        fix = 'set decimal = "." or decimal = "," beside the key that names this file'
        return Problem(f"'{cell}' could mean {values[0]:g} or {values[1]:g}", fix), ""
    return values[0], unit


def _values(text: str, mark: Mark | None) -> list[float]:
    marks: tuple[Mark, ...] = (mark,) if mark else (".", ",")
    return sorted({value for each in marks if (value := parse_number(text, each)) is not None})
