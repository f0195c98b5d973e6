"""Flow tracing by proportional sharing (Bialek; Kirschen, Allan and Strbac)."""

from gridtariff import Allocator, hookimpl
from gridtariff_tracing.method import Tracing

__all__ = ["Tracing"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"tracing": Tracing}
