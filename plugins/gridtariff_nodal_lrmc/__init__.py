"""Nodal LRMC (Telles, Lima, Street and Contreras, 2013, eqs. 1-9)."""

from collections.abc import Iterator
from functools import partial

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
        " It moves money between the locational part and the stamp.",
    )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from missing_ratings(network)
        buses = network.buses
        if self.reference_bus not in (None, *buses.id[buses.in_service]):
            cause = f"reference_bus is the unknown bus '{self.reference_bus}'"
            yield Problem(cause, "name a bus that is in service, or remove the key")

    def allocate(self, case: Case) -> Allocation:
        at_bus = case.mean(lambda point: self._by_bus(case, point))
        if self.reference_bus is not None:
            at_bus = at_bus - at_bus[:, case.network.bus_index([self.reference_bus])]
        return Allocation(case.users.pick(at_bus), at_bus=at_bus)

    def explain(self, case: Case, allocation: Allocation, user: int) -> FloatArray:
        generates, island = case.users.is_generator[user], case.power_flow.island

        def by_branch(point: OperatingPoint, bus: int) -> FloatArray:
            """What one MW costs on its way between this bus and the other side."""
            others_mw = (point.demand_mw if generates else point.supply_mw) * (
                island == island[bus]
            )
            trade_mw = (np.arange(len(island)) == bus) * others_mw.any() - others_mw / (
                others_mw.sum() or 1
            )
            return case.power_flow.flow_change(trade_mw) * self.cost_per_mw(
                case.network, point.flow_mw
            )

        parts = case.mean(partial(by_branch, bus=case.users.bus_index[user]))
        if self.reference_bus is not None:
            parts = parts - case.mean(
                partial(by_branch, bus=case.network.bus_index([self.reference_bus])[0])
            )
        return np.asarray(parts * case.side_share[user] * (1 if generates else -1))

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
