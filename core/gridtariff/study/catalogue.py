"""What is installed, in words: methods with their options."""

from __future__ import annotations

import inspect
from typing import Any, get_args

import attrs

from gridtariff.pricing.allocator import Allocator
from gridtariff.registry import Registry
from gridtariff.study.sections import options_of
from gridtariff.study.values import alternatives, describe, spell


def methods() -> dict[str, type[Allocator]]:
    """The installed methods by name. Each is an attrs class whose fields are its options."""
    return Registry().get("allocators")


def summary_of(cls: type) -> str:
    """The first paragraph of a class's docstring."""
    return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def option_rows(cls: type, *, nested: bool = True) -> list[tuple[str, str, str, str]]:
    """Each option's key, values, default and help."""
    rows = []
    for key, (field, kind) in options_of(cls).items():
        default: Any = field.default
        if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
            default = None if default.takes_self else default.factory()
        shown = (
            "required"
            if default is attrs.NOTHING
            else ""
            if default is None or kind is Allocator
            else spell(default)
        )
        values = f"{describe(kind)} {field.metadata.get('bounds', '')}".strip()
        tables = [k for each in alternatives(kind) for k in (each, *get_args(each)) if attrs.has(k)]
        rows.append((key, values, "" if tables else shown, field.metadata.get("help", "")))
        rows += [(f"{key}.{row[0]}", *row[1:]) for t in tables if nested for row in option_rows(t)]
    return rows
