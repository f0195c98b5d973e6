"""Flow tracing by proportional sharing (Bialek, 1996; Kirschen, Allan and Strbac, 1997)."""

from gridtariff import Allocator, hookimpl
from gridtariff_tracing.method import Tracing

__all__ = ["Tracing"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"tracing": Tracing}
