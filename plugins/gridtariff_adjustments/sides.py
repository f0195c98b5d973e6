"""Generators and loads, and keeping what they pay while tariffs are held within limits."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np

from gridtariff import Bills, BoolArray, FloatArray, InputError, Problem

Side: TypeAlias = Literal["both", "generators", "loads"]
Bearer: TypeAlias = Literal["same", "generators", "loads"]
BORNE_BY = "Who makes up the difference: each side its own, or one side for both."
OF_SIDE = {"both": "", "generators": " of generators", "loads": " of loads"}
BEARERS = {
    "same": "The other users of the same side make up the difference.",
    "generators": "Generators make up the difference.",
    "loads": "Loads make up the difference.",
}
ROUNDING = 1e-10  # of the charges


def members(bills: Bills, side: Side) -> BoolArray:
    return np.asarray((bills.users.is_generator == (side == "generators")) | (side == "both"))


def uniform_tariff(bills: Bills) -> FloatArray:
    """For each user, the tariff that would collect its account's charges from every MW alike."""
    account = bills.users.account
    mw, charge = np.bincount(account, bills.mw), np.bincount(account, bills.mw * bills.tariff)
    return np.take(charge / np.where(mw > 0, mw, 1), account)


def accounts(bills: Bills, side: Side) -> list[BoolArray]:
    """The users of the side in each billing period. A side without users has one of none."""
    account, own = bills.users.account, members(bills, side)
    return [account == number for number in np.unique(account[own])] or [own]


def held_within(
    bills: Bills,
    floor: FloatArray,
    cap: FloatArray,
    borne_by: Bearer,
    spared: FloatArray | float = 0.0,
) -> FloatArray:
    """Within these limits, and within those of earlier steps wherever all can hold.

    `spared` is money that users no longer pay for some other reason. It is made up too.
    """
    spared = np.broadcast_to(spared, bills.mw.shape)
    if (crossed := floor > cap).any():
        cause = f"the floor of {floor[crossed][0]:,.6g} is above the cap of {cap[crossed][0]:,.6g}"
        raise InputError(Problem(cause, "lower the floor or raise the cap"))
    earlier = np.clip(bills.floor, floor, cap), np.clip(bills.cap, floor, cap)
    try:
        return _clipped(bills, np.minimum(*earlier), earlier[1], borne_by, spared)
    except InputError:  # the run then names the earlier limits that give way
        return _clipped(bills, floor, cap, borne_by, spared)


def _clipped(
    bills: Bills, floor: FloatArray, cap: FloatArray, borne_by: Bearer, spared: FloatArray
) -> FloatArray:
    """Clip the tariffs. The bearers' then all move by one amount, as far as their limits allow."""
    tariff = np.clip(bills.tariff, floor, cap)
    sides: tuple[Side, ...] = ("generators", "loads") if borne_by == "same" else (borne_by,)
    for side in sides:
        others = ~members(bills, side) & (borne_by != "same")
        passed = float((bills.tariff - tariff)[others] @ bills.mw[others] + spared[others].sum())
        periods = accounts(bills, side)
        for own, share in zip(periods, _shares(bills, periods), strict=True):
            due = float(bills.tariff[own] @ bills.mw[own] + spared[own].sum()) + share * passed
            tariff[own] = _collecting(
                side, due, bills.tariff[own], bills.mw[own], floor[own], cap[own]
            )
    return tariff


def _shares(bills: Bills, periods: list[BoolArray]) -> FloatArray:
    """Periods bear what is passed to their side as they bear its charges, or else by MW."""
    paid = np.array([bills.tariff[own] @ bills.mw[own] for own in periods])
    mw = np.array([bills.mw[own].sum() for own in periods])
    weight = next(w for w in (paid, mw, np.ones(len(periods))) if w.min() >= 0 and w.any())
    return np.asarray(weight / weight.sum())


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
