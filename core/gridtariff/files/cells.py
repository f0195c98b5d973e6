"""What the cells of a column mean."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from gridtariff.files.dates import spell_dates
from gridtariff.files.numbers import Mark, parse_number
from gridtariff.files.workbook import NUMBER
from gridtariff.model.errors import Problem
from gridtariff.model.table import FLAGS, Column

_WHOLE = re.compile(r"(-?\d+)[.,]00?")  # a spreadsheet's 1.0 for the bus 1; 1.000 may be 1000
_GUARD = re.compile(r"^'(?=\s*[=+\-@])")  # what keeps text from being a formula in our own files


def convert(
    cells: list[str], spec: Column, mark: Mark | None, day_first: bool | None
) -> tuple[Any, dict[str, Problem]]:
    """A column's values, and what is wrong with each cell that has none."""
    meaning: dict[str, Any] = {cell: _interpret(cell, spec, mark) for cell in set(cells)}
    if spec.kind == "date":
        dates = spell_dates(set(meaning.values()), day_first)
        meaning = {cell: dates[text] for cell, text in meaning.items()}
    faults = {cell: value for cell, value in meaning.items() if isinstance(value, Problem)}
    meaning |= dict.fromkeys(faults, 1)  # a stand-in that sets off no further check
    dtype = {"number": float, "flag": bool}.get(spec.kind, object)
    return np.array([meaning[cell] for cell in cells], dtype=dtype), faults


def _interpret(cell: str, spec: Column, mark: Mark | None) -> float | str | Problem:
    if spec.kind == "number":
        if spec.percent and cell.endswith("%"):
            value = _number(cell[:-1].strip() or cell, mark)
            return value if isinstance(value, Problem) else value / 100
        return _number(cell, mark)
    cell = _GUARD.sub("", cell.removesuffix(NUMBER))
    if spec.kind == "text":
        return cell
    if whole := _WHOLE.fullmatch(cell):
        cell = whole[1]
    if spec.kind != "flag":
        return cell.replace("\u00a0", " ")
    if cell.lower() not in FLAGS:
        return Problem(f"'{cell}' is neither true nor false", "write true or false, or 1 or 0")
    return FLAGS[cell.lower()]


def _number(cell: str, mark: Mark | None) -> float | Problem:
    if not cell or cell.endswith(NUMBER):
        return float(cell[:-1]) if cell else math.nan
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
