"""Numbers as people write them: either decimal mark, with or without thousands separators."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

Mark: TypeAlias = Literal[".", ","]

_SPACES = " '\u2019\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+\-\u2212]?((\d+|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d{1,3})?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-"} | dict.fromkeys(other + _SPACES, ""))
    for mark, other in _OTHER.items()
}


def parse_number(cell: str, mark: Mark) -> float | None:
    """The cell's value under this decimal mark, or None if it is no number."""
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return float("inf") if cell.lower() == "inf" else None


def decimal_mark(cells: Iterable[str], delimiter: str) -> Mark | None:
    """The decimal mark that a file's cells show, or None if they could have either."""
    marked = {cell for cell in cells if "." in cell or "," in cell}
    if delimiter == "," and not any("," in cell for cell in marked):
        return "."
    with_point, with_comma = (
        sum(1 for cell in marked if _NUMBER[mark].fullmatch(cell)) for mark in ".,"
    )
    if with_point == with_comma:
        return None
    return "." if with_point > with_comma else ","
