"""Closing the books: the postage stamp, and the check that the revenue is collected."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gridtariff.model.arrays import FloatArray, read_only
from gridtariff.model.errors import InputError, PluginError, Problem, listing
from gridtariff.pricing.case import Case, gross_revenue, terms_of
from gridtariff.pricing.terms import SIDES

BALANCE = 1e-9  # of the revenue


def postage_stamp(
    case: Case,
    locational: FloatArray,
    *,
    billed_mw: FloatArray | None = None,
    rent: float = 0.0,
    credits: Sequence[float] = (0.0, 0.0),
) -> FloatArray:
    """In each account, what the locational charges leave, per billed MW (Telles et al., eqs. 6-7).

    `rent` and `credits` are those of the method's own `Allocation`.
    """
    mw = case.billed_mw if billed_mw is None else billed_mw
    charge, generators = locational * mw, case.users.is_generator
    charged = np.array([math.fsum(charge[generators]), math.fsum(charge[~generators])])
    side_due = _due_by_side(case, case.revenue - rent, charged, credits)
    stamp = np.zeros(len(case.users))
    for account in case.accounts:
        side, own = int(not account.is_generator), account.users
        rest = account.share * side_due[side] - math.fsum(charge[own])
        if mw[own].any():
            stamp[own] = rest / math.fsum(mw[own])
        elif rest:
            period = f" in the period '{account.period}'" if account.period else ""
            raise no_one_to_bill(SIDES[side] + period, rest)
    return stamp


def _due_by_side(
    case: Case, revenue: float, charged: FloatArray, credits: Sequence[float]
) -> FloatArray:
    """What generators and loads must pay: their shares, less credits, within their caps."""
    terms, share = terms_of(case), np.array([case.generator_share, 1 - case.generator_share])
    due = charged + share * (revenue - charged.sum()) if terms.split_remainder else share * revenue
    due = due - credits - [side.credit for side in terms.sides.values()]
    cap = np.array([np.inf if side.cap is None else side.cap for side in terms.sides.values()])
    if due.sum() - cap.sum() > BALANCE * gross_revenue(case):
        cause = f"{due.sum():,.2f} must be collected, and the caps add up to {cap.sum():,.2f}"
        raise InputError(Problem(cause, "raise or remove the cap of one side in [tariff]"))
    excess = np.maximum(due - cap, 0)
    return np.asarray(due - excess + excess[::-1])


def no_one_to_bill(name: str, due: float) -> InputError:
    cause = f"{name} must pay {due:,.2f}, but they have no MW to be billed on"
    return InputError(Problem(cause, "give the network some load, or change generator_share"))


def by_user(case: Case, values: object, author: str) -> FloatArray:
    """A plugin's tariffs, once they are known to be one finite number for each user."""
    try:
        tariff = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise PluginError(f"{author} returned tariffs that are not numbers: {error}") from None
    if tariff.shape != (len(case.users),):
        raise PluginError(
            f"{author} returned tariffs of shape {tariff.shape} for {len(case.users)} users"
        )
    if not np.isfinite(tariff).all():
        users = listing(case.users.id[~np.isfinite(tariff)])
        raise PluginError(f"{author} returned NaN or infinite tariffs for {users}")
    return read_only(tariff + 0.0)  # adding 0 turns -0.0 into 0.0


def check_balance(
    case: Case, mw: FloatArray, tariff: FloatArray, revenue: float, author: str
) -> None:
    collected = math.fsum(tariff * mw)
    if not abs(collected - revenue) <= BALANCE * max(gross_revenue(case), abs(revenue)):
        raise PluginError(
            f"the tariffs of {author} collect {collected!r} and not the revenue of {revenue!r}"
        )
