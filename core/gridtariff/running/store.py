"""Finished parts on disk, under a fingerprint of all that they depend on.

The files hold only arrays and JSON, so opening someone else's results runs no code. They are a
cache: one that cannot be read is computed again.
"""

from __future__ import annotations

import hashlib
import json
import sys
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from gridtariff.dispatch.rule import Dispatch
from gridtariff.pricing.allocator import Allocation

_NOT_DATA = ("origin", "warnings")


class Fingerprints:
    """Hashes of values, of the files that they name, and of the code of their classes."""

    def __init__(self, versions: Mapping[str, str] | None) -> None:
        """With no versions, nothing has a fingerprint."""
        self._salt = json.dumps(dict(versions), sort_keys=True) if versions else ""
        self._known: dict[int, tuple[object, bytes]] = {}
        self._packages: dict[str, bytes | None] = {}

    def of(self, *values: object) -> str | None:
        """None if some code has no file, as in a notebook, or if the last value is None."""
        if not self._salt or values[-1] is None:
            return None
        try:
            return hashlib.sha256(self._salt.encode() + self._bytes(values)).hexdigest()
        except LookupError:
            return None

    def _bytes(self, value: Any) -> bytes:
        if isinstance(value, np.ndarray):
            data = (
                "\0".join(value.tolist()).encode(errors="replace")
                if value.dtype == object
                else value.tobytes()
            )
        elif isinstance(value, Path):
            data = (
                value.read_bytes()
                if value.is_file()
                else b"".join(self._bytes([p.name, p]) for p in sorted(value.glob("*")))
            )
        elif isinstance(value, list | tuple | dict):
            data = b"".join(map(self._bytes, value.items() if isinstance(value, dict) else value))
        elif attrs.has(type(value)):
            if id(value) not in self._known:
                fields = [
                    getattr(value, f.name)
                    for f in attrs.fields(type(value))
                    if f.name not in _NOT_DATA or "help" in f.metadata
                ]
                self._known[id(value)] = value, self._code(type(value)) + self._bytes(fields)
            data = self._known[id(value)][1]
        elif isinstance(value, str | int | float | None):
            data = repr(value).encode()
        else:
            raise LookupError(type(value))
        return hashlib.sha256(type(value).__qualname__.encode() + b"\0" + data).digest()

    def _code(self, cls: type) -> bytes:
        """Every source file of the packages that the class and its bases come from."""
        names = sorted(
            {base.__module__.partition(".")[0] for base in cls.__mro__} - {"builtins", "abc"}
        )
        for name in set(names) - self._packages.keys():
            file = getattr(sys.modules.get(name), "__file__", None)
            self._packages[name] = None
            if file and Path(file).is_file():
                sources = (
                    Path(file).parent.rglob("*.py")
                    if Path(file).stem == "__init__"
                    else [Path(file)]
                )
                self._packages[name] = self._bytes(sorted(sources))
        found = [self._packages[name] for name in names]
        if None in found:
            raise LookupError(cls)
        return b"".join(filter(None, found))


@attrs.define
class Store:
    """With no folder it keeps nothing."""

    folder: Path | None
    reuse: bool = True
    _used: set[str] = attrs.field(factory=set)

    def load(self, key: str | None) -> Any:
        if not (self.folder and key):
            return None
        self._used.add(key)
        with suppress(OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            if self.reuse:
                with (self.folder / f"{key}.npz").open("rb") as file, np.load(file) as arrays:
                    return _decode(json.loads(arrays["json"].tobytes()), arrays)
        return None

    def save(self, key: str | None, part: Allocation | tuple[Dispatch, ...]) -> None:
        if not (self.folder and key):
            return
        # A part that cannot be kept is only computed again next time.
        with suppress(OSError, TypeError):
            arrays: dict[str, Any] = {}
            text = json.dumps(_encode(part, arrays))
            self.folder.mkdir(parents=True, exist_ok=True)
            draft = self.folder / f"{key}.tmp"
            with draft.open("wb") as file:
                np.savez(file, json=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)
            draft.replace(draft.with_suffix(".npz"))

    def prune(self) -> None:
        """Remove the parts that this run had no use for."""
        for path in self.folder.glob("[0-9a-f]" * 64 + ".*") if self.folder else ():
            if path.stem not in self._used:
                path.unlink(missing_ok=True)


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, Allocation):
        return {"allocation": _encode(attrs.asdict(value, recurse=False), arrays)}
    if isinstance(value, tuple) and value and isinstance(value[0], Dispatch):
        columns = {
            name: [getattr(each, name) for each in value] for name in attrs.fields_dict(Dispatch)
        }
        stacked = {
            n: np.array(c) if isinstance(c[0], np.ndarray) else c for n, c in columns.items()
        }
        return {"dispatches": _encode(stacked, arrays)}
    if isinstance(value, pd.DataFrame):
        return {
            "frame": _encode({name: column.to_numpy() for name, column in value.items()}, arrays)
        }
    if isinstance(value, Mapping):
        return {"dict": {name: _encode(item, arrays) for name, item in value.items()}}
    if isinstance(value, np.ndarray) and value.dtype != object:
        arrays[name := f"a{len(arrays)}"] = value
        return {"array": name}
    return {"objects": value.tolist()} if isinstance(value, np.ndarray) else {"plain": value}


def _decode(entry: dict[str, Any], arrays: Any) -> Any:
    ((kind, value),) = entry.items()
    if kind == "allocation":
        return Allocation(**_decode(value, arrays))
    if kind == "dispatches":
        columns = _decode(value, arrays)
        columns["warnings"] = map(tuple, columns["warnings"])
        return tuple(
            Dispatch(**dict(zip(columns, row, strict=True)))
            for row in zip(*columns.values(), strict=True)
        )
    if kind == "frame":
        return pd.DataFrame(_decode(value, arrays))
    if kind == "dict":
        return {name: _decode(item, arrays) for name, item in value.items()}
    return (
        arrays[value]
        if kind == "array"
        else np.array(value, dtype=object)
        if kind == "objects"
        else value
    )
