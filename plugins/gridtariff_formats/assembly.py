"""What the readers share: putting a network together."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import (
    Branches,
    Buses,
    Generators,
    InputError,
    Links,
    Loads,
    Network,
    Origin,
    Problem,
)
from gridtariff.grid import islands

TABLES: dict[str, Any] = {
    "buses": Buses,
    "branches": Branches,
    "generators": Generators,
    "loads": Loads,
    "links": Links,
}
MOST_PROBLEMS = 20
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def assemble(
    tables: dict[str, Any], problems: Sequence[Problem], warnings: Sequence[str]
) -> Network:
    """The network, or one error with the reader's problems and the network's own."""
    try:
        network = Network(**tables, warnings=tuple(warnings))
    except InputError as error:
        raise InputError(*problems, *error.problems, draft=error.draft) from None
    if problems:
        raise InputError(*problems, draft=network)
    return network


@attrs.define
class Builder:
    """Collects a network row by row, for formats that list one record after another."""

    file: str = ""
    problems: list[Problem] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    not_modelled: list[str] = attrs.field(factory=list)
    rows: dict[str, list[dict[str, Any]]] = attrs.field(
        factory=lambda: {name: [] for name in TABLES}
    )

    def add(self, table: str, line: int = 0, **cells: Any) -> dict[str, Any]:
        self.rows[table].append(row := {"line": line, "in_service": True, **cells})
        return row

    def error(self, line: int, cause: str, fix: str) -> InputError:
        """With the problems so far."""
        return InputError(*self.problems, Problem(cause, fix, file=self.file, place=f"line {line}"))

    def fault(self, line: int, cause: str, fix: str) -> None:
        self.problems = list(self.error(line, cause, fix).problems)
        if len(self.problems) >= MOST_PROBLEMS:
            raise InputError(*self.problems)

    def network(self) -> Network:
        tables = {}
        for name, rows in self.rows.items():
            used = {key for row in rows for key in row}
            wanted = [
                key for key, spec in TABLES[name].columns().items() if spec.required or key in used
            ]
            lines = np.array([row["line"] for row in rows], dtype=np.intp)
            columns = {key: [row.get(key) for row in rows] for key in wanted}
            tables[name] = TABLES[name](
                **columns, origin=Origin(self.file, lines if lines.any() else None)
            )
        if things := ", ".join(dict.fromkeys(self.not_modelled)):
            self.warnings.append(
                f"{Path(self.file).name or 'the network'} holds what is not modelled: {things}"
            )
        return assemble(tables, self.problems, self.warnings)


def with_slack(network: Network, slack_ids: Collection[str]) -> Network:
    """The slack units of each island take its whole mismatch in `p_mw`, as in a DC power flow."""
    units, island = network.generators, islands(network)
    slack = np.isin(units.id, list(slack_ids)) & network.live["generators"]
    own, given_mw = island[network.generator_index], np.nan_to_num(units.p_mw)
    surplus_mw = np.bincount(island, network.injection_mw(given_mw, network.loads.p_mw))
    share_mw = surplus_mw / np.maximum(np.bincount(own, slack, len(surplus_mw)), 1)
    return network.replace(generators=units.replace(p_mw=given_mw - slack * share_mw[own]))


def with_output_as_capacity(network: Network, ids: Collection[str]) -> Network:
    units = network.generators
    p_max_mw = np.where(np.isin(units.id, list(ids)), units.p_mw, units.p_max_mw)
    return network.replace(generators=units.replace(p_max_mw=p_max_mw))


def warned(network: Network, *warnings: str) -> Network:
    return network.replace(warnings=(*network.warnings, *warnings)) if warnings else network


def missing_package(name: str) -> InputError:
    fix = f"pip install {name}, which is also gridtariff's extra '{name}'"
    return InputError(Problem(f"this format needs {name}, which is not installed", fix))
