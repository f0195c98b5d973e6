"""Where workers are: in a pool of processes on this machine, or on a Dask cluster."""

from __future__ import annotations

import tempfile
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from gridtariff.model.errors import InputError, Problem
from gridtariff.pool import process_pool


@attrs.frozen
class _FromFolder:
    folder: str

    def __call__(self, key: str) -> bytes:
        return Path(self.folder, key).read_bytes()


class Pool:
    has_our_disk = True

    def __init__(self, size: int) -> None:
        self.size = size
        self._folder = tempfile.TemporaryDirectory(prefix="gridtariff-")
        self.fetch = _FromFolder(self._folder.name)
        self._executor: Any = None

    def put(self, key: str, data: bytes) -> None:
        Path(self._folder.name, key).write_bytes(data)

    def remove(self, key: str) -> None:
        Path(self._folder.name, key).unlink()

    def submit(self, *call: Any) -> Future[Any]:
        self._executor = self._executor or process_pool(self.size)
        future: Future[Any] = self._executor.submit(*call)
        return future

    def restart(self) -> None:
        if self._executor:
            self._executor.shutdown(kill_workers=True)
        self._executor = None

    def close(self) -> None:
        self.restart()
        self._folder.cleanup()


def _from_scheduler(key: str) -> bytes:
    from distributed import get_client

    return bytes(get_client().get_dataset(key))


class Cluster:
    """Shared objects are kept by the scheduler, so none is lost with a worker."""

    has_our_disk = False
    fetch = staticmethod(_from_scheduler)

    def __init__(self, address: str) -> None:
        self._client = _connect(address)
        self._executor = self._client.get_executor(pure=False)
        self._published: set[str] = set()

    @property
    def size(self) -> int:
        return max(sum(self._client.nthreads().values()), 2)

    def put(self, key: str, data: bytes) -> None:
        self._client.publish_dataset(data, name=key)
        self._published.add(key)

    def remove(self, key: str) -> None:
        self._client.unpublish_dataset(key)
        self._published.discard(key)

    def submit(self, *call: Any) -> Future[Any]:
        import dask

        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            future: Future[Any] = self._executor.submit(*call)
        return future

    def restart(self) -> None:
        """The scheduler replaces its workers itself."""

    def close(self) -> None:
        for key in list(self._published):
            with suppress(OSError):  # the scheduler is gone
                self.remove(key)
        self._client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        fix = 'pip install "dask[distributed]", which is also gridtariff\'s extra "dask"'
        raise InputError(Problem("a scheduler needs Dask, which is not installed", fix)) from None
    try:
        return Client(address, timeout="10s", set_as_default=False)
    except (OSError, ValueError) as error:
        cause = f"no Dask scheduler answers at {address} ({error})"
        raise InputError(
            Problem(cause, "start one with `dask scheduler`, and give its address")
        ) from None
