"""The steps on one case, each worked out when it is first needed."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from gridtariff import Case, FloatArray
from gridtariff_icrp import plants, signals
from gridtariff_icrp.backgrounds import background
from gridtariff_icrp.lengths import expanded_km
from gridtariff_icrp.options import Options
from gridtariff_icrp.plants import Category
from gridtariff_icrp.sharing import parse_tree, shared_of
from gridtariff_icrp.tariffs import Formula, Zonal
from gridtariff_icrp.transport import Transport, local_groups, own_circuits
from gridtariff_icrp.zones import Zones


@attrs.frozen(eq=False)
class Calculation:
    options: Options
    case: Case
    notes: list[str] = attrs.field(factory=list)

    @cached_property
    def categories(self) -> list[Category]:
        return plants.categories_of(self.case.network, self.options.categories)

    @cached_property
    def models(self) -> list[Transport]:
        """Peak and year round. Methods that differ only in later steps share them."""
        own = self.options
        key = Transport, own.categories, own.least_variable, own.links, own.expansion_factors
        return self.case.shared(key, self._solve)

    def _solve(self) -> list[Transport]:
        options, network = self.options, self.case.network
        scalings = {
            "peak": [category.peak for category in self.categories],
            "year_round": [category.year_round for category in self.categories],
        }
        backgrounds = [
            background(self.case, name, scaling, options.least_variable, options.links)
            for name, scaling in scalings.items()
        ]
        length_km, group = expanded_km(network, options.expansion_factors), local_groups(network)
        return [
            Transport(each, length_km * circuits, group)
            for each, circuits in zip(backgrounds, own_circuits(backgrounds), strict=True)
        ]

    @cached_property
    def generation(self) -> Zonal:
        """Means by scaled generation, or by capacity in a zone that has none."""
        zones, network = Zones.of(self.case, "generators"), self.case.network
        capacity_mw = self._of_units(network.generators.p_max_mw)
        outputs_mw = [self._of_units(m.background.dispatch.generator_mw) for m in self.models]
        by_point = self._signals(zones, generates=True)
        zonal = Zonal.mean(zones, by_point, [(mw, capacity_mw) for mw in outputs_mw])
        low_carbon_mw = self._of_units(plants.low_carbon_mw(network, self.categories))
        by_zone_mw = (zones.total(zones.of_users(mw)) for mw in (capacity_mw, low_carbon_mw))
        tree = parse_tree(self.options.tree)
        return attrs.evolve(
            zonal, sharing=shared_of(tree, zones.names, zonal.year_round, *by_zone_mw)
        )

    @cached_property
    def demand(self) -> Zonal:
        """Means by `weight_mw`, or else by demand."""
        zones, network = Zones.of(self.case, "loads"), self.case.network
        given_mw = network.loads.cells("weight_mw")
        by_load_mw = np.where(
            np.isnan(given_mw), self.models[0].background.dispatch.load_mw, given_mw
        )
        weight_mw = self.case.users.power_mw(np.zeros(len(network.generators)), by_load_mw)
        return Zonal.mean(zones, self._signals(zones, generates=False), [[weight_mw]] * 2)

    @cached_property
    def formula(self) -> Formula:
        load_factor = plants.load_factors_of(self.case.network, self.options.load_factors)
        if not self.options.load_factors and np.isnan(load_factor).all():
            self.notes.append(
                "no load factors are given, so every plant pays as if it ran all year"
            )
            load_factor = np.ones(len(load_factor))
        return Formula.of(self.case, self.generation.zones, self.categories, load_factor)

    def _signals(self, zones: Zones, *, generates: bool) -> list[FloatArray]:
        method, per_km = self.options.locational, self.options.per_km
        if method is None:
            return [
                signals.by_transport(m, zones, per_km, generates=generates) for m in self.models
            ]
        return [
            signals.by_method(method, self.case, m, zones, per_km, self.notes, generates=generates)
            for m in self.models
        ]

    def _of_units(self, generator_mw: FloatArray) -> FloatArray:
        """By user, without the loads that generate."""
        return self.case.users.power_mw(generator_mw, np.zeros(len(self.case.network.loads)))
