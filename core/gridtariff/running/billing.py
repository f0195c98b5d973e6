"""From a method's answer to final tariffs: the stamp, then each adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np
import pandas as pd

from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import PluginError
from gridtariff.pricing.allocator import Allocation, Bills
from gridtariff.pricing.books import by_user, check_balance, postage_stamp
from gridtariff.pricing.case import Case
from gridtariff.pricing.guards import broken_limit, excessive_bills, undone_by_the_stamp
from gridtariff.pricing.rent import rent_from_shedding
from gridtariff.running.jobs import blame
from gridtariff.running.notes import Note
from gridtariff.running.parts import PartKey, Parts
from gridtariff.study.methods import Method


@attrs.frozen(eq=False)
class Billed:
    """One method on one case, with its books closed."""

    method: Method
    case: Case
    answer: Allocation
    stamp: FloatArray
    steps: dict[str, FloatArray]
    bills: Bills
    limits: dict[str, tuple[FloatArray, FloatArray]]
    """The floor and the cap of each step that has them."""

    @property
    def revenue(self) -> float:
        """What the tariffs collect."""
        return self.case.revenue - self.answer.congestion_rent

    @property
    def rent(self) -> float:
        """What the study or the method has taken off the costs."""
        return (self.case.deducted_rent or 0.0) + self.answer.congestion_rent

    def tariffs(self) -> pd.DataFrame:
        users, bills = self.case.users, self.bills
        return pd.DataFrame(
            {
                "method": self.method.name,
                "case": self.case.name,
                "user": users.id,
                "kind": users.kind,
                "bus": users.bus,
                "mw": bills.mw,
                "locational": self.answer.locational,
                "stamp": self.stamp,
                "tariff": bills.tariff,
                "charge": bills.tariff * bills.mw + 0.0,
                **self.steps,
            }
        )

    def indicative(self) -> pd.DataFrame | None:
        """What a small new user would pay at each bus, before any adjustment."""
        if self.answer.at_bus is None:
            return None
        table = {
            "method": self.method.name,
            "case": self.case.name,
            "bus": self.case.network.buses.id,
        }
        for kind, locational in zip(("generator", "load"), self.answer.at_bus, strict=True):
            stamp = self.stamp[self.case.users.is_generator == (kind == "generator")]
            table[f"{kind}_tariff"] = locational + (stamp[0] if stamp.size else np.nan)
        return pd.DataFrame(table)


def bill_all(
    parts: Parts, cases: Sequence[str], methods: Sequence[Method]
) -> tuple[list[Billed], list[Note]]:
    """In the study's order. A part whose books cannot be closed joins the failures."""
    done: dict[PartKey, Billed] = {}
    notes: list[Note] = []
    for part, method in (((case, method.name), method) for case in cases for method in methods):
        if part not in parts.answers:
            continue
        warnings = list(parts.answers[part].warnings)
        if billed := _bill(parts, part, method, done, warnings):
            done[part] = billed
            warnings += _doubts(billed)
            if billed.rent:
                warnings += _rent_warnings(parts, billed)
            notes += [Note(text, *part) for text in warnings]
    return list(done.values()), notes


def _bill(
    parts: Parts, part: PartKey, method: Method, done: dict[PartKey, Billed], warnings: list[str]
) -> Billed | None:
    case, answer = parts.case_of(part[0], method), parts.answers[part]
    mw = case.billed_mw if answer.billed_mw is None else answer.billed_mw
    if parts.study.tariff.deduct_rent is not None:
        answer = attrs.evolve(answer, congestion_rent=0.0)
    revenue, steps, limits = case.revenue - answer.congestion_rent, {}, {}
    floor, cap = np.full(len(mw), -np.inf), np.full(len(mw), np.inf)
    author, key = f"the method '{method.allocator.use}'", method.allocator.key
    try:
        stamp = postage_stamp(case, mw, answer.locational, revenue)
        tariff = by_user(case, answer.locational + stamp, author)
        check_balance(case, mw, tariff, revenue, author)
        for step in method.adjustments:
            author, key = f"the adjustment '{step.use}'", step.key
            if failed := [name for name in step.instance.needs() if (case.name, name) not in done]:
                raise PluginError(f"{author} needs the method '{failed[0]}', which has no result")
            others = {name: done[case.name, name].bills for name in step.instance.needs()}
            bills = Bills(case.users, mw, tariff, others, warnings.append, floor=floor, cap=cap)
            adjusted = by_user(case, step.instance.adjust(case, bills), author)
            check_balance(case, mw, adjusted, revenue, author)
            steps[step.name], tariff = adjusted - tariff, adjusted
            if own := step.instance.limits(case, bills):
                floor, cap = np.maximum(floor, own[0]), np.minimum(cap, own[1])
                limits[step.name] = own
    except Exception as error:  # noqa: BLE001 - one part must not end the others
        parts.fail(part, key, blame(author, error))
        return None
    bills = Bills(case.users, mw, tariff, {}, warnings.append)
    return Billed(method, case, answer, stamp, steps, bills, limits)


def _doubts(billed: Billed) -> Iterator[str]:
    case, bills, locational = billed.case, billed.bills, billed.answer.locational
    for name, limits in billed.limits.items():
        yield from broken_limit(name, bills, *limits)
    named = {"the locational tariff": locational, "the stamp": billed.stamp}
    named |= {f"the adjustment '{name}'": change for name, change in billed.steps.items()}
    yield from excessive_bills(case, bills, named, billed.revenue)
    yield from undone_by_the_stamp(case, bills.mw, locational, billed.stamp)


def _rent_warnings(parts: Parts, billed: Billed) -> Iterator[str]:
    if billed.revenue < 0:
        yield "the congestion rent exceeds the revenue, so users are refunded"
    if billed.rent < 0:
        yield (
            f"the congestion rent is negative, as phase shifters or negative prices can make it, so"
            f" deducting it adds {-billed.rent:,.2f} to the revenue"
        )
    source = parts.rent_source(billed.case) if billed.case.deducted_rent else billed.case
    yield from source.shared(rent_from_shedding, lambda: list(rent_from_shedding(source)))
