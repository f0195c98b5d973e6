"""A user's change of charge, with its location by branch."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridtariff.comparison.changes import paired, sides_with_other_periods

COLUMNS = ["method", "case", "user", "kind", "bus", "change", "part", "name", "charge"]
ROUNDING = 1e-11  # of a bill's largest part


def change_rows(
    user: str,
    old: pd.DataFrame,
    new: pd.DataFrame,
    old_parts: pd.DataFrame,
    new_parts: pd.DataFrame,
) -> Iterator[tuple[Any, ...]]:
    """From one method's tariffs, and the user's parts of them. They add up to its change."""
    bills, merged = paired(old, new), sides_with_other_periods(old, new)
    for kind, own in bills[bills["user"] == user].groupby("kind", sort=False):
        before, after = (parts[parts["kind"] == kind] for parts in (old_parts, new_parts))
        bus = (after if len(after) else before)["bus"].iloc[0]
        who = new["method"].iloc[0], new["case"].iloc[0], user, kind, bus
        status = "" if (own["was"] & own["is_now"]).any() else "comes" if len(after) else "goes"
        yield *who, "volume", "", status, own["volume"].sum()
        yield *who, "revenue", "", "", own["revenue"].sum()
        money: dict[tuple[str, str], float] = {}
        for bill in own[own["was"] & own["is_now"]].to_dict("records"):
            for parts, factor in ((after, 1.0), (before, -bill["factor"])):
                for key, tariff in _tariffs(parts, None if kind in merged else bill["period"]):
                    money[key] = money.get(key, 0.0) + factor * tariff * bill["new_mw"]
            money["stamp", ""] -= bill["shift"] * bill["new_mw"]
        least = ROUNDING * max(map(abs, [*own["old_charge"], *own["new_charge"], *money.values()]))
        order = {"adjustment": 0, "branch": 1, "other": 2, "stamp": 3}
        for part, name in sorted(money, key=lambda key: (order[key[0]], -abs(money[key]))):
            if abs(money[part, name]) > least:
                change = "adjustments" if part == "adjustment" else "location"
                yield *who, change, part, name, money[part, name]


def _tariffs(parts: pd.DataFrame, period: str | None) -> Iterator[tuple[tuple[str, str], float]]:
    """Of one period; or of all, on the largest MW."""
    largest_mw = parts["mw"].max()
    if period is not None:
        parts = parts[parts["period"] == period]
    for part, name, tariff, mw in parts[["part", "name", "tariff", "mw"]].to_numpy().tolist():
        yield (part, name), tariff * (mw / largest_mw if period is None and largest_mw else 1.0)
