"""Doing tasks in this process, in a pool of processes, or on a Dask cluster."""

from __future__ import annotations

import pickle
import threading
import uuid
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from functools import lru_cache
from typing import Any, Self

import attrs

from gridtariff.model.errors import GridTariffError, InputError, PluginError, Problem
from gridtariff.pool import process_pool
from gridtariff.running.jobs import blame

CRASHES = 2  # of the whole pool, after which each task runs alone so that the guilty one shows

# The threads of a Dask worker would share cases, their caches and warm models, and whatever else
# a plugin or its libraries keep. None of that is made for threads.
_ONE_TASK_AT_A_TIME = threading.Lock()


@attrs.frozen
class Task:
    """`work(shared)`. Tasks in one process that have the same `shared` object get the same copy."""

    author: str
    work: Callable[[Any], Any]
    shared: Any

    def perform(self) -> Any:
        """The answer, or the error."""
        try:
            return self.work(self.shared)
        except Exception as error:  # noqa: BLE001 - one part must not end the others
            return blame(self.author, error)


@lru_cache(maxsize=2)
def _unpacked(run: str, shared: bytes) -> Any:
    """A cluster outlives a run, and what methods left in a case must not reach the next one."""
    return pickle.loads(shared)


def _perform(run: str, author: str, work: bytes, shared: bytes) -> Any:
    with _ONE_TASK_AT_A_TIME:
        return Task(author, lambda _: pickle.loads(work)(_unpacked(run, shared)), None).perform()


class Workers:
    def __init__(self, jobs: int, scheduler: str | None) -> None:
        if jobs < 1 or (scheduler and jobs > 1):
            cause = "jobs must be 1 or more, and cannot go with a scheduler"
            raise InputError(Problem(cause, "give one of the two"))
        self._jobs, self._scheduler = jobs, scheduler
        self._run = uuid.uuid4().hex
        self._client: Any = None
        self._pool: Any = None

    def __enter__(self) -> Self:
        if self._scheduler:
            self._client = _connect(self._scheduler)
        return self

    def __exit__(self, *_: object) -> None:
        self._close_pool()
        if self._client:
            self._client.close()

    def in_this_process(self, tasks: int) -> bool:
        return not self._client and (self._jobs == 1 or tasks <= 1)

    def _close_pool(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
        self._pool = None

    def _executor(self) -> Executor:
        if self._client:
            return self._client.get_executor(pure=False)  # type: ignore[no-any-return]
        self._pool = self._pool or process_pool(self._jobs)
        return self._pool  # type: ignore[no-any-return]

    def perform(self, tasks: Mapping[Hashable, Task]) -> Iterator[tuple[Any, Any]]:
        """Each task's key with its answer or its error, as they finish on the workers."""
        import cloudpickle

        shared = {id(task.shared): task.shared for task in tasks.values()}
        packed = {identity: cloudpickle.dumps(value) for identity, value in shared.items()}
        left = {
            k: (t.author, cloudpickle.dumps(t.work), packed[id(t.shared)]) for k, t in tasks.items()
        }
        crashes = 0
        while left:
            batch = list(left)[: 1 if crashes >= CRASHES else None]
            try:
                executor = self._executor()
                running = {executor.submit(_perform, self._run, *left[key]): key for key in batch}
                for future in as_completed(running):
                    error, key = future.exception(), running[future]
                    if isinstance(error, BrokenExecutor):
                        raise error
                    yield key, _lost(left[key][0], error) if error else future.result()
                    del left[key]
            except BrokenExecutor as error:
                self._close_pool()
                if (crashes := crashes + 1) > CRASHES:
                    yield batch[0], _lost(left.pop(batch[0])[0], error)
                    crashes = 0


def _lost(author: str, error: BaseException) -> GridTariffError:
    return PluginError(
        f"{author} was lost with its worker, which may have run out of memory: {error!r}"
    )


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
