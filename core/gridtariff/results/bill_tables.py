"""The tables of results that hold tariffs, and the methods' own."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridtariff.model.units import Unit
from gridtariff.pricing.billing import Billed


def tariffs(every: Sequence[Billed], unit: Unit) -> pd.DataFrame:
    """A step or a label that only some have is zero or empty in the others."""
    frame = pd.concat([_tariffs(billed, unit) for billed in every], ignore_index=True)
    numeric = set(frame.select_dtypes("number"))
    return frame.fillna({name: 0.0 if name in numeric else "" for name in frame})


def _tariffs(billed: Billed, unit: Unit) -> pd.DataFrame:
    users, bills = billed.case.users, billed.bills
    return pd.DataFrame(
        {
            "method": billed.method,
            "case": billed.case.name,
            "user": users.id,
            "kind": users.kind,
            "bus": users.bus,
            "mw": bills.mw,
            "locational": billed.allocation.locational,
            "stamp": billed.stamp,
            "tariff": bills.tariff,
            "charge": bills.tariff * bills.mw + 0.0,
            **({"period": users.period} if users.period.any() else {}),
            **billed.labels(),
            unit.column: bills.tariff / unit.per_mw_year,
            **billed.steps,
        }
    )


def indicative(billed: Billed) -> pd.DataFrame | None:
    """What a small new user would pay at each bus, before the study's adjustments."""
    if billed.allocation.at_bus is None:
        return None
    tables: dict[str, dict[str, Any]] = {}
    blank: dict[str, Any] = {"method": billed.method, "case": billed.case.name}
    blank |= {
        "bus": billed.case.network.buses.id,
        "generator_tariff": np.nan,
        "load_tariff": np.nan,
    }
    for account, locational in zip(billed.case.accounts, billed.allocation.at_bus, strict=True):
        stamp = billed.stamp[account.users]
        column = "generator_tariff" if account.is_generator else "load_tariff"
        table = tables.setdefault(account.period, dict(blank))
        table[column] = locational + (stamp[0] if stamp.size else np.nan)
    if list(tables) == [""]:
        return pd.DataFrame(tables[""])
    by_period = [pd.DataFrame(table | {"period": name}) for name, table in tables.items()]
    return pd.concat(by_period, ignore_index=True)


def method_tables(every: Sequence[Billed]) -> dict[str, dict[str, pd.DataFrame]]:
    """By method and name, with the cases one under the other."""
    tables: dict[str, dict[str, list[pd.DataFrame]]] = {billed.method: {} for billed in every}
    for billed in every:
        for name, table in billed.allocation.tables.items():
            tables[billed.method].setdefault(name, []).append(table.assign(case=billed.case.name))
    return {
        method: {name: pd.DataFrame(stacked(frames)) for name, frames in own.items()}
        for method, own in tables.items()
    }


def stacked(frames: Iterable[pd.DataFrame | None]) -> pd.DataFrame | None:
    present = [frame for frame in frames if frame is not None]
    if not present:
        return None
    return pd.concat([frame for frame in present if len(frame)] or present, ignore_index=True)
