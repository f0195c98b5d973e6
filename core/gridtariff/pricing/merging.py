"""The usual way to merge the results of two blocks."""

from __future__ import annotations

from typing import Any


def add(first: Any, second: Any) -> Any:
    """Tuples are added item by item, dicts key by key, and all else with `+`."""
    if isinstance(first, tuple):
        items = [add(*pair) for pair in zip(first, second, strict=True)]
        return first._make(items) if hasattr(first, "_make") else tuple(items)
    if isinstance(first, dict):
        both = {key: add(value, second[key]) for key, value in first.items() if key in second}
        return first | second | both
    return first + second
