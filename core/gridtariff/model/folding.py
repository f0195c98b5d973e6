"""Doing the same to many items, and merging what comes out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, TypeVar

T = TypeVar("T")
Fold: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any], Callable[[Any, Any], Any]], Any]


def fold(function: Callable[[Any], T], items: Sequence[Any], merge: Callable[[T, T], T]) -> T:
    """In their order. Under `map`, a stray `StopIteration` would end it early and in silence."""
    merged = function(items[0])
    for item in items[1:]:
        merged = merge(merged, function(item))
    return merged


def add(first: Any, second: Any) -> Any:
    """Tuples are added item by item, dicts key by key, and all else with `+`."""
    if isinstance(first, tuple):
        items = [add(*pair) for pair in zip(first, second, strict=True)]
        return first._make(items) if hasattr(first, "_make") else tuple(items)
    if isinstance(first, dict):
        merged = first.copy()
        for key, value in second.items():
            merged[key] = add(first[key], value) if key in first else value
        return merged
    return first + second
