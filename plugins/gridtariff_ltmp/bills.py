"""The allocation: users' mean payments as tariffs, and their bills year by year."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtariff import Allocation, Case, FloatArray, listing
from gridtariff.dispatch import Dispatch
from gridtariff_ltmp.horizon import Horizon
from gridtariff_ltmp.operation import Year
from gridtariff_ltmp.payments import Pricing, settle_year

HELD_BACK = 1.25  # the plan's MW over the billed MW, from which a user is named


def bill(case: Case, horizon: Horizon, years: list[Year], pricing: Pricing) -> Allocation:
    """With the tables `users` and `bills`."""
    short_term = [settle_year(case, year, year.price) for year in years]
    payments = pricing.payments if case.deducted_rent is None else pricing.for_expansion
    # A user that only the plan connects or runs has no MW in the study's own dispatch.
    planned_mw = _planned_mw(case, horizon, years)
    first_mw = planned_mw[(planned_mw > 0).argmax(axis=0), np.arange(len(case.users))]
    billed_mw = np.where(case.billed_mw > 0, case.billed_mw, first_mw)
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
        warnings=list(_held_back(case, years[0], billed_mw, planned_mw[0])),
    )


def _planned_mw(case: Case, horizon: Horizon, years: list[Year]) -> FloatArray:
    """By period, what the study would bill on the plan's dispatch, at the first year's load."""
    rows = []
    for period, year in enumerate(years):
        growth = (1 + horizon.options.load_growth) ** period
        dispatches = [
            Dispatch(generator_mw=output_mw / growth, load_mw=np.where(mw > 0, mw / growth, mw))
            for output_mw, mw in zip(year.generator_mw, year.served_mw, strict=True)
        ]
        rows.append(case.replace(dispatches=tuple(dispatches)).billed_mw)
    return np.array(rows)


def _held_back(
    case: Case, year: Year, billed_mw: FloatArray, planned_mw: FloatArray
) -> Iterator[str]:
    """An optimal `[dispatch]` knows only today's grid, whose limits the plan may lift."""
    builds = len(year.network.branches) > len(case.network.branches)
    more = np.flatnonzero(planned_mw > HELD_BACK * billed_mw + 1e-6)
    if builds and more.size and case.point(0).dispatch.price is not None:
        users = listing(
            f"{case.users.id[i]} ({billed_mw[i]:,.4g} of {planned_mw[i]:,.4g} MW)" for i in more
        )
        yield (
            f"the stamp is billed on the dispatch of today's grid, which holds back {users} against"
            ' the plan; set billing = "capacity", or give the method dispatch.use = "pro_rata"'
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
