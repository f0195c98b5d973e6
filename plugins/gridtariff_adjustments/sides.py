"""Generators and loads, and keeping what they pay while tariffs are held within limits."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from gridtariff import Bills, BoolArray, FloatArray, InputError, Problem

Side: TypeAlias = Literal["both", "generators", "loads"]
Bearer: TypeAlias = Literal["same", "generators", "loads"]
ROUNDING = 1e-10  # of the charges


def members(bills: Bills, side: Side) -> BoolArray:
    return np.asarray((bills.users.is_generator == (side == "generators")) | (side == "both"))


def uniform_tariff(bills: Bills) -> FloatArray:
    """For each user, the tariff that would collect its side's charges from every MW alike."""
    side = bills.users.is_generator.astype(int)
    mw = np.bincount(side, bills.mw, 2)
    return np.take(np.bincount(side, bills.mw * bills.tariff, 2) / np.where(mw > 0, mw, 1), side)


def held_within(bills: Bills, floor: FloatArray, cap: FloatArray, borne_by: Bearer) -> FloatArray:
    """Within these limits, and within those of earlier steps wherever all can hold."""
    if (crossed := floor > cap).any():
        cause = f"the floor of {floor[crossed][0]:,.6g} is above the cap of {cap[crossed][0]:,.6g}"
        raise InputError(Problem(cause, "lower the floor or raise the cap"))
    earlier = np.clip(bills.floor, floor, cap), np.clip(bills.cap, floor, cap)
    try:
        return _clipped(bills, np.minimum(*earlier), earlier[1], borne_by)
    except InputError:  # the run then names the earlier limits that give way
        return _clipped(bills, floor, cap, borne_by)


def _clipped(bills: Bills, floor: FloatArray, cap: FloatArray, borne_by: Bearer) -> FloatArray:
    """Clip the tariffs. The bearers' then all move by one amount, as far as their limits allow."""
    tariff = np.clip(bills.tariff, floor, cap)
    sides: tuple[Side, ...] = ("generators", "loads") if borne_by == "same" else (borne_by,)
    for side in sides:
        own = members(bills, side)
        due = float(bills.tariff[own] @ bills.mw[own])
        if borne_by != "same":
            due += float((bills.tariff - tariff)[~own] @ bills.mw[~own])
        tariff[own] = _collecting(side, due, bills.tariff[own], bills.mw[own], floor[own], cap[own])
    return tariff


def _collecting(
    side: str, due: float, tariff: FloatArray, mw: FloatArray, floor: FloatArray, cap: FloatArray
) -> FloatArray:
    paying, slack = mw > 0, ROUNDING * max(float(np.abs(tariff) @ mw), abs(due))
    least, most = floor[paying] @ mw[paying], cap[paying] @ mw[paying]
    if not least - slack <= due <= most + slack:
        gap = (
            f"at least {least:,.2f}: {least - due:,.2f} too much"
            if due < least
            else f"at most {most:,.2f}: {due - most:,.2f} too little"
        )
        cause = f"{side} must pay {due:,.2f}, and within these limits they pay {gap}"
        raise InputError(Problem(cause, "widen the limits, or set borne_by to the other side"))
    # The charges rise with the shift, so bisection finds it to the last digit.
    limits = np.abs(np.concatenate([floor, cap]))
    reach = 2 * (np.abs(tariff).max(initial=0) + limits[np.isfinite(limits)].max(initial=0))
    reach += (abs(due) + reach * mw.sum()) / mw[paying].min(initial=np.inf)
    low, high, shift = -reach, reach, 0.0
    for _ in range(200):
        excess = np.clip(tariff + shift, floor, cap) @ mw - due
        if abs(excess) <= 1e-4 * slack:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        shift = (low + high) / 2
    return np.clip(tariff + shift, floor, cap)
