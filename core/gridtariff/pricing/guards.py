"""A last look at any method's bills. The stamp balances anything, so balance proves little."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import listing
from gridtariff.pricing.allocator import Bills
from gridtariff.pricing.case import Case, gross_revenue, terms_of

ROUNDING = 1e-7  # of the cost, or of a tariff
USERS_NAMED = 3


def excessive_bills(
    case: Case, bills: Bills, parts: Mapping[str, FloatArray], revenue: float
) -> Iterator[str]:
    """`parts` are the named parts of the tariffs."""
    charge, users = bills.tariff * bills.mw, case.users
    over = np.flatnonzero(np.abs(charge) > abs(revenue) + ROUNDING * gross_revenue(case))

    def described(user: int) -> str:
        cause = max(parts, key=lambda name: parts[name][user] * np.sign(charge[user]))
        return (
            f"{users.kind[user]} {users.id[user]} {'pays' if charge[user] > 0 else 'is paid'}"
            f" {abs(charge[user]):,.2f}, with {cause} at {parts[cause][user]:,.6g} per MW"
        )

    if over.size:
        over = over[np.argsort(-np.abs(charge[over]), kind="stable")]
        others = f"; so do those of {listing(users.id[over[USERS_NAMED:]])}"
        yield (
            f"a single bill exceeds the whole revenue of {revenue:,.2f}:"
            f" {'; '.join(map(described, over[:USERS_NAMED]))}"
            + (others if len(over) > USERS_NAMED else "")
        )


def undone_by_the_stamp(
    case: Case, mw: FloatArray, locational: FloatArray, stamp: FloatArray
) -> Iterator[str]:
    """A side's locational charges are more than it owes, and the stamp reverses most of them."""
    for name, side in (
        ("generators", case.users.is_generator),
        ("loads", ~case.users.is_generator),
    ):
        charges = (locational * mw)[side]
        charged, stamped = float(charges.sum()), float(stamp[side] @ mw[side])
        due, reversed_ = charged + stamped, -stamped * np.sign(charged)
        noise = ROUNDING * max(gross_revenue(case), np.abs(charges).sum())
        if abs(charged) > abs(due) + noise and reversed_ > abs(charged) / 2 + noise:
            user = np.argmax(charges * np.sign(charged))
            yield (
                f"the stamp undoes most of the locational charges of {name}: they come to"
                f" {charged:,.2f} where {due:z,.2f} is due, so the method's prices are out of scale"
                f" with the revenue; the largest is {case.users.id[side][user]}'s,"
                f" {charges[user]:,.2f}"
            )


def broken_cap(case: Case, bills: Bills) -> Iterator[str]:
    """A side that later steps have taken beyond its cap, or that a credit leaves to be refunded."""
    for name, side in terms_of(case).sides.items():
        own = case.users.is_generator == (name == "generators")
        paid, noise = bills.tariff[own] @ bills.mw[own], ROUNDING * gross_revenue(case)
        if side.cap is not None and paid > side.cap + noise:
            yield f"an adjustment makes {name} pay {paid:,.2f}, above their cap of {side.cap:,.2f}"
        if side.credit > 0 and paid < -noise:
            yield f"the credit of {name} exceeds what they owe, so they are paid {-paid:,.2f}"


def broken_limit(name: str, bills: Bills, floor: FloatArray, cap: FloatArray) -> Iterator[str]:
    """The users that later steps have taken beyond the limits of this one."""
    nearest = np.clip(bills.tariff, floor, cap)
    beyond = np.abs(bills.tariff - nearest)
    broken = np.flatnonzero(beyond > ROUNDING * np.abs(bills.tariff).max())
    if broken.size:
        users = listing(
            f"{bills.users.id[i]} ({bills.tariff[i]:,.6g}, limit {nearest[i]:,.6g})"
            for i in broken[np.argsort(-beyond[broken], kind="stable")]
        )
        yield f"a later adjustment undoes the limit of '{name}' for {users}"
