"""Noticing which files a plugin's code reads."""

from __future__ import annotations

import os
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias


class FileState(NamedTuple):
    """Differs once a file has been written to or replaced."""

    size: int
    modified_ns: int
    changed_ns: int
    inode: int


Opened: TypeAlias = dict[Path, FileState | None]
"""Each file as it was when it was last opened. None if it was not there."""


class StudyFile(NamedTuple):
    """A study's own plugin file, as it was last run."""

    path: Path
    text: str
    loaded_ns: int
    opened: Opened


STUDY_FILE = "gridtariff_file_"
"""How the name of such a file's module starts."""
STUDY_FILES: dict[str, StudyFile] = {}

_WATCHERS: dict[object, Opened] = {}
_OWN = threading.local()
_NOT_FILES = ("/proc/", "/sys/", "/dev/")


def state_of(path: str | Path) -> FileState | None:
    """None for anything but a file."""
    try:
        found = os.stat(path)  # noqa: PTH116 - called for thousands of files
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(found.st_mode):
        return None
    # Copying can keep a file's modification time, but not its ctime. On Windows that is its birth.
    changed_ns = found.st_ctime_ns
    if os.name == "nt":
        changed_ns = max(changed_ns, found.st_mtime_ns)
    return FileState(found.st_size, found.st_mtime_ns, changed_ns, found.st_ino)


@contextmanager
def watching() -> Iterator[Opened]:
    """The files that Python opens for reading meanwhile, in any thread."""
    _listen()
    token = object()
    _WATCHERS[token] = {}
    try:
        yield _WATCHERS[token]
    finally:
        del _WATCHERS[token]


@contextmanager
def unwatched() -> Iterator[None]:
    """For files that gridtariff itself reads in the middle of a plugin's work."""
    _OWN.is_reading = True
    try:
        yield
    finally:
        _OWN.is_reading = False


@cache
def _listen() -> None:
    """Not before it is needed, since an audit hook cannot be removed."""
    sys.addaudithook(_note)


def _note(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" or not _WATCHERS or getattr(_OWN, "is_reading", False):
        return
    file, _, flags = arguments
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return
    name = os.fsdecode(file)
    if not name.startswith(_NOT_FILES):
        for opened in list(_WATCHERS.values()):
            opened[Path(name)] = state_of(name)
