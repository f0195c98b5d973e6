"""Numbers as people write them: either decimal mark, separators, brackets, signs and units."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeAlias

from gridtariff.files.units import readings

Mark: TypeAlias = Literal[".", ","]

BARE = re.compile(r"[-+.0-9eE]*")  # no separator, sign of money or unit
_SPACES = " '\u2019\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: re.compile(
        rf"[+\-\u2212]?((\d+|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+|[1-9]\d?(,\d\d)+{other}\d{{3}})"
        rf"([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "\u2212": "-"} | dict.fromkeys(other + _SPACES, ""))
    for mark, other in _OTHER.items()
}
_DRESSED = re.compile(rf"(\D*?)((?:(?<![^\W\d])[.,])?\d(?:[\d.,{_SPACES}]*\d)?)(\D*)")
_MINUS = "-\u2212\u2013"
_BLANK = re.compile(r"(\D{0,3}?)\s*(?:[-\u2013\u2014]{1,3}|n/?a|n\.a\.?|n/d)\s*(\D{0,3})", re.I)
_USUAL_MARK: dict[str, Mark] = {"GBP": ".", "USD": ".", "INR": ".", "¥": ".", "BRL": ","}


class Amount(NamedTuple):
    digits: str
    """With a minus sign, however that was written."""
    unit: str


def parse_number(cell: str, mark: Mark) -> float | None:
    """The cell's value under this decimal mark, or None if it is no number."""
    if _NUMBER[mark].fullmatch(cell):
        return float(cell.translate(_PLAIN[mark]))
    return float("inf") if cell.lower() == "inf" else None


def as_amount(cell: str) -> Amount | None:
    """`(£1,200)` is `-1,200` in `£`. None if anything but a sign and a unit goes with a number."""
    found = _DRESSED.fullmatch(cell) if len(cell) < 80 else None
    if not found or found[2] == "000":  # £000 is a unit
        return None
    before, digits, after = found.groups()
    signs = [sign for sign in before + after.rstrip()[-1:] if sign in _MINUS]
    if "(" in before and ")" in after:
        before, after, signs = before.replace("(", "", 1), after.replace(")", "", 1), [*signs, "-"]
    before, after = before.strip(f"{_MINUS}+{_SPACES}"), after.rstrip(_MINUS).strip()
    unit = f"{before} {after}".strip()
    is_credit_or_crore = after.lower() == "cr" and before.lower() not in ("₹", "rs", "rs.", "inr")
    if len(signs) > 1 or is_credit_or_crore or (unit and not readings(unit)):
        return None
    if before and not currency_of(before):
        return None
    return Amount("-" * len(signs) + digits, unit)


def currency_of(unit: str) -> str:
    return next((each.currency for each in readings(unit) if each.currency), "")


def is_number(cell: str) -> bool:
    return any(_NUMBER[mark].fullmatch(cell) for mark in ".,") or as_amount(cell) is not None


def stands_for_empty(cell: str) -> bool:
    """A dash, as accountants write for nothing, or `n/a`."""
    found = _BLANK.fullmatch(cell)
    return bool(found and all(not side or currency_of(side) for side in found.groups()))


def decimal_mark(cells: Iterable[str], delimiter: str) -> Mark | None:
    """The decimal mark that a file's cells show, or None if they could have either."""
    cells = set(cells)
    if delimiter == "," and BARE.fullmatch("".join(cells)):
        return "."
    marked = {cell for cell in cells if "." in cell or "," in cell}
    dressed = {cell for cell in marked if not (cell[0].isdigit() and cell[-1].isdigit())}
    amounts = list(filter(None, map(as_amount, dressed)))
    marked = marked - dressed | {amount.digits for amount in amounts}
    currencies = {currency_of(amount.unit) for amount in amounts} - {""}
    if delimiter == "," and not currencies and not any("," in cell for cell in marked):
        return "."
    with_point, with_comma = (
        sum(1 for cell in marked if _NUMBER[mark].fullmatch(cell)) for mark in ".,"
    )
    if with_point != with_comma:
        return "." if with_point > with_comma else ","
    if currencies == {"$"} and delimiter == ",":
        return "."
    return _USUAL_MARK.get(currencies.pop()) if len(currencies) == 1 else None
