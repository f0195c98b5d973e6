"""Brazil's transmission tariff, TUST, and the decks of ANEEL's program Nodal."""

from pathlib import Path

from gridtariff import Allocator, Reader, hookimpl
from gridtariff_tust.deck import NodalReader
from gridtariff_tust.method import Tust


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"tust": Tust}


@hookimpl
def gridtariff_readers() -> dict[str, type[Reader]]:
    return {"nodal": NodalReader}


@hookimpl
def gridtariff_templates() -> dict[str, str]:
    return {"brazil": Path(__file__).with_name("brazil.toml").read_text(encoding="utf-8")}
