"""Rows of totals, subtotals and means, which would count everything twice.

A row is one if its values are those of the rows before it, and its label is no ordinary one.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from gridtariff.files.cells import Numbers
from gridtariff.files.sheet import Row, Sheet
from gridtariff.files.workbooks.grid import UNKNOWN
from gridtariff.model.arrays import BoolArray, FloatArray
from gridtariff.model.errors import Problem, listing
from gridtariff.model.table import Column

_SUMS = (
    r"(?:sub-?|zwischen|gesamt)?(?:total[es]?|totales|totaal|totalt|totais|sum|summ[ae]|somm[ae]"
    r"|soma|suma)|gesamt|insgesamt|razem|celkem|toplam|yhteensä|i alt|итого|всего|合计|合計"
)
_STATISTICS = (
    r"average|avg|mean|median|max|maximum|min|minimum|peak|count|m[eé]di[ao]|promedio|moyenne"
    r"|mittel(?:wert)?|durchschnitt|m[aá]xim[ao]|m[ií]nim[ao]"
)
TOTAL = re.compile(rf"(?<![^\W_])(?:{_SUMS})(?![^\W_])", re.IGNORECASE)
_WORD = re.compile(rf"(?<![^\W_])(?:{_SUMS}|{_STATISTICS})(?![^\W_])", re.IGNORECASE)
_BARE = re.compile(rf"\W*(?:grand )?(?:{_SUMS})\W*", re.IGNORECASE)
ROUNDED = 0.02  # of a total: it and its parts are shown with few digits
EXACT = 1e-4
MANY = 12  # rows: among fewer, one may well be called "peak", or be the others' sum by chance
KEY = (
    "list the labels of all rows of totals in the key totals, or set totals = [] if there are none"
)


@attrs.define
class Totals:
    """Goes down a table, and marks the rows that are no data."""

    sheet: Sheet
    specs: Mapping[int, Column]
    numbers: Mapping[int, Numbers]
    is_series: bool
    """Whether rows are hours or scenarios, and not things."""
    problems: list[Problem] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    _is_data: BoolArray = attrs.field(init=False)
    _values: FloatArray = attrs.field(init=False)

    def data_rows(self, labels: Sequence[str] | None) -> BoolArray:
        """`labels` are those of the totals, if the study gives them."""
        rows = self.sheet.rows
        self._is_data = np.ones(len(rows), dtype=bool)
        if labels is not None:
            wanted = {label.casefold() for label in labels}
            for n, row in enumerate(rows):
                self._is_data[n] = not wanted & {t.casefold() for t in self._labels(row) or [""]}
        elif self.numbers and len(rows) > 1:
            self._values = np.column_stack([each.values for each in self.numbers.values()])
            self._values[np.isinf(self._values)] = np.nan
            self._search()
        if left_out := [rows[n] for n in np.flatnonzero(~self._is_data)]:
            named = listing((self._named(row) for row in left_out), 5)
            self.warnings.append(
                f"{self.sheet.name}: these rows are totals or the like, and are left out: {named}"
            )
        return self._is_data

    def _named(self, row: Row) -> str:
        return f"{row.line}" + "".join(f" ('{text[:30]}')" for text in self._labels(row)[:1])

    def _labels(self, row: Row) -> list[str]:
        """Its cells of text, be they in a column of numbers."""
        return [
            cell
            for n, cell in enumerate(row.cells)
            if cell not in ("", UNKNOWN)
            and (n not in self.numbers or cell in self.numbers[n].faults)
        ]

    def _search(self) -> None:
        rows = self.sheet.rows
        labels = [self._labels(row) for row in rows]
        words = {text for text in {t for each in labels for t in each} if _WORD.search(text)}
        worded = np.array([not words.isdisjoint(each) for each in labels])
        blank, untimely = self._blank(labels), self._untimely()
        if worded.mean() > 0.5 and len(rows) > MANY:  # a column such as "Basis: average"
            worded = np.array([any(map(TOTAL.search, each)) for each in labels])
            worded &= worded.mean() <= 0.5
        odd = worded | blank | untimely
        if self.is_series and not any(labels):
            odd[-5:] = True
        last_plain = int(np.flatnonzero(~odd)[-1]) if not odd.all() else -1
        for n in np.flatnonzero(odd).tolist():
            if n or not self.is_series or labels[0]:
                self._judge(n, labels[n], worded[n], blank[n], untimely[n], at_end=n > last_plain)

    def _blank(self, labels: list[list[str]]) -> BoolArray:
        """The few rows with no label at all, or without one that is required."""
        blank = np.array([not each for each in labels])
        for n, spec in self.specs.items():
            if spec.required and spec.kind != "number":
                blank |= np.array([not cell for cell in self.sheet.column(n)])
        return blank if blank.mean() <= 0.5 else np.zeros_like(blank)

    def _untimely(self) -> BoolArray:
        """The few rows of a series that have words where the others have a time or a count."""
        found = np.zeros(len(self.sheet.rows), dtype=bool)
        for n, spec in self.specs.items():
            is_name = self.sheet.header[n].lower() in ("scenario", "period") and len(found) <= MANY
            if self.is_series and spec.kind != "number" and not is_name:
                cells = self.sheet.column(n)
                timed = np.array([cell[:1].isdigit() and not _WORD.search(cell) for cell in cells])
                if timed[: max(len(cells) // 2, 2)].all():
                    found |= ~timed & np.array([bool(cell) for cell in cells])
        return found

    def _judge(
        self, n: int, labels: list[str], worded: bool, blank: bool, untimely: bool, *, at_end: bool
    ) -> None:
        row = self.sheet.rows[n]
        says_sum = any(map(TOTAL.search, labels))
        set_apart = at_end and (row.after_gap or not self._is_data[n - 1])
        is_plain = not (worded or blank or untimely or set_apart)
        kind = self._kind(n, EXACT if is_plain or not (worded or untimely) else ROUNDED)
        if says_sum and UNKNOWN in row.cells:
            kind = "sum"
        if kind == "sum":
            is_total = not is_plain or n >= MANY // 2
        elif self.is_series:
            is_total = bool(kind) and (
                untimely or set_apart or (at_end and not is_plain and n >= MANY)
            )
        else:
            is_total = bool(kind) and worded and (blank or self._has_one_label(row)) and at_end
        if is_total and not (self.is_series or blank or self._has_one_label(row)):
            self._doubt(row, "this is a row of totals, unless it is their sum by chance")
        elif is_total or (untimely and set_apart and worded):
            self._is_data[n] = False
        elif untimely or (self.is_series and blank and at_end):
            self._doubt(row, "this row has no time like the others, and is not their total")
        elif any(map(_BARE.fullmatch, labels)) and self._has_one_label(row) and n:
            self._doubt(row, "this row is called a total, and the rows above do not add up to it")
        elif kind and self.is_series and (worded or kind == "sum") and at_end:
            self.warnings.append(
                f"{self.sheet.name}: row {self._named(row)} is the {kind} of the others, and is"
                f" read as data; if it is none, {KEY}"
            )

    def _has_one_label(self, row: Row) -> bool:
        """A total has no bus of its own."""
        ids = [n for n, spec in self.specs.items() if spec.kind == "id" and row.cell(n)]
        return all(_WORD.search(row.cell(n)) for n in ids)

    def _doubt(self, row: Row, cause: str) -> None:
        self.problems.append(self.sheet.problem(cause, f"remove it, or {KEY}", row.line))

    def _kind(self, n: int, tolerance: float) -> str:
        """What the row's values are of a block of others: "sum", "mean" and so on, or ""."""
        own = self._values[n]
        filled = np.isfinite(own) & (own != 0)
        for kind, values in self._aggregates(n) if filled.any() else ():
            equal = np.abs(values - own)[filled] <= tolerance * np.abs(own[filled])
            # A total of costs may stand beside the mean of their lifetimes.
            if equal.all() or (equal.any() and tolerance == ROUNDED):
                return kind
        return ""

    def _aggregates(self, n: int) -> Iterator[tuple[str, FloatArray]]:
        blocks = [self._values[rows][self._is_data[rows]] for rows in self._blocks(n)]
        for block in blocks:
            if len(block) > 1 or (len(block) and TOTAL.search(" ".join(self.sheet.rows[n].cells))):
                yield "sum", np.nansum(block, axis=0)
        for block in (np.ma.masked_invalid(block) for block in blocks if len(block) > 1):
            yield "mean", block.mean(axis=0).filled(np.nan)
            yield "largest", block.max(axis=0).filled(np.nan)
            yield "least", block.min(axis=0).filled(np.nan)
            yield "median", np.median(block.filled(np.nan), axis=0)
            yield "count", block.count(axis=0).astype(float)

    def _blocks(self, n: int) -> Iterator[slice]:
        """The rows since the last total, since a gap, and since the top; and those that follow."""
        rows, end = self.sheet.rows, n
        while end and not self._is_data[end - 1]:
            end -= 1
        start = gap = max(end - 1, 0)
        while start and self._is_data[start - 1]:
            start -= 1
        while gap > start and not rows[gap].after_gap:
            gap -= 1
        yield from (slice(first, end) for first in dict.fromkeys((start, gap)))
        if start and (end < n or n >= len(rows) - MANY):
            yield slice(0, end)
        if n == 0:
            yield slice(1, None)
