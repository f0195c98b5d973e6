"""The hooks. Each only registers things, under the names that studies use for them.

A plugin is a module named in the `gridtariff` entry-point group. It implements any of these as a
function of the same name, marked with `gridtariff.hookimpl`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from gridtariff.dispatch.rule import DispatchRule
    from gridtariff.files.reader import Reader
    from gridtariff.pricing.allocator import Adjustment, Allocator
    from gridtariff.results.results import Writer

hookspec = pluggy.HookspecMarker("gridtariff")
hookimpl = pluggy.HookimplMarker("gridtariff")
"""The decorator that marks a plugin's function as a hook."""


@hookspec
def gridtariff_allocators() -> Mapping[str, type[Allocator]]:
    """Methods, chosen by `use` under `[[methods]]`."""


@hookspec
def gridtariff_dispatch_rules() -> Mapping[str, type[DispatchRule]]:
    """Dispatch rules, chosen by `use` in `[dispatch]`."""


@hookspec
def gridtariff_readers() -> Mapping[str, type[Reader]]:
    """Network readers, chosen by the `source` of `[network]`."""


@hookspec
def gridtariff_adjustments() -> Mapping[str, type[Adjustment]]:
    """Steps after a method, chosen by `use` under `[[methods.adjustments]]`."""


@hookspec
def gridtariff_writers() -> Mapping[str, type[Writer]]:
    """Further output files, chosen by `use` under `[[writers]]`."""


@hookspec
def gridtariff_templates() -> Mapping[str, str]:
    """The text of studies that run as written, chosen by `gridtariff init --template`."""
