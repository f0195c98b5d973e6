"""From an allocation to final tariffs: the stamp, then each adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray, TextArray
from gridtariff.pricing.allocator import Adjustment, Allocation, Bills
from gridtariff.pricing.books import by_user, check_balance, postage_stamp
from gridtariff.pricing.case import Case, terms_of
from gridtariff.pricing.guards import broken_cap, broken_limit, excessive_bills, undone_by_the_stamp
from gridtariff.pricing.rent import rent_from_shedding

LABELS = ("name", "company")


@attrs.frozen(eq=False, kw_only=True)
class Billed:
    """One method on one case, with its books closed."""

    method: str
    case: Case
    allocation: Allocation
    mw: FloatArray
    stamp: FloatArray
    steps: Mapping[str, FloatArray]
    tariff: FloatArray
    limits: Mapping[str, tuple[FloatArray, FloatArray]]
    """The floor and the cap of each step that has them."""
    warnings: list[str]

    @property
    def revenue(self) -> float:
        """What the tariffs collect."""
        return self.case.revenue - self.allocation.congestion_rent - self.credit

    @property
    def credit(self) -> float:
        """What the study or the method has from elsewhere."""
        sides = terms_of(self.case).sides.values()
        return sum(self.allocation.credits) + sum(side.credit for side in sides)

    @property
    def rent(self) -> float:
        """What the study or the method has taken off the costs."""
        return (self.case.deducted_rent or 0.0) + self.allocation.congestion_rent

    @property
    def bills(self) -> Bills:
        return Bills(self.case.users, self.mw, self.tariff, {}, self.warnings.append)

    def labels(self) -> dict[str, TextArray]:
        """The users' names and companies, if any has one."""
        units, loads = self.case.network.generators, self.case.network.loads
        labels = {n: self.case.users.by_row(units.cells(n), loads.cells(n)) for n in LABELS}
        return {name: cells for name, cells in labels.items() if cells.any()}


def stamped(method: str, case: Case, allocation: Allocation, author: str) -> Billed:
    """The allocation with the stamp, and with the method's own steps."""
    mw = case.billed_mw if allocation.billed_mw is None else allocation.billed_mw
    locational, limits = allocation.locational, allocation.limits
    stamp = postage_stamp(
        case, locational, billed_mw=mw, rent=allocation.congestion_rent, credits=allocation.credits
    )
    billed = Billed(
        method=method,
        case=case,
        allocation=allocation,
        mw=mw,
        stamp=stamp,
        steps=allocation.steps,
        tariff=by_user(case, sum(allocation.steps.values(), locational + stamp), author),
        limits={} if limits is None else {method: (limits[0], limits[1])},
        warnings=list(allocation.warnings),
    )
    check_balance(case, mw, billed.tariff, billed.revenue, author)
    return billed


def adjusted(
    billed: Billed, name: str, adjustment: Adjustment, others: Mapping[str, Bills], author: str
) -> Billed:
    """One step further. `others` are the final bills of the methods that the adjustment needs."""
    case, floor, cap = (
        billed.case,
        np.full(len(billed.mw), -np.inf),
        np.full(len(billed.mw), np.inf),
    )
    for own_floor, own_cap in billed.limits.values():
        floor, cap = np.maximum(floor, own_floor), np.minimum(cap, own_cap)
    bills = attrs.evolve(billed.bills, others=others, floor=floor, cap=cap)
    tariff = by_user(case, adjustment.adjust(case, bills), author)
    check_balance(case, billed.mw, tariff, billed.revenue, author)
    limits = adjustment.limits(case, bills)
    return attrs.evolve(
        billed,
        tariff=tariff,
        steps={**billed.steps, name: tariff - billed.tariff + billed.steps.get(name, 0.0)},
        limits={**billed.limits, name: limits} if limits else billed.limits,
    )


def doubts(billed: Billed) -> Iterator[str]:
    """What a reader should know of the final bills."""
    case, bills, locational = billed.case, billed.bills, billed.allocation.locational
    for name, limits in billed.limits.items():
        yield from broken_limit(name, bills, *limits)
    yield from broken_cap(case, bills)
    named = {"the locational tariff": locational, "the stamp": billed.stamp}
    named |= {f"the adjustment '{name}'": change for name, change in billed.steps.items()}
    yield from excessive_bills(case, bills, named, billed.revenue)
    yield from undone_by_the_stamp(case, bills.mw, locational, billed.stamp)


def rent_warnings(billed: Billed, source: Case) -> Iterator[str]:
    """`source` is the case in whose dispatch the deducted rent arose."""
    if not billed.rent:
        return
    if billed.revenue + billed.credit < 0:
        yield "the congestion rent exceeds the revenue, so users are refunded"
    if billed.rent < 0:
        yield (
            f"the congestion rent is negative, as phase shifters or negative prices can make it, so"
            f" deducting it adds {-billed.rent:,.2f} to the revenue"
        )
    yield from source.shared(rent_from_shedding, lambda: list(rent_from_shedding(source)))
