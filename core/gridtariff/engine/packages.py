"""Hashes of the code that this process runs, by top-level module or package.

Python keeps no record of the source that it loaded. So the disk is trusted only for files that
have not changed since the process started.
"""

from __future__ import annotations

import ast
import os
import platform
import sys
import sysconfig
import time
from collections.abc import Iterable
from functools import cache, lru_cache
from importlib import metadata, util
from pathlib import Path
from typing import Any

from gridtariff.engine.digests import (
    ABSENT,
    Doubt,
    digest_of,
    files_under,
    is_installed,
    tree_digest,
)
from gridtariff.files.opened import STUDY_FILES, FileState, state_of

CLOCK_TICK_S = 0.01  # Linux rounds a process's start down to this
LIBRARIES = ("gridtariff", "numpy", "scipy", "highspy", "pyomo", "pandas")
_STANDARD = sysconfig.get_path("stdlib") + os.sep


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: metadata.version(n) for n in LIBRARIES}


@cache
def _started_ns() -> int:
    import psutil

    started_s: float = psutil.Process().create_time()
    if sys.platform == "linux":  # where psutil knows the time of booting only to the second
        booted_s = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME)
        started_s += booted_s - psutil.boot_time() + CLOCK_TICK_S
    return int(started_s * 1e9)


@cache
def built_in() -> frozenset[str]:
    """gridtariff's own packages. They import only libraries, and read only what options name."""
    plugins = metadata.distribution("gridtariff").entry_points.select(group="gridtariff")
    return frozenset(["gridtariff", *(entry.module for entry in plugins)])


def packages_of(cls: type) -> set[str]:
    """Where a class and its bases come from."""
    return {base.__module__.partition(".")[0] for base in cls.__mro__} - {"builtins", "abc"}


@lru_cache(maxsize=4096)
def _is_standard(path: Path) -> bool:
    return str(path).startswith(_STANDARD) and not is_installed(path)


def _namespace(module: object) -> dict[str, Any]:
    """Without waking a module that loads lazily. `sys.modules` may hold any object."""
    try:
        namespace: dict[str, Any] = object.__getattribute__(module, "__dict__")
    except AttributeError:
        return {}
    return namespace


_path = lru_cache(maxsize=4096)(Path)  # hundreds are needed for every part


def locations(name: str) -> list[Path]:
    """The file or the folders that a name was, or would be, imported from. Nothing is imported."""
    module = sys.modules.get(name)
    if module is not None:
        folders, file = _namespace(module).get("__path__"), _namespace(module).get("__file__")
    elif name.isidentifier() and (spec := util.find_spec(name)):
        folders, file = spec.submodule_search_locations, spec.has_location and spec.origin
    else:
        return []
    return [_path(place).absolute() for place in folders or [file] if place]


def loaded_packages() -> dict[str, list[Path]]:
    """All that was imported from files under its own name, without the standard library."""
    found = {}
    for name, module in sys.modules.copy().items():
        if "." not in name and getattr(_namespace(module).get("__spec__"), "name", "") == name:
            places = locations(name)
            if places and not _is_standard(places[0]):
                found[name] = places
    return found


def package_digest(name: str) -> str:
    """Of all of a package's files, or of a lone module and the files that it names."""
    if study_file := STUDY_FILES.get(name):
        beside = _named_beside(study_file.path, study_file.text)
        read = [path for path in study_file.opened if is_data(path)]
        data = [tree_digest(path, study_file.loaded_ns) for path in [*beside, *read]]
        return digest_of([str(study_file.path.resolve()), study_file.text, *data])
    texts = []
    for place in locations(name):
        if not place.exists():  # deleted, or inside an archive
            raise Doubt(name)
        texts.append(tree_digest(place, _started_ns()))
        if place.suffix == ".py" and not is_installed(place):
            beside = _named_beside(place, _source(place, state_of(place)))
            texts += str(place), *(tree_digest(path, _started_ns()) for path in beside)
    return digest_of(texts) if texts else ABSENT


def is_data(path: Path) -> bool:
    """Whether an opened file is neither a library's, nor bytecode."""
    return not (is_installed(path) or _is_standard(path) or "__pycache__" in path.parts)


def imported_by(names: Iterable[str]) -> set[str]:
    """What the source of these packages imports anywhere, and so on through the user's own code.

    It includes what failed to import, and what only another process imports.
    """
    found, todo = set(names), list(names)
    while todo:
        for text in _sources(todo.pop()):
            for name in _parsed(text)[0] - found - built_in():
                found.add(name)
                if not any(map(is_installed, locations(name))):
                    todo.append(name)
    return {name for name in found if not _is_pythons(name)}


def _is_pythons(name: str) -> bool:
    places = locations(name)
    return _is_standard(places[0]) if places else name in sys.stdlib_module_names


def _sources(name: str) -> list[str]:
    if name in STUDY_FILES:
        return [STUDY_FILES[name].text]
    if _is_pythons(name):
        return []
    files = [Path(file) for place in locations(name) for file in files_under(place)]
    return [_source(file, state_of(file)) for file in files if file.suffix == ".py"]


@lru_cache(maxsize=1024)
def _source(path: Path, state: FileState | None) -> str:
    return path.read_text(encoding="utf-8-sig", errors="replace")


@lru_cache(maxsize=1024)
def _parsed(text: str) -> tuple[frozenset[str], frozenset[str]]:
    """The top-level names that a source imports, and its strings that could name a file."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):  # it cannot be imported either
        nodes = []
    modules = [alias.name for n in nodes if isinstance(n, ast.Import) for alias in n.names]
    modules += [n.module or "" for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
    strings = [n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)]
    return (
        frozenset(module.partition(".")[0] for module in modules),
        frozenset(s for s in strings if 0 < len(s) < 200 and s.isprintable() and s.strip("./")),
    )


def _named_beside(module: Path, text: str) -> list[Path]:
    """Files whose path from the module's folder is one of its strings, or two of them."""
    strings, folder = sorted(_parsed(text)[1]), module.parent
    near = {entry.name for entry in folder.iterdir()} | {".", ".."}
    paths = [folder / string for string in strings if string.partition("/")[0] in near]
    paths += [path / string for path in paths if path.is_dir() for string in strings]
    return [path for path in paths if state_of(path)]
