"""Hashes of files and folders as they are on disk."""

from __future__ import annotations

import base64
import hashlib
import os
import re
from collections.abc import Container, Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from gridtariff.files.opened import FileState, state_of

ABSENT = "absent"
SITES = ("site-packages", "dist-packages")
LARGE = ("numpy", "scipy", "pandas", "pyomo")
NEVER_RUN = ("tests", "include")  # most of those libraries' files
_HASH = re.compile(r"\n([^,\n]*),sha256=([^,\n]*)")


class Doubt(LookupError):
    """It is not known what a part depends on, so it is neither reused nor stored."""


def digest_of(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:32]


def file_digest(path: Path) -> str:
    state = state_of(path)
    return _contents(str(path), state) if state else ABSENT


@lru_cache(maxsize=4096)
def _contents(path: str, state: FileState) -> str:
    """Spelt as in an installed package's RECORD."""
    try:
        with Path(path).open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").digest()
    except OSError:
        raise Doubt(path) from None
    return base64.urlsafe_b64encode(digest).decode().rstrip("=")


def files_under(path: str | Path, without: Container[str] = ()) -> Iterator[str]:
    """A file itself, or all in a folder but hidden files, bytecode and the folders named."""
    if state_of(path):
        yield str(path)
    for folder, folders, names in os.walk(path, followlinks=True):
        shown = (f for f in folders if f != "__pycache__" and not f.startswith("."))
        folders[:] = sorted(f for f in shown if f not in without)
        yield from (f"{folder}{os.sep}{n}" for n in sorted(names) if not n.startswith("."))


def tree_digest(root: Path, loaded_ns: int) -> str:
    """Of a file or folder that may have been read at any time since `loaded_ns`."""
    recorded = _recorded(root) if is_installed(root) else {}
    texts: list[str] = []
    start = len(str(root)) - len(root.name)
    is_large = is_installed(root) and root.name in LARGE
    for path in files_under(root, without=NEVER_RUN if is_large else ()):
        name, state = path[start:].replace(os.sep, "/"), state_of(path)
        if state is None:
            continue
        if state.changed_ns > loaded_ns:
            raise Doubt(path)
        # An installer's own hashes spare reading hundreds of megabytes of libraries.
        digest, installed_ns = recorded.get(name, ("", -1))
        if state.modified_ns > installed_ns:
            digest = _contents(path, state)
        texts += name, str(state.size), digest
    return digest_of(texts)


@lru_cache(maxsize=4096)
def is_installed(path: Path) -> bool:
    return any(site in path.parts for site in SITES)


def _recorded(root: Path) -> dict[str, tuple[str, int]]:
    """The hash of each file of an installed package, and when its list was written."""
    records = _records(root.parent, root.parent.stat().st_ctime_ns)
    own: dict[str, tuple[str, int]] = {}
    start = f"\n{root.name}"
    for text, written_ns in records:
        if (first := text.find(start)) >= 0:
            last = text.find("\n", text.rfind(start) + 1)
            own |= {name: (digest, written_ns) for name, digest in _HASH.findall(text, first, last)}
    return own


@lru_cache(maxsize=8)
def _records(site: Path, changed_ns: int) -> list[tuple[str, int]]:
    return [
        ("\n" + record.read_text(encoding="utf-8", errors="replace") + "\n", state.modified_ns)
        for record in site.glob("*.dist-info/RECORD")
        if (state := state_of(record))
    ]
