"""Numbers and lists in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterable


def amount(value: float) -> str:
    """About four digits."""
    digits = 3 - math.floor(math.log10(abs(value))) if abs(value) > 1e-9 else 0
    return f"{value:z,.{min(max(digits, 0), 6)}f}"


def in_currency(number: str, currency: str) -> str:
    """A study that names none has `money`, which after a number says nothing."""
    return number if currency == "money" else f"{number} {currency}"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.0f} {noun if count == 1 else plural or noun + 's'}"


def joined(names: Iterable[object], most: int = 4) -> str:
    """As in: a, b and c."""
    words = list(map(str, names))
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def with_name(user: str, name: str) -> str:
    return user if name in user else f"{user} {name}"


def spaced(key: str) -> str:
    return key.replace("_", " ")
