"""Tables as plain text."""

from __future__ import annotations

import math
import shutil
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from rich.cells import cell_len

from gridtariff.cli.terminal import printable, say

if TYPE_CHECKING:
    import pandas as pd

GAP = "  "
Column = tuple[str, list[str]]


def numbers(values: pd.Series[float] | np.ndarray) -> list[str]:
    """Rounded alike, to about four digits of a typical value."""
    sizes = np.nan_to_num(np.abs(np.asarray(values, dtype=float)))
    typical = float(np.median(sizes[sizes > 1e-9 * sizes.max()])) if sizes.any() else 1.0
    decimals = min(max(3 - math.floor(math.log10(typical)), 0), 8)
    return ["" if math.isnan(value) else f"{value:z,.{decimals}f}" for value in values]


def percents(shares: pd.Series[float]) -> list[str]:
    return [f"{share:z.1%}" if math.isfinite(share) else "" for share in shares]


def aligned(columns: Sequence[Column], *, left: bool = False) -> list[str]:
    """Lines of aligned cells, the headings first."""
    padded = []
    for heading, cells in columns:
        texts = [printable(text).replace("\n", " ") for text in (heading, *cells)]
        width = max(map(cell_len, texts))
        pads = (" " * (width - cell_len(text)) for text in texts)
        padded.append([t + p if left else p + t for t, p in zip(texts, pads, strict=True)])
    return [GAP.join(cells) for cells in zip(*padded, strict=True)]


def show_table(lead: Sequence[Column], columns: Sequence[Column], header_rows: int = 1) -> None:
    """No number is ever cut: columns that do not fit the terminal go into a further table."""
    width = shutil.get_terminal_size((120, 0)).columns
    start = aligned(lead, left=True)
    blocks = [start]
    for column in columns:
        cells = aligned([column])
        if blocks[-1] is not start and cell_len(blocks[-1][0] + GAP + cells[0]) > width:
            blocks.append(start)
        blocks[-1] = [line + GAP + cell for line, cell in zip(blocks[-1], cells, strict=True)]
    for number, lines in enumerate(blocks):
        rule = "-" * cell_len(lines[0])
        every = [*lines[:header_rows], rule, *lines[header_rows:]]
        say("\n" * (number > 0) + "\n".join(line.rstrip() for line in every))
