"""Any method under a tariff's terms: with the full signal, and period by period."""

from __future__ import annotations

from collections.abc import Iterable
from typing import ClassVar, TypeAlias

import attrs
import numpy as np
import pandas as pd

from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import Problem
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.pricing.allocator import Allocation, Allocator, Explanations
from gridtariff.pricing.books import no_one_to_bill
from gridtariff.pricing.case import Case, Inherited, as_billed, derived, terms_of
from gridtariff.pricing.contract import checked_allocation

Explanation: TypeAlias = FloatArray | dict[str, float]
"""A locational tariff by branch, or in named parts."""


def allocation_of(method: Allocator, case: Case, author: str) -> Allocation:
    """For `as_billed(case)`, once it is seen to keep the contract."""
    if not len(case.users):
        raise no_one_to_bill("generators and loads", case.revenue)
    return checked_allocation(under_terms(method, case, author), as_billed(case), author)


def under_terms(method: Allocator, case: Case, author: str) -> Allocator:
    """What to run on `as_billed(case)`."""
    if method.whole_tariff:
        return method
    if terms_of(case).full_signal:
        method = FullSignal(method, author)
    return ByPeriod(method, author) if terms_of(case).periods else method


@attrs.frozen
class FullSignal(Allocator):
    """A method with its whole signal on each side: twice what it gives on equal shares."""

    method: Allocator
    _author: str = "the locational method"

    def extra_columns(self) -> ExtraColumns:
        return self.method.extra_columns()

    def check(self, network: Network) -> Iterable[Problem]:
        method = self.method
        if method.whole_tariff or method.plans_network or method.across_sides or method.builds_on():
            cause = f"{type(method).__name__} cannot be the locational step of another method"
            return [Problem(cause, "choose one that prices the grid as it is, such as nodal_lrmc")]
        return self.method.check(network)

    def allocate(self, case: Case) -> Allocation:
        return _scaled(checked_allocation(self.method, _halves(case), self._author), 2.0)

    def explain(self, case: Case, allocation: Allocation, user: int) -> Explanation:
        return _times(self.method.explain(_halves(case), _scaled(allocation, 0.5), user), 2.0)

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> Explanations:
        found = self.method.explain_all(_halves(case), _scaled(allocation, 0.5), users)
        return [_times(parts, 2.0) for parts in found]


@attrs.frozen
class ByPeriod(Allocator):
    """A method on each billing period alone. A period's tariffs count by its share."""

    whole_tariff: ClassVar[bool] = True

    method: Allocator
    _author: str

    def allocate(self, case: Case) -> Allocation:
        periods = {account.period: account.case for account in case.accounts}
        allocations = {
            name: checked_allocation(self.method, period, self._author)
            for name, period in periods.items()
        }
        locational, billed_mw, at_bus = [], [], []
        for account in case.accounts:
            allocation = allocations[account.period]
            side = account.case.users.is_generator == account.is_generator
            mw = account.case.billed_mw if allocation.billed_mw is None else allocation.billed_mw
            locational.append(account.share * allocation.locational[side])
            billed_mw.append(mw[side])
            if allocation.at_bus is not None:
                at_bus.append(account.share * allocation.at_bus[int(not account.is_generator)])
        first = next(iter(allocations.values()))
        warnings = [text for allocation in allocations.values() for text in allocation.warnings]
        if len(allocations) > 1 and any(
            {"charge", "charged"} & set(t) for t in first.tables.values()
        ):
            warnings.append(
                "the money in the method's own tables is for each period as if it bore the whole"
                " cost, so it does not add up over the periods; tariffs.csv has the bills"
            )
        return Allocation(
            np.concatenate(locational),
            at_bus=np.array(at_bus) if len(at_bus) == len(case.accounts) else None,
            billed_mw=np.concatenate(billed_mw),
            congestion_rent=first.congestion_rent,
            credits=first.credits,
            tables=_stacked_tables(allocations),
            warnings=list(dict.fromkeys(warnings)),
            interrupted=any(allocation.interrupted for allocation in allocations.values()),
        )

    def explain(self, case: Case, allocation: Allocation, user: int) -> Explanation:
        account = next(account for account in case.accounts if account.users[user])
        parts = self.method.explain(account.case, self._of(account.case), account.position(user))
        return _times(parts, account.share)

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> Explanations:
        found: dict[int, Explanation] = {}
        for account in case.accounts:
            if own := users[account.users[users]].tolist():
                positions = np.array(list(map(account.position, own)))
                every = self.method.explain_all(account.case, self._of(account.case), positions)
                found |= zip(own, (_times(parts, account.share) for parts in every), strict=False)
        return [found.get(user, {}) for user in users.tolist()]

    def _of(self, period: Case) -> Allocation:
        """Kept with the method itself, so that no other can take its place in memory."""

        def allocated() -> tuple[Allocator, Allocation]:
            return self.method, checked_allocation(self.method, period, self._author)

        return period.shared((ByPeriod, id(self.method)), allocated)[1]


def _halves(case: Case) -> Case:
    def evenly() -> Case:
        same = Inherited(case.users, case.billed_mw, case.congestion_rent)
        return derived(case, same, generator_share=0.5)

    return case if case.generator_share == 0.5 else case.shared(FullSignal, evenly)


def _scaled(allocation: Allocation, factor: float) -> Allocation:
    at_bus = None if allocation.at_bus is None else factor * allocation.at_bus
    return attrs.evolve(allocation, locational=factor * allocation.locational, at_bus=at_bus)


def _times(parts: Explanation, factor: float) -> Explanation:
    if isinstance(parts, dict):
        return {name: factor * value for name, value in parts.items()}
    return factor * parts if isinstance(parts, np.ndarray) else parts


def _stacked_tables(allocations: dict[str, Allocation]) -> dict[str, pd.DataFrame]:
    tables: dict[str, list[pd.DataFrame]] = {}
    for period, allocation in allocations.items():
        for name, table in allocation.tables.items():
            tables.setdefault(name, []).append(table.assign(period=period))
    return {
        name: pd.concat([t for t in own if len(t)] or own, ignore_index=True)
        for name, own in tables.items()
    }
