"""An hour of a long year against release 0.1.0, on one core, and whether the bills are the same.

gridtariff runs the whole year, or the weeks that are given, and all its time counts.
The release runs two samples. Their difference is its time for an hour, without what it spends once.
"""

from __future__ import annotations

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from measure import report
from years import PER_MW, YEAR_H, timed_run

RELEASE = "cb4b604"
LARGE = "case9241_pegase"
PRO_RATA = {"use": "pro_rata"}


class Work(NamedTuple):
    case: str
    rule: str
    method: dict[str, str]
    target: int
    samples: tuple[int, int]
    hours: int = YEAR_H
    repeats: int = 1
    """Of both sides in turn. The best time of each counts."""


WORK = {
    "nodal_lrmc": Work(LARGE, "pro_rata", {"use": "nodal_lrmc"}, 3, (100, 2100), repeats=5),
    "minmax_lrmc": Work(LARGE, "pro_rata", PER_MW, 3, (100, 900), repeats=3),
    "tracing": Work(LARGE, "pro_rata", {"use": "tracing"}, 20, (10, 150), repeats=3),
    "mw_mile": Work(LARGE, "pro_rata", {"use": "mw_mile"}, 100, (4, 34)),
    "opf": Work(LARGE, "opf", PRO_RATA, 100, (10, 210)),
    "opf, quadratic": Work("case2000_goc", "opf", PRO_RATA, 30, (2, 26)),
    "scopf": Work("case1354_pegase", "scopf", PRO_RATA, 20, (2, 50), hours=168),
    "ebe": Work("case2869_pegase", "pro_rata", {"use": "ebe"}, 20, (1, 9), hours=6 * 168),
}


def install_release(folder: Path) -> Path:
    """From this clone's history, beside the libraries that are installed."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*pip, folder / "site", folder / "source"], check=True, capture_output=True)
    return folder / "site"


def compare(name: str, work: Work, release: Path) -> None:
    def run(hours: int, site: Path | None = None):
        return timed_run(work.case, work.rule, [work.method], hours, site=site)

    seconds = []
    for _ in range(work.repeats):
        few, more = (run(hours, release) for hours in work.samples)
        seconds.append([few.seconds, more.seconds, run(work.hours).seconds])
    few_s, more_s, ours_s = np.min(seconds, axis=0)
    theirs_ms = 1e3 * (more_s - few_s) / (work.samples[1] - work.samples[0])
    ours_ms = 1e3 * ours_s / work.hours
    ratio = theirs_ms / ours_ms
    measured = f"{ours_ms:.3g} ms an hour against {theirs_ms:,.1f} ms, {ratio:.1f} times faster"
    report(name, measured, f"{work.target} times", ratio >= work.target)

    # The release averaged tariffs where charges are now the default.
    method = work.method | ({"average": "tariff"} if name in ("tracing", "ebe") else {})
    ours = timed_run(work.case, work.rule, [method], work.samples[1])
    error = np.abs(ours.charge - more.charge).max() / more.charge.max()
    report("  its bills", f"differ by {error:.0e} of the largest", "1e-6", error <= 1e-6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        site = install_release(Path(folder))
        for name in sys.argv[1:] or WORK:
            compare(name, WORK[name], site)
