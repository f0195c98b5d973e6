"""What can go wrong, and the words for it."""

from __future__ import annotations

import difflib
import re
import traceback
from collections.abc import Iterable
from itertools import permutations
from typing import Any

import attrs

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTH = _MONTHS.replace(" ", "|")
SPREADSHEET_DATE = re.compile(
    rf"(?:19|20)\d\d-\d\d-\d\d(?:[T ]00:00(?::00)?)?|\d\d?([/.])\d\d?\1(?:19|20)\d\d"
    rf"|\d\d?[-/. ]+(?:{_MONTH})|(?:{_MONTH})[-/]\d\d",
    re.IGNORECASE,
)


@attrs.frozen
class Problem:
    """One fault in the input. A study fills in `file` and `place` where they are left empty."""

    cause: str
    """What is wrong."""
    fix: str
    """What the user can do about it."""
    file: str = attrs.field(default="", kw_only=True)
    place: str = attrs.field(default="", kw_only=True)
    """Where in the file, such as a line and a column."""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        return f"{where}{': ' if where else ''}{self.cause}\n  Fix: {self.fix}"


class GridTariffError(Exception):
    """The base of every error that gridtariff raises on purpose."""

    results: Any = None
    """The `Results` of the parts that did finish, if a run fails only in part."""


class InputError(GridTariffError):
    """Bad input, with every cause that was found.

    `draft` is the `Network` as far as it could be read, so that a study can go on checking it.
    """

    def __init__(self, *problems: Problem, draft: Any = None) -> None:
        super().__init__(*problems)
        self.problems = problems
        """A `Problem` for each cause."""
        self.draft = draft

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SolverError(GridTariffError):
    """A solver failed or ran out of time, so there is no answer to report."""


class PluginError(GridTariffError):
    """A plugin broke its contract."""


class Interrupted(GridTariffError):
    """A method caught Ctrl-C. What it had so far is in `results`."""


class StudyWarning(UserWarning):
    """Something that a reader of the results should know."""


def blame(author: str, error: Exception) -> GridTariffError:
    """Our own errors as they are. Any other is a fault of the plugin, shown with its trace."""
    if isinstance(error, GridTariffError):
        return error
    return PluginError(
        f"{author} crashed:\n{''.join(traceback.format_exception(error, limit=-4)).rstrip()}"
    )


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known word that `word` is most likely a misspelling of."""
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=cutoff)
    return by_lower[matches[0]] if matches else None


def before_it_was_a_date(word: str, known: Iterable[str]) -> list[str]:
    """The known ids, such as `1-2`, that a spreadsheet would turn into this date."""
    if not SPREADSHEET_DATE.fullmatch(word):
        return []
    parts = re.findall(rf"\d+|{_MONTH}", word.lower())[:3]
    numbers = [int(p) % 100 if p.isdigit() else _MONTHS.split().index(p) + 1 for p in parts]
    typed = {f"{a}{mark}{b}" for a, b in permutations(numbers, 2) for mark in "-/."}
    return [name for name in known if name in typed]


def suggest(word: str, known: Iterable[str]) -> str:
    """A fix for an unknown name: the nearest known one, and the choice."""
    names = list(known)
    if not names:
        return "remove it"
    if ids := before_it_was_a_date(word, names):
        return (
            f"a spreadsheet has made a date of {' or '.join(ids)}: format the column as text, and"
            " type the ids again"
        )
    choice = f"choose from {listing(names, most=20)}"
    guess = nearest(word, names)
    return f"did you mean '{guess}'? Otherwise {choice}" if guess else choice


def listing(names: Iterable[object], most: int = 10) -> str:
    """Names for a message: "a, b, c and 7 more"."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest
