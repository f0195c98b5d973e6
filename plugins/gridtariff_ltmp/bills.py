"""The allocation: users' mean payments as tariffs, and their bills year by year."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import Allocation, Case, FloatArray
from gridtariff_ltmp.horizon import Horizon
from gridtariff_ltmp.operation import Year
from gridtariff_ltmp.payments import Payments, settle_year


def bill(case: Case, horizon: Horizon, years: list[Year], payments: list[Payments]) -> Allocation:
    """With the tables `users` and `bills`."""
    short_term = [settle_year(case, year, year.price) for year in years]
    if case.deducted_rent:  # the market has collected that part
        payments = [own.plus(paid, -1) for own, paid in zip(payments, short_term, strict=True)]
    # A user that only the plan connects or runs has no MW in the study's own dispatch.
    planned_mw = np.max([year.user_mw.max(axis=0) for year in years], axis=0)
    billed_mw = np.where(case.billed_mw > 0, case.billed_mw, planned_mw)
    paid = np.array([own.by_user for own in payments]) * (billed_mw > 0)
    users = {
        "user": case.users.id,
        "kind": case.users.kind,
        "payment": paid.mean(axis=0),
        "short_term_payment": np.mean([own.by_user for own in short_term], axis=0),
    }
    return Allocation(
        paid.mean(axis=0) / np.where(billed_mw > 0, billed_mw, 1),
        at_bus=np.mean([own.at_bus for own in payments], axis=0),
        billed_mw=billed_mw,
        tables={"users": users, "bills": _bills_table(case, horizon, years, paid, billed_mw)},
    )


def _bills_table(
    case: Case, horizon: Horizon, years: list[Year], paid: FloatArray, billed_mw: FloatArray
) -> dict[str, Any]:
    """Each year's books are closed on the study's revenue, so the mean bill is the study's."""
    users, stamp = case.users, np.zeros(paid.shape)
    for side in (users.is_generator, ~users.is_generator):
        if billed_mw[side].any():
            left = case.side_share[side][0] * case.revenue - paid[:, side].sum(axis=1)
            stamp[:, side] = np.outer(left, billed_mw[side] / billed_mw[side].sum())
    return {
        "period": horizon.period_names.repeat(len(users)),
        "user": np.tile(users.id, len(years)),
        "kind": np.tile(users.kind, len(years)),
        "bus": np.tile(users.bus, len(years)),
        "energy_mwh": np.ravel([year.hours @ year.user_mw for year in years]),
        "payment": paid.ravel() + 0.0,
        "stamp_charge": stamp.ravel() + 0.0,
        "charge": (paid + stamp).ravel() + 0.0,
    }
