"""Writing a network as the project's own tables."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from gridtariff import Network, write_csv


def _columns(table: Any) -> dict[str, list[Any]]:
    """Those that say something, and `annual_cost`, which is there to be filled in."""
    kept = {}
    for name, spec in sorted(
        table.columns().items(), key=lambda item: (item[0] != "id", not item[1].required)
    ):
        cells = getattr(table, name)
        if spec.kind == "number":
            empty = np.isnan(cells) | (cells == spec.empty)
        else:
            empty = cells if spec.kind == "flag" else cells == ""
        if spec.required or name == "annual_cost" or not empty.all():
            kept[name] = cells
    kept |= {name: cells for name, cells in table.extra.items() if _filled(cells).any()}
    return {
        name: [None if isinstance(c, float) and not np.isfinite(c) else c for c in cells.tolist()]
        for name, cells in kept.items()
    }


def _filled(cells: Any) -> Any:
    return cells != "" if cells.dtype == object else ~np.isnan(cells)


def save(network: Network, path: Path) -> bool:
    tables = {name: _columns(t) for name, t in network.tables.items() if len(t) or name != "links"}
    if path.is_dir():
        import pandas as pd

        for name, columns in tables.items():
            write_csv(pd.DataFrame(columns), path / f"{name}.csv")
        return True
    if path.suffix.lower() != ".xlsx":
        return False
    import xlsxwriter

    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    with xlsxwriter.Workbook(path, as_text) as book:
        bold = book.add_format({"bold": True})
        for name, columns in tables.items():
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
            sheet.set_column(0, len(columns) - 1, 14)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, list(columns), bold)
            for number, row in enumerate(zip(*columns.values(), strict=True), start=1):
                sheet.write_row(number, 0, row)
    return True
