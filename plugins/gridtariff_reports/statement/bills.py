"""The published numbers: rounded tariffs, and the charges that a reader can work out from them.

They are decimals, so that every total is exactly the sum of what is printed above it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

import attrs

from gridtariff_reports.view import text_column

MW_DECIMALS, DIGITS = 3, 5
_WIDE = Context(prec=60, rounding=ROUND_HALF_UP)


def rounded(value: float | Decimal, decimals: int) -> Decimal:
    """Halves go away from zero, as in a spreadsheet. A float's last digits are noise."""
    exact = value if isinstance(value, Decimal) else Decimal(f"{value:.14g}")
    return exact.quantize(Decimal(1).scaleb(-decimals), context=_WIDE) + 0


def total(values: Iterable[Decimal]) -> Decimal:
    return sum(values, Decimal(0))


@attrs.frozen
class Rounding:
    tariff: int
    charge: int
    per_mw_year: int
    """How many of the tariffs' unit one MW is in a year."""

    @classmethod
    def suiting(cls, rows: Any, per_mw_year: float, tariff: int | None, charge: int) -> Rounding:
        if tariff is None:
            sums = rows.assign(size=rows["charge"].abs()).groupby("kind")[["size", "mw"]].sum()
            sums = sums[sums["size"] > 1e-7 * sums["size"].sum()]
            least = (sums["size"] / sums["mw"]).min() / per_mw_year if len(sums) else 1e9
            tariff = min(max(DIGITS - 1 - math.floor(math.log10(least)), 2), 8)
        return cls(tariff, charge, round(per_mw_year))


@attrs.frozen
class Bill:
    kind: str
    user: str
    period: str
    name: str
    company: str
    bus: str
    mw: Decimal
    tariff: Decimal
    charge: Decimal
    exact_charge: float
    at_exact_mw: float
    """The charge at the rounded tariff, had nothing else been rounded."""
    zone: str = ""

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.user


def bills_of(rows: Any, rounding: Rounding) -> list[Bill]:
    """From rows of the tariffs. One that is billed on no MW has no place in a schedule."""
    rows, bills = rows[rows["mw"] > 0], []
    texts = (text_column(rows, n) for n in ("kind", "user", "period", "name", "company", "bus"))
    numbers = rows[["mw", "tariff", "charge"]].to_numpy().tolist()
    for (kind, user, period, name, company, bus), (exact_mw, per_mw, exact) in zip(
        zip(*texts, strict=True), numbers, strict=True
    ):
        name = "" if name in user else name
        mw = rounded(exact_mw, MW_DECIMALS)
        tariff = rounded(float(f"{per_mw / rounding.per_mw_year:.12g}"), rounding.tariff)
        charge = rounded(tariff * mw * rounding.per_mw_year, rounding.charge)
        between = float(tariff) * exact_mw * rounding.per_mw_year
        bills.append(
            Bill(kind, user, period, name, company, bus, mw, tariff, charge, exact, between)
        )
    return bills


def mean_tariff(bills: list[Bill], decimals: int) -> Decimal | None:
    """Weighted by MW."""
    if not bills:
        return None
    mw = total(bill.mw for bill in bills)
    if not mw:
        return rounded(total(bill.tariff for bill in bills) / len(bills), decimals)
    return rounded(total(bill.tariff * bill.mw for bill in bills) / mw, decimals)
