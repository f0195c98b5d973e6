"""Accounts: each side in each of its billing periods."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import attrs
import numpy as np

from gridtariff.model.arrays import BoolArray, ratio
from gridtariff.pricing.terms import SIDES, Period, Terms
from gridtariff.pricing.users import Users

if TYPE_CHECKING:
    from gridtariff.pricing.case import Case


@attrs.frozen(eq=False, kw_only=True)
class Account:
    """One side in one billing period. Its users share a stamp."""

    is_generator: bool
    period: str
    """Empty for a side that is billed once, on the whole year."""
    users: BoolArray
    """Which of the billed users are its own."""
    share: float
    """Of what its side pays."""
    case: Case
    """The period alone, with the whole cost. Its users of this side are the account's, in order."""

    def position(self, user: int) -> int:
        """Where one of the billed users is among `case.users`."""
        side = np.flatnonzero(self.case.users.is_generator == self.is_generator)
        return int(side[user - self.users.argmax()])


def open_accounts(
    users: Users, terms: Terms, case_of: Callable[[Period], Case], *, by_energy: bool
) -> Iterator[Account]:
    """Those of generators, then those of loads."""
    listed = [(side == "generators", p) for side in SIDES for p in terms.periods_of(side)]
    cases = {period: case_of(period) for period in dict.fromkeys(p for _, p in listed)}
    billed = users.in_periods([(generates, period.name) for generates, period in listed])
    for side in SIDES:
        generates = side == "generators"
        own = {period: cases[period] for period in terms.periods_of(side)}
        shares = _shares(own, users.is_generator == generates, by_energy=by_energy)
        for period, share in zip(own, shares, strict=True):
            yield Account(
                is_generator=generates,
                period=period.name,
                users=(billed.is_generator == generates) & (billed.period == period.name),
                share=share,
                case=cases[period],
            )


def _shares(cases: dict[Period, Case], side: BoolArray, *, by_energy: bool) -> list[float]:
    """What the stated shares leave goes by billed MW, so that a uniform tariff is one in all."""
    if len(cases) == 1:
        return [1.0]
    weight = np.array([case.billed_mw[side].sum() for case in cases.values()])
    if by_energy:
        weight *= [sum(scenario.hours for scenario in case.scenarios) for case in cases.values()]
    stated = np.array([np.nan if period.share is None else period.share for period in cases])
    free = np.isnan(stated)
    weight = weight * free if weight[free].any() else 1.0 * free
    rest = (1 - np.nansum(stated)) * ratio(weight, np.full(len(weight), weight.sum()))
    return [float(share) for share in np.where(free, rest, stated)]
