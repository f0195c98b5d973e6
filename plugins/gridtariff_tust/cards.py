"""The files of a deck: lines of fixed columns, counted from 1."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from gridtariff import InputError, Problem, listing, read_text

MOST_PROBLEMS = 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)", re.ASCII)


@attrs.define
class Findings:
    """What is wrong, and what is odd, in a deck so far."""

    problems: list[Problem] = attrs.field(factory=list)
    oddities: dict[tuple[str, str], list[str]] = attrs.field(factory=dict)

    @property
    def warnings(self) -> list[str]:
        return [
            f"{file}: {what}: {listing(lines)}" for (file, what), lines in self.oddities.items()
        ]


@attrs.frozen
class Card:
    path: Path
    line: int
    raw: str
    _findings: Findings
    _unended: bool
    """The file ends within this line."""

    def fault(self, cause: str, fix: str) -> None:
        problems = self._findings.problems
        problems.append(Problem(cause, fix, file=str(self.path), place=f"line {self.line}"))
        if len(problems) >= MOST_PROBLEMS:
            raise InputError(*problems)

    def odd(self, what: str, detail: str = "") -> None:
        """Lines that are odd in the same way share a warning."""
        lines = self._findings.oddities.setdefault((self.path.name, what), [])
        lines.append(f"line {self.line}" + (f" ({detail})" if detail else ""))

    def text(self, first: int, last: int | None = None) -> str:
        return self.raw[first - 1 : last or first].strip()

    def number(
        self, first: int, last: int, what: str, *, required: bool = False, decimals: int = 0
    ) -> float:
        """An empty field is 0. One without a point has `decimals` implied."""
        written = self.text(first, last)
        digits = written.replace(" ", "")
        if not _NUMBER.fullmatch(digits):
            if written or required:
                found = f"'{written}', which is no number" if written else "nothing"
                cause = f"columns {first}-{last} must hold {what}, and hold {found}"
                self.fault(cause, "correct the line, and keep each field in its columns")
            return 0.0
        if self._unended and len(self.raw) < last:
            self.odd("it may be cut short, since it ends within a field", f"'{written}'")
        if digits != written:
            self.odd("blanks inside a field are dropped, as Nodal does", f"'{written}' is {digits}")
        return float(digits) if "." in digits else float(digits) / 10.0**decimals

    def whole(self, first: int, last: int, what: str, *, required: bool = False) -> int:
        value = self.number(first, last, what, required=required)
        if value % 1 or value < 0:
            cause = f"columns {first}-{last} must hold {what}, and hold {value:g}"
            self.fault(cause, "write a whole number")
        return int(value)

    def bus(self, first: int, last: int) -> str:
        return str(self.whole(first, last, "a bus", required=True))

    def mark(self, column: int, letters: str) -> str:
        """One of these letters, in upper case, or nothing."""
        letter = self.text(column).upper()
        if letter not in letters:
            fix = f"write {' or '.join(letters)} or nothing, and keep each field in its columns"
            self.fault(f"column {column} holds '{self.text(column)}'", fix)
        return letter


def cards(path: Path, findings: Findings) -> Iterator[Card]:
    """Without comments and empty lines."""
    lines = _text(path).split("\n")
    for line, raw in enumerate(lines, start=1):
        if raw.strip() and not raw.startswith("("):
            yield Card(path, line, raw, findings, line == len(lines))


def _text(path: Path) -> str:
    """Decks are Latin-1, unless an editor has saved them as Unicode."""
    try:
        return read_text(path, "utf-8")[0]
    except InputError:
        return read_text(path, "latin-1")[0]


def beside(grid: Path, suffix: str) -> Path | None:
    """The deck's file with this suffix, in any letter case."""
    wanted = (grid.stem + suffix).casefold()
    found = sorted(path for path in grid.parent.iterdir() if path.name.casefold() == wanted)
    if len(found) > 1:
        cause = f"the deck has both {' and '.join(path.name for path in found)}"
        raise InputError(Problem(cause, "keep one", file=str(grid.parent)))
    return found[0] if found else None
