"""Doing tasks: from the store if they are in it, and else here or on the workers."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from itertools import count, islice
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import attrs

from gridtariff.engine.fingerprints import Fingerprints
from gridtariff.engine.provenance import (
    Provenance,
    Traced,
    Tracer,
    foreign_packages,
    named_paths,
    together,
)
from gridtariff.engine.store import Store
from gridtariff.engine.tasks import OnlyHere, Task, attempt
from gridtariff.model.errors import GridTariffError, InputError, Problem
from gridtariff.model.folding import fold
from gridtariff.model.progress import Progress, no_progress

if TYPE_CHECKING:
    from gridtariff.engine.workers import Workers

T = TypeVar("T")
AHEAD = 2  # tasks for each worker that may be started, or finished, before their turn


class Done(NamedTuple):
    task: Task
    result: Any
    """Or the error."""
    provenance: Provenance | None
    reused: bool


class Engine:
    """Results come in the order of their tasks, so the number of workers changes none."""

    def __init__(
        self,
        store: Store,
        fingerprints: Fingerprints,
        progress: Progress,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> None:
        if jobs < 1 or (scheduler and jobs > 1):
            cause = "jobs must be 1 or more, and cannot go with a scheduler"
            raise InputError(Problem(cause, "give one of the two"))
        self.store, self.fingerprints, self._report = store, fingerprints, progress
        self.progress: Progress = OnlyHere(self._labelled, no_progress)
        """For tasks to call. It is silent in a worker."""
        self.fold = OnlyHere(self._fold, fold)
        """For a task to call. If the task runs here, each item is a task too."""
        self._folding = threading.Lock()  # the workers serve one fold at a time
        self._calls: Counter[str | None] = Counter()
        self._is_cluster = bool(scheduler)
        self._shared: dict[int, object] = {}
        self._current: Task | None = None
        self._folded: dict[frozenset[str], Provenance | None] = {}
        self._workers: Workers | None = None
        if scheduler or jobs > 1:
            from gridtariff.engine import workers

            self._workers = workers.Workers(jobs, scheduler, self._shared)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._workers is not None:
            self._workers.close()
        self.store.close()

    def share(self, value: T) -> T:
        """Many tasks refer to this, and nothing changes it, so a worker gets it only once."""
        self._shared[id(value)] = value
        return value

    def run_here(self, tasks: Iterable[Task]) -> Generator[Done]:
        for task in tasks:
            yield self._stored(task) or self._finished(task, self._perform(task))

    def run(self, tasks: Iterable[Task], size: int, *, streamed: bool = False) -> Generator[Done]:
        """Close it, to free the workers. If `streamed`, few results are in memory at a time."""
        if self._workers is None or (size <= 1 and not self._is_cluster):
            return self.run_here(tasks)
        ahead = AHEAD * len(self._workers) + 1 if streamed else size
        return self._run_on(self._workers, tasks, ahead)

    def _run_on(self, workers: Workers, tasks: Iterable[Task], ahead: int) -> Generator[Done]:
        numbered = enumerate(tasks)
        started: dict[int, Task] = {}
        done: dict[int, Done] = {}
        try:
            for turn in count():
                for number, task in islice(numbered, ahead - len(started)):
                    started[number] = task
                    if stored := self._stored(task):
                        done[number] = stored
                    else:
                        self._send(workers, number, task)
                if not started:
                    return
                while turn not in done:
                    number, result = workers.next_finished()
                    done[number] = self._finished(started[number], result)
                del started[turn]
                yield done.pop(turn)
        finally:
            workers.abandon()

    def _send(self, workers: Workers, number: int, task: Task) -> None:
        for path in named_paths(task.subject) if self._is_cluster else ():
            self.share(path)
        workers.add(number, self._traced(task), task.author)

    def _fold(
        self, function: Callable[[Any], T], items: Sequence[Any], merge: Callable[[T, T], T]
    ) -> T:
        outer = self._current
        if outer is None or len(items) <= 1 or not self._folding.acquire(blocking=False):
            return fold(function, items, merge)
        function = self.share(partial(_call, function))
        try:
            with closing(self._results(outer, function, items)) as results:
                return fold(lambda _: next(results), items, merge)
        finally:
            if self._workers is not None:
                self._workers.withdraw(function)
            del self._shared[id(function)]
            self._folding.release()

    def _results(
        self, outer: Task, function: Callable[[Any], T], items: Sequence[Any]
    ) -> Generator[T]:
        # A call that looks like an earlier one may still read something that has changed since.
        call = self.fingerprints.of_call(outer.fingerprint, function)
        self._calls[call] += 1
        tasks = (
            attrs.evolve(
                outer,
                work=partial(function, item),
                fingerprint=self.fingerprints.of(call, self._calls[call], item),
            )
            for item in items
        )
        with closing(self.run(tasks, len(items), streamed=True)) as finished:
            for number, done in enumerate(finished, start=1):
                if isinstance(done.result, GridTariffError):
                    raise done.result
                self._note_folded(done)
                self.progress("blocks", number, len(items))
                yield done.result

    def _note_folded(self, done: Done) -> None:
        """The outer task's result will stand for this one, and rest on the code that made it."""
        self.store.release(done.task.fingerprint)
        if self.store.folder:
            foreign = foreign_packages(done.task.subject)
            before = self._folded.get(foreign, done.provenance)
            self._folded[foreign] = together(before, done.provenance)

    def _perform(self, task: Task) -> Any:
        outer, self._current = self._current, task
        try:
            result = attempt(self._traced(task), task.author)
        finally:
            self._current = outer
        if outer is None and isinstance(result, Traced):
            # Tasks may share what they have folded, unless it is another plugin's.
            own = foreign_packages(task.subject)
            for folded in (p for foreign, p in self._folded.items() if foreign <= own):
                result = Traced(result.result, together(result.provenance, folded))
        return result

    def _traced(self, task: Task) -> Callable[[], Any]:
        if self.store.folder is None:
            return task.work
        return Tracer(task.work, task.subject, self.store.run_ns)

    def _stored(self, task: Task) -> Done | None:
        stored = self.store.load(task.fingerprint)
        return Done(task, stored.result, stored.provenance, reused=True) if stored else None

    def _finished(self, task: Task, result: Any) -> Done:
        if not isinstance(result, Traced):
            return Done(task, result, None, reused=False)
        self.store.save(task.fingerprint, result)
        return Done(task, result.result, result.provenance, reused=False)

    def _labelled(self, what: str, done: int, total: int) -> None:
        label = self._current.label if self._current else ""
        self._report(f"{label}: {what}" if label else what, done, total)


def _call(function: Callable[[Any], T], item: Any) -> T:
    return function(item)
