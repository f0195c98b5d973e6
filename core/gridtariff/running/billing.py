"""From a method's answer to final tariffs: the stamp, then each adjustment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gridtariff.model.arrays import FloatArray, TextArray
from gridtariff.model.errors import PluginError, listing
from gridtariff.model.units import Unit
from gridtariff.pricing.allocator import Allocation, Bills
from gridtariff.pricing.books import by_user, check_balance, postage_stamp
from gridtariff.pricing.case import Case, as_billed, terms_of
from gridtariff.pricing.guards import broken_cap, broken_limit, excessive_bills, undone_by_the_stamp
from gridtariff.pricing.rent import rent_from_shedding
from gridtariff.results.results import LABELS, OPTIONAL_COLUMNS, TARIFF_COLUMNS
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
        return self.case.revenue - self.answer.congestion_rent - self.credit

    @property
    def credit(self) -> float:
        """What the study or the method has from elsewhere."""
        return _credit(self.case, self.answer)

    @property
    def rent(self) -> float:
        """What the study or the method has taken off the costs."""
        return (self.case.deducted_rent or 0.0) + self.answer.congestion_rent

    def labels(self) -> dict[str, TextArray]:
        """The users' names and companies, if any has one."""
        units, loads = self.case.network.generators, self.case.network.loads
        labels = {n: self.case.users.by_row(units.cells(n), loads.cells(n)) for n in LABELS}
        return {name: cells for name, cells in labels.items() if cells.any()}

    def tariffs(self, unit: Unit) -> pd.DataFrame:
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
                **({"period": users.period} if users.period.any() else {}),
                **self.labels(),
                unit.column: bills.tariff / unit.per_mw_year,
                **self.steps,
            }
        )

    def indicative(self) -> pd.DataFrame | None:
        """What a small new user would pay at each bus, before the study's adjustments."""
        if self.answer.at_bus is None:
            return None
        tables: dict[str, dict[str, Any]] = {}
        blank: dict[str, Any] = {"method": self.method.name, "case": self.case.name}
        blank |= {
            "bus": self.case.network.buses.id,
            "generator_tariff": np.nan,
            "load_tariff": np.nan,
        }
        for account, locational in zip(self.case.accounts, self.answer.at_bus, strict=True):
            stamp = self.stamp[account.users]
            column = "generator_tariff" if account.is_generator else "load_tariff"
            table = tables.setdefault(account.period, dict(blank))
            table[column] = locational + (stamp[0] if stamp.size else np.nan)
        if list(tables) == [""]:
            return pd.DataFrame(tables[""])
        by_period = [pd.DataFrame(table | {"period": name}) for name, table in tables.items()]
        return pd.concat(by_period, ignore_index=True)


def _credit(case: Case, answer: Allocation) -> float:
    return sum(answer.credits) + sum(side.credit for side in terms_of(case).sides.values())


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
    case, answer = as_billed(parts.case_of(part[0], method)), parts.answers[part]
    mw = case.billed_mw if answer.billed_mw is None else answer.billed_mw
    if parts.study.tariff.deduct_rent is not None:
        answer = attrs.evolve(answer, congestion_rent=0.0)
    revenue = case.revenue - answer.congestion_rent - _credit(case, answer)
    steps = dict(answer.steps)
    limits: dict[str, tuple[FloatArray, FloatArray]] = {}
    floor, cap = np.full(len(mw), -np.inf), np.full(len(mw), np.inf)
    if answer.limits is not None:
        floor, cap = limits[method.name] = answer.limits[0], answer.limits[1]
    author, key = f"the method '{method.allocator.use}'", method.allocator.key
    try:
        if taken := listing(name for name in steps if name in (*TARIFF_COLUMNS, *OPTIONAL_COLUMNS)):
            raise PluginError(f"{author} names a step {taken}, which is a column of the tariffs")
        stamp = postage_stamp(
            case,
            answer.locational,
            billed_mw=mw,
            rent=answer.congestion_rent,
            credits=answer.credits,
        )
        tariff = by_user(case, sum(steps.values(), answer.locational + stamp), author)
        check_balance(case, mw, tariff, revenue, author)
        for step in method.adjustments:
            author, key = f"the adjustment '{step.use}'", step.key
            if failed := [name for name in step.instance.needs() if (case.name, name) not in done]:
                raise PluginError(f"{author} needs the method '{failed[0]}', which has no result")
            others = {name: done[case.name, name].bills for name in step.instance.needs()}
            bills = Bills(case.users, mw, tariff, others, warnings.append, floor=floor, cap=cap)
            adjusted = by_user(case, step.instance.adjust(case, bills), author)
            check_balance(case, mw, adjusted, revenue, author)
            steps[step.name], tariff = adjusted - tariff + steps.get(step.name, 0.0), adjusted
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
    yield from broken_cap(case, bills)
    named = {"the locational tariff": locational, "the stamp": billed.stamp}
    named |= {f"the adjustment '{name}'": change for name, change in billed.steps.items()}
    yield from excessive_bills(case, bills, named, billed.revenue)
    yield from undone_by_the_stamp(case, bills.mw, locational, billed.stamp)


def _rent_warnings(parts: Parts, billed: Billed) -> Iterator[str]:
    if billed.revenue + billed.credit < 0:
        yield "the congestion rent exceeds the revenue, so users are refunded"
    if billed.rent < 0:
        yield (
            f"the congestion rent is negative, as phase shifters or negative prices can make it, so"
            f" deducting it adds {-billed.rent:,.2f} to the revenue"
        )
    case = parts.case_of(billed.case.name, billed.method)
    source = parts.rent_source(case) if case.deducted_rent else case
    yield from source.shared(rent_from_shedding, lambda: list(rent_from_shedding(source)))
