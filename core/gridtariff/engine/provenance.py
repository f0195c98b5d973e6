"""What a task turned out to depend on, noted in the process that computed it.

A fingerprint is made before the work. It cannot know what will be imported or opened on the way,
nor what code a worker has.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import attrs

from gridtariff.engine.digests import Doubt, file_digest, files_under, is_installed
from gridtariff.engine.packages import (
    LIBRARIES,
    built_in,
    imported_by,
    is_data,
    loaded_packages,
    locations,
    package_digest,
    packages_of,
)
from gridtariff.files.opened import STUDY_FILE, Opened, state_of, watching

# For as long as the process lives, since a plugin may keep what it has read for later tasks.
_READ_BY: defaultdict[frozenset[str], Opened] = defaultdict(dict)


@attrs.frozen
class Provenance:
    """Hashes of packages by name, and of files by path."""

    packages: dict[str, str]
    files: dict[str, str]

    def holds(self, run_ns: int) -> bool:
        """Whether this process, in the run that began then, would compute from the same."""
        try:
            packages = {name: _digest(name, run_ns) for name in self.packages}
            files = {path: file_digest(Path(path)) for path in self.files}
        except (Doubt, OSError):
            return False
        return self == Provenance(packages, files)


def together(first: Provenance | None, second: Provenance | None) -> Provenance | None:
    """Of a result that was made from both. It is in doubt if either is, or if they disagree."""
    if first is None or second is None:
        return None
    both = Provenance(first.packages | second.packages, first.files | second.files)
    agree = both == Provenance(second.packages | first.packages, second.files | first.files)
    return both if agree else None


@attrs.frozen
class Traced:
    result: Any
    provenance: Provenance | None
    """None if it is in doubt."""


def foreign_packages(subject: object) -> frozenset[str]:
    """Those of its classes that do not come with gridtariff."""
    return frozenset(_packages(subject) - built_in())


def named_paths(subject: object) -> list[Path]:
    return [value for value in _contents(subject) if isinstance(value, Path)]


def _packages(subject: object) -> set[str]:
    classes = filter(attrs.has, set(map(type, _contents(subject))))
    return {name for cls in classes for name in packages_of(cls)}


@attrs.frozen
class Tracer:
    """A task's work, which also says what its result came from."""

    work: Callable[[], Any]
    subject: object
    run_ns: int

    def __call__(self) -> Traced:
        own, foreign = _packages(self.subject), foreign_packages(self.subject)
        if foreign:
            with watching() as opened:
                try:
                    result = self.work()
                finally:
                    _READ_BY[foreign] |= {p: s for p, s in opened.copy().items() if is_data(p)}
        else:
            result = self.work()
        try:
            self._check_unchanged(named_paths(self.subject))
            packages = {name: _digest(name, self.run_ns) for name in _used(own, foreign)}
            return Traced(result, Provenance(packages, _files(_READ_BY[foreign])))
        except (Doubt, OSError):
            return Traced(result, None)

    def _check_unchanged(self, options: list[Path]) -> None:
        """The fingerprint has these files as they were when the run began."""
        for file in (file for path in options for file in files_under(path)):
            if (state := state_of(file)) and state.changed_ns > self.run_ns:
                raise Doubt(file)


def _contents(subject: Any) -> list[Any]:
    """An object and its options at any depth."""
    found, todo = {}, [subject]
    while todo:
        value = todo.pop()
        if isinstance(value, str | float | int) or id(value) in found:
            continue
        found[id(value)] = value
        if attrs.has(type(value)):
            todo += [getattr(value, field.name, None) for field in attrs.fields(type(value))]
        elif isinstance(value, list | tuple | dict):
            todo += value.values() if isinstance(value, dict) else value
    return list(found.values())


def _used(own: set[str], foreign: frozenset[str]) -> list[str]:
    """Another's plugin may use any module that is loaded, whoever imported it first."""
    loaded = loaded_packages()
    if foreign:
        names = {*loaded, *imported_by(foreign)}
    else:
        names = {name for name, places in loaded.items() if is_installed(places[0])}
        names |= loaded.keys() & {*own, *LIBRARIES}
    # A script's or a study file's own source is in the fingerprint. Workers get it by value.
    return sorted(n for n in names if n != "__main__" and not n.startswith(STUDY_FILE))


def _files(opened: Opened) -> dict[str, str]:
    files = {}
    for path, state in opened.items():
        now = state_of(path)
        if state and not now:  # a scratch file, such as a solver's
            continue
        if now != state:
            raise Doubt(path)
        files[str(path)] = file_digest(path)
    return files


def _digest(name: str, run_ns: int) -> str:
    """Libraries are large, and are looked at once in a run."""
    if any(map(is_installed, locations(name))):
        return _library_digest(name, run_ns)
    return package_digest(name)


@lru_cache(maxsize=1024)
def _library_digest(name: str, run_ns: int) -> str:
    return package_digest(name)
