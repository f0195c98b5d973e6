"""Further columns of a network's tables, which the parts of a study declare."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import attrs
import numpy as np

from gridtariff.model.errors import InputError, Problem, suggest
from gridtariff.model.network import Network
from gridtariff.model.table import FLAGS, Column, Table, numbers, texts

ExtraColumns: TypeAlias = Mapping[str, Mapping[str, Column]]
"""Columns by name, under the name of their table."""


def merged(declarations: Iterable[ExtraColumns]) -> dict[str, dict[str, Column]]:
    """A column is required if any part requires it, and text only if none reads it otherwise."""
    tables: dict[str, dict[str, Column]] = {}
    for declared in declarations:
        for table, columns in declared.items():
            known = tables.setdefault(table, {})
            for name, spec in columns.items():
                other = known.get(name, spec)
                chosen = spec if other.kind in ("id", "text") else other
                known[name] = attrs.evolve(chosen, required=spec.required or other.required)
    return tables


def with_columns(network: Network, declared: ExtraColumns) -> Network:
    """With each declared column, as its kind. One that is optional and absent is empty."""
    tables = {}
    problems: list[Problem] = []
    for name, columns in declared.items():
        table, extra = network.tables[name], {}
        for column, spec in columns.items():
            if column in table.columns():
                continue
            if column in table.extra or not spec.required:
                cells = table.extra.get(column, np.full(len(table), None))
                extra[column] = _as_kind(table, column, cells, spec, problems)
            else:
                fix = f"add it ({spec.help}), or {suggest(column, table.extra)}"
                cause = f"the {name} have no column '{column}'"
                problems.append(Problem(cause, fix, file=table.origin.file))
        if extra:
            tables[name] = table.replace(extra={**table.extra, **extra})
    if problems:
        raise InputError(*problems)
    return network.replace(**tables) if tables else network


def _as_kind(table: Table, name: str, cells: Any, spec: Column, problems: list[Problem]) -> Any:
    if spec.kind == "number":
        values = numbers(np.where(cells == "", None, cells) if cells.dtype == object else cells)
        return np.where(np.isnan(values), spec.empty, values)
    if spec.kind != "flag":
        return texts(cells)
    meaning = {**FLAGS, "": spec.empty}
    words = [text.lower() for text in texts(cells)]
    unknown = np.array([word not in meaning for word in words], dtype=bool)
    if unknown.any():
        cause = f"has {name} '{{value}}', which is neither true nor false"
        problems += table.problems(unknown, name, cause, "write true or false, or 1 or 0")
    return np.array([meaning.get(word, np.nan) for word in words], dtype=float)


def cell_problems(declared: ExtraColumns, network: Network) -> Iterator[Problem]:
    """Declared cells of rows in service that are missing, infinite or out of range."""
    for name, columns in declared.items():
        table = network.tables[name].take(network.live[name])
        yield from table.cell_problems({c: s for c, s in columns.items() if c in table.extra})
