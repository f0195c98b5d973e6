"""The users, and a small new user at every bus, as one list: the same rules hold for both."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import BoolArray, Case, FloatArray, InputError, IntArray, Problem

ROUNDING = 1e-9  # of what is due


@attrs.frozen(eq=False)
class Payers:
    """The billed users, and then every bus once for each account."""

    case: Case
    account: IntArray
    bus: IntArray
    mw: FloatArray

    @classmethod
    def of(cls, case: Case) -> Payers:
        accounts, buses = len(case.accounts), len(case.network.buses)
        own = np.argmax([account.users for account in case.accounts], axis=0)
        return cls(
            case,
            np.append(own, np.repeat(np.arange(accounts), buses)),
            np.append(case.users.bus_index, np.tile(np.arange(buses), accounts)),
            np.append(case.billed_mw, np.zeros(accounts * buses)),
        )

    @property
    def generates(self) -> BoolArray:
        return np.array([account.is_generator for account in self.case.accounts])[self.account]

    @property
    def share(self) -> FloatArray:
        """By account: its part of what its side pays."""
        return np.array([account.share for account in self.case.accounts])

    def of_users(self, values: FloatArray) -> FloatArray:
        return values[: len(self.case.users)]

    def at_buses(self, values: FloatArray) -> FloatArray:
        """A row for each account."""
        return values[len(self.case.users) :].reshape(len(self.case.accounts), -1)

    def padded(self, by_user: FloatArray | BoolArray, at_buses: float) -> FloatArray:
        return np.append(by_user, np.full(len(self.mw) - len(by_user), at_buses)).astype(float)

    def paid(self, tariff: FloatArray) -> FloatArray:
        """Money a year, by account."""
        charge = self.of_users(tariff * self.mw)
        return np.array([charge[account.users].sum() for account in self.case.accounts])

    def collecting(self, tariff: FloatArray, floor: FloatArray, due: FloatArray) -> FloatArray:
        """`max(floor, tariff + k)`, with the one `k` in each account that collects what is due."""
        shift = []
        for number, account in enumerate(self.case.accounts):
            paying = (self.account == number) & (self.mw > 0)
            mw = self.mw[paying]
            above_floor = due[number] - floor[number] * mw.sum()
            if above_floor < -ROUNDING * self.case.revenue:
                side = "generators" if account.is_generator else "loads"
                cause = (
                    f"{side} must pay {due[number]:,.2f}, and at their floor they pay"
                    f" {floor[number] * mw.sum():,.2f}"
                )
                fix = "lower floor_share, or check generator_credit and passed_to_loads"
                raise InputError(Problem(cause, fix))
            shift.append(_level(tariff[paying] - floor[number], mw, max(above_floor, 0.0)))
        shifted: FloatArray = tariff + np.take(shift, self.account)
        return np.maximum(floor[self.account], shifted)


def _level(tariff: FloatArray, mw: FloatArray, due: float) -> float:
    """The `k` for which `max(0, tariff + k)` collects `due`.

    Counting only the highest few users collects too little, so it asks for too high a `k`.
    """
    if not len(mw):
        return np.nan
    order = np.argsort(-tariff)
    return float(np.min((due - np.cumsum((tariff * mw)[order])) / np.cumsum(mw[order])))
