"""Dates as people write them, to one spelling."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import datetime, timedelta

from gridtariff.model.errors import Problem

_NUMERIC = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})\b(.*)")
_DATE_LIKE = re.compile(r"\d{4}[/.-]?\d\d?[/.-]?\d\d?\b|.*\b[A-Za-z]{3,9}\b.*\d")
_UNTIL = re.compile(r"(?<=\d:\d\d) - \d.*")  # an interval is known by its start
_MIDNIGHT = re.compile(r"(?<=[ T])24:00")
_WHOLE_DATE = re.compile(r"\d{4}([/.-])\d\d?\1\d\d?(?!\d)|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2}")


def looks_like_date(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell) or _WHOLE_DATE.match(cell))


def spell_dates(cells: Collection[str], day_first: bool | None) -> dict[str, str | Problem]:
    """Each cell as `2030-01-31` or `2030-01-31 13:00`. One that is no date stays as it is."""
    numeric = {cell: match for cell in cells if (match := _NUMERIC.fullmatch(cell))}
    if day_first is None:
        shown = {True for m in numeric.values() if int(m[1]) > 12 or m[2] == "."}
        shown |= {False for m in numeric.values() if int(m[3]) > 12}
        day_first = shown.pop() if len(shown) == 1 else None
    moments, spelt = {}, dict[str, str | Problem](zip(cells, cells, strict=True))
    for cell in cells:
        iso = cell
        if match := numeric.get(cell):
            if day_first is None and int(match[1]) != int(match[3]):
                fix = "set day_first = true or false beside the key that names this file"
                spelt[cell] = Problem(f"'{cell}' could start with the day or the month", fix)
                continue
            day, month = (match[1], match[3]) if day_first else (match[3], match[1])
            iso = f"{match[4].rjust(3, '0').rjust(4, '2')}-{month:0>2}-{day:0>2}{match[5]}"
        iso = _UNTIL.sub("", iso)
        iso, is_next_day = _MIDNIGHT.subn("00:00", iso, count=1)
        if len(iso) >= 8 and len(iso) < 60 and (moment := _parse(iso)):
            moments[cell] = moment + timedelta(days=is_next_day if moment.year < 9999 else 0)
    timed = any(moment.hour or moment.minute for moment in moments.values())
    precision = "seconds" if any(moment.second for moment in moments.values()) else "minutes"
    return spelt | {
        cell: m.isoformat(" ", precision) if timed else m.date().isoformat()
        for cell, m in moments.items()
    }


def _parse(text: str) -> datetime | None:
    from dateutil import parser

    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if not _DATE_LIKE.match(text):
            return None
    try:  # with two defaults, a part that the text lacks shows as a difference
        first, second = (
            parser.parse(text, default=datetime(2000 + n, n, n), ignoretz=True) for n in (1, 3)
        )
    except (ValueError, OverflowError):
        return None
    return first if first == second else None
