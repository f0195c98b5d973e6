"""Hashes of what a task is given, made before it is done."""

from __future__ import annotations

import hashlib
import json
import sys
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from types import FunctionType, MethodType
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from gridtariff.engine.digests import ABSENT, Doubt, file_digest
from gridtariff.engine.packages import package_digest, packages_of


class Fingerprints:
    """Hashes of values, of the files that they name, and of the code of their classes."""

    def __init__(self, versions: Mapping[str, str] | None, not_data: Collection[str]) -> None:
        """With no versions, nothing has a fingerprint.

        `not_data` are fields of gridtariff's own classes that no result depends on.
        """
        self._not_data = not_data
        self._salt = json.dumps(dict(versions), sort_keys=True) if versions else ""
        self._known: dict[int, tuple[object, bytes]] = {}
        self._classes: dict[type, bytes] = {}
        self._packages: dict[str, str] = {}

    def of(self, *values: object) -> str | None:
        """None if some code is in doubt, as in a notebook, or if the first value is None."""
        if not self._salt or values[0] is None:
            return None
        try:
            return hashlib.sha256(self._salt.encode() + self._bytes(values)).hexdigest()
        except (Doubt, OSError):
            return None

    def of_call(self, within: str | None, function: Callable[..., Any]) -> str | None:
        """Of a function that a task with the fingerprint `within` hands on."""
        # The task may change its own objects from call to call. The model's cannot change.
        known = self._known
        self._known = {
            identity: entry
            for identity, entry in known.items()
            if type(entry[0]).__module__.startswith("gridtariff.model.")
        }
        try:
            return self.of(within, _call(function))
        except Doubt:
            return None
        finally:
            self._known = known

    def _bytes(self, value: Any) -> bytes:
        if isinstance(value, float):  # NumPy's come back from the store as Python's
            value = float(value)
        if isinstance(value, np.ndarray):
            data = f"{value.dtype}{value.shape}".encode() + _array_bytes(value)
        elif isinstance(value, sparse.csr_array):
            data = self._bytes([value.shape, value.data, value.indices, value.indptr])
        elif isinstance(value, pd.DataFrame):
            columns = [(name, column.to_numpy()) for name, column in value.items()]
            data = self._bytes([value.index.to_numpy(), columns])
        elif isinstance(value, Path):
            inside = [file_digest(value)] if value.is_file() else sorted(value.glob("*"))
            data = self._bytes([value.name, *inside])
        elif isinstance(value, list | tuple | dict):
            data = b"".join(map(self._bytes, value.items() if isinstance(value, dict) else value))
        elif attrs.has(type(value)):
            if id(value) not in self._known:
                data = self._code(type(value)) + self._bytes(self._data(value))
                self._known[id(value)] = value, data
            data = self._known[id(value)][1]
        elif isinstance(value, str | int | float | None):
            data = repr(value).encode()
        else:
            raise Doubt(type(value))
        return hashlib.sha256(type(value).__qualname__.encode() + b"\0" + data).digest()

    def _data(self, value: Any) -> list[Any]:
        skipped = self._not_data if type(value).__module__.startswith("gridtariff.") else ()
        return [
            getattr(value, field.name)
            for field in attrs.fields(type(value))
            if field.name not in skipped or "help" in field.metadata
        ]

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


def _call(function: Any) -> Any:
    """A function as its name and the values that are bound to it."""
    if isinstance(function, partial):
        keywords = {name: _call(value) for name, value in function.keywords.items()}
        return _call(function.func), list(map(_call, function.args)), keywords
    if isinstance(function, MethodType):
        return _call(function.__func__), function.__self__
    if isinstance(function, FunctionType):
        if _member(sys.modules.get(function.__module__), function.__qualname__) is not function:
            raise Doubt(function)  # a lambda or an inner function: its name does not tell it
        return function.__module__, function.__qualname__
    return function
