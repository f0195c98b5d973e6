"""Every user's tariff and charge under each method, as text."""

from __future__ import annotations

import pandas as pd

from gridtariff.cli.layout import aligned, numbers, show_table
from gridtariff.cli.terminal import say
from gridtariff.results.results import Results


def show_users(results: Results) -> None:
    results, currency = results.shown(), results.record["study"]["tariff"]["currency"]
    say(f"Tariffs are in {currency} {results.unit.words}, and charges in {currency} a year.")
    several = results.summary["case"].nunique() > 1
    for (case, kind), rows in results.tariffs.groupby(["case", "kind"], sort=False):
        say(f"\n{str(kind).capitalize()}s" + (f" in the case {case}" if several else ""))
        _show_side(rows, results.names)
    say()


def _show_side(tariffs: pd.DataFrame, names: dict[str, str]) -> None:
    users, groups = tariffs.drop_duplicates("user"), []
    for method, rows in tariffs.groupby("method", sort=False):
        own = rows.drop_duplicates("user").set_index("user").reindex(users["user"])
        cells = aligned([(name, numbers(own[name])) for name in ("tariff", "charge")])
        groups.append((names[str(method)], cells))
    lead = [aligned([(name, users[name].tolist())], left=True) for name in ("user", "bus")]
    lead.append(aligned([("MW", [f"{mw:,.1f}" for mw in users["mw"]])]))
    show_table([("", cells) for cells in lead], groups, header_rows=2)
