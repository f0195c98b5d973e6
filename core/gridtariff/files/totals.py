"""Rows of totals, subtotals and means, which would count everything twice.

A row is one if its values are those of a block of other rows, and its label is no ordinary one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from gridtariff.files.cells import Numbers
from gridtariff.files.row_labels import MANY, Label, Marks, marks_of
from gridtariff.files.sheet import Sheet
from gridtariff.files.workbooks.grid import UNKNOWN
from gridtariff.model.arrays import BoolArray, FloatArray
from gridtariff.model.errors import Problem, listing
from gridtariff.model.table import Column

# How nearly a total must match: the more its label says, the less its value need.
ROUNDED, NEAR, EXACT = 0.02, 2e-3, 1e-4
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
    is_settled: bool = False
    """Whether the study's list of totals holds."""
    _marks: Marks = attrs.field(init=False)
    _blocks: Blocks = attrs.field(init=False)

    def data_rows(self, listed: Sequence[str] | None) -> BoolArray:
        """`listed` are the labels of the totals. If one is not found, the list is not trusted."""
        if not (self.numbers and self.sheet.rows):
            return np.ones(len(self.sheet.rows), dtype=bool)
        self._marks = marks_of(self.sheet, self.specs, self.numbers, is_series=self.is_series)
        values = np.column_stack([each.values for each in self.numbers.values()])
        self._blocks = blocks = Blocks.of(values, [row.after_gap for row in self.sheet.rows])
        first = [text.casefold() for text in self._marks.first]
        wanted = {label.casefold() for label in listed or ()}
        self.is_settled = listed is not None and wanted <= set(first)
        for n, text in enumerate(first):
            if text in wanted or (not self.is_settled and self._is_total(n)):
                blocks.leave_out(n)
        if left_out := listing(map(self._named, np.flatnonzero(~blocks.is_data).tolist()), 5):
            self.warnings.append(
                f"{self.sheet.name}: these rows are taken as totals, and left out: {left_out}"
            )
        return blocks.is_data

    def _named(self, n: int) -> str:
        text = self._marks.first[n]
        return f"{self.sheet.rows[n].line}" + f" ('{text[:30]}')" * bool(text)

    def _is_total(self, n: int) -> bool:
        label, blocks = self._marks.label[n], self._blocks
        if label is Label.PLAIN:
            return n >= len(self.sheet.rows) - 5 and self._is_unmarked_total(n)
        if label is Label.SUM_OF_ITS_ID:
            return blocks.is_sum_of(n, self._marks.same_id_from[n], n, NEAR)
        if label is Label.SUM_WITH_IDS:
            if blocks.is_sum(n, NEAR):
                self._doubt(n, "this is a row of totals, unless it is their sum by chance")
            return False
        if self._adds_up(n, label) or self._is_statistic(n, label):
            return True
        self._check_mismatch(n, label)
        return False

    def _adds_up(self, n: int, label: Label) -> bool:
        if label is Label.STATISTIC:
            return False
        if label in (Label.BLANK, Label.NO_TIME):
            return self._blocks.is_sum(n, NEAR)
        tolerance = ROUNDED if label is Label.SUM else NEAR
        return (
            UNKNOWN in self.sheet.rows[n].cells
            or self._blocks.is_sum(n, tolerance, worded=True)
            or self._blocks.is_sum_of(n, n + 1, self._marks.next_marked[n], tolerance)
            or (n == 0 and self._blocks.is_sum_of(n, 1, len(self.sheet.rows), tolerance))
        )

    def _is_statistic(self, n: int, label: Label) -> bool:
        """A scenario may well be called "peak", so there its label is not enough."""
        if n < max(self._marks.last_plain, len(self.sheet.rows) - MANY):
            return False
        if self.is_series:
            is_odd = self._marks.untimely[n] or label is Label.BLANK or self._is_set_apart(n)
        else:
            is_odd = label is Label.STATISTIC
        return bool(is_odd) and self._blocks.is_statistic(n, ROUNDED)

    def _is_set_apart(self, n: int) -> bool:
        return n > 0 and (self.sheet.rows[n].after_gap or not self._blocks.is_data[n - 1])

    def _is_unmarked_total(self, n: int) -> bool:
        """One of the last rows of a series, which is the sum of the others to the digit."""
        if not self.is_series:
            return False
        is_sum, is_set_apart = self._blocks.is_sum(n, EXACT), self._is_set_apart(n)
        if not self._marks.first[n] and is_set_apart and self._blocks.is_statistic(n, EXACT):
            return True
        if is_sum and not self._marks.first[n] and (is_set_apart or n >= MANY // 2):
            return True
        if is_sum and n == len(self.sheet.rows) - 1 and not self._marks.first[n][:1].isdigit():
            self.warnings.append(
                f"{self.sheet.name}: row {self._named(n)} is the sum of the others, and is read as"
                f" data; if it is a total, {KEY}"
            )
        return False

    def _check_mismatch(self, n: int, label: Label) -> None:
        at_end = n > self._marks.last_plain
        if self._marks.untimely[n] or (self.is_series and label is Label.BLANK and at_end):
            self._doubt(n, "this row has no time like the others, and is not their total")
        elif label in (Label.SUM, Label.SUM_AND_MORE) and self._blocks.is_large(
            n, label is Label.SUM
        ):
            self._doubt(n, "this row is called a total, and the rows above do not add up to it")

    def _doubt(self, n: int, cause: str) -> None:
        line = self.sheet.rows[n].line
        self.problems.append(self.sheet.problem(cause, f"remove it, or {KEY}", line))


@attrs.define
class Blocks:
    """Sums over runs of rows. Rows are left out from the top down."""

    values: FloatArray
    is_data: BoolArray
    _before: FloatArray
    """The sum of the rows before each."""
    _gap: list[int]
    """For each row, the first since an empty one."""
    _left_out: FloatArray
    _run: tuple[int, int] = (0, 0)
    """The rows of data before the last total."""
    _start: int = 0

    @classmethod
    def of(cls, values: FloatArray, after_gap: Sequence[bool]) -> Blocks:
        """It keeps `values`, and works in place: years of hours are large."""
        is_number = np.isfinite(values)
        values[~is_number] = np.nan
        before = np.zeros((len(values) + 1, values.shape[1]))
        np.copyto(before[1:], values, where=is_number)
        before.cumsum(axis=0, out=before)
        gap = np.maximum.accumulate(np.arange(len(values)) * np.array(after_gap)).tolist()
        return cls(values, np.ones(len(values), dtype=bool), before, gap, np.zeros(values.shape[1]))

    def leave_out(self, n: int) -> None:
        self.is_data[n], self._left_out = False, self._left_out + np.nan_to_num(self.values[n])
        self._run, self._start = (self._start, n) if n > self._start else self._run, n + 1

    def _above(self, n: int) -> Iterator[tuple[int, int]]:
        """The rows since the last total, and since a gap."""
        first, end = (self._start, n) if n > self._start else self._run
        yield first, end
        if end and self._gap[end - 1] > first:
            yield self._gap[end - 1], end

    def _matches(self, n: int, expected: FloatArray, tolerance: float) -> BoolArray:
        """For each of the row's numbers."""
        own = self.values[n]
        filled = np.isfinite(own) & (own != 0)
        return np.asarray(np.abs(expected - own)[filled] <= tolerance * np.abs(own[filled]))

    def _whole(self, n: int) -> FloatArray:
        return np.asarray(self._before[n] - self._left_out)

    def is_sum_of(self, n: int, first: int, end: int, tolerance: float) -> bool:
        total = self._before[end] - self._before[first]
        return end - first > 1 and bool(self._matches(n, total, tolerance).any())

    def is_sum(self, n: int, tolerance: float, *, worded: bool = False) -> bool:
        """A row that says so may add up one row, and give a mean lifetime beside its sum."""
        sums = [
            self._before[end] - self._before[first]
            for first, end in self._above(n)
            if end - first > 1
            or (worded and end > first and (first or n > 1 or tolerance == ROUNDED))
        ]
        sums += [self._whole(n)] * (self._start > 0 and n > 2)
        found = (self._matches(n, total, tolerance) for total in sums)
        return any(each.any() and (worded or each.all()) for each in found)

    def is_large(self, n: int, is_bare: bool) -> bool:
        """Whether it would about double a column."""
        own, whole = self.values[n], self._whole(n)
        return n > 0 and (is_bare or (n > 1 and bool(((own > 0.9 * whole) & (whole > 0)).any())))

    def is_statistic(self, n: int, tolerance: float) -> bool:
        block = np.ma.masked_invalid(self.values[:n][self.is_data[:n]])
        if len(block) < 2:
            return False
        statistics = [each.filled(np.nan) for each in (block.mean(0), block.max(0), block.min(0))]
        statistics += [np.median(block.filled(np.nan), axis=0), block.count(axis=0)]
        found = [self._matches(n, each, tolerance) for each in statistics]
        is_sum = self._matches(n, self._whole(n), tolerance)
        return any(each.any() and (each | is_sum).all() for each in found)
