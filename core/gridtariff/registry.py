"""Finding plugins, and what they register."""

from __future__ import annotations

import inspect
import os
import sys
import time
import traceback
import zlib
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, Literal, TypeAlias, get_args

import attrs
import pluggy

from gridtariff import hookspecs
from gridtariff.dispatch import (
    DispatchRule,
    GivenDispatch,
    OptimalDispatch,
    ProRataDispatch,
    SecureDispatch,
)
from gridtariff.files.opened import STUDY_FILE, STUDY_FILES, StudyFile, state_of, watching
from gridtariff.files.reader import Reader
from gridtariff.files.text import read_text
from gridtariff.model.errors import InputError, PluginError, Problem, suggest
from gridtariff.pricing.allocator import Adjustment, Allocator
from gridtariff.results.results import Writer

Kind: TypeAlias = Literal[
    "allocators", "dispatch_rules", "readers", "adjustments", "writers", "templates"
]
_BASES = {
    "allocators": Allocator,
    "dispatch_rules": DispatchRule,
    "readers": Reader,
    "adjustments": Adjustment,
    "writers": Writer,
}
_HOOKS = [hook for hook in vars(hookspecs) if hook.startswith("gridtariff_")]
_CHECKED: dict[str, tuple[list[object], pluggy.PluginManager]] = {}


class _Core:
    """The dispatch rules of the core, which go through the hook like any other."""

    @hookspecs.hookimpl
    def gridtariff_dispatch_rules(self) -> Mapping[str, type]:
        return {
            "pro_rata": ProRataDispatch,
            "given": GivenDispatch,
            "opf": OptimalDispatch,
            "scopf": SecureDispatch,
        }


_CORE = _Core()


def _installed() -> tuple[object, ...]:
    """Changes when a package is installed or removed, as may happen under a notebook."""
    found: list[object] = [*sys.path]
    for folder in sys.path:
        with suppress(OSError), os.scandir(folder or ".") as entries:
            infos = [entry.path for entry in entries if entry.name.endswith("-info")]
            found += [(info, state_of(f"{info}/entry_points.txt")) for info in infos]
    return tuple(found)


@lru_cache(maxsize=1)
def _entry_points(installed: tuple[object, ...]) -> list[tuple[metadata.EntryPoint, str]]:
    """Each plugin with its package and version. Reading them takes longer than a small study."""
    entries = sorted(metadata.entry_points(group="gridtariff"), key=lambda entry: entry.value)
    packages = {d: f"{d.name} {d.version}" for d in {entry.dist for entry in entries} if d}
    return [(entry, packages[entry.dist] if entry.dist else entry.name) for entry in entries]


def _manager_of(name: str, plugin: object, package: str) -> pluggy.PluginManager:
    manager = pluggy.PluginManager("gridtariff")
    manager.add_hookspecs(hookspecs)
    for function, _ in inspect.getmembers(plugin, inspect.isroutine):
        if function not in _HOOKS and manager.parse_hookimpl_opts(plugin, function):
            raise PluginError(
                f"the plugin {name} ({package}) has an unknown hook '{function}':"
                f" {suggest(function, _HOOKS)}"
            )
    try:
        manager.register(plugin, name)
    except (pluggy.PluginValidationError, ValueError) as error:
        raise PluginError(f"the plugin {name} ({package}) is not valid: {error}") from None
    return manager


class Registry:
    """The installed plugins. One that fails to load is noted in `broken`, and the others work."""

    def __init__(self) -> None:
        self._managers: list[pluggy.PluginManager] = []
        self.packages: dict[str, str] = {}
        """The package and version that each plugin comes from."""
        self.broken: list[str] = []
        self._add("gridtariff", _CORE, f"gridtariff {metadata.version('gridtariff')}")
        for entry, package in _entry_points(_installed()):
            try:
                plugin = entry.load()
            except Exception as error:  # noqa: BLE001 - anything can happen in an import
                self.broken.append(
                    f"the plugin {entry.value} ({package}) failed to load: {error!r}"
                )
            else:
                self._add(entry.value, plugin, package)

    def add_file(self, path: Path) -> None:
        """Run a study's own plugin file. Its classes reach workers by value, without the file."""
        import cloudpickle

        text, _ = read_text(path)
        module = ModuleType(f"{STUDY_FILE}{zlib.crc32(bytes(path.resolve())):08x}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        try:
            with watching() as opened:
                file = StudyFile(path.absolute(), text, time.time_ns(), opened)
                STUDY_FILES[module.__name__] = file
                exec(compile(text, path, "exec", dont_inherit=True), vars(module))
        except Exception as error:  # noqa: BLE001 - anything can happen in an import
            lines = [
                f.lineno
                for f in traceback.extract_tb(error.__traceback__)
                if f.filename == str(path)
            ]
            place = f"line {lines[-1] if lines else getattr(error, 'lineno', 1)}"
            raise InputError(
                Problem(
                    f"the plugin failed to load: {error!r}",
                    "correct it",
                    file=str(path),
                    place=place,
                )
            ) from None
        cloudpickle.register_pickle_by_value(module)
        self._add(path.as_posix(), module, "a file of the study")

    def offered(self, name: str) -> dict[str, list[str]]:
        """The names that one plugin registers, by kind."""
        hooks = [(kind, hook) for kind in get_args(Kind) for hook in self._hooks(kind)]
        return {kind: list(hook.function()) for kind, hook in hooks if hook.plugin_name == name}

    def _hooks(self, kind: str) -> list[Any]:
        callers = [getattr(manager.hook, f"gridtariff_{kind}") for manager in self._managers]
        return [hook for caller in callers for hook in caller.get_hookimpls()]

    def _add(self, name: str, plugin: object, package: str) -> None:
        if name in self.packages:
            raise PluginError(f"the plugin {name} ({package}) is listed twice")
        # Checking a plugin is slow. It is done again if its hooks change, as on a reload.
        hooks = [plugin, *(getattr(plugin, hook, None) for hook in _HOOKS)]
        if name not in _CHECKED or _CHECKED[name][0] != hooks:
            _CHECKED[name] = hooks, _manager_of(name, plugin, package)
        self._managers.append(_CHECKED[name][1])
        self.packages[name] = package

    def get(self, kind: Kind) -> dict[str, Any]:
        """What the plugins register through one hook, by name."""
        found: dict[str, Any] = {}
        owners: dict[str, str] = {}
        for hook in self._hooks(kind):
            owner = f"{hook.plugin_name} ({self.packages[hook.plugin_name]})"
            offered = hook.function()
            if not isinstance(offered, Mapping):
                raise PluginError(f"gridtariff_{kind} of {owner} must return a dict by name")
            for name, thing in offered.items():
                if name in found:
                    raise PluginError(
                        f"both {owners[name]} and {owner} register '{name}' among the {kind};"
                        " uninstall or rename one"
                    )
                base = _BASES.get(kind)
                if base and not (
                    isinstance(thing, type) and issubclass(thing, base) and attrs.has(thing)
                ):
                    raise PluginError(
                        f"'{name}' of {owner} must be an attrs class derived from {base.__name__}"
                    )
                found[name], owners[name] = thing, owner
        return dict(sorted(found.items()))
