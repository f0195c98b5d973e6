"""How long each row of a profile lasts."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from gridtariff.files.row_labels import MANY
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import listing

# 13:30, 1:30 PM, or the start of 13:30-14:00
CLOCK = re.compile(
    r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?(?: ?([ap]m))?(?: ?- ?\d.{3,10})?", re.I
)
_BARE_CLOCK = re.compile(r"^(\d\d)[.h]?(\d\d)$")
SERIAL_DAYS, SERIAL_1970 = (20_000, 80_000), 25_569  # how spreadsheets count days
PERIODS_A_DAY = (48, 96, 144, 288)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_KEY = 'the key durations = "timestamps" or "equal" settles it'


class Durations(NamedTuple):
    hours: FloatArray
    warnings: list[str]


def moments_h(labels: Mapping[str, Any]) -> FloatArray | None:
    """Each row's time in hours, if its labels give a date or a time of day."""
    stamps = (
        labels[name]
        for name in ("timestamp", "datetime", "snapshot", "date", "time")
        if name in labels
    )
    dates = next((found for cells in stamps if (found := as_hours(cells)) is not None), None)
    if dates is None and labels.keys() >= {"month", "day"}:
        years = labels.get("year", ["2000"] * len(labels["day"]))
        days = zip(years, labels["month"], labels["day"], strict=True)
        dates = as_hours([f"{year}-{month:0>2}-{day:0>2}" for year, month, day in days])
    if dates is not None and (dates % 24).any():
        return dates
    if "time" in labels:
        labels = {**labels, "time": [_BARE_CLOCK.sub(r"\1:\2", cell) for cell in labels["time"]]}
    clocks = (
        _clock_h(labels[name]) for name in ("time", "hour", "period", "timestamp") if name in labels
    )
    clock = next((found for found in clocks if found is not None), None)
    if dates is None:
        count = _numbers(labels.get("hour", ["none"]))
        return count if clock is None and count is not None and (count % 1).any() else clock
    if clock is None and (counter := next((n for n in ("hour", "period") if n in labels), None)):
        clock = _counted_h(labels[counter], dates, is_hour=counter == "hour")
        return None if clock is None else dates + clock
    if clock is None:  # rows of one day have times that we cannot read
        return dates if len(np.unique(dates)) == len(dates) else None
    return dates + clock


def as_hours(cells: Any) -> FloatArray | None:
    """Since 1970, if every cell is a date as our reader spells it, or as a spreadsheet counts."""
    days = _numbers(cells)
    if (
        days is not None
        and len(days)
        and SERIAL_DAYS[0] < days.min() <= days.max() < SERIAL_DAYS[1]
    ):
        return np.round((days - SERIAL_1970) * 1440) / 60
    try:
        moments = {cell: datetime.fromisoformat(cell) for cell in set(cells) if "-" in cell}
        seconds = {
            c: (m.replace(tzinfo=m.tzinfo or UTC) - _EPOCH).total_seconds()
            for c, m in moments.items()
        }
        return np.array([seconds[cell] / 3600 for cell in cells])
    except (ValueError, KeyError):
        return None


def _clock_h(cells: Any) -> FloatArray | None:
    found = {cell: CLOCK.fullmatch(cell) for cell in set(cells)}
    hours = {cell: _hour_of_day(match) for cell, match in found.items() if match}
    return np.array([hours[cell] for cell in cells]) if len(hours) == len(found) else None


def _hour_of_day(clock: re.Match[str]) -> float:
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
    return hour + int(clock[2]) / 60 + int(clock[3] or 0) / 3600


def _numbers(cells: Any) -> FloatArray | None:
    try:
        return np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None


def _counted_h(cells: Any, dates: FloatArray, *, is_hour: bool) -> FloatArray | None:
    """Hours of the day, or periods such as the 48 half hours."""
    if (count := _numbers(cells)) is None:
        return None
    usual = Counter(Counter(dates.tolist()).values()).most_common(1)[0][0]
    if count.max() <= 25 and (is_hour or usual == 24):
        return count
    return count * 24 / usual if usual in PERIODS_A_DAY and count.max() < usual * 1.1 else None


def from_moments(
    moments: FloatArray, names: list[str], *, ending: bool, as_they_are: bool
) -> Durations:
    """A row lasts until the next, or since the last if times are those of the ends.

    In a regular series, a longer step is a gap, which no row fills.
    """
    distinct, first, position = np.unique(moments, return_index=True, return_inverse=True)
    if len(distinct) < 2:
        return Durations(np.ones(len(moments)), [])
    steps, warnings = np.round(np.diff(distinct) * 3600) / 3600, []
    if (
        28 * 24 - 1 <= steps.min() <= steps.max() <= 31 * 24 + 1
        and (months := _months_h(moments, ending)) is not None
    ):
        return Durations(months, [])
    alike = np.isclose(steps[1:], steps[:-1], rtol=0.11)  # as months and years are
    regular = np.append(alike, False) | np.append(False, alike)
    if not as_they_are and regular.mean() > 0.5:
        before = np.maximum.accumulate(np.where(regular, np.arange(len(steps)), regular.argmax()))
        gaps = ~regular & (steps > 1.4 * steps[before])
        missing = gaps & ~_clock_change(distinct[:-1], steps - steps[before])
        steps = np.where(gaps, steps[before], steps)
        if missing.any():
            after = listing((names[row] for row in first[:-1][missing]), 3)
            warnings.append(f"the times have gaps, which count no hours, after {after}; {_KEY}")
    elif not as_they_are and len(steps) > 1:
        warnings.append(
            f"the times are at uneven steps, so the rows last from {steps.min():g} to"
            f" {steps.max():g} hours; {_KEY}"
        )
    hours = np.append(steps[0], steps) if ending else np.append(steps, steps[-1])
    return Durations(hours[position], warnings)


def _months_h(moments: FloatArray, ending: bool) -> FloatArray | None:
    """The length of each row's calendar month, if each has its own."""
    month = (moments - ending).astype("int64").astype("datetime64[h]").astype("datetime64[M]")
    hours = ((month + 1).astype("datetime64[h]") - month) / np.timedelta64(1, "h")
    return hours if len(np.unique(month)) == len(np.unique(moments)) else None


def _clock_change(moments: FloatArray, missing_h: FloatArray) -> Any:
    """One hour that is skipped at night in spring, of either hemisphere."""
    month = moments.astype("int64").astype("datetime64[h]").astype("datetime64[M]").astype(int) % 12
    return np.isclose(missing_h, 1) & np.isin(month + 1, (3, 4, 9, 10)) & ((moments + 1) % 24 <= 4)


def merely_counts(values: FloatArray, *, is_named: bool) -> bool:
    """1, 2, 3 or 100, 200, 300, be it again each day. A few named scenarios may last that long."""
    least = MANY if is_named else 3 + (len(values) > 0 and values[0] > 1)
    if len(values) < least or (step := values[1] - values[0]) not in (0.25, 0.5, 1, 100):
        return False
    counts = np.diff(values) == step
    return bool(counts[:2].all() and (counts | (values[1:] <= max(step, 1))).mean() > 0.99)
