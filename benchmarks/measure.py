"""Timing and reporting for the benchmarks. Compare figures only within one run."""

from __future__ import annotations

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any

import gridtariff

warnings.simplefilter("ignore", gridtariff.StudyWarning)


def study(case: str, *methods: dict[str, Any], **sections: Any) -> dict[str, Any]:
    """A study of a PGLib case, which is read now so that reading is not timed."""
    return {
        "network": gridtariff.read_network(f"pglib:{case}"),
        "costs": {"rule": "reactance", "total": 1e8},
        "methods": [{"name": f"m{n}"} | method for n, method in enumerate(methods)],
        **sections,
    }


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The best of some runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process(*arguments: str, repeats: int = 1, python: str = sys.executable) -> tuple[float, float]:
    """The best seconds and the peak GB of a whole Python process. Needs Linux."""
    peaks = []

    def once() -> None:
        child = subprocess.Popen(
            [python, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, child.args)
        peaks.append(usage.ru_maxrss / 1e6)

    return seconds(once, repeats), max(peaks)


def report(work: str, measured: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else f"  [{target}: {'met' if met else 'MISSED'}]"
    print(f"{work}: {measured}{verdict}", flush=True)
