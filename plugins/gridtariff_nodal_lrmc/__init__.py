"""Nodal LRMC (Telles, Lima, Street and Contreras, 2013, eqs. 1-9)."""

from collections.abc import Iterator

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    FloatArray,
    Identifier,
    Network,
    OperatingPoint,
    Problem,
    hookimpl,
    option,
)
from gridtariff.grid import MarginalCost, missing_ratings


@attrs.frozen
class NodalLRMC(MarginalCost, Allocator):
    """Each user pays the long-run cost of the flows that one more MW at its bus would cause."""

    reference_bus: Identifier | None = option(
        None,
        help="Measure locational tariffs from this bus, and not from the mean of the other side."
        " It moves money between the locational part and the stamp, and changes no tariff.",
    )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from missing_ratings(network)
        buses = network.buses
        if self.reference_bus not in (None, *buses.id[buses.in_service]):
            cause = f"reference_bus is the unknown bus '{self.reference_bus}'"
            yield Problem(cause, "name a bus that is in service, or remove the key")

    def allocate(self, case: Case) -> Allocation:
        generator, load = case.mean(lambda point: self._by_bus(case, point))
        if self.reference_bus is not None:
            reference = case.network.bus_index([self.reference_bus])
            generator, load = generator - generator[reference], load - load[reference]
        at = case.users.bus_index
        buses = {
            "bus": case.network.buses.id,
            "generator_locational": generator,
            "load_locational": load,
        }
        locational = np.where(case.users.is_generator, generator[at], load[at])
        return Allocation(locational, tables={"buses": buses})

    def _by_bus(self, case: Case, point: OperatingPoint) -> FloatArray:
        """Eqs. 4 and 5, with the other side of the island as the slack."""
        potential = self.potential(case.network, point.flow_mw)
        share, above_mean = case.generator_share, case.power_flow.above_mean
        return np.array(
            [
                share * above_mean(potential, point.demand_mw),
                (1 - share) * above_mean(-potential, point.supply_mw),
            ]
        )


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"nodal_lrmc": NodalLRMC}
