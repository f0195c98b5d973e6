"""The postage stamp alone."""

from typing import ClassVar

import attrs
import numpy as np

from gridtariff import Allocation, Allocator, Case, hookimpl


@attrs.frozen
class ProRata(Allocator):
    """Every MW of a side pays the same, wherever it is."""

    full_name: ClassVar = "Pro-rata"

    def in_words(self) -> str:
        return (
            "Every megawatt of a side pays the same tariff, wherever it is connected, as a letter"
            " costs the same to any address. It is simple and stable, and gives no reason to"
            " prefer one site to another."
        )

    def allocate(self, case: Case) -> Allocation:
        return Allocation(np.zeros(len(case.users)), at_bus=np.zeros((2, len(case.network.buses))))


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"pro_rata": ProRata}
