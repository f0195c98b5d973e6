"""All that a method is given."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any, Literal, TypeAlias, TypeVar, cast

import attrs
import numpy as np

from gridtariff.dispatch.blocks import Dispatches
from gridtariff.dispatch.rule import DispatchRule
from gridtariff.dispatch.schedule import Piece, Schedule
from gridtariff.dispatch.totals import Totals
from gridtariff.grid.flows import PowerFlow, power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, ratio, read_only
from gridtariff.model.errors import PluginError
from gridtariff.model.folding import Fold, add, fold
from gridtariff.model.network import Network
from gridtariff.model.progress import Progress, no_progress
from gridtariff.model.scenario import Scenario
from gridtariff.model.year import to_a_year
from gridtariff.pricing.accounts import period_shares
from gridtariff.pricing.point import Block, OperatingPoint
from gridtariff.pricing.terms import SIDES, Period, Terms
from gridtariff.pricing.users import Users, find_users, of_own_side

T = TypeVar("T")
Billing: TypeAlias = Literal["peak", "capacity", "energy"]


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


@attrs.frozen(eq=False)
class Inherited:
    """What a case has from the one that it was made of, and does not work out itself."""

    users: Users | None = None
    billed_mw: FloatArray | None = None
    congestion_rent: float | None = None
    accounts: tuple[Account, ...] | None = None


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
    rule: DispatchRule | None = None
    """What dispatched its scenarios on its network. It is None once `replace` has changed those."""
    earlier: Mapping[str, Any] = attrs.field(factory=dict)
    """By name, the `Allocation` on this case of each method that this one `builds_on`."""
    _methods_may_deduct: bool = True
    _billing: Billing
    _dispatches: Schedule | Dispatches | None
    _year: tuple[Scenario, ...] = ()
    _terms: Terms = attrs.field(factory=Terms)
    _fold: Fold = fold
    _inherited: Inherited = attrs.field(factory=Inherited, init=False)
    _shared: dict[Hashable, object] = attrs.field(factory=dict, init=False)

    @property
    def power_flow(self) -> PowerFlow:
        """The DC power flow of its network."""
        return power_flow(self.network)

    @cached_property
    def _schedule(self) -> Schedule:
        if self._dispatches is None:
            raise PluginError(
                "a function for over_blocks asked its case for other operating points or for"
                " accounts; it has only those of its block"
            )
        return Schedule.of(self._dispatches, self.network, self.scenarios)

    @cached_property
    def users(self) -> Users:
        """Who pays: generators, then loads. Arrays by user are in this order."""
        if self._inherited.users is not None:
            return self._inherited.users
        terms, network = self._terms, self.network
        contracts_mw = [
            terms.within(p).contracts_mw(network) for side in SIDES for p in terms.periods_of(side)
        ]
        return find_users(network, self._schedule.totals.peak_mw, contracts_mw)

    @cached_property
    def accounts(self) -> tuple[Account, ...]:
        """Those of generators, then those of loads. Without billing periods there are two."""
        return self._inherited.accounts or tuple(self._open_accounts())

    def _open_accounts(self) -> Iterator[Account]:
        listed = [(side == "generators", p) for side in SIDES for p in self._terms.periods_of(side)]
        cases = {period: self._within(period) for period in dict.fromkeys(p for _, p in listed)}
        billed = self.users.in_periods([(generates, period.name) for generates, period in listed])
        for generates in (True, False):
            own = [period for side, period in listed if side == generates]
            shares = [1.0]
            if len(own) > 1:
                shares = period_shares({p: cases[p]._billed_amount(generates) for p in own})
            for period, share in zip(own, shares, strict=True):
                yield Account(
                    is_generator=generates,
                    period=period.name,
                    users=(billed.is_generator == generates) & (billed.period == period.name),
                    share=share,
                    case=cases[period],
                )

    def _billed_amount(self, generates: bool) -> float:
        """A side's MW, or its MWh under energy billing."""
        mw = float(self.billed_mw[self.users.is_generator == generates].sum())
        return mw * sum(s.hours for s in self.scenarios) if self._billing == "energy" else mw

    def _within(self, period: Period) -> Case:
        if not self._terms.periods:
            return self
        schedule = self._schedule.within(self._terms.scenarios_of(period, self.scenarios))
        return derived(
            self,
            Inherited(self.users, congestion_rent=self.congestion_rent),  # the whole year's
            scenarios=schedule.scenarios,
            dispatches=schedule,
            terms=self._terms.within(period),
            year=self.scenarios,
        )

    @cached_property
    def side_share(self) -> FloatArray:
        """For each user, the share of the revenue that its side pays."""
        share = self.generator_share
        return read_only(np.where(self.users.is_generator, share, 1 - share))

    @cached_property
    def billed_mw(self) -> FloatArray:
        """The MW on which each user pays its tariff."""
        if self._inherited.billed_mw is not None:
            return self._inherited.billed_mw
        return read_only(under_contracts(self, self._dispatched_mw()))

    def _dispatched_mw(self) -> FloatArray:
        users, totals = self.users, self._schedule.totals
        if self._billing == "energy":
            return of_own_side(users, totals.energy_mwh) / sum(s.hours for s in self.scenarios)
        peak_mw = of_own_side(users, totals.peak_mw) + 0.0
        if self._billing == "peak":
            return peak_mw
        no_demand = np.zeros(len(self.network.loads))
        capacity_mw = users.power_mw(self.network.generators.p_max_mw, no_demand)
        return np.where(users.is_generator & (capacity_mw > 0), capacity_mw, peak_mw)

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
        if self._inherited.congestion_rent is not None:
            return self._inherited.congestion_rent
        return yearly_rent(self) if self._methods_may_deduct else 0.0

    def replace(self, *, billed_mw: FloatArray | None = None, **changes: Any) -> Case:
        """The same users with another `network`, `scenarios`, `dispatches` or `generator_share`.

        A new network must have the same generators and loads.
        """
        own_mw = None if billed_mw is None else read_only(np.array(billed_mw))
        if changes.keys() & {"network", "scenarios", "dispatches"}:
            changes.setdefault("rule", None)
        return derived(self, Inherited(self.users, own_mw), **changes)

    def point(self, number: int) -> OperatingPoint:
        """The operating point of `scenarios[number]`. Its flows are solved when asked for."""
        scenario, dispatch = self.scenarios[number], self._schedule[number]
        return OperatingPoint(scenario, dispatch, self.network, self.users)

    def points(self) -> Iterator[OperatingPoint]:
        """The operating point of each scenario in turn."""
        for number in range(len(self.scenarios)):
            self.progress("scenarios", number, len(self.scenarios))
            yield self.point(number)

    def over_blocks(
        self, function: Callable[[Case, Block], T], merge: Callable[[T, T], T] = add
    ) -> T:
        """`function(case, block)` for each block of scenarios, merged in their order.

        The function may run in another process, so it must change nothing but its result. Unless
        there is a `merge`, results are added, in tuples and dicts too, and lists are joined.
        """
        on_block = partial(_on_block, function, self._without_dispatch)
        return cast("T", self._fold(on_block, self._schedule.pieces_in_use(), merge))

    @cached_property
    def _without_dispatch(self) -> Case:
        """Small enough to go to every worker."""
        known = Inherited(self.users, self.billed_mw, self.congestion_rent)
        progress = self.progress if len(self._schedule.pieces) == 1 else no_progress
        return derived(self, known, dispatches=None, progress=progress)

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


def _on_block(function: Callable[[Case, Block], T], case: Case, piece: Piece) -> T:
    scenarios = tuple(case.scenarios[number] for number in piece.numbers.tolist())
    weight = read_only(case.hours[piece.numbers] / case.hours.sum())
    numbers = read_only(piece.numbers.copy())
    return function(case, Block(numbers, scenarios, weight, piece.load(), case.network, case.users))


def derived(case: Case, inherited: Inherited, **changes: Any) -> Case:
    if case._dispatches is not None:
        changes.setdefault("dispatches", case._schedule)  # with its totals, if they still hold
    new = attrs.evolve(case, **changes)
    object.__setattr__(new, "_inherited", inherited)  # no argument, so that `evolve` drops it
    return new


def schedule_of(case: Case) -> Schedule:
    return case._schedule


def totals_of(case: Case) -> Totals:
    return case._schedule.totals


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
        return derived(case, Inherited(users, read_only(np.concatenate(mw)), accounts=accounts))

    return case.shared(as_billed, by_period)


def yearly_rent(case: Case) -> float:
    return float(case.hours @ totals_of(case).by_scenario["rent_per_h"])


def gross_revenue(case: Case) -> float:
    """Before any rent. It is above zero, so rounding is measured against it."""
    return case.revenue + (case.deducted_rent or 0.0)
