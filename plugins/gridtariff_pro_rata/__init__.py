"""The postage stamp alone."""

import attrs
import numpy as np

from gridtariff import Allocation, Allocator, Case, hookimpl


@attrs.frozen
class ProRata(Allocator):
    """Every MW of a side pays the same, wherever it is."""

    def allocate(self, case: Case) -> Allocation:
        return Allocation(np.zeros(len(case.users)), at_bus=np.zeros((2, len(case.network.buses))))


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"pro_rata": ProRata}
