"""Investment cost related pricing: the transport model behind Great Britain's TNUoS."""

from pathlib import Path

from gridtariff import Allocator, hookimpl
from gridtariff_icrp.method import Icrp


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"icrp": Icrp}


@hookimpl
def gridtariff_templates() -> dict[str, str]:
    template = Path(__file__).with_name("great_britain.toml")
    return {"great_britain": template.read_text(encoding="utf-8")}
