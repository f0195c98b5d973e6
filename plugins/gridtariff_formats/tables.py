"""Tables in a folder of CSV files or a workbook, under our headings or the user's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import (
    Column,
    InputError,
    Network,
    Problem,
    Reader,
    Source,
    TableFormat,
    TableLayout,
    listing,
    option,
    read_table,
    sheet_names,
    suggest,
)
from gridtariff_formats import saving
from gridtariff_formats.assembly import TABLES, assemble
from gridtariff_formats.from_pypsa import PypsaReader

REQUIRED = ("branches", "generators", "loads")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
Place = tuple[Path, str | None]


def _columns(table: str, declared: Mapping[str, Column]) -> dict[str, Column]:
    """A further flag is read as text, so that an empty cell does not pass for true."""
    own: dict[str, Column] = TABLES[table].columns()
    if "x_pu" in declared and "x_pu" in own:
        own["x_pu"] = attrs.evolve(own["x_pu"], required=declared["x_pu"].required)
    return own | {
        name: attrs.evolve(spec, kind="id") if spec.kind == "flag" else spec
        for name, spec in declared.items()
        if name not in own
    }


@attrs.frozen
class TableSource:
    """Where one table is, if not under its own name, and what it calls its columns."""

    file: str | None = option(None, help="Its file in the folder.")
    sheet: str | None = option(None, help="Its sheet in the workbook.")
    columns: dict[str, str] = option(
        attrs.Factory(dict), help='Its heading for a column, as in `{ from_bus = "De" }`.'
    )
    scale: dict[str, float] = option(
        attrs.Factory(dict), help="Factors on columns in other units, as in `{ x_pu = 0.01 }`."
    )
    totals: tuple[str, ...] | None = option(None, help="The labels of all its rows of totals.")


@attrs.frozen
class TablesReader(TableFormat, Reader):
    """Tables named branches, generators and loads; and buses and links, if there are any."""

    buses: TableSource | None = option(None, help="For a table of another name or layout.")
    branches: TableSource | None = option(None, help="Likewise.")
    generators: TableSource | None = option(None, help="Likewise.")
    loads: TableSource | None = option(None, help="Likewise.")
    links: TableSource | None = option(None, help="Likewise.")

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() in WORKBOOKS or (path.is_dir() and not PypsaReader.accepts(path))

    @classmethod
    def save(cls, network: Network, path: Path) -> bool:
        return saving.save(network, path)

    def read(self, source: Source) -> Network:
        places, warnings = self._places(source.path)
        noun = "{}.csv" if source.path.is_dir() else "sheet '{}'"
        problems = [
            Problem(
                f"there is no {noun.format(name)}",
                f"add it, or say where it is in [network.{name}]",
                file=str(source.path),
            )
            for name in REQUIRED
            if name not in places
        ]
        problems += self._unknown_scales(source)
        tables, unreadable, uses = {}, bool(problems), Counter(places.values())
        for name, place in places.items():
            try:
                columns = _columns(name, source.extra_columns.get(name, {}))
                tables[name] = self._table(
                    name, columns, place, uses[place] > 1, problems, warnings
                )
            except InputError as error:
                problems += error.problems
                unreadable = True
        if unreadable:
            raise InputError(
                *problems, *(p for table in tables.values() for p in table.cell_problems())
            )
        return assemble(tables, problems, list(dict.fromkeys(warnings)))

    def _scale(self) -> dict[str, float]:
        """For every table that has such a column."""
        if isinstance(self.scale, dict):
            return self.scale
        return {} if self.scale is None else {"annual_cost": self.scale}

    def _unknown_scales(self, source: Source) -> list[Problem]:
        numeric = {
            key: None
            for name in TABLES
            for key, spec in _columns(name, source.extra_columns.get(name, {})).items()
            if spec.kind == "number"
        }
        unknown = [key for key in self._scale() if key not in numeric]
        return [Problem(f"scale has the unknown key '{k}'", suggest(k, numeric)) for k in unknown]

    def _places(self, source: Path) -> tuple[dict[str, Place], list[str]]:
        """The file and sheet of each table, and a warning about those that are none."""
        found: dict[str, Place]
        if source.is_dir():
            found = {
                p.stem.lower(): (p, None)
                for p in sorted(source.iterdir())
                if p.suffix.lower() == ".csv"
            }
        else:
            found = {
                sheet.strip().lower(): (source, sheet.strip().lower())
                for sheet in sheet_names(source)
            }
        places = {}
        for name in TABLES:
            own: TableSource = getattr(self, name) or TableSource()
            if own.file or own.sheet:
                path = (
                    (source if source.is_dir() else source.parent) / own.file
                    if own.file
                    else source
                )
                places[name] = path, own.sheet and own.sheet.lower()
            elif name in found:
                places[name] = found[name]
        others = listing(
            sheet or path.name
            for path, sheet in found.values()
            if (path, sheet) not in places.values()
        )
        noun = "files" if source.is_dir() else "sheets"
        return places, [f"these {noun} are not part of the network: {others}"] if others else []

    def _table(
        self,
        name: str,
        columns: dict[str, Column],
        place: Place,
        shared: bool,
        problems: list[Problem],
        warnings: list[str],
    ) -> Any:
        own = getattr(self, name) or TableSource()
        on_bus_table = shared and name in ("generators", "loads")
        if on_bus_table:  # whose id, name and in_service are the bus's, unless they are mapped
            columns = {
                key: spec
                for key, spec in columns.items()
                if key in own.columns
                or key not in ("id", "name", "in_service", "p_mw")
                or spec.required
            }
        form = TableLayout(
            decimal=self.decimal,
            encoding=self.encoding,
            day_first=self.day_first,
            scale={k: f for k, f in self._scale().items() if k in columns} | own.scale,
            totals=self.totals if own.totals is None else own.totals,
            sheet=place[1],
            columns=own.columns,
        )
        data = read_table(place[0], columns, form)
        problems += data.problems
        warnings += [
            text for text in data.warnings if not (shared and "columns are not used" in text)
        ]
        cells = ({"x_pu": None} if name == "branches" else {}) | data.columns
        extra = {key: cells.pop(key) for key in data.columns if key not in TABLES[name].columns()}
        table = TABLES[name](**cells, extra=extra, origin=data.origin)
        if on_bus_table:  # a bus with no MW has no user
            powers = [getattr(table, key) for key in ("p_mw", "p_max_mw") if key in table.columns()]
            table = table.take(np.nan_to_num(powers).any(axis=0))
        return table
