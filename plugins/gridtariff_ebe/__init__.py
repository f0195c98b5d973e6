"""Equivalent bilateral exchanges (Galiana, Conejo and Gil, 2003)."""

from gridtariff import Allocator, hookimpl
from gridtariff_ebe.method import EBE


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"ebe": EBE}
