"""Beneficiary pays: those who gain from a project pay for it."""

from gridtariff import Allocator, hookimpl
from gridtariff_beneficiary.method import Beneficiary

__all__ = ["Beneficiary"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"beneficiary": Beneficiary}
