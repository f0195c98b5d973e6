"""All that a method is given."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar, cast

import attrs
import numpy as np

from gridtariff.dispatch.rule import Dispatch
from gridtariff.grid.flows import PowerFlow, power_flow
from gridtariff.model.arrays import FloatArray, ratio, read_only
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.model.year import to_a_year
from gridtariff.pricing.accounts import Account, open_accounts
from gridtariff.pricing.point import OperatingPoint
from gridtariff.pricing.terms import SIDES, Period, Terms
from gridtariff.pricing.users import Users, find_users

T = TypeVar("T")
Billing: TypeAlias = Literal["peak", "capacity", "energy"]
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a task's name, how much of it is done, and its size."""


@attrs.frozen(eq=False, kw_only=True)
class Case:
    """A network with its costs, its operating points and its users. A study makes it."""

    name: str
    network: Network
    """Only what is in service. Every branch and link has its `annual_cost`."""
    scenarios: tuple[Scenario, ...]
    revenue: float
    """Money to recover each year."""
    generator_share: float
    progress: Progress
    """Call `progress(task, done, total)` during long work."""
    deducted_rent: float | None = None
    """If the study deducts the rent for every method, what it has taken off `revenue` and costs."""
    _methods_may_deduct: bool = True
    _billing: Billing
    _dispatches: tuple[Dispatch, ...]
    _year: tuple[Scenario, ...] = ()
    _terms: Terms = attrs.field(factory=Terms)
    _shared: dict[Hashable, object] = attrs.field(factory=dict, init=False)

    @property
    def power_flow(self) -> PowerFlow:
        return power_flow(self.network)

    @cached_property
    def users(self) -> Users:
        terms, network = self._terms, self.network
        contracts = [
            terms.within(p).contracts_mw(network) for side in SIDES for p in terms.periods_of(side)
        ]
        powers = [(dispatch.generator_mw, dispatch.load_mw) for dispatch in self._dispatches]
        return find_users(network, [*powers, *contracts])

    @cached_property
    def accounts(self) -> tuple[Account, ...]:
        """Those of generators, then those of loads. Without billing periods there are two."""
        by_energy = self._billing == "energy"
        return tuple(open_accounts(self.users, self._terms, self._within, by_energy=by_energy))

    def _within(self, period: Period) -> Case:
        if not self._terms.periods:
            return self
        numbers = self._terms.scenarios_of(period, self.scenarios)
        case = self.replace(
            scenarios=tuple(self.scenarios[number] for number in numbers),
            dispatches=tuple(self._dispatches[number] for number in numbers),
            terms=self._terms.within(period),
            year=self.scenarios,
        )
        object.__setattr__(case, "congestion_rent", self.congestion_rent)  # it is the whole year's
        return case

    @cached_property
    def side_share(self) -> FloatArray:
        """For each user, the share of the revenue that its side pays."""
        share = self.generator_share
        return read_only(np.where(self.users.is_generator, share, 1 - share))

    @cached_property
    def billed_mw(self) -> FloatArray:
        """The MW on which each user pays its tariff."""
        return read_only(under_contracts(self, self._dispatched_mw()))

    def _dispatched_mw(self) -> FloatArray:
        if self._billing == "energy":
            return self.mean(self._own_mw)
        billed_mw = np.zeros(len(self.users))
        for point in self.points():
            np.maximum(billed_mw, self._own_mw(point), out=billed_mw)
        if self._billing == "capacity":
            no_demand = np.zeros(len(self.network.loads))
            capacity_mw = self.users.power_mw(self.network.generators.p_max_mw, no_demand)
            billed_mw = np.where(
                self.users.is_generator & (capacity_mw > 0), capacity_mw, billed_mw
            )
        return billed_mw

    def _own_mw(self, point: OperatingPoint) -> FloatArray:
        """What users generate or take, before any demand factor."""
        dispatch = point.dispatch
        if dispatch.demand_factor == 1:
            return point.user_mw
        factor = np.where(
            (dispatch.load_mw > 0) & self.network.loads.is_demand, dispatch.demand_factor, 1
        )
        return self.users.power_mw(dispatch.generator_mw, dispatch.load_mw / factor)

    @property
    def year(self) -> tuple[Scenario, ...]:
        """All the study's scenarios. In a billing period, `scenarios` are only some of them."""
        return self._year or self.scenarios

    @cached_property
    def hours(self) -> FloatArray:
        """The hours a year of each scenario: its own, scaled if they do not add up to a year."""
        hours = np.array([scenario.hours for scenario in self.scenarios], dtype=float)
        hours *= to_a_year(np.sum([scenario.hours for scenario in self.year]))
        return read_only(hours)

    @cached_property
    def congestion_rent(self) -> float:
        """Money a year that the nodal prices leave with the grid, for a method to deduct.

        It is zero without optimal dispatch, and where the study decides for every method.
        """
        return yearly_rent(self) if self._methods_may_deduct else 0.0

    def replace(self, *, billed_mw: FloatArray | None = None, **changes: Any) -> Case:
        """The same users with another `network`, `scenarios`, `dispatches` or `generator_share`.

        A new network must have the same generators and loads.
        """
        case = attrs.evolve(self, **changes)
        object.__setattr__(case, "users", self.users)
        if billed_mw is not None:
            object.__setattr__(case, "billed_mw", read_only(np.array(billed_mw)))
        return case

    def point(self, number: int) -> OperatingPoint:
        """The operating point of `scenarios[number]`. Its flows are solved when asked for."""
        scenario, dispatch = self.scenarios[number], self._dispatches[number]
        return OperatingPoint(scenario, dispatch, self.network, self.users)

    def points(self) -> Iterator[OperatingPoint]:
        """The operating point of each scenario in turn."""
        for number in range(len(self.scenarios)):
            self.progress("scenarios", number, len(self.scenarios))
            yield self.point(number)

    def per_mw(self, charge: FloatArray) -> FloatArray:
        """The tariffs that give users these yearly charges."""
        return ratio(charge, self.billed_mw)

    def shared(self, key: Hashable, compute: Callable[[], T]) -> T:
        """`compute()`, done once for all the methods of a study that ask for the same key."""
        if key not in self._shared:
            self._shared[key] = compute()
        return cast("T", self._shared[key])

    def mean(self, snapshot: Callable[[OperatingPoint], FloatArray]) -> FloatArray:
        """The mean of `snapshot(point)` over the scenarios, weighted by their hours."""
        hours = sum(scenario.hours for scenario in self.scenarios)
        return np.asarray(sum(snapshot(p) * (p.scenario.hours / hours) for p in self.points()))


def terms_of(case: Case) -> Terms:
    return case._terms


def under_contracts(case: Case, billed_mw: FloatArray) -> FloatArray:
    """These MW, but for the users whose table gives theirs, or that are unbilled."""
    contract_mw = case.users.power_mw(*terms_of(case).contracts_mw(case.network))
    return np.where(np.isnan(contract_mw), billed_mw, contract_mw)


def as_billed(case: Case) -> Case:
    """The case with a user for each bill: one for each period in which its side is billed."""
    if not terms_of(case).periods:
        return case

    def by_period() -> Case:
        accounts = case.accounts
        users = case.users.in_periods([(a.is_generator, a.period) for a in accounts])
        mw = [a.case.billed_mw[case.users.is_generator == a.is_generator] for a in accounts]
        billed = case.replace(billed_mw=np.concatenate(mw))
        object.__setattr__(billed, "users", users)
        object.__setattr__(billed, "accounts", accounts)
        return billed

    return case.shared(as_billed, by_period)


def yearly_rent(case: Case) -> float:
    return float(case.hours @ [point.congestion_rent for point in case.points()])


def gross_revenue(case: Case) -> float:
    """Before any rent. It is above zero, so rounding is measured against it."""
    return case.revenue + (case.deducted_rent or 0.0)
