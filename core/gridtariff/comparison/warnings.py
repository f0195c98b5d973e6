"""What to say about methods and cases side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridtariff.model.errors import listing
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import gross_revenue

ROUNDING = 1e-7  # of the revenue


def idle_edits(every: Sequence[Billed], before: Sequence[Billed]) -> Iterator[str]:
    """Of one case's methods, and those of the case that it was edited from."""
    if every and len(every) == len(before) and all(map(_same_bills, every, before)):
        yield (
            f"its edits change no bill from case '{before[0].case.name}': they alter nothing"
            " that the dispatch, the costs or these methods depend on"
        )


def unequal_sums(every: Sequence[Billed]) -> Iterator[str]:
    """Of one case's methods."""
    methods: dict[float, list[str]] = {}
    for billed in every:
        noise = ROUNDING * gross_revenue(billed.case)
        known = next((total for total in methods if abs(total - billed.revenue) <= noise), None)
        methods.setdefault(billed.revenue if known is None else known, []).append(billed.method)
    if len(methods) > 1:
        sums = listing(
            f"{total:,.2f} under {listing(names, 4)}" for total, names in methods.items()
        )
        if len({billed.credit for billed in every}) > 1:
            cause, fix = "have different credits", "give the credit in [tariff], for all methods"
        else:
            cause = "deduct different congestion rent"
            fix = "set deduct_rent to true or false in [tariff], with one [dispatch] for all"
        yield (
            f"the methods collect different sums, since they {cause} ({sums}), so winners and"
            f" losers are not like for like; {fix}"
        )


def _same_bills(billed: Billed, other: Billed) -> bool:
    if billed.case.users.id.tolist() != other.case.users.id.tolist():
        return False
    charge, before = (each.tariff * each.mw for each in (billed, other))
    same_mw = np.allclose(billed.mw, other.mw, rtol=1e-12, atol=0)
    return same_mw and bool(np.abs(charge - before).max() <= 1e-12 * gross_revenue(billed.case))
