"""Values as files of arrays and JSON, so that opening someone else's results runs no code."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from gridtariff.files.opened import unwatched

UNREADABLE = (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile)


def _is_plain(frame: pd.DataFrame) -> bool:
    """Whether its columns alone make it again."""
    again = pd.DataFrame({name: column.to_numpy() for name, column in frame.items()})
    same_labels = again.index.identical(frame.index) and again.columns.identical(frame.columns)
    return same_labels and again.dtypes.tolist() == frame.dtypes.tolist()


@attrs.frozen
class Codec:
    """It takes arrays, tables, Python's plain values, and instances of these attrs classes."""

    classes: tuple[type, ...]

    def write(self, path: Path, value: Any) -> None:
        """Raises `TypeError` for a value that would not come back the same."""
        arrays: dict[str, Any] = {}
        text = json.dumps(self._encode(value, arrays))
        draft = path.with_suffix(".tmp")
        try:
            with draft.open("wb") as file:
                np.savez(file, json=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def read(self, path: Path) -> Any:
        with unwatched(), path.open("rb") as file, np.load(file) as arrays:
            return self._decode(json.loads(arrays["json"].tobytes()), arrays)

    def size_bytes(self, value: Any) -> int:
        arrays: dict[str, Any] = {}
        self._encode(value, arrays)
        return sum(array.nbytes for array in arrays.values())

    def _encode(self, value: Any, arrays: dict[str, Any]) -> tuple[str, Any]:
        def each(items: Any) -> list[Any]:
            return [self._encode(item, arrays) for item in items]

        kind = type(value)
        if kind in self.classes:
            fields = attrs.fields(kind)
            return kind.__name__, each((f.alias, getattr(value, f.name)) for f in fields)
        if kind is pd.DataFrame and _is_plain(value):
            return "frame", each((name, column.to_numpy()) for name, column in value.items())
        if kind is sparse.csr_array:
            return "sparse", each([(value.data, value.indices, value.indptr), value.shape])
        if kind is dict:
            return "dict", each(value.items())
        if kind in (tuple, list):
            return kind.__name__, each(value)
        if kind is np.ndarray and value.dtype == object:
            return "objects", [value.shape, value.ravel().tolist()]
        if kind is np.ndarray or isinstance(value, np.generic):
            arrays[name := f"a{len(arrays)}"] = value
            return "array" if kind is np.ndarray else "scalar", name
        if kind in (str, int, float, bool, type(None)):
            return "plain", value
        raise TypeError(kind)

    def _decode(self, entry: list[Any], arrays: Any) -> Any:
        kind, value = entry
        if kind == "plain":
            return value
        if kind == "array":
            return arrays[value]
        if kind == "scalar":
            return arrays[value][()]
        if kind == "objects":
            return np.fromiter(value[1], dtype=object).reshape(value[0])
        items = [self._decode(item, arrays) for item in value]
        if kind == "frame":
            return pd.DataFrame(dict(items))
        if kind == "sparse":
            return sparse.csr_array(items[0], shape=items[1])
        if container := {"dict": dict, "tuple": tuple, "list": list}.get(kind):
            return container(items)
        return {cls.__name__: cls for cls in self.classes}[kind](**dict(items))
