"""The columns of a profile that say when a row is, under whatever headings."""

from __future__ import annotations

import re

from gridtariff.files.dates import looks_like_date
from gridtariff.files.headings import column_name
from gridtariff.files.sheet import Sheet
from gridtariff.model.table import Column
from gridtariff.study.durations import CLOCK

LABELS = (
    *("scenario", "snapshot", "timestamp", "datetime"),
    *("year", "month", "week", "day", "date", "time", "hour", "period"),
)
COLUMNS = dict.fromkeys(LABELS, Column("id"))
COLUMNS |= dict.fromkeys(("snapshot", "timestamp", "datetime", "date", "time"), Column("date"))
COLUMNS |= {"hours": Column("number", unit="h")}
END = "end of row"  # no heading has this name, so it is only ever mapped
_ENDING = re.compile(r"(?:^|_)(?:end|ending|ended|he)(?:_|$)")
_ALIASES = {
    "hour": re.compile(
        r"(?:hour|hr)_?(?:end(?:ing|ed)?|beginning|start(?:ing)?|of_(?:day|year))|he|hr"
    ),
    "period": re.compile(r"(?:settlement|trading)_?period"),
}
_SAMPLE = 3  # rows at the top that show what a column holds


def by_alias(heading: str) -> str:
    name = column_name(heading)
    return next((label for label, alias in _ALIASES.items() if alias.fullmatch(name)), "")


def time_columns(sheet: Sheet, taken: set[str], groups: frozenset[str]) -> dict[str, int]:
    """The position of each label that has another heading than ours, and that `taken` lacks."""
    found: dict[str, int] = {}
    free = {*COLUMNS, END} - taken - set(map(column_name, sheet.header))
    for n, heading in enumerate(sheet.header):
        name, top = column_name(heading), [row.cell(n) for row in sheet.rows[:_SAMPLE]]
        if heading in groups or (name in COLUMNS and name != "hours") or not top:
            continue
        if all(map(looks_like_date, top)):
            has_start = "timestamp" in found or not free >= {"timestamp", "datetime"}
            choice = [END] * (has_start and is_ending(heading)) + ["timestamp", "datetime"]
        elif all(map(CLOCK.fullmatch, top)):
            choice = [by_alias(heading), "time", "hour"]
        else:
            choice = [by_alias(heading)]
        if label := next((each for each in choice if each in free and each not in found), None):
            found[label] = n
    return found


def is_ending(heading: str) -> bool:
    return bool(_ENDING.search(column_name(heading)))
