"""Closing the books: the postage stamp, and the check that the revenue is collected."""

from __future__ import annotations

import math

import numpy as np

from gridtariff.model.arrays import FloatArray, read_only
from gridtariff.model.errors import InputError, PluginError, Problem, listing
from gridtariff.pricing.case import Case, gross_revenue

BALANCE = 1e-9  # of the revenue


def postage_stamp(
    case: Case, billed_mw: FloatArray, locational: FloatArray, revenue: float
) -> FloatArray:
    """On each side, what the locational charges leave, per billed MW (Telles et al., eqs. 6-7)."""
    stamp = np.zeros(len(case.users))
    generators, share = case.users.is_generator, case.generator_share
    for name, side, due in (
        ("generators", generators, share * revenue),
        ("loads", ~generators, (1 - share) * revenue),
    ):
        mw = billed_mw[side]
        if mw.any():
            stamp[side] = (due - math.fsum(locational[side] * mw)) / math.fsum(mw)
        elif due:
            raise no_one_to_bill(name, due)
    return stamp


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
