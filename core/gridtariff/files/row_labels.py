"""What a row's label says of whether it is a total."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from enum import Enum, auto

import attrs
import numpy as np

from gridtariff.files.cells import Numbers
from gridtariff.files.sheet import Row, Sheet
from gridtariff.files.workbooks.grid import UNKNOWN
from gridtariff.model.arrays import BoolArray
from gridtariff.model.table import Column

MANY = 12  # rows: fewer may be named load levels, and one may be the others' sum by chance
_SUMS = (
    r"(?:sub-?|zwischen|gesamt)?(?:total[est]?|totales|totaal|totais|sum|summ[ae]|somm[ae]|soma"
    r"|suma)|gesamt|insgesamt|razem|celkem|toplam|yhteensä|i alt|итого|всего|合计|合計"
)
_STATISTICS = (
    r"average|avg|mean|median|max|maximum|min|minimum|peak|count|m[eé]di[ao]|promedio|moyenne"
    r"|mittel(?:wert)?|durchschnitt|m[aá]xim[ao]|m[ií]nim[ao]"
)
_FILLERS = (
    r"grand|geral|general|annual|all|of|costs?|loads?|demand|assets|energy|[kmg]wh?|\(.*\)|\W"
)
TOTAL = re.compile(rf"(?<![^\W_])(?:{_SUMS})(?![^\W_])", re.IGNORECASE)
_ONLY = "(?:{1})*+(?:{0})(?:{1})*+"
_ONLY_SUM = re.compile(_ONLY.format(_SUMS, _FILLERS), re.IGNORECASE)
_ALL = re.compile(rf"(?:all|overall|year|annual)(?:{_FILLERS})*+", re.IGNORECASE)
_ONLY_STATISTIC = re.compile(_ONLY.format(_STATISTICS, _FILLERS), re.IGNORECASE)


class Label(Enum):
    PLAIN = auto()
    BLANK = auto()
    NO_TIME = auto()
    """Words where the other rows of a series have a time or a count."""
    SUM = auto()
    """Such as "Grand total", and nothing else."""
    SUM_AND_MORE = auto()
    """Such as "Total North", but also "Total refinery"."""
    STATISTIC = auto()
    SUM_WITH_IDS = auto()
    """Called "Total", but with a bus of its own."""
    SUM_OF_ITS_ID = auto()
    """An ordinary id, with "Total" in another column."""


@attrs.frozen
class Marks:
    """By row."""

    label: list[Label]
    first: list[str]
    """Its first cell of text."""
    untimely: BoolArray
    same_id_from: list[int]
    next_marked: list[int]
    """The next row that is not plain, or that follows a gap."""
    last_plain: int


def marks_of(
    sheet: Sheet, specs: Mapping[int, Column], numbers: Mapping[int, Numbers], *, is_series: bool
) -> Marks:
    rows = sheet.rows
    texts = _texts(rows, numbers)
    first = [each[0] if each else "" for each in texts]
    words = {text: _meaning(text) for text in {text for each in texts for text in each}}
    ids = [n for n, spec in specs.items() if spec.kind in ("id", "date") and not is_series]
    blank = _blank(sheet, specs, first, is_series=is_series)
    untimely = _untimely(sheet, specs) if is_series else np.zeros(len(rows), dtype=bool)
    labels, same_id_from = list[Label](), list[int]()
    for n, row in enumerate(rows):
        label = _worded(
            [words[text] for text in texts[n]],
            [words[row.cell(c)] for c in ids if row.cell(c) in words],
        )
        if label is Label.PLAIN and (untimely[n] or blank[n]):
            label = Label.NO_TIME if untimely[n] else Label.BLANK
        labels.append(label)
        same_id_from.append(same_id_from[-1] if n and first[n] == first[n - 1] else n)
    next_marked = [len(rows)] * len(rows)
    for n in reversed(range(len(rows) - 1)):
        is_marked = labels[n + 1] is not Label.PLAIN or rows[n + 1].after_gap
        next_marked[n] = n + 1 if is_marked else next_marked[n + 1]
    last_plain = max((n for n, label in enumerate(labels) if label is Label.PLAIN), default=-1)
    return Marks(labels, first, untimely, same_id_from, next_marked, last_plain)


def _texts(rows: Sequence[Row], numbers: Mapping[int, Numbers]) -> list[list[str]]:
    """Each row's cells of text, be they in a column of numbers."""
    width = max((len(row.cells) for row in rows), default=0)
    columns = [n for n in range(width) if n not in numbers or numbers[n].faults]
    return [
        [
            cell
            for n in columns
            if (cell := row.cell(n)) not in ("", UNKNOWN)
            and (n not in numbers or cell in numbers[n].faults)
        ]
        for row in rows
    ]


def _meaning(text: str) -> Label:
    if len(text) > 80 or text[:1].isdigit():
        return Label.PLAIN
    if _ONLY_SUM.fullmatch(text):
        return Label.SUM
    if _ONLY_STATISTIC.fullmatch(text):
        return Label.STATISTIC
    return Label.SUM_AND_MORE if TOTAL.search(text) or _ALL.fullmatch(text) else Label.PLAIN


def _worded(of_texts: list[Label], of_ids: list[Label]) -> Label:
    """From what each of a row's texts says, and each of its ids. A total has no id of its own."""
    said = next((label for label in of_texts if label is not Label.PLAIN), Label.PLAIN)
    if Label.PLAIN not in of_ids:
        return said
    if said in (Label.PLAIN, Label.STATISTIC):
        return Label.PLAIN
    return Label.SUM_OF_ITS_ID if of_texts[0] is Label.PLAIN else Label.SUM_WITH_IDS


def _blank(
    sheet: Sheet, specs: Mapping[int, Column], first: list[str], *, is_series: bool
) -> BoolArray:
    """The few rows that have no label at all, or lack one that the others have or need."""
    needed = [n for n, s in specs.items() if s.kind != "number" and (s.required or is_series)]
    blank = np.zeros(len(first), dtype=bool)
    for cells in (first, *map(sheet.column, needed)):
        lacking = np.array([not cell for cell in cells])
        blank |= lacking & (lacking.mean() <= 0.5)
    return blank


def _untimely(sheet: Sheet, specs: Mapping[int, Column]) -> BoolArray:
    found = np.zeros(len(sheet.rows), dtype=bool)
    for n, spec in specs.items():
        is_name = sheet.header[n].lower() in ("scenario", "period") and len(found) <= MANY
        if spec.kind in ("id", "date") and not is_name:
            cells = sheet.column(n)
            timed = np.array([cell[:1].isdigit() for cell in cells])
            if timed[: max(len(cells) // 2, 2)].mean() > 0.8:
                found |= ~timed & np.array([bool(cell) for cell in cells])
    return found
