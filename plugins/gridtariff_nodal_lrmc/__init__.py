"""Nodal LRMC (Telles, Lima, Street and Contreras, 2013, eqs. 1-9)."""

from collections.abc import Iterator
from functools import partial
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
    Network,
    Problem,
    hookimpl,
    option,
)
from gridtariff.grid import MarginalCost, missing_ratings


@attrs.frozen
class NodalLRMC(MarginalCost, Allocator):
    """Each user pays the long-run cost of the flows that one more MW at its bus would cause."""

    in_blocks: ClassVar = True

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

    def explain(self, case: Case, allocation: Allocation, user: int) -> FloatArray:
        generates = bool(case.users.is_generator[user])
        parts = case.over_blocks(partial(self._by_branch, case.users.bus_index[user], generates))
        if self.reference_bus is not None:
            (reference,) = case.network.bus_index([self.reference_bus])
            parts = parts - case.over_blocks(partial(self._by_branch, reference, generates))
        return np.asarray(parts * case.side_share[user] * (1 if generates else -1))

    def _by_branch(self, bus: int, generates: bool, case: Case, block: Block) -> FloatArray:
        """What one MW costs on its way between this bus and the other side."""
        island = case.power_flow.island
        others_mw = (block.demand_mw if generates else block.supply_mw) * (island == island[bus])
        total_mw = others_mw.sum(axis=1)
        trade_mw = -others_mw.T / np.where(total_mw == 0, 1, total_mw)
        trade_mw[bus] += others_mw.any(axis=1)
        cost_per_mw = self.cost_per_mw(case.network, block.flow_mw)
        return np.asarray(case.power_flow.flow_change(trade_mw) * cost_per_mw.T @ block.weight)


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"nodal_lrmc": NodalLRMC}
