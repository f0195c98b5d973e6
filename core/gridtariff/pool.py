"""Worker processes on this machine."""

from __future__ import annotations

import signal
from concurrent.futures import Executor

# Workers that each started a thread for every core would only get in each other's way.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def process_pool(workers: int) -> Executor:
    """Processes that ignore Ctrl-C, and need no `if __name__ == "__main__"` in a user's script."""
    from loky import ProcessPoolExecutor

    pool: Executor = ProcessPoolExecutor(
        workers, initializer=_leave_interrupts_to_the_parent, env=_ONE_THREAD
    )
    return pool
