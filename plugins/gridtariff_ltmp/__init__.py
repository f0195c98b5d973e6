"""Expansion planning and long-term marginal prices (Braga and Saraiva)."""

from gridtariff import Allocator, hookimpl
from gridtariff_ltmp.method import LTMP

__all__ = ["LTMP"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"ltmp": LTMP}
