"""Min-Max LRMC (Telles, Lima, Street and Contreras, 2013, eqs. 10-32)."""

from gridtariff import Allocator, hookimpl
from gridtariff_minmax_lrmc.method import MinMaxLRMC

__all__ = ["MinMaxLRMC"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"minmax_lrmc": MinMaxLRMC}
