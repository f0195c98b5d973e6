"""A user's tariff in its parts, as text."""

from __future__ import annotations

import pandas as pd

from gridtariff.cli.layout import numbers, show_table
from gridtariff.cli.terminal import say


def show_explanation(table: pd.DataFrame, most_branches: int) -> None:
    if (table["part"] == "indicative").all():
        say(
            f"A small new user at bus {table['bus'].iloc[0]} would pay, per MW and year,"
            " before any adjustment:\n"
        )
        show_table(
            [(name, table[name].tolist()) for name in ("method", "kind")],
            [("tariff", numbers(table["tariff"]))],
        )
        return
    for _, rows in table.groupby(["method", "kind"], sort=False):
        first = rows.iloc[0]
        say(
            f"{first['method']}: {first['kind']} {first['user']} at bus {first['bus']},"
            f" billed on {first['mw']:,.1f} MW"
        )
        lines = [
            (
                row["name"] if row["part"] == "other" else f"{row['part']} {row['name']}".strip(),
                row["tariff"],
            )
            for _, row in rows.iterrows()
        ]
        branches = int((rows["part"] == "branch").sum())
        if branches > most_branches + 1:
            rest = sum(tariff for _, tariff in lines[most_branches:branches])
            lines[most_branches:branches] = [(f"{branches - most_branches:,} other branches", rest)]
        lines.append(("total", rows["tariff"].sum()))
        tariffs = pd.Series([tariff for _, tariff in lines])
        show_table(
            [("part", [label for label, _ in lines])],
            [("per MW and year", numbers(tariffs)), ("a year", numbers(tariffs * first["mw"]))],
        )
        say()
