"""The method: two backgrounds, km at each bus, zones, sharing, and each user's tariff."""

from __future__ import annotations

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    Chart,
    Column,
    ExtraColumns,
    FloatArray,
    FullSignal,
    InputError,
    Network,
    Problem,
    listing,
    option,
)
from gridtariff_icrp import plants, signals, tables
from gridtariff_icrp.backgrounds import Background, background
from gridtariff_icrp.columns import COLUMNS
from gridtariff_icrp.hvdc import MeshedLink, link_problems
from gridtariff_icrp.lengths import ExpansionFactor, expanded_km, length_problems
from gridtariff_icrp.plants import Category, LoadFactor
from gridtariff_icrp.sharing import parse_tree, shared_of
from gridtariff_icrp.tariffs import Formula, Zonal
from gridtariff_icrp.transport import Transport, local_groups, own_circuits
from gridtariff_icrp.zones import Zones, zone_problems

_UNIT = "{currency} per kW and year"
_GENERATION = ("peak", "year_round_shared", "year_round_not_shared")


@attrs.frozen
class Icrp(Allocator):
    """Great Britain's tariff: the km that a MW travels at peak and year round, by zone."""

    whole_tariff: ClassVar[bool] = True
    charts: ClassVar = (
        Chart("generation_zones", "Generation zones", "zone", _GENERATION, _UNIT, kind="stacked"),
        Chart(
            "demand_zones", "Demand zones", "zone", ("peak", "year_round"), _UNIT, kind="stacked"
        ),
    )

    expansion_constant: float = option(
        19.157575, help="Money a year for one MW.km of 400 kV overhead line.", above=0
    )
    security_factor: float = option(1.75, help="Multiplies it, for spare capacity.", above=0)
    categories: tuple[Category, ...] = option(
        (), help="Kinds of plant. Without any, all plants are variable and pay as carbon."
    )
    least_variable: float = option(
        0.1, help="Variable plants run at this share or more.", minimum=0, maximum=1
    )
    load_factors: tuple[LoadFactor, ...] = option((), help="For plants without a `load_factor`.")
    expansion_factors: tuple[ExpansionFactor, ...] = option(
        (), help="Without any, lengths are `expanded_km`, or else `length_km`."
    )
    links: tuple[MeshedLink, ...] = option(
        (), help="HVDC links that are in parallel with the grid."
    )
    tree: tuple[str, ...] = option(
        (), help='Generation zones, each leading to the next, as in `"9 > 10, 11 > 12"`.'
    )
    locational: Allocator | None = option(
        None, help="Another method, in place of the transport model."
    )

    def __attrs_post_init__(self) -> None:
        parse_tree(self.tree)

    def extra_columns(self) -> ExtraColumns:
        inner = self.locational.extra_columns() if self.locational else {}
        side = Column("flag", "which side of the boundary a bus is on", required=True)
        own = {**COLUMNS}
        own["buses"] = {**own["buses"], **{b: side for link in self.links for b in link.boundaries}}
        return {
            name: {**inner.get(name, {}), **own.get(name, {})} for name in sorted({*inner, *own})
        }

    def check(self, network: Network) -> Iterator[Problem]:
        yield from plants.category_problems(network, self.categories)
        yield from length_problems(network, self.expansion_factors)
        yield from zone_problems(network)
        yield from link_problems(network, self.links)
        if self.locational:
            yield from FullSignal(self.locational).check(network)
            has_length = network.live["branches"] & (
                expanded_km(network, self.expansion_factors) > 0
            )
            unrated = has_length & np.isinf(network.branches.rating_mw)
            cause = "has no rating_mw, which gives its cost under another locational method"
            yield from network.branches.problems(unrated, "rating_mw", cause, "fill it in")

    def allocate(self, case: Case) -> Allocation:
        if any(account.period for account in case.accounts):
            cause = "icrp has its own two backgrounds, and no billing periods"
            raise InputError(Problem(cause, "set periods = [] in [tariff]"))
        notes: list[str] = []
        models = self._models(case)
        generation, demand = self._generation(case, notes), self._demand(case, notes)
        formula = self._formula(case, generation.zones, notes)
        of_generators = formula.parts(generation).sum(axis=0)
        of_loads = np.maximum(demand.zones.spread(demand.peak + demand.year_round), 0)

        locational, at_bus = np.zeros(len(case.users)), []
        for zones, by_point in ((generation.zones, of_generators), (demand.zones, of_loads)):
            locational[zones.users], by_bus = np.split(by_point, [len(zones.users)])
            at_bus.append(by_bus)
        if unzoned := listing(case.users.id[np.isnan(locational) & (case.billed_mw > 0)]):
            cause = f"{unzoned} both generate and take power, and their buses lack one of the zones"
            raise InputError(Problem(cause, "give the buses a generation_zone and a demand_zone"))
        year_round = own_circuits([model.background for model in models])[1]
        return Allocation(
            np.nan_to_num(locational),
            at_bus=np.array(at_bus),
            tables={
                "generation_zones": tables.generation_zones(generation),
                "demand_zones": tables.demand_zones(demand),
                "generators": tables.generators(case, generation, formula),
                **({} if self.locational else {"buses": tables.buses(case, models)}),
                "branches": tables.branches(case, models, year_round),
                "backgrounds": tables.backgrounds(case, models),
            },
            warnings=list(dict.fromkeys([*self._doubts(case, models, generation.zones), *notes])),
        )

    def _models(self, case: Case) -> list[Transport]:
        """Peak and year round. They are shared by all methods that differ only after them."""

        def solve() -> list[Transport]:
            own = plants.categories_of(case.network, self.categories)
            scalings = {"peak": [c.peak for c in own], "year_round": [c.year_round for c in own]}
            backgrounds = [
                background(case, name, scaling, self.least_variable, self.links)
                for name, scaling in scalings.items()
            ]
            length_km, group = (
                expanded_km(case.network, self.expansion_factors),
                local_groups(case.network),
            )
            return [
                Transport(each, length_km * circuits, group)
                for each, circuits in zip(backgrounds, own_circuits(backgrounds), strict=True)
            ]

        key = Icrp, self.categories, self.least_variable, self.links, self.expansion_factors
        return case.shared(key, solve)

    @property
    def _per_km(self) -> float:
        return self.expansion_constant * self.security_factor

    def _signals(
        self, case: Case, zones: Zones, notes: list[str], *, generates: bool
    ) -> list[FloatArray]:
        models, method, per_km = self._models(case), self.locational, self._per_km
        if method is None:
            return [signals.by_transport(m, zones, per_km, generates=generates) for m in models]
        return [
            signals.by_method(method, case, m, zones, per_km, notes, generates=generates)
            for m in models
        ]

    def _generation(self, case: Case, notes: list[str]) -> Zonal:
        """Means by scaled generation, or by capacity in a zone that has none."""
        zones, network = Zones.of(case, "generators"), case.network
        capacity_mw = _of_units(case, network.generators.p_max_mw)
        choices_mw = [
            (_of_units(case, model.background.dispatch.generator_mw), capacity_mw)
            for model in self._models(case)
        ]
        zonal = Zonal.mean(zones, self._signals(case, zones, notes, generates=True), choices_mw)
        low_carbon_mw = plants.low_carbon_mw(
            network, plants.categories_of(network, self.categories)
        )
        behind_mw = (
            zones.total(zones.of_users(mw)) for mw in (capacity_mw, _of_units(case, low_carbon_mw))
        )
        sharing = shared_of(parse_tree(self.tree), zones.names, zonal.year_round, *behind_mw)
        return attrs.evolve(zonal, sharing=sharing)

    def _demand(self, case: Case, notes: list[str]) -> Zonal:
        """Means by `weight_mw`, or else by demand."""
        zones, network = Zones.of(case, "loads"), case.network
        given_mw, demand_mw = (
            network.loads.cells("weight_mw"),
            self._models(case)[0].background.dispatch.load_mw,
        )
        weight_mw = case.users.power_mw(
            np.zeros(len(network.generators)), np.where(np.isnan(given_mw), demand_mw, given_mw)
        )
        return Zonal.mean(
            zones, self._signals(case, zones, notes, generates=False), [[weight_mw]] * 2
        )

    def _formula(self, case: Case, zones: Zones, notes: list[str]) -> Formula:
        load_factor = plants.load_factors_of(case.network, self.load_factors)
        if not self.load_factors and np.isnan(load_factor).all():
            notes.append("no load factors are given, so every plant pays as if it ran all year")
            load_factor = np.ones(len(load_factor))
        return Formula.of(
            case, zones, plants.categories_of(case.network, self.categories), load_factor
        )

    def _doubts(self, case: Case, models: list[Transport], zones: Zones) -> Iterator[str]:
        first: Background = models[0].background
        if len(case.scenarios) > 1:
            yield f"the backgrounds take the loads of '{first.scenario.name}', which has the most"
        for run in (model.background for model in models):
            excess_mw = run.dispatch.generator_mw - np.maximum(
                run.scenario.capacity_mw(run.network), 0
            )
            if over := listing(run.network.generators.id[excess_mw > 1e-6]):
                yield f"in the {run.name} background, these run above their capacity: {over}"
        in_tree = {zone for node in parse_tree(self.tree) for zone in node}
        if self.tree and (outside := listing(z for z in zones.names if z not in in_tree)):
            yield f"these zones are not in the tree, so all of their tariff is shared: {outside}"

    def explain(
        self, case: Case, allocation: Allocation, user: int
    ) -> FloatArray | dict[str, float]:
        """By branch; in named parts under another locational method, and at demand's floor."""
        generates = bool(case.users.is_generator[user])
        zonal = self._generation(case, []) if generates else self._demand(case, [])
        zones = zonal.zones
        point = int(np.searchsorted(zones.users, user))
        if (zone := zones.zone[point]) < 0:
            return {}
        own = 1.0 * (np.arange(len(zones.names)) == zone)
        if zonal.sharing is None:
            named = {"peak": zonal.peak[zone], "year round": zonal.year_round[zone]}
            if (total := sum(named.values())) < 0:
                return named | {"floor at zero": -total}
            by_zone = [-own, -own]
        else:
            formula, shared = self._formula(case, zones, []), zonal.sharing[zone]
            named = dict(
                zip(
                    ("peak", "year round, shared", "year round, not shared"),
                    formula.parts(zonal)[:, point],
                    strict=True,
                )
            )
            year_round = formula.shared[point] * shared + formula.not_shared[point] * (own - shared)
            by_zone = [formula.peak[point] * own, year_round]
        if self.locational:
            return named
        parts = np.zeros(len(case.network.branches))
        for model, factor, weight in zip(self._models(case), by_zone, zonal.weights, strict=True):
            by_point = weight * np.nan_to_num(zones.spread(factor))
            parts += model.by_branch(
                np.bincount(zones.bus, by_point).astype(float), wider=generates
            )
        return self._per_km * parts

    def not_claimed(self) -> dict[str, str]:
        reason = "its prices come from expansion_constant, and not from the network's costs"
        return {**(self.locational.not_claimed() if self.locational else {}), "money_unit": reason}


def _of_units(case: Case, generator_mw: FloatArray) -> FloatArray:
    """By user, without the loads that generate."""
    return case.users.power_mw(generator_mw, np.zeros(len(case.network.loads)))
