"""Nodal LRMC (Telles, Lima, Street and Contreras, 2013, eqs. 1-9)."""

from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Block,
    Case,
    FloatArray,
    Identifier,
    IntArray,
    Network,
    Problem,
    hookimpl,
    option,
)
from gridtariff.grid import MarginalCost, missing_ratings


@attrs.frozen
class NodalLRMC(MarginalCost, Allocator):
    """Each user pays the long-run cost of the flows that one more MW at its bus would cause."""

    full_name: ClassVar = "Nodal LRMC"
    in_blocks: ClassVar = True

    reference_bus: Identifier | None = option(
        None,
        help="Measure locational tariffs from this bus, and not from the mean of the other side."
        " It moves money between the locational part and the stamp.",
    )

    def in_words(self) -> str:
        return (
            "The tariff at each place is the long-run marginal cost there: what the grid would"
            " cost more each year if one more megawatt were put in or taken out. Each line counts"
            " by its cost per megawatt of capacity and by how heavily it is loaded. A user whose"
            " power relieves loaded lines gets a credit."
        )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from missing_ratings(network)
        buses = network.buses
        if self.reference_bus not in (None, *buses.id[buses.in_service]):
            cause = f"reference_bus is the unknown bus '{self.reference_bus}'"
            yield Problem(cause, "name a bus that is in service, or remove the key")

    def allocate(self, case: Case) -> Allocation:
        at_bus = case.over_blocks(self._at_bus)
        if self.reference_bus is not None:
            at_bus = at_bus - at_bus[:, case.network.bus_index([self.reference_bus])]
        return Allocation(case.users.pick(at_bus), at_bus=at_bus)

    def _at_bus(self, case: Case, block: Block) -> FloatArray:
        """Eqs. 4 and 5, with the other side of the island as the slack."""
        potential = self.potential(case.network, block.flow_mw).T
        share, above_mean = case.generator_share, case.power_flow.above_mean
        return np.array(
            [
                share * (above_mean(potential, block.demand_mw.T) @ block.weight),
                (share - 1) * (above_mean(potential, block.supply_mw.T) @ block.weight),
            ]
        )

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        flow, side = case.power_flow, np.where(case.users.is_generator[users], 0, 1)
        per_mw, of_others = case.over_blocks(self._by_branch)

        def from_buses(buses: IntArray) -> FloatArray:
            """What one MW costs on its way between each bus and the other side."""
            reaches = np.equal.outer(flow.island[buses], flow.island[case.network.from_index])
            return np.asarray((flow.ptdf_at(buses) * per_mw[side] - of_others[side]) * reaches)

        parts = from_buses(case.users.bus_index[users])
        if self.reference_bus is not None:
            parts -= from_buses(case.network.bus_index([self.reference_bus]))
        return np.asarray(parts * (case.side_share[users] * (1 - 2 * side))[:, None])

    def _by_branch(self, case: Case, block: Block) -> FloatArray:
        """By side: the cost of one MW of flow, and of the flows of one MW of the other side."""
        flow, sums = case.power_flow, []
        cost_per_mw = self.cost_per_mw(case.network, block.flow_mw)
        for others_mw in (block.demand_mw, block.supply_mw):
            total_mw = np.array([np.bincount(flow.island, mw) for mw in others_mw])[:, flow.island]
            share = np.divide(others_mw, total_mw, np.zeros(total_mw.shape), where=total_mw != 0)
            cost = cost_per_mw * (total_mw[:, case.network.from_index] != 0)
            sums.append([block.weight @ cost, block.weight @ (cost * flow.flow_change(share.T).T)])
        return np.swapaxes(sums, 0, 1)


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"nodal_lrmc": NodalLRMC}
