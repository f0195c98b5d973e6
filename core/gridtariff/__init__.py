"""Who pays for the transmission grid.

This module, `gridtariff.grid` and `gridtariff.dispatch` are the public API, and all that a plugin
may import. Names are loaded on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridtariff.files.reader import Reader, Source
    from gridtariff.files.table import TableFormat, read_table
    from gridtariff.files.text import read_text
    from gridtariff.hookspecs import hookimpl
    from gridtariff.model.arrays import BoolArray, FloatArray, IntArray
    from gridtariff.model.equipment import Branches, Buses, Generators, Links, Loads
    from gridtariff.model.errors import (
        GridTariffError,
        InputError,
        PluginError,
        Problem,
        SolverError,
        StudyWarning,
        listing,
        suggest,
    )
    from gridtariff.model.network import Network
    from gridtariff.model.options import Identifier, option
    from gridtariff.model.scenario import Scenario
    from gridtariff.model.table import Column, Origin
    from gridtariff.pricing.allocator import Adjustment, Allocation, Allocator
    from gridtariff.pricing.case import Case
    from gridtariff.pricing.point import OperatingPoint
    from gridtariff.solver import Solver
    from gridtariff.study.catalogue import init, methods
    from gridtariff.study.description import check
    from gridtariff.study.results import Results, Writer
    from gridtariff.study.runner import run
    from gridtariff.study.source import read_network

__all__ = [
    "Adjustment",
    "Allocation",
    "Allocator",
    "BoolArray",
    "Branches",
    "Buses",
    "Case",
    "Column",
    "FloatArray",
    "Generators",
    "GridTariffError",
    "Identifier",
    "InputError",
    "IntArray",
    "Links",
    "Loads",
    "Network",
    "OperatingPoint",
    "Origin",
    "PluginError",
    "Problem",
    "Reader",
    "Results",
    "Scenario",
    "Solver",
    "SolverError",
    "Source",
    "StudyWarning",
    "TableFormat",
    "Writer",
    "check",
    "hookimpl",
    "init",
    "listing",
    "methods",
    "option",
    "read_network",
    "read_table",
    "read_text",
    "run",
    "suggest",
]

_HOMES = {
    "files.reader": "Reader Source",
    "files.table": "TableFormat read_table",
    "files.text": "read_text",
    "hookspecs": "hookimpl",
    "model.arrays": "BoolArray FloatArray IntArray",
    "model.equipment": "Branches Buses Generators Links Loads",
    "model.errors": (
        "GridTariffError InputError PluginError Problem SolverError StudyWarning listing suggest"
    ),
    "model.network": "Network",
    "model.options": "Identifier option",
    "model.scenario": "Scenario",
    "model.table": "Column Origin",
    "pricing.allocator": "Adjustment Allocation Allocator",
    "pricing.case": "Case",
    "pricing.point": "OperatingPoint",
    "solver": "Solver",
    "study.catalogue": "init methods",
    "study.description": "check",
    "study.results": "Results Writer",
    "study.runner": "run",
    "study.source": "read_network",
}

if not TYPE_CHECKING:  # so that type checkers still catch a misspelt name

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("gridtariff")
        if name in ("grid", "dispatch"):
            return import_module(f"gridtariff.{name}")
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"gridtariff.{module}"), name)
        raise AttributeError(f"module 'gridtariff' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
