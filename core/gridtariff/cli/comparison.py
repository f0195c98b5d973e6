"""The methods side by side, as text."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gridtariff.cli.layout import aligned, numbers, show_table
from gridtariff.cli.terminal import say
from gridtariff.results.results import Results

USERS_SHOWN = 150  # on each side
LARGEST_SHOWN = 15  # where there are more
METHODS_SHOWN = 12
KINDS = ("generator", "load")


def show_comparison(results: Results) -> None:
    results = results.shown()
    summary, currency = results.summary, results.record["study"]["tariff"]["currency"]
    case, several = summary["case"].iloc[0], len(results.networks) > 1
    first = results.tariffs[results.tariffs["case"] == case]
    say(f"Tariffs are in {currency} {results.unit.words}, and charges in {currency} a year.")
    if several or len(results.tables) > METHODS_SHOWN:
        say(
            f"Users are shown for the case {case} and up to {METHODS_SHOWN} methods."
            " All are in tariffs.csv."
        )
    for kind in KINDS:
        _show_users(kind, first[first["kind"] == kind])
    _show_spread(summary[summary["case"] == case])
    _show_qualities(summary[summary["case"] == case])
    say("\nRevenue")
    money = ["revenue", "collected", "from_generators", "from_loads"]
    money += ["congestion_rent"] if summary["congestion_rent"].any() else []
    money += ["credit"] if "credit" in summary else []
    show_table(
        [(name, summary[name].tolist()) for name in ("method", "case")[: 1 + several]],
        [(name.replace("_", " "), numbers(summary[name])) for name in money],
    )
    say()


def _show_users(kind: str, tariffs: pd.DataFrame) -> None:
    users, title = tariffs.drop_duplicates("user"), f"{kind.capitalize()}s"
    if len(users) > USERS_SHOWN:
        title += f": the {LARGEST_SHOWN} largest of {len(users):,} (all are in tariffs.csv)"
        users = users.nlargest(LARGEST_SHOWN, "mw")
    groups = []
    for name, rows in list(
        tariffs[tariffs["user"].isin(users["user"])].groupby("method", sort=False)
    )[:METHODS_SHOWN]:
        own = rows.set_index("user").reindex(users["user"])
        groups.append((str(name), aligned([(c, numbers(own[c])) for c in ("tariff", "charge")])))
    lead = [aligned([(name, users[name].tolist())], left=True) for name in ("user", "bus")]
    lead.append(aligned([("MW", [f"{mw:,.1f}" for mw in users["mw"]])]))
    if groups:
        say(f"\n{title}")
        show_table([("", cells) for cells in lead], groups, header_rows=2)


def _show_spread(summary: pd.DataFrame) -> None:
    measures = {"min": "lowest", "mean": "mean", "max": "highest", "std": "deviation"}
    values = np.vstack(
        [summary.reindex(columns=[f"{kind}_{m}" for m in measures]) for kind in KINDS]
    )
    cells = np.reshape(numbers(values.ravel()), values.shape)
    say("\nSpread of tariffs (mean and standard deviation weighted by MW)")
    show_table(
        [
            ("side", [f"{k}s" for k in KINDS for _ in summary.index]),
            ("method", summary["method"].tolist() * 2),
        ],
        list(zip(measures.values(), cells.T.tolist(), strict=True)),
    )


def _show_qualities(summary: pd.DataFrame) -> None:
    """The measures that the study asked for."""
    columns = []
    for name, cells in summary.filter(regex="^moved_by_|_reflectivity$|^properties_held$").items():
        form = ".1%" if "moved" in str(name) else ".2f" if "reflectivity" in str(name) else ".0f"
        texts = ["" if np.isnan(value) else format(value, form) for value in cells]
        columns.append((str(name).replace("_", " "), texts))
    if columns:
        say("\nFurther measures (money moved is a share of the revenue)")
        show_table([("method", summary["method"].tolist())], columns)
