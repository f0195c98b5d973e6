"""The methods side by side, as text."""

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

    from gridtariff.results.results import Results

USERS_SHOWN = 150  # on each side
LARGEST_SHOWN = 15  # where there are more
GAP = "  "

Column = tuple[str, list[str]]


def show_comparison(results: Results) -> None:
    first = results.tariffs[results.tariffs["case"] == results.tariffs["case"].iloc[0]]
    methods = dict(tuple(first.groupby("method", sort=False)))
    several = len(results.networks) > 1
    say("Tariffs are in money per MW and year, and charges in money a year.")
    if several:
        say(f"Users are shown for the case {first['case'].iloc[0]}. All cases are in tariffs.csv.")
    for kind in ("generator", "load"):
        side = {str(name): rows[rows["kind"] == kind] for name, rows in methods.items()}
        _show_users(kind, side)
    _show_spread({str(name): rows for name, rows in methods.items()})
    summary = results.summary
    say("\nRevenue")
    money = ["revenue", "collected", "from_generators", "from_loads"]
    money += ["congestion_rent"] if summary["congestion_rent"].any() else []
    _show_table(
        [(name, summary[name].tolist()) for name in ("method", "case")[: 1 + several]],
        [(name.replace("_", " "), _numbers(summary[name])) for name in money],
    )
    say()


def _show_users(kind: str, methods: dict[str, pd.DataFrame]) -> None:
    users = next(iter(methods.values()))
    if users.empty:
        return
    shown = np.arange(len(users))
    title = f"{kind.capitalize()}s"
    if len(users) > USERS_SHOWN:
        shown = np.argsort(-users["mw"].to_numpy(), kind="stable")[:LARGEST_SHOWN]
        title += f": the {LARGEST_SHOWN} largest of {len(users):,} (all are in tariffs.csv)"
    names = [(name, users[name].iloc[shown].tolist()) for name in ("user", "bus")]
    mw = ("MW", [f"{value:,.1f}" for value in users["mw"].iloc[shown]])
    groups = [
        (name, _join([(c, _numbers(rows[c].iloc[shown])) for c in ("tariff", "charge")]))
        for name, rows in methods.items()
    ]
    say(f"\n{title}")
    lead = [("", cells) for cells in (*(_join([name], left=True) for name in names), _join([mw]))]
    _show_table(lead, groups, header_rows=2)


def _show_spread(methods: dict[str, pd.DataFrame]) -> None:
    sides = [
        (name, kind, rows[rows["kind"] == kind])
        for kind in ("generator", "load")
        for name, rows in methods.items()
    ]
    sides = [side for side in sides if side[2]["mw"].any()]
    stats = []
    for _, _, rows in sides:
        tariff, mw = rows["tariff"].to_numpy(), rows["mw"].to_numpy()
        mean = np.average(tariff, weights=mw)
        deviation = math.sqrt(np.average((tariff - mean) ** 2, weights=mw))
        stats.append((tariff.min(), mean, tariff.max(), deviation))
    cells = np.reshape(_numbers(np.ravel(stats)), (-1, 4))
    say("\nSpread of tariffs (mean and standard deviation weighted by MW)")
    _show_table(
        [
            ("side", [f"{kind}s" for _, kind, _ in sides]),
            ("method", [name for name, _, _ in sides]),
        ],
        list(zip(("lowest", "mean", "highest", "deviation"), cells.T.tolist(), strict=True)),
    )


def _numbers(values: pd.Series[float] | np.ndarray) -> list[str]:
    """Rounded alike, to about four digits of a typical value."""
    sizes = np.abs(np.asarray(values))
    typical = float(np.median(sizes[sizes > 1e-9 * sizes.max()])) if sizes.any() else 1.0
    decimals = min(max(3 - math.floor(math.log10(typical)), 0), 8)
    return [f"{value:z,.{decimals}f}" for value in values]


def _join(columns: Sequence[Column], *, left: bool = False) -> list[str]:
    """Lines of aligned cells, the headings first."""
    padded = []
    for heading, cells in columns:
        texts = [printable(text).replace("\n", " ") for text in (heading, *cells)]
        width = max(map(cell_len, texts))
        pads = (" " * (width - cell_len(text)) for text in texts)
        padded.append([t + p if left else p + t for t, p in zip(texts, pads, strict=True)])
    return [GAP.join(cells) for cells in zip(*padded, strict=True)]


def _show_table(lead: Sequence[Column], columns: Sequence[Column], header_rows: int = 1) -> None:
    """No number is ever cut: columns that do not fit the terminal go into a further table."""
    width = shutil.get_terminal_size((120, 0)).columns
    start = _join(lead, left=True)
    blocks = [start]
    for column in columns:
        cells = _join([column])
        if blocks[-1] is not start and cell_len(blocks[-1][0] + GAP + cells[0]) > width:
            blocks.append(start)
        blocks[-1] = [line + GAP + cell for line, cell in zip(blocks[-1], cells, strict=True)]
    for number, lines in enumerate(blocks):
        rule = "-" * cell_len(lines[0])
        say("\n" * (number > 0) + "\n".join([*lines[:header_rows], rule, *lines[header_rows:]]))
