"""Why each bill changed from one year or case to another, in four parts that add up."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridtariff.model.errors import listing
from gridtariff.pricing.billing import LABELS

PARTS = ("volume", "revenue", "adjustments", "location")
USER, BILL = ["user", "kind"], ["user", "kind", "period"]
NOTHING = 1e-9  # of all charges: a side that pays less has no uniform tariff to move with
FAR = 3.0  # a uniform tariff that grows by more makes two large parts of opposite sign


def changes(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """From one method's rows of two tables of tariffs, a row for each user of either."""
    bills = paired(old, new)
    money = ["old_charge", "new_charge", *PARTS]
    table = bills.groupby(USER, sort=False).agg(
        **{name: (name, "sum") for name in money},
        **{name: (name, "max") for name in ("old_mw", "new_mw", "was", "is_now")},
    )
    status = np.select([~table["was"], ~table["is_now"]], ["comes", "goes"], "stays")
    labels = [name for name in ("bus", *LABELS) if _has_text(old, name) or _has_text(new, name)]
    who = pd.concat([_texts(rows, labels) for rows in (new, old)]).drop_duplicates(USER)
    table = table.assign(
        change=table["new_charge"] - table["old_charge"], status=status.astype(object)
    )
    table = table[[*money, "change", "status", "old_mw", "new_mw"]].reset_index()
    return table.merge(who, on=USER).sort_values("kind", kind="stable", ignore_index=True)


def paired(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """A row for each bill, with its parts.

    The old tariff moves to `factor * tariff + shift`. `shift` is for a side whose uniform tariff
    was nothing, or changes sign.
    """
    merged = sides_with_other_periods(old, new)
    before, after = (_bills(rows, merged) for rows in (old, new))
    index: Any = after.index.append(before.index.difference(after.index, sort=False))
    was, is_now = index.isin(before.index), index.isin(after.index)
    account = index.droplevel("user")
    old_mean, new_mean = (_uniform(rows).reindex(account).to_numpy() for rows in (before, after))
    before, after = before.reindex(index, fill_value=0.0), after.reindex(index, fill_value=0.0)
    (old_mw, old_tariff, old_charge, old_steps), (mw, _, charge, steps) = (
        rows[["mw", "tariff", "charge", "adjusted"]].to_numpy().T for rows in (before, after)
    )
    scales = (old_mean != 0) & (old_mean * new_mean >= 0)
    factor = np.divide(new_mean, old_mean, np.ones(len(index)), where=scales)
    shift = np.where(scales, 0.0, np.nan_to_num(new_mean - old_mean))

    stays = was & is_now
    volume = np.where(stays, (mw - old_mw) * old_tariff, charge - old_charge)
    revenue = stays * ((factor - 1) * old_tariff + shift) * mw
    adjustments = stays * (steps - factor * old_steps) * mw
    location = charge - old_charge - volume - revenue - adjustments
    columns: dict[str, Any] = {"was": was, "is_now": is_now, "factor": factor, "shift": shift}
    columns |= {"old_mw": old_mw, "new_mw": mw, "old_charge": old_charge, "new_charge": charge}
    parts = zip(PARTS, (volume, revenue, adjustments, location), strict=True)
    return pd.DataFrame(columns | {name: part + 0.0 for name, part in parts}, index).reset_index()


def sides_with_other_periods(old: pd.DataFrame, new: pd.DataFrame) -> list[str]:
    """Their bills cannot be paired period by period."""
    before, after = (_texts(rows, ["period"]).groupby("kind")["period"] for rows in (old, new))
    periods = [{kind: set(own) for kind, own in each} for each in (before, after)]
    return [str(kind) for kind, own in periods[0].items() if periods[1].get(kind, own) != own]


def doubts(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    """What a reader of one method's changes should know."""
    for kind in sides_with_other_periods(old, new):
        yield f"the {kind}s' billing periods differ, so each is taken as one bill on its largest MW"
    both = old.drop_duplicates(USER).merge(new.drop_duplicates(USER), on=USER)
    if moved := listing(both.loc[both["bus_x"] != both["bus_y"], "user"]):
        yield f"these users are now at another bus, unless their ids have passed to others: {moved}"
    if 2 * len(both) < min(len(rows.drop_duplicates(USER)) for rows in (old, new)):
        yield "most users come or go, so their ids may differ; a bill is followed only by its id"
    bills = paired(old, new)
    for kind in dict.fromkeys(bills.loc[bills["factor"] > FAR, "kind"]):
        own = bills[bills["kind"] == kind]
        if own["revenue"].abs().sum() > FAR * own["new_charge"].abs().sum():
            yield (
                f"the {kind}s' uniform tariff was nearly nothing, so their parts revenue and"
                " location are large and cancel; read the two together"
            )


def _has_text(rows: pd.DataFrame, name: str) -> bool:
    """An adjustment may have the name of a label."""
    return name in rows and rows[name].dtype.kind != "f"


def _texts(rows: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    return rows[USER].assign(
        **{name: rows[name] if _has_text(rows, name) else "" for name in names}
    )


def _bills(rows: pd.DataFrame, merged: list[str]) -> pd.DataFrame:
    """By user, kind and period. The periods of the `merged` sides become one."""
    adjusted = rows["tariff"] - rows["locational"] - rows["stamp"]
    is_rounding = adjusted.abs() <= 1e-13 * (rows["locational"].abs() + rows["stamp"].abs())
    bills = _texts(rows, ["period"]).assign(
        mw=rows["mw"],
        tariff=rows["tariff"],
        charge=rows["charge"],
        adjusted=adjusted.mask(is_rounding, 0.0),
    )
    if merged:
        bills["period"] = bills["period"].mask(bills["kind"].isin(merged), "")
        largest_mw = bills.groupby(BILL)["mw"].transform("max")
        weight = (bills["mw"] / largest_mw).fillna(1.0)
        bills = bills.assign(tariff=bills["tariff"] * weight, adjusted=bills["adjusted"] * weight)
        sums = {"mw": "max", "tariff": "sum", "charge": "sum", "adjusted": "sum"}
        return bills.groupby(BILL, sort=False).agg(sums)
    return bills.set_index(BILL)


def _uniform(bills: pd.DataFrame) -> pd.Series[float]:
    """By kind and period: what each MW would pay if all paid alike."""
    sums = bills.groupby(["kind", "period"])[["charge", "mw"]].sum()
    is_nothing = sums["charge"].abs() <= NOTHING * bills["charge"].abs().sum()
    return (sums["charge"] / sums["mw"]).mask(is_nothing, 0.0)
