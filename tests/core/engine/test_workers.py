"""What the tasks of one worker may share."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from gridtariff.engine.codec import Codec
from gridtariff.engine.engine import Engine
from gridtariff.engine.fingerprints import Fingerprints
from gridtariff.engine.places import Pool
from gridtariff.engine.store import Store
from gridtariff.engine.tasks import Task
from gridtariff.model.progress import no_progress

TOGETHER = threading.Barrier(2)


@pytest.fixture
def engine(monkeypatch):
    """Makes engines that do their tasks as a Dask worker with two threads does."""
    with ThreadPoolExecutor(2) as pool:
        monkeypatch.setattr(Pool, "submit", lambda _, *call: pool.submit(*call))
        yield lambda: Engine(Store(None, (), reuse=False), Fingerprints(None, ()), no_progress, 2)


def twice(engine, work, shared):
    with engine() as own:
        tasks = [Task(partial(work, own.share(shared)), "a test")] * 2
        return sorted(done.result for done in own.run(tasks, 2))


def meets_another_task(_):
    try:
        TOGETHER.wait(0.2)
    except threading.BrokenBarrierError:
        return False
    return True


def count(shared):
    shared.append(None)
    return len(shared)


def test_the_threads_of_a_worker_take_turns(engine):
    TOGETHER.reset()
    assert twice(engine, meets_another_task, []) == [False, False]


def test_tasks_share_an_object_within_a_run_and_never_across_runs(engine):
    shared = []
    assert twice(engine, count, shared) == [1, 2]
    assert twice(engine, count, shared) == [1, 2]


def test_streamed_tasks_come_in_order_and_only_a_few_are_started_ahead(engine):
    started = []

    def tasks():
        for number in range(40):
            started.append(number)
            yield Task(partial(abs, -number), "a test")

    with engine() as own:
        seen = [(done.result, len(started)) for done in own.run(tasks(), 40, streamed=True)]
    assert [result for result, _ in seen] == list(range(40))
    assert max(ahead - result for result, ahead in seen) == 5


def test_the_store_gives_back_the_same_types(tmp_path):
    value = {
        1: (np.arange(3), [np.float64(0.1), "a", None, True]),
        "m": sparse.csr_array(np.eye(2)),
        "o": np.array([["a", None]], dtype=object),
        "t": pd.DataFrame({"x": [1.5], "y": ["=1"]}),
    }
    Codec(()).write(tmp_path / "value.npz", value)
    assert repr(Codec(()).read(tmp_path / "value.npz")) == repr(value)


@pytest.mark.parametrize(
    "value", [{1, 2}, np.linalg.slogdet(np.eye(1)), pd.DataFrame([1], range(5, 6)), Task(abs, "")]
)
def test_the_store_refuses_what_would_come_back_as_something_else(tmp_path, value):
    with pytest.raises(TypeError):
        Codec(()).write(tmp_path / "value.npz", value)
    assert not list(tmp_path.iterdir())
