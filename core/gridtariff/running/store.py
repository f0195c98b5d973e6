"""Finished parts on disk, under a fingerprint of all that they depend on.

The files hold only arrays and JSON, so opening someone else's results runs no code. They are a
cache: one that cannot be read is computed again.
"""

from __future__ import annotations

import hashlib
import json
import sys
import time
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
from gridtariff.running.digests import ABSENT, Doubt, file_digest
from gridtariff.running.packages import package_digest, packages_of
from gridtariff.running.provenance import Provenance, Traced

# Fields of the core's own classes that no result depends on.
_NOT_DATA = ("origin", "warnings", "progress", "_shared", "study_keys")


class Fingerprints:
    """Hashes of values, of the files that they name, and of the code of their classes."""

    def __init__(self, versions: Mapping[str, str] | None) -> None:
        """With no versions, nothing has a fingerprint."""
        self._salt = json.dumps(dict(versions), sort_keys=True) if versions else ""
        self._known: dict[int, tuple[object, bytes]] = {}
        self._classes: dict[type, bytes] = {}
        self._packages: dict[str, str] = {}

    def of(self, *values: object) -> str | None:
        """None if some code is in doubt, as in a notebook, or if the last value is None."""
        if not self._salt or values[-1] is None:
            return None
        try:
            return hashlib.sha256(self._salt.encode() + self._bytes(values)).hexdigest()
        except (Doubt, OSError):
            return None

    def _bytes(self, value: Any) -> bytes:
        if isinstance(value, float):  # NumPy's come back from the store as Python's
            value = float(value)
        if isinstance(value, np.ndarray):
            data = f"{value.dtype}{value.shape}".encode() + _array_bytes(value)
        elif isinstance(value, Path):
            inside = [file_digest(value)] if value.is_file() else sorted(value.glob("*"))
            data = self._bytes([value.name, *inside])
        elif isinstance(value, list | tuple | dict):
            data = b"".join(map(self._bytes, value.items() if isinstance(value, dict) else value))
        elif attrs.has(type(value)):
            if id(value) not in self._known:
                self._known[id(value)] = value, self._code(type(value)) + self._bytes(_data(value))
            data = self._known[id(value)][1]
        elif isinstance(value, str | int | float | None):
            data = repr(value).encode()
        else:
            raise Doubt(type(value))
        return hashlib.sha256(type(value).__qualname__.encode() + b"\0" + data).digest()

    def _code(self, cls: type) -> bytes:
        """The packages that the class and its bases come from, and its module's constants."""
        if cls not in self._classes:
            module = sys.modules.get(cls.__module__)
            # Otherwise a function made it from values unknown, or its module was loaded again.
            if _member(module, cls.__qualname__) is not cls:
                raise Doubt(cls)
            for name in packages_of(cls) - self._packages.keys():
                self._packages[name] = package_digest(name)
            digests = [self._packages[name] for name in sorted(packages_of(cls))]
            if ABSENT in digests:
                raise Doubt(cls)
            self._classes[cls] = self._bytes([digests, _constants(module), _constants(cls)])
        return self._classes[cls]


def _member(owner: object, dotted_name: str) -> object:
    for name in dotted_name.split("."):
        owner = getattr(owner, name, None)
    return owner


def _constants(owner: object) -> dict[str, object]:
    """They may come from the environment or the command line, or be set from outside."""
    return {
        name: value
        for name, value in vars(owner).items()
        if isinstance(value, str | int | float) and not name.startswith("__")
    }


def _array_bytes(array: np.ndarray) -> bytes:
    return repr(array.tolist()).encode() if array.dtype == object else array.tobytes()


def _data(value: Any) -> list[Any]:
    skipped = _NOT_DATA if type(value).__module__.startswith("gridtariff.") else ()
    fields = [f for f in attrs.fields(type(value)) if f.name not in skipped or "help" in f.metadata]
    return [getattr(value, field.name) for field in fields]


@attrs.define
class Store:
    """With no folder it keeps nothing."""

    folder: Path | None
    reuse: bool = True
    run_ns: int = attrs.field(factory=time.time_ns, init=False)
    """When the run began."""
    _used: set[str] = attrs.field(factory=set)

    def load(self, key: str | None) -> Any:
        if not (self.folder and key):
            return None
        self._used.add(key)
        if not self.reuse:
            return None
        with (
            suppress(OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile),
            (self.folder / f"{key}.npz").open("rb") as file,
            np.load(file) as arrays,
        ):
            entry = json.loads(arrays["json"].tobytes())
            if Provenance(**entry["provenance"]).holds(self.run_ns):
                return _decode(entry["part"], arrays)
        return None

    def save(self, key: str | None, part: Traced) -> None:
        if not (self.folder and key):
            return
        # A part that cannot be kept is only computed again next time.
        with suppress(OSError, TypeError):
            (self.folder / f"{key}.npz").unlink(missing_ok=True)
            if part.provenance is None or getattr(part.answer, "interrupted", False):
                return
            arrays: dict[str, Any] = {}
            provenance = attrs.asdict(part.provenance)
            text = json.dumps({"provenance": provenance, "part": _encode(part.answer, arrays)})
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
    if kind == "array":
        return arrays[value]
    return np.array(value, dtype=object) if kind == "objects" else value
