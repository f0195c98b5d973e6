"""The method: two runs, their blend, the floor, each plant's rule, and what loads make up."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    BoolArray,
    Case,
    ExtraColumns,
    FloatArray,
    FullSignal,
    InputError,
    IntArray,
    Network,
    Problem,
    methods,
    option,
    postage_stamp,
)
from gridtariff.grid import MarginalCost
from gridtariff_tust import plants, tables
from gridtariff_tust.payers import Payers
from gridtariff_tust.plants import PlantTariffs
from gridtariff_tust.runs import dispatched, gaps

UNEXPLAINED = 1e-3  # of the sum passed to loads


@attrs.frozen
class Tust(Allocator):
    """Brazil's tariff: two nodal runs blended, a floor, an envelope, and each plant's own rule."""

    full_name: ClassVar = "Brazil's TUST"
    whole_tariff: ClassVar[bool] = True

    regional_share: float = option(
        0.9, help="The weight of the regional run (PDR).", minimum=0, maximum=1
    )
    demand_factor: float = option(0.7247, help="Multiplies loads in the national run.", above=0)
    generator_credit: float = option(
        0.0, help="Money a year from distribution charges (TUSDg), which generators need not pay."
    )
    floor_share: float = option(
        0.5, help="The floor, as a share of a side's uniform tariff.", minimum=0, maximum=1
    )
    inflation: float | None = option(
        None,
        help="Over the last cycle (IAT). Without it there is no envelope or stabilised tariff.",
        above=-1,
        maximum=1,
    )
    risk: float = option(0.05, help="The envelope's width beyond inflation.", minimum=0)
    last_share: float = option(
        0.8, help="The weight of last cycle's tariff in its centre (PTC).", minimum=0, maximum=1
    )
    passed_to_loads: float | None = option(
        None, help="Money a year that loads pay for the plants' own rules. By default, computed."
    )
    locational: Allocator = option(
        attrs.Factory(lambda: methods()["nodal_lrmc"]()),
        help="The method that prices each run. By default `nodal_lrmc`.",
    )

    def in_words(self) -> str:
        inner = self.locational.full_name or type(self.locational).__name__
        text = (
            f"A tariff is worked out for each place by the method {inner}, twice: with each region"
            " meeting its own demand, and with the country as one. The first counts for"
            f" {self.regional_share:.0%}, and the second for the rest. A floor applies."
        )
        if self.inflation is not None:
            text += (
                " A plant's tariff stays within a band round last cycle's, or at a promised level,"
                f" allowing for inflation of {self.inflation:.2%}. Loads bear the difference."
                " For a plant that pays only some months, the mean over the year is shown."
            )
        return text

    def extra_columns(self) -> ExtraColumns:
        inner = self.locational.extra_columns()
        names = {*inner, *plants.COLUMNS}
        return {n: {**inner.get(n, {}), **plants.COLUMNS.get(n, {})} for n in sorted(names)}

    def check(self, network: Network) -> Iterator[Problem]:
        yield from FullSignal(self.locational).check(network)
        yield from plants.problems(network)
        if self.inflation is not None and len(_lacking(network)) == len(EARLIER):
            cause = f"inflation acts on earlier tariffs, and there are no {' or '.join(EARLIER)}"
            yield Problem(cause, "put these files beside the deck, or remove inflation")
        if (self.inflation or 0) + self.risk < 0:
            cause = "inflation and risk add up to less than 0, which leaves no envelope"
            yield Problem(cause, "raise risk")

    def allocate(self, case: Case) -> Allocation:
        payers, credits, notes = Payers.of(case), (self.generator_credit, 0.0), [*gaps(case)]
        runs = self._priced_runs(payers, notes)
        locational = np.sum([weight * signal for weight, signal in runs], axis=0)
        stamp = postage_stamp(case, payers.of_users(locational), credits=credits)
        stamps = np.array([stamp[a.users][0] if a.users.any() else np.nan for a in case.accounts])
        stamped = locational + stamps[payers.account]
        due, no_floor = payers.paid(stamped), np.zeros(len(case.accounts))

        blend = np.sum([w * payers.collecting(signal, no_floor, due) for w, signal in runs], axis=0)
        own = self._plant_tariffs(payers, payers.collecting(blend, self._floors(payers), due))
        spared = {name: -payers.paid(step).sum() for name, step in own.steps.items()}
        passed = sum(spared.values()) if self.passed_to_loads is None else self.passed_to_loads
        of_loads = payers.collecting(blend, self._floors(payers), due + _of_loads(payers, passed))
        steps = {
            "floor": own.base - stamped,
            **own.steps,
            "passed_to_loads": of_loads - own.base + _unexplained(payers, own, passed, notes),
        }
        indicative = np.where(payers.generates, own.controlled, of_loads)
        return Allocation(
            payers.of_users(locational),
            at_bus=payers.at_buses(indicative - stamps[payers.account]),
            credits=credits,
            limits=own.limits(sum(steps.values(), stamped))[:, : len(case.users)],
            steps={name: np.nan_to_num(payers.of_users(step)) for name, step in steps.items()},
            tables={
                "buses": tables.buses(payers, own, of_loads),
                "plants": tables.billed_plants(payers, own),
                "passed_to_loads": tables.passed_to_loads(spared, passed),
            },
            warnings=list(dict.fromkeys([*notes, *self._unused_rules(case.network)])),
        )

    def _runs(self, period: Case) -> Iterator[tuple[float, Case]]:
        """Regional and national, each with its weight."""
        if self.regional_share > 0:
            yield self.regional_share, dispatched(period, "zone", 1.0)
        if self.regional_share < 1:
            yield 1 - self.regional_share, dispatched(period, "island", self.demand_factor)

    def _priced_runs(self, payers: Payers, notes: list[str]) -> list[tuple[float, FloatArray]]:
        """Each run's weight, and its locational tariff for every payer."""
        case, method = payers.case, FullSignal(self.locational)
        periods = {account.period: account.case for account in case.accounts}
        priced = []
        for runs in zip(*map(self._runs, periods.values()), strict=True):
            allocations = {
                name: method.allocate(run) for name, (_, run) in zip(periods, runs, strict=True)
            }
            notes += [text for _, run in runs for p in run.points() for text in p.dispatch.warnings]
            notes += [text for allocation in allocations.values() for text in allocation.warnings]
            priced.append((runs[0][0], _by_payer(payers, allocations)))
        return priced

    def _floors(self, payers: Payers) -> FloatArray:
        """A share of the tariff that would collect a side's part of the revenue from every MW."""
        case, mw = payers.case, payers.paid(np.ones(len(payers.mw)))
        side_share = [
            case.generator_share if account.is_generator else 1 - case.generator_share
            for account in case.accounts
        ]
        owed = case.revenue * payers.share * side_share
        return self.floor_share * np.divide(owed, mw, np.zeros(len(mw)), where=mw > 0)

    def _plant_tariffs(self, payers: Payers, base: FloatArray) -> PlantTariffs:
        months = plants.of_plants(payers, payers.case.network.generators.cells("months"), 12.0)
        if self.inflation is None:
            return PlantTariffs(base, base, base, months)
        controlled = plants.enveloped(payers, base, self.last_share, self.inflation + self.risk)
        return PlantTariffs(
            base, controlled, plants.stabilised(payers, controlled, self.inflation), months
        )

    def _unused_rules(self, network: Network) -> Iterator[str]:
        lacking = _lacking(network)
        if self.inflation is not None:
            yield from (f"there are no {name}, so no plant has them" for name in lacking)
        elif held := [name for name in EARLIER if name not in lacking]:
            yield f"the {' and '.join(held)} are not applied; give inflation to apply them"

    def explain(self, case: Case, allocation: Allocation, user: int) -> Any:
        return self._explained(case, np.array([user]), _one_by_one)[0]

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> list[Any]:
        return self._explained(case, users, FullSignal.explain_all)

    def _explained(self, case: Case, users: IntArray, explain: Callable[..., Any]) -> list[Any]:
        """By branch, as far as the locational method explains so."""
        method, found = FullSignal(self.locational), dict[int, Any]()
        for account in case.accounts:
            own = users[account.users[users]].tolist()
            positions, by_run = np.array(list(map(account.position, own))), []
            for weight, run in self._runs(account.case) if own else ():
                parts = explain(method, run, method.allocate(run), positions)
                if len(parts) and all(isinstance(each, np.ndarray) for each in parts):
                    by_run.append(account.share * weight * np.array(parts))
                else:
                    return [{} for _ in users]
            found |= dict(zip(own, sum(by_run, np.zeros((len(own), 1))), strict=True))
        return [found[user] for user in users.tolist()]

    def not_claimed(self) -> dict[str, str]:
        reasons = dict(self.locational.not_claimed())
        if not isinstance(self.locational, MarginalCost):
            reasons["at_bus"] = "under a method that charges by use, a bus has its users' mean"
        return reasons


EARLIER = {
    "tariffs of last cycle (.TCG)": ("buses", "last_tariff"),
    "stabilised tariffs (.TUA)": ("generators", "stabilised_tariff"),
}


def _one_by_one(method: Allocator, run: Case, allocation: Allocation, users: IntArray) -> list[Any]:
    return [method.explain(run, allocation, user) for user in users.tolist()]


def _lacking(network: Network) -> list[str]:
    return [
        name
        for name, (table, column) in EARLIER.items()
        if not network.tables[table].has_numbers(column)
    ]


def _by_payer(payers: Payers, allocations: dict[str, Allocation]) -> FloatArray:
    """Each account takes its own side of its own period, times its share."""
    by_user, at_bus = [], []
    for account in payers.case.accounts:
        allocation, side = allocations[account.period], int(not account.is_generator)
        own = account.case.users.is_generator == account.is_generator
        by_user.append(allocation.locational[own])
        at_bus.append(_at_buses(account.case, allocation, own, side))
    return np.asarray(np.concatenate(by_user + at_bus) * payers.share[payers.account])


def _at_buses(case: Case, allocation: Allocation, own: BoolArray, side: int) -> FloatArray:
    """A method that charges by use has no price per billed MW: a bus gets its users' mean."""
    bus, tariff, mw = case.users.bus_index[own], allocation.locational[own], case.billed_mw[own]
    if allocation.at_bus is not None and np.allclose(
        allocation.at_bus[side, bus] * mw, tariff * mw
    ):
        return np.asarray(allocation.at_bus[side])
    buses = len(case.network.buses)
    total_mw, paid = np.bincount(bus, mw, buses), np.bincount(bus, tariff * mw, buses)
    return np.asarray(np.divide(paid, total_mw, np.full(buses, np.nan), where=total_mw > 0))


def _of_loads(payers: Payers, money: float) -> FloatArray:
    """By account."""
    return money * payers.share * [not account.is_generator for account in payers.case.accounts]


def _unexplained(payers: Payers, own: PlantTariffs, passed: float, notes: list[str]) -> FloatArray:
    """A given sum may differ from what the plants are spared. They share the rest, per MW."""
    rest = passed + payers.paid(own.for_the_year - own.base).sum()
    part_of_year = payers.generates * own.months / 12
    if abs(rest) <= 1e-12 * payers.case.revenue:
        return np.zeros(len(part_of_year))
    if not (mw := part_of_year @ payers.mw):
        cause = "passed_to_loads is given, and no plant is billed"
        raise InputError(Problem(cause, "remove it"))
    if abs(rest) > UNEXPLAINED * abs(passed):
        notes.append(
            f"passed_to_loads is {passed:,.2f}, and the plants' rules spare them"
            f" {passed - rest:,.2f}; so that the books balance, every plant's bill moves by"
            f" {-rest / mw / plants.PER_KW_MONTH:+.4g} per kW and month from its tariff in the"
            " method's tables"
        )
    return np.asarray(-rest / mw * part_of_year)
