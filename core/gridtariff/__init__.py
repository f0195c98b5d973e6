"""Who pays for the transmission grid.

This module, `gridtariff.grid` and `gridtariff.dispatch` are the public API, and all that a plugin
may import. Names are loaded on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridtariff.files.csv_file import write_csv
    from gridtariff.files.reader import Reader, Source
    from gridtariff.files.table import TableFormat, TableLayout, read_table
    from gridtariff.files.text import check_file, read_text
    from gridtariff.files.workbooks import sheet_names
    from gridtariff.hookspecs import hookimpl
    from gridtariff.model.arrays import BoolArray, FloatArray, IntArray
    from gridtariff.model.equipment import Branches, Buses, Generators, Links, Loads
    from gridtariff.model.errors import (
        GridTariffError,
        InputError,
        Interrupted,
        PluginError,
        Problem,
        SolverError,
        StudyWarning,
        listing,
        suggest,
    )
    from gridtariff.model.extra import ExtraColumns
    from gridtariff.model.network import Network
    from gridtariff.model.options import Identifier, option
    from gridtariff.model.scenario import Scenario
    from gridtariff.model.series import TimeSeries
    from gridtariff.model.table import Column, Origin, Selection
    from gridtariff.model.units import UNITS
    from gridtariff.pipeline.check import check
    from gridtariff.pipeline.compare import compare
    from gridtariff.pipeline.explain import explain
    from gridtariff.pipeline.reopening import read_results
    from gridtariff.pipeline.run import run
    from gridtariff.pool import process_pool
    from gridtariff.pricing.allocator import Adjustment, Allocation, Allocator, Bills, Chart
    from gridtariff.pricing.books import postage_stamp
    from gridtariff.pricing.case import Account, Case
    from gridtariff.pricing.point import Block, OperatingPoint
    from gridtariff.pricing.wrappers import FullSignal
    from gridtariff.results.results import Results, Writer
    from gridtariff.scaffold import new_plugin
    from gridtariff.solver import Solver
    from gridtariff.study.catalogue import methods
    from gridtariff.study.conversion import convert
    from gridtariff.study.editing import Study, read_study
    from gridtariff.study.source import read_network
    from gridtariff.study.templates import init

__all__ = [
    "UNITS",
    "Account",
    "Adjustment",
    "Allocation",
    "Allocator",
    "Bills",
    "Block",
    "BoolArray",
    "Branches",
    "Buses",
    "Case",
    "Chart",
    "Column",
    "ExtraColumns",
    "FloatArray",
    "FullSignal",
    "Generators",
    "GridTariffError",
    "Identifier",
    "InputError",
    "IntArray",
    "Interrupted",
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
    "Selection",
    "Solver",
    "SolverError",
    "Source",
    "Study",
    "StudyWarning",
    "TableFormat",
    "TableLayout",
    "TimeSeries",
    "Writer",
    "check",
    "check_file",
    "compare",
    "convert",
    "explain",
    "hookimpl",
    "init",
    "listing",
    "methods",
    "new_plugin",
    "option",
    "postage_stamp",
    "process_pool",
    "read_network",
    "read_results",
    "read_study",
    "read_table",
    "read_text",
    "run",
    "sheet_names",
    "suggest",
    "write_csv",
]

_HOMES = {
    "files.reader": "Reader Source",
    "files.table": "TableFormat TableLayout read_table",
    "files.workbooks": "sheet_names",
    "files.csv_file": "write_csv",
    "study.conversion": "convert",
    "files.text": "check_file read_text",
    "hookspecs": "hookimpl",
    "model.arrays": "BoolArray FloatArray IntArray",
    "model.equipment": "Branches Buses Generators Links Loads",
    "model.errors": (
        "GridTariffError InputError Interrupted PluginError Problem SolverError StudyWarning"
        " listing suggest"
    ),
    "model.network": "Network",
    "model.options": "Identifier option",
    "model.scenario": "Scenario",
    "model.series": "TimeSeries",
    "model.table": "Column Origin Selection",
    "pool": "process_pool",
    "pricing.allocator": "Adjustment Allocation Allocator Bills Chart",
    "pricing.books": "postage_stamp",
    "pricing.case": "Account Case",
    "pricing.wrappers": "FullSignal",
    "model.extra": "ExtraColumns",
    "model.units": "UNITS",
    "pricing.point": "Block OperatingPoint",
    "scaffold": "new_plugin",
    "solver": "Solver",
    "study.catalogue": "methods",
    "study.templates": "init",
    "pipeline.check": "check",
    "pipeline.compare": "compare",
    "results.results": "Results Writer",
    "pipeline.explain": "explain",
    "pipeline.reopening": "read_results",
    "pipeline.run": "run",
    "study.editing": "Study read_study",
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
