"""Writing CSV files in which numbers keep their precision and text stays text."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

CHUNK_ROWS = 100_000
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\n\r]')
_MAY_NEED_CARE = re.compile(rf"{_NEEDS_QUOTES.pattern}|\0[\s=+\-@]")


def needs_guard(text: str) -> bool:
    """Whether a spreadsheet would run it, unless it has an apostrophe in front."""
    return bool(_FORMULA.match(text))


def _text_cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if not isinstance(value, str):
        value = str(value)
    elif needs_guard(value):
        value = f"'{value}"
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def _cells(column: pd.Series[Any]) -> list[str]:
    # Each distinct value is spelt once: several times faster than to_csv on these tables.
    codes, values = column.factorize()
    distinct = values.tolist()
    if column.dtype.kind in "fiu":
        distinct = list(map(repr, distinct))
    elif set(map(type, distinct)) != {str} or _MAY_NEED_CARE.search("\0".join(["", *distinct])):
        distinct = list(map(_text_cell, distinct))
    spelt = np.array([*distinct, ""], dtype=object)  # a missing value has the code -1
    return spelt[codes].tolist()  # type: ignore[no-any-return]


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 with full precision, in which no text is a formula."""
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_text_cell, frame.columns)) + "\n")
        for start in range(0, len(frame), CHUNK_ROWS):
            columns = (_cells(c) for _, c in frame.iloc[start : start + CHUNK_ROWS].items())
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")
