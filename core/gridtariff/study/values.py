"""Strict conversion of a study's values to the types of options, and the words for those types."""

from __future__ import annotations

import json
import math
import numbers
import os
import types
import typing
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import attrs
import cattrs
import numpy as np

from gridtariff.files.frames import PREFIX
from gridtariff.model.arrays import is_frame
from gridtariff.model.options import Identifier
from gridtariff.pricing.allocator import Allocator

# By default cattrs would take "false" for true, 2.9 for 2 and "abc" for a list of letters.
_SCALARS: dict[Any, tuple[str, Any, Callable[[Any], Any]]] = {
    bool: ("true or false", bool, bool),
    int: ("a whole number", numbers.Integral, int),
    float: ("a number", numbers.Real, float),
    str: ("text", str, str),
    Identifier: ("an id", str | numbers.Integral, str),
    Path: ("a path", str | os.PathLike, Path),
}


def _is_union(kind: Any) -> bool:
    return get_origin(kind) in (typing.Union, types.UnionType)


def is_literal(kind: Any) -> bool:
    return get_origin(kind) is Literal


def alternatives(kind: Any) -> list[Any]:
    """The types that a value may have, without None, which TOML cannot write."""
    return [k for k in get_args(kind) if k is not type(None)] if _is_union(kind) else [kind]


def _scalar(value: Any, kind: Any) -> Any:
    _, accepted, convert = _SCALARS[kind]
    value = value.item() if isinstance(value, np.bool_) else value
    if not isinstance(value, accepted) or (isinstance(value, bool) and kind is not bool):
        raise TypeError(value)
    if kind is float and not math.isfinite(value):
        raise ValueError(value)
    if kind is Path and "\0" in str(value):
        raise ValueError(value)
    return convert(value)


def _literal(value: Any, kind: Any) -> Any:
    if not any(value == choice and type(value) is type(choice) for choice in get_args(kind)):
        raise ValueError(value)
    return value


def _union(value: Any, kind: Any) -> Any:
    if value is None and type(None) in get_args(kind):
        return None
    for alternative in alternatives(kind):
        try:
            return convert(value, alternative)
        except ValueError:
            continue
    raise ValueError(value)


def _is_sequence(kind: Any) -> bool:
    return get_origin(kind) in (tuple, list, get_origin(typing.Sequence[Any]))


def is_array(value: Any) -> bool:
    """Of NumPy or pandas."""
    return hasattr(value, "tolist") and np.ndim(value) > 0


def _sequence(value: Any, kind: Any) -> Any:
    value = value.tolist() if is_array(value) else value
    if not isinstance(value, list | tuple):
        raise TypeError(value)
    items: list[Any] = list(get_args(kind))
    container: Any = get_origin(kind)
    if container is not tuple or items[-1] is ...:
        items = items[:1] * len(value)
    converted = (convert(item, item_kind) for item, item_kind in zip(value, items, strict=True))
    return list(converted) if container is list else tuple(converted)


_CONVERTER = cattrs.Converter(forbid_extra_keys=True, detailed_validation=False)
_CONVERTER.register_structure_hook_func(lambda kind: kind in _SCALARS, _scalar)
for _kind in (bool, int, float, str, Path):
    _CONVERTER.register_structure_hook(_kind, _scalar)
_CONVERTER.register_structure_hook_func(is_literal, _literal)
_CONVERTER.register_structure_hook_func(_is_union, _union)
_CONVERTER.register_structure_hook_func(_is_sequence, _sequence)


def convert(value: Any, kind: Any) -> Any:
    """`value` as a `kind`, or a ValueError if it is anything else."""
    try:
        return _CONVERTER.structure(value, kind)
    except (TypeError, KeyError, AttributeError, OverflowError, cattrs.ForbiddenExtraKeysError):
        raise ValueError(value) from None


def describe(kind: Any) -> str:
    """A type in a user's words."""
    if kind in _SCALARS:
        return _SCALARS[kind][0]
    if kind is Allocator:
        return "a method's name or table"
    if _is_union(kind):
        return " or ".join(map(describe, alternatives(kind)))
    if is_literal(kind):
        return " or ".join(map(spell, get_args(kind)))
    if get_origin(kind) is tuple and describe(get_args(kind)[0]) == "a table":
        return "a list of tables"
    if _is_sequence(kind):
        return f"[{', '.join('...' if k is ... else describe(k) for k in get_args(kind))}]"
    return (
        "a table" if attrs.has(kind) or get_origin(kind) else getattr(kind, "__name__", "a value")
    )


def plain(value: Any) -> Any:
    """A value with only what JSON and TOML can hold."""
    if attrs.has(type(value)):
        fields = (f for f in attrs.fields(type(value)) if is_option(f))
        return {field.alias: plain(getattr(value, field.name)) for field in fields}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Path):
        return "a DataFrame" if PREFIX in str(value) else value.as_posix()
    if is_frame(value):
        return "a DataFrame"
    if isinstance(value, np.generic):
        return plain(value.item())
    return value if isinstance(value, str | int | float | None) else str(value)


def is_option(field: attrs.Attribute[Any]) -> bool:
    """Whether a study may set this field."""
    return field.init and not field.name.startswith("_")


def spell(value: Any) -> str:
    """A value as a study would write it."""
    text = json.dumps(plain(value), ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."
