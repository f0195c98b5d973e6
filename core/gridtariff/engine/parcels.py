"""Work as bytes for a worker. What many tasks refer to is sent apart, once to each worker."""

from __future__ import annotations

import io
import pickle
import threading
import uuid
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from gridtariff.engine.copies import Copy
from gridtariff.engine.store import InMemory, OnDisk
from gridtariff.engine.tasks import attempt

SHARED_KEPT = 12  # by a worker

# The threads of a Dask worker would share objects, their caches and warm models, and whatever else
# a plugin or its libraries keep. None of that is made for threads.
_ONE_TASK_AT_A_TIME = threading.Lock()


class Depot(Protocol):
    """Where workers fetch shared objects."""

    has_our_disk: bool

    def put(self, key: str, data: bytes) -> None: ...

    def remove(self, key: str) -> None: ...

    @property
    def fetch(self) -> Callable[[str], bytes]:
        """To be called in a worker."""


class Packer:
    def __init__(self, depot: Depot, shared: dict[int, object]) -> None:
        """`shared` are the objects to send apart, by their `id`."""
        self.depot, self._shared = depot, shared
        self._keys: dict[int, str] = {}

    def pack(self, value: object) -> bytes:
        file = io.BytesIO()
        _Pickler(file, self, value).dump(value)
        return file.getvalue()

    def key(self, value: object) -> str | None:
        """None if the value is not shared. No key is used twice, for a cluster outlives a run."""
        if id(value) in self._shared and id(value) not in self._keys:
            needs_copy = isinstance(value, Path) and not self.depot.has_our_disk
            copy = Copy.of(Path(str(value))) if needs_copy else None
            key = f"gridtariff-{uuid.uuid4().hex}"
            self.depot.put(key, self.pack(copy or value))
            self._keys[id(value)] = key
        return self._keys.get(id(value))

    def withdraw(self, identity: int) -> None:
        if key := self._keys.pop(identity, None):
            self.depot.remove(key)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, packer: Packer, root: object) -> None:
        super().__init__(file)
        self._packer, self._root = packer, root

    def persistent_id(self, value: object) -> str | None:
        return None if value is self._root else self._packer.key(value)

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, OnDisk) and not self._packer.depot.has_our_disk:
            return InMemory, (value(),)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, fetch: Callable[[str], bytes]) -> None:
        super().__init__(io.BytesIO(data))
        self._fetch = fetch

    def persistent_load(self, key: str) -> Any:
        return _shared(key, self._fetch)


@lru_cache(maxsize=SHARED_KEPT)
def _shared(key: str, fetch: Callable[[str], bytes]) -> Any:
    return _Unpickler(fetch(key), fetch).load()


def perform(parcel: bytes, author: str, fetch: Callable[[str], bytes]) -> Any:
    """In a worker: the result of the packed work, or its error."""
    with _ONE_TASK_AT_A_TIME:
        return attempt(lambda: _Unpickler(parcel, fetch).load()(), author)
