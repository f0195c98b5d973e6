"""What the tasks of one worker may share."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from gridtariff.running.workers import Task, Workers

TOGETHER = threading.Barrier(2)


@pytest.fixture
def on_threads(monkeypatch):
    """Performs tasks as a Dask worker with two threads does, each call being a run."""

    def perform(work, shared):
        tasks = {number: Task("a test", work, shared) for number in range(2)}
        with Workers(2, None) as workers:
            return sorted(answer for _, answer in workers.perform(tasks))

    with ThreadPoolExecutor(2) as pool:
        monkeypatch.setattr(Workers, "_executor", lambda _: pool)
        yield perform


def meets_another_task(_):
    try:
        TOGETHER.wait(0.2)
    except threading.BrokenBarrierError:
        return False
    return True


def count(shared):
    shared.append(None)
    return len(shared)


def test_the_threads_of_a_worker_take_turns(on_threads):
    TOGETHER.reset()
    assert on_threads(meets_another_task, None) == [False, False]


def test_tasks_share_an_object_within_a_run_and_never_across_runs(on_threads):
    assert on_threads(count, []) == [1, 2]
    assert on_threads(count, []) == [1, 2]
