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
    IntArray,
    Network,
    Problem,
    listing,
)
from gridtariff_icrp import explanation, plants, tables
from gridtariff_icrp.calculation import Calculation
from gridtariff_icrp.columns import COLUMNS
from gridtariff_icrp.hvdc import link_problems
from gridtariff_icrp.lengths import expanded_km, length_problems
from gridtariff_icrp.options import Options
from gridtariff_icrp.sharing import parse_tree
from gridtariff_icrp.zones import zone_problems

_UNIT = "{currency} per kW and year"
_GENERATION = ("peak", "year_round_shared", "year_round_not_shared")


@attrs.frozen
class Icrp(Options, Allocator):
    """Great Britain's tariff: the km that a MW travels at peak and year round, by zone."""

    full_name: ClassVar = "Great Britain's ICRP"
    whole_tariff: ClassVar[bool] = True
    charts: ClassVar = (
        Chart("generation_zones", "Generation zones", "zone", _GENERATION, _UNIT, kind="stacked"),
        Chart(
            "demand_zones", "Demand zones", "zone", ("peak", "year_round"), _UNIT, kind="stacked"
        ),
    )

    def in_words(self) -> str:
        signal = (
            "the kilometres that one more megawatt would travel, each at"
            f" {self.expansion_constant:,.6g} a year times a security factor of"
            f" {self.security_factor:g}"
        )
        if self.locational:
            signal = f"the method {self.locational.full_name or type(self.locational).__name__}"
        return (
            "The grid is studied at peak demand and in year-round conditions. In both, the tariff"
            f" of each place comes from {signal}. Places are averaged into zones. What a plant pays"
            " of each part depends on its kind, and on how much of the year it runs."
        )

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
        steps = Calculation(self, case)
        generation, demand = steps.generation, steps.demand
        of_generators = steps.formula.parts(generation).sum(axis=0)
        of_loads = np.maximum(demand.zones.spread(demand.peak + demand.year_round), 0)
        locational, at_bus = _by_user_and_bus(case, of_generators, of_loads)
        return Allocation(
            locational,
            at_bus=at_bus,
            tables={
                "generation_zones": tables.generation_zones(generation),
                "demand_zones": tables.demand_zones(demand),
                "generators": tables.generators(case, generation, steps.formula),
                **({} if self.locational else {"buses": tables.buses(case, steps.models)}),
                "branches": tables.branches(case, steps.models),
                "backgrounds": tables.backgrounds(case, steps.models),
            },
            warnings=list(dict.fromkeys([*self._doubts(steps), *steps.notes])),
        )

    def _doubts(self, steps: Calculation) -> Iterator[str]:
        runs = [model.background for model in steps.models]
        if len(steps.case.scenarios) > 1:
            yield f"the backgrounds take the loads of '{runs[0].scenario.name}', which has the most"
        for run in runs:
            capacity_mw = np.maximum(run.scenario.capacity_mw(run.network), 0)
            over = run.dispatch.generator_mw > capacity_mw + 1e-6
            if names := listing(run.network.generators.id[over]):
                yield f"in the {run.name} background, these run above their capacity: {names}"
        in_tree = {zone for node in parse_tree(self.tree) for zone in node}
        outside = listing(zone for zone in steps.generation.zones.names if zone not in in_tree)
        if self.tree and outside:
            yield f"these zones are not in the tree, so all of their tariff is shared: {outside}"

    def explain_all(
        self, case: Case, allocation: Allocation, users: IntArray
    ) -> list[FloatArray | dict[str, float]]:
        steps, generators = Calculation(self, case), int(case.users.is_generator.sum())
        generates = users < generators
        of_generators = iter(explanation.of_generators(steps, users[generates].tolist()))
        of_loads = iter(explanation.of_loads(steps, (users[~generates] - generators).tolist()))
        return [next(of_generators if each else of_loads) for each in generates]

    def not_claimed(self) -> dict[str, str]:
        reason = "its prices come from expansion_constant, and not from the network's costs"
        return {**(self.locational.not_claimed() if self.locational else {}), "money_unit": reason}


def _by_user_and_bus(
    case: Case, of_generators: FloatArray, of_loads: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Each side's points are its users, and then every bus."""
    buses = len(case.network.buses)
    by_user = np.concatenate([of_generators[:-buses], of_loads[:-buses]])
    if unzoned := listing(case.users.id[np.isnan(by_user) & (case.billed_mw > 0)]):
        cause = f"{unzoned} both generate and take power, and their buses lack one of the zones"
        raise InputError(Problem(cause, "give the buses a generation_zone and a demand_zone"))
    return np.nan_to_num(by_user), np.array([of_generators[-buses:], of_loads[-buses:]])
