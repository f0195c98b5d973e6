"""A method's `sweep`: every combination of values for its options, terms, dispatch and steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import suggest
from gridtariff.study.document import Document, Key
from gridtariff.study.sections import as_table
from gridtariff.study.values import is_array, spell

MOST_IN_SWEEP = 10_000


def combinations(doc: Document, key: Key, table: Mapping[str, Any]) -> list[dict[str, Any]]:
    """By dotted key. With no sweep there is one, which is empty."""
    key, lists = (*key, "sweep"), {}
    for name, values in dotted(as_table(doc, key, table.get("sweep", {})) or {}):
        values = listed(values) if is_array(values) else values
        if fault := _fault(name, values, table):
            doc.fail((*key, name), *fault)
        else:
            lists[name] = values
    if (size := math.prod(map(len, lists.values()))) > MOST_IN_SWEEP:
        cause = f"the sweep has {size:,} combinations, and the limit is {MOST_IN_SWEEP:,}"
        doc.fail(key, cause, "list fewer values")
        return [{}]
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def label(swept: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={spell(value).strip(chr(34))}" for name, value in swept.items())


def with_values(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The table with these dotted keys set. An adjustment goes by its name."""
    changed = dict(table)
    for name, value in values.items():
        head, _, rest = name.partition(".")
        inner = changed.get(head)
        if not rest:
            changed[head] = value
        elif head == "adjustments":
            step, _, option = rest.partition(".")
            changed[head] = [
                with_values(_as_keys(entry), {option: value}) if _name(entry) == step else entry
                for entry in inner or ()
            ]
        else:
            changed[head] = with_values(_as_keys(inner), {rest: value})
    return changed


def _as_keys(value: Any) -> Mapping[str, Any]:
    if isinstance(value, Mapping):
        return value
    if isinstance(value, str) or hasattr(value, "check"):  # a method, a rule or an adjustment
        return {"use": value}
    return (as_table(Document({}), ("",), value) or {}) if attrs.has(type(value)) else {}


def _name(step: Any) -> str:
    use = _as_keys(step).get("use")
    return str(_as_keys(step).get("name", use if isinstance(use, str) else type(use).__name__))


def _fault(name: str, values: Any, table: Mapping[str, Any]) -> tuple[str, str] | None:
    """The cause and the fix."""
    head, *rest = name.split(".")
    if head in ("use", "name", "sweep") or (head == "dispatch" and not rest):
        cause = f"'{name}' is no option of the method, so it cannot be swept"
        return cause, "list the method once for each value"
    if head == "adjustments":
        steps = table.get(head)
        names = list(map(_name, steps if isinstance(steps, list | tuple) else ()))
        if len(rest) < 2:
            return f"'{name}' is no key of an adjustment", "write it like adjustments.band.width"
        if rest[0] not in names:
            fix = suggest(rest[0], names) if names else "add it under [[methods.adjustments]]"
            return f"the method has no adjustment '{rest[0]}'", fix
    if not (isinstance(values, list | tuple | range) and values):
        cause = "a sweep takes a list of values for an option"
        return cause, "write it like freedom = [0, 0.5, 1]"
    if any(map(is_frame, values)):
        return "DataFrames have no names to tell a sweep's methods by", "list the method for each"
    return None


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def listed(array: Any) -> list[Any]:
    """Without the last digits of 0.30000000000000004, which would stand in a method's name."""
    if array.dtype.kind != "f" or array.ndim > 1:
        return list(array.tolist())
    digits = np.finfo(np.asarray(array).dtype).precision
    return [float(f"{value:.{digits}g}") for value in array.tolist()]
