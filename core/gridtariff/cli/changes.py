"""Changes of bills, as text."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gridtariff.cli.layout import numbers, show_table
from gridtariff.cli.terminal import say
from gridtariff.comparison.changes import PARTS

LARGEST = 6
MEANINGS = {
    "volume": "volume: other MW at the old tariff",
    "revenue": "revenue: the side's uniform tariff",
}


def show_changes(table: pd.DataFrame, currency: str) -> None:
    """Each side's sums, and then the largest changes under the method that moves the most."""
    keys = (["case"] if table["case"].nunique() > 1 else []) + ["method", "kind"]
    sums = table.groupby(keys, sort=False)[["old_charge", *PARTS, "new_charge"]].sum()
    say(f"Each side's charges, in {currency} a year:\n")
    _show(sums.reset_index(), keys)
    parts = [rows for _, rows in table.groupby(["case", "method"], sort=False)]
    first = max(parts, key=lambda rows: round(rows["location"].abs().sum()))
    counts = first["status"].value_counts()
    say(
        f"\nUsers that come: {counts.get('comes', 0):,}. Users that go: {counts.get('goes', 0):,}."
        f" The largest changes, under {', '.join(first[keys[:-1]].iloc[0])}:\n"
    )
    largest = first.loc[first["change"].abs().nlargest(LARGEST).index]
    _show(largest[["user", "kind", "change", *PARTS]], ["user", "kind"])


def _show(rows: pd.DataFrame, keys: list[str]) -> None:
    money = rows.drop(columns=keys).round(2)
    money = money if money["adjustments"].any() else money.drop(columns="adjustments")
    cells = np.reshape(numbers(money.to_numpy().ravel()), money.shape).T.tolist()
    show_table(
        [(key, rows[key].tolist()) for key in keys],
        [(str(name).replace("_", " "), own) for name, own in zip(money, cells, strict=True)],
    )


def show_explained_change(table: pd.DataFrame, most_branches: int) -> None:
    for (method, kind), rows in table.groupby(["method", "kind"], sort=False):
        first = rows.iloc[0]
        say(f"{method}: the change in the charge of {kind} {first['user']} at bus {first['bus']}")
        lines = [(_label(row), row["charge"]) for row in rows.to_dict("records")]
        at = np.flatnonzero(rows["part"] == "branch")[most_branches:]
        if len(at) > 1:
            rest = f"location: {len(at):,} other branches", rows["charge"].iloc[at].sum()
            lines[at[0] : at[-1] + 1] = [rest]
        labels, money = zip(*lines, ("total", rows["charge"].sum()), strict=True)
        show_table([("part", list(labels))], [("a year", numbers(np.array(money)))])
        say()


def _label(row: dict[Any, Any]) -> str:
    if row["change"] == "volume" and row["name"]:
        return f"volume: the user {row['name']}"
    what = f"branch {row['name']}" if row["part"] == "branch" else row["name"] or "the stamp"
    return MEANINGS.get(row["change"], f"{row['change']}: {what}")
