"""Handing work to other processes, and going on when one of them dies."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from gridtariff.engine.parcels import Packer, perform
from gridtariff.engine.places import Cluster, Pool
from gridtariff.model.errors import GridTariffError, PluginError

CRASHES = 2  # of the whole pool, after which each task runs alone so that the guilty one shows


class Workers:
    def __init__(self, jobs: int, scheduler: str | None, shared: dict[int, object]) -> None:
        """`shared` are objects by their `id`. Tasks in one worker get the same copy of each."""
        self._place = Cluster(scheduler) if scheduler else Pool(jobs)
        self._packer = Packer(self._place, shared)
        self._unfinished: dict[int, tuple[bytes, str]] = {}
        self._running: dict[Future[Any], int] = {}
        self._crashes = 0

    def __len__(self) -> int:
        return self._place.size

    def close(self) -> None:
        self._place.close()

    def withdraw(self, value: object) -> None:
        """A shared object that no later task refers to."""
        self._packer.withdraw(id(value))

    def add(self, number: int, work: Callable[[], Any], author: str) -> None:
        self._unfinished[number] = self._packer.pack(work), author

    def abandon(self) -> None:
        """Give up the unfinished tasks."""
        if self._running:
            self._place.restart()
        self._unfinished, self._running, self._crashes = {}, {}, 0

    def next_finished(self) -> tuple[int, Any]:
        """A task's number, with its result or its error."""
        while True:
            try:
                return self._await_one()
            except BrokenExecutor as error:
                self._place.restart()
                self._running, self._crashes = {}, self._crashes + 1
                if self._crashes > CRASHES:
                    number, self._crashes = min(self._unfinished), 0
                    return number, _lost(self._unfinished.pop(number)[1], error)

    def _await_one(self) -> tuple[int, Any]:
        allowed = {min(self._unfinished)} if self._crashes >= CRASHES else set(self._unfinished)
        for number in sorted(allowed.difference(self._running.values())):
            future = self._place.submit(perform, *self._unfinished[number], self._place.fetch)
            self._running[future] = number
        future = wait(self._running, return_when=FIRST_COMPLETED).done.pop()
        error = future.exception()
        if isinstance(error, BrokenExecutor):
            raise error
        number = self._running.pop(future)
        _, author = self._unfinished.pop(number)
        return number, _lost(author, error) if error else future.result()


def _lost(author: str, error: BaseException) -> GridTariffError:
    return PluginError(
        f"{author} was lost with its worker, which may have run out of memory: {error!r}"
    )
