"""MW-Mile on N-1 capacity (Orfanos, Georgilakis and Hatziargyriou)."""

from gridtariff import Allocator, hookimpl
from gridtariff_mw_mile.method import MWMile

__all__ = ["MWMile"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"mw_mile": MWMile}
