"""A user's tariff in its parts, as text."""

from __future__ import annotations

import pandas as pd

from gridtariff.cli.layout import numbers, show_table
from gridtariff.cli.terminal import say
from gridtariff.model.units import UNITS


def show_explanation(table: pd.DataFrame, most_branches: int) -> None:
    unit = next(unit for unit in reversed(UNITS.values()) if unit.column in table)
    keys = [name for name in ("method", "kind", "period") if name in table]
    if (table["part"] == "indicative").all():
        say(
            f"A small new user at bus {table['bus'].iloc[0]} would pay, {unit.words},"
            " before any adjustment:\n"
        )
        show_table(
            [(name, table[name].tolist()) for name in keys],
            [("tariff", numbers(table[unit.column]))],
        )
        return
    for _, rows in table.groupby(keys, sort=False):
        first = rows.iloc[0]
        say(
            f"{first['method']}: {first['kind']} {first['user']} at bus {first['bus']},"
            f" billed on {first['mw']:,.1f} MW"
            + (f" in the period {first['period']}" if first.get("period") else "")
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
            [
                (unit.words, numbers(tariffs / unit.per_mw_year)),
                ("a year", numbers(tariffs * first["mw"])),
            ],
        )
        say()
