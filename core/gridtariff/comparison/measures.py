"""The measures by which methods are compared. Statistics of tariffs are weighted by billed MW."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from gridtariff.model.arrays import FloatArray
from gridtariff.pricing.billing import LABELS, Billed
from gridtariff.pricing.case import gross_revenue

ROUNDING = 1e-7  # of the mean tariff: a smaller difference makes no rank, winner or loser
KINDS = ("generator", "load")


def gini(tariff: FloatArray, mw: FloatArray) -> float:
    """Half the mean difference over the mean. Negative tariffs can take it past 1."""
    order = np.argsort(tariff)
    tariff, share = tariff[order], mw[order] / mw.sum()
    mean = tariff @ share
    return (
        max(float(tariff @ (share * (2 * share.cumsum() - share - 1)) / mean), 0.0)
        if mean > 0
        else math.nan
    )


def _noise(billed: Billed) -> float:
    return ROUNDING * gross_revenue(billed.case) / float(billed.mw.sum())


def _side_measures(billed: Billed, kind: str) -> dict[str, float]:
    paying = (billed.case.users.is_generator == (kind == "generator")) & (billed.mw > 0)
    tariff, mw = billed.tariff[paying], billed.mw[paying]
    if not paying.any():
        return {}
    paid, flat = tariff @ mw, np.ptp(tariff) <= _noise(billed)
    found = {
        "mean": paid / mw.sum(),
        "std": 0.0 if flat else math.sqrt(mw @ (tariff - paid / mw.sum()) ** 2 / mw.sum()),
        "min": tariff.min(),
        "max": tariff.max(),
        "range": 0.0 if flat else np.ptp(tariff),
        "gini": 0.0 if flat else gini(tariff, mw),
        "negative": int((tariff < -_noise(billed)).sum()),
        "locational_share": billed.allocation.locational[paying] @ mw / paid
        if abs(paid) > _noise(billed)
        else math.nan,
    }
    return {f"{kind}_{name}": value for name, value in found.items()}


def _whole_bills(billed: Billed) -> pd.DataFrame:
    """By user and kind, with its periods together."""
    users, bills = billed.case.users, billed.bills
    columns = {"user": users.id, "kind": users.kind, "bus": users.bus, **billed.labels()}
    frame = pd.DataFrame(columns | {"mw": bills.mw, "charge": bills.tariff * bills.mw + 0.0})
    if not users.period.any():
        return frame
    return frame.groupby(list(columns), sort=False).sum().reset_index()


def _against(billed: Billed, base: Billed) -> dict[str, Any]:
    """Columns for the users of either. `least` is the smallest change that counts."""
    own, other = _whole_bills(billed), _whole_bills(base)
    who = own
    if billed.case.users is not base.case.users:
        who = pd.concat([own, other]).drop_duplicates(["user", "kind"])
        order = pd.MultiIndex.from_frame(who[["user", "kind"]])
        own, other = (t.set_index(["user", "kind"]).reindex(order) for t in (own, other))
    (mw, charge), (baseline_mw, baseline_charge) = (
        np.nan_to_num(table[["mw", "charge"]].to_numpy(float).T) for table in (own, other)
    )
    return {
        **{name: who[name].to_numpy() for name in ("user", "kind", "bus")},
        "charge": charge,
        "baseline_charge": baseline_charge,
        "change": charge - baseline_charge,
        "least": _noise(billed) * np.maximum(mw, baseline_mw),
        **{name: who[name].fillna("").to_numpy() for name in LABELS if name in who},
    }


def _counts(changes: dict[str, Any] | None, kind: str) -> dict[str, int]:
    if changes is None:
        return {}
    side = changes["kind"] == kind
    return {
        f"{kind}_winners": int((changes["change"] < -changes["least"])[side].sum()),
        f"{kind}_losers": int((changes["change"] > changes["least"])[side].sum()),
    }


def summary(every: Sequence[Billed], baseline: str) -> pd.DataFrame:
    baselines = {billed.case.name: billed for billed in every if billed.method == baseline}
    rows, credited = [], any(billed.credit for billed in every)
    for billed in every:
        charge, generators = billed.tariff * billed.mw, billed.case.users.is_generator
        base, locational = (
            baselines.get(billed.case.name),
            billed.allocation.locational @ billed.mw,
        )
        changes = _against(billed, base) if base else None
        row = {
            "method": billed.method,
            "case": billed.case.name,
            "revenue": billed.revenue,
            "collected": math.fsum(charge),
            "from_generators": math.fsum(charge[generators]),
            "from_loads": math.fsum(charge[~generators]),
            "congestion_rent": billed.rent,
            "locational_share": locational / billed.revenue if billed.revenue else math.nan,
            "moved": math.nan if changes is None else np.maximum(changes["change"], 0).sum(),
        }
        for kind in KINDS:
            row |= _side_measures(billed, kind) | _counts(changes, kind)
        rows.append(row | ({"credit": billed.credit} if credited else {}))
    return pd.DataFrame(rows)


def winners(every: Sequence[Billed], baseline: str) -> pd.DataFrame | None:
    """Each user's charge against its charge under the baseline."""
    baselines = {billed.case.name: billed for billed in every if billed.method == baseline}
    frames = [
        pd.DataFrame({"method": billed.method, "case": billed.case.name, **_against(billed, base)})
        for billed in every
        if (base := baselines.get(billed.case.name)) and billed is not base
    ]
    if not frames:
        return None
    frame = pd.concat(frames, ignore_index=True).drop(columns="least")
    before = frame["baseline_charge"].abs().replace(0, np.nan)
    return frame.assign(change_share=frame["change"] / before)


def correlation(every: Sequence[Billed]) -> pd.DataFrame | None:
    """Spearman's, over the users that pay under both. Empty if one method ranks them all alike."""
    rows = list(_correlations(every))
    return (
        pd.DataFrame(rows, columns=["case", "kind", "method", "other", "spearman"])
        if rows
        else None
    )


def _correlations(every: Sequence[Billed]) -> Iterator[tuple[Any, ...]]:
    for case in dict.fromkeys(billed.case.name for billed in every):
        own = [billed for billed in every if billed.case.name == case]
        first = own[0].bills
        tariffs = [first.aligned(p.bills, np.where(p.mw > 0, p.tariff, np.nan)) for p in own]
        for kind in KINDS if len(own) > 1 else ():
            side = first.users.is_generator == (kind == "generator")
            levels = pd.DataFrame(
                {n: _levels(t[side], _noise(own[n])) for n, t in enumerate(tariffs)}
            )
            matrix = levels.corr(method="spearman").to_numpy()
            for a, b in combinations(range(len(own)), 2):
                yield case, kind, own[a].method, own[b].method, matrix[a, b]


def _levels(tariff: FloatArray, noise: float) -> FloatArray:
    """The order of the tariffs, in which those that differ only by rounding are tied."""
    order, level = np.argsort(tariff), np.empty(len(tariff))
    level[order] = np.cumsum(np.diff(tariff[order], prepend=-np.inf) > noise)
    return np.where(np.isnan(tariff), np.nan, level)


def volatility(tariffs: pd.DataFrame, cases: Sequence[str]) -> pd.DataFrame | None:
    """How each user's tariff moves over the cases in which it has MW, in their order."""
    rows = tariffs[tariffs["case"].isin(cases) & (tariffs["mw"] > 0)]
    if rows["case"].nunique() < 2:
        return None
    keys = ["method", "user", "kind"]
    if "period" in rows.select_dtypes(exclude="number"):
        keys.append("period")
    order = pd.MultiIndex.from_frame(rows[keys].drop_duplicates())
    wide = rows.pivot(index=keys, columns="case", values="tariff").reindex(
        index=order, columns=list(cases)
    )
    before = wide.ffill(axis=1).shift(axis=1)  # a step passes over the cases without the user
    step = (wide - before).abs()
    return pd.DataFrame(
        {
            "cases": wide.count(axis=1),
            "mean": wide.mean(axis=1),
            "std": wide.std(axis=1, ddof=0),
            "largest_step": step.max(axis=1),
            "largest_step_share": (step / before.abs().replace(0, np.nan)).max(axis=1),
        }
    ).reset_index()
