"""The project's own tables, as a folder of CSV files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs

from gridtariff import (
    Branches,
    Buses,
    Generators,
    InputError,
    Links,
    Loads,
    Network,
    Problem,
    Reader,
    Source,
    TableFormat,
    listing,
    read_table,
)
from gridtariff_formats.assembly import assemble

REQUIRED: dict[str, Any] = {"branches": Branches, "generators": Generators, "loads": Loads}
TABLES: dict[str, Any] = REQUIRED | {"buses": Buses, "links": Links}


@attrs.frozen
class TablesReader(TableFormat, Reader):
    """A folder with branches.csv, generators.csv and loads.csv; buses.csv and links.csv if any."""

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return bool(_csv_files(path).keys() & REQUIRED)

    def read(self, source: Source) -> Network:
        files = _csv_files(source.path)
        tables: dict[str, Any] = {}
        problems = [
            Problem(f"there is no {name}.csv", "add it to the folder", file=str(source.path))
            for name in REQUIRED
            if name not in files
        ]
        unreadable = bool(problems)
        others = [path.name for name, path in files.items() if name not in TABLES]
        warnings = [f"these files are not part of the network: {listing(others)}"] if others else []
        for name in filter(files.__contains__, TABLES):
            try:
                data = read_table(files[name], TABLES[name].columns(), self)
            except InputError as error:
                problems += error.problems
                unreadable = True
                continue
            tables[name] = TABLES[name](**data.columns, origin=data.origin)
            problems += data.problems
            warnings += data.warnings
        if unreadable:
            cells = (problem for table in tables.values() for problem in table.cell_problems())
            raise InputError(*problems, *cells)
        return assemble(tables, problems, warnings)


def _csv_files(folder: Path) -> dict[str, Path]:
    entries = sorted(folder.iterdir()) if folder.is_dir() else []
    return {path.stem.lower(): path for path in entries if path.suffix.lower() == ".csv"}
