"""`[[cases]]`: named edits of the network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from gridtariff.model.errors import InputError, listing, suggest
from gridtariff.model.network import Network
from gridtariff.model.options import Bounds, Identifier, option
from gridtariff.model.table import Origin, Table
from gridtariff.study.document import Document, Key
from gridtariff.study.sections import FAULTY, checked, unknown_keys

Rows = tuple[dict[str, Any], ...]
_TYPES = {"id": Identifier, "text": str, "number": float, "flag": bool, "extra": float | bool}


@attrs.frozen
class Edits:
    """What a case does to one table, in this order."""

    add: Rows = option((), help="New rows, with the table's columns as keys.")
    change: Rows = option((), help="For each row, its `id` and the columns that change.")
    remove: tuple[Identifier, ...] = option((), help="Ids of rows to take out of service.")

    def changed(self, column: str = "id") -> list[str]:
        """The ids of the rows whose change names this column."""
        return [str(row["id"]) for row in self.change if column in row]


@attrs.frozen
class CaseEdits:
    """The edits that make a case, of the network that it inherits or brings itself."""

    name: str = option(help="Its name in the results.")
    after: str = option("base", help="The earlier case that it starts from.")
    buses: Edits = option(Edits(), help="Edits of the buses.")
    branches: Edits = option(Edits(), help="Edits of the branches.")
    links: Edits = option(Edits(), help="Edits of the DC links.")
    generators: Edits = option(Edits(), help="Edits of the generators.")
    loads: Edits = option(Edits(), help="Edits of the loads.")
    load_scale: float = option(
        1.0, help="Multiplies every positive demand and its contract, before the edits.", above=0
    )
    cost_scale: float = option(1.0, help="Multiplies every annual cost.", above=0)
    keep_revenue: bool = option(
        False, help="Scale the costs so that the revenue stays that of the case it starts from."
    )

    def costed(self) -> frozenset[tuple[str, str]]:
        """The table and id of each row that it gives an `annual_cost`."""
        return frozenset(
            (name, str(row["id"]))
            for name, edits in (("branches", self.branches), ("links", self.links))
            for row in (*edits.add, *edits.change)
            if {"id", "annual_cost"} <= row.keys()
        )

    def apply(self, doc: Document, key: Key, network: Network) -> Network | None:
        """The edited network, or None if `doc` has gained the problems that prevent it."""
        before = len(doc.problems)
        tables = {
            name: _edited(doc, (*key, name), table, getattr(self, name))
            for name, table in network.tables.items()
            if getattr(self, name) != Edits()
        }
        moved = {
            i for c in ("from_bus", "to_bus", "p_mw", "loss_mw") for i in self.links.changed(c)
        }
        for link in sorted(moved.intersection(network.loads.stands_for)):
            ends = listing(network.loads.id[network.loads.stands_for == link])
            cause = f"the transfer of link '{link}' is not fixed: it is that of the loads {ends}"
            doc.fail((*key, "links"), cause, "change those, or remove the link and add another")
        try:
            edited = network.replace(**tables)
        except InputError as error:
            doc.add(key, error.problems)
            return None
        return edited if len(doc.problems) == before else None


def _kinds(table: Table) -> dict[str, str]:
    extra = {name: "id" if c.dtype == object else "extra" for name, c in table.extra.items()}
    return {name: spec.kind for name, spec in table.columns().items()} | extra


def _cells(doc: Document, key: Key, table: Table, row: Mapping[str, Any]) -> dict[str, Any]:
    kinds = _kinds(table)
    unknown_keys(doc, key, row, kinds)
    cells = {
        name: checked(doc, (*key, name), value, _TYPES[kinds[name]], Bounds())
        for name, value in row.items()
        if name in kinds
    }
    return {name: value for name, value in cells.items() if value is not FAULTY}


def _edited(doc: Document, key: Key, table: Table, edits: Edits) -> Table:
    blank = {"id": "", "text": "", "number": np.nan, "flag": True, "extra": np.nan}
    added = [_cells(doc, (*key, "add", n), table, row) for n, row in enumerate(edits.add)]
    columns = {
        name: [*table.cells(name).tolist(), *(row.get(name, blank[kind]) for row in added)]
        for name, kind in _kinds(table).items()
    }
    # Faults are now the case's, so rows are no longer placed by the lines of their file.
    ids = _with_cells(table, columns).id.tolist()
    changes = [((*key, "change", n), row) for n, row in enumerate(edits.change)]
    changes += [((*key, "remove"), {"id": name, "in_service": False}) for name in edits.remove]
    for row_key, row in changes:
        cells = _cells(doc, row_key, table, row)
        name = cells.pop("id", None)
        if name is None:
            doc.fail(row_key, "the key 'id' is missing", f"say which {table.noun} changes")
        elif name not in ids:
            doc.fail(row_key, f"unknown {table.noun} '{name}'", suggest(name, ids))
        else:
            for column, value in cells.items():
                columns[column][ids.index(name)] = value
    return _with_cells(table, columns | {"id": ids})


def _with_cells(table: Table, columns: dict[str, list[Any]]) -> Table:
    own = {name: columns[name] for name in table.columns()}
    extra = {name: np.array(columns[name], cells.dtype) for name, cells in table.extra.items()}
    return table.replace(**own, extra=extra, origin=Origin())
