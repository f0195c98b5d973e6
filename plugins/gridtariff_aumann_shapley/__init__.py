"""Aumann-Shapley cost allocation (Junqueira and others, 2007)."""

from gridtariff import Allocator, hookimpl
from gridtariff_aumann_shapley.method import AumannShapley

__all__ = ["AumannShapley"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"aumann_shapley": AumannShapley}
