"""Small studies from the command line against release 0.1.0: nearly all their time is starting."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bench_year import install_release
from measure import report

REPEATS = 9
MARGIN = 1.05  # the best of as many runs of one program varies by this much


def seconds(study: Path, site: Path | None, bytecode: Path) -> float:
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bytecode)}
    env |= {"PYTHONPATH": str(site)} if site else {}
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "gridtariff", "run", str(study), "--out", out]
        start = time.perf_counter()
        subprocess.run(command, env=env, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        release = install_release(Path(folder))
        for name in ("six_bus", "ieee118"):
            study = Path(folder, "source", "configs", f"{name}.toml")
            runs = [
                [seconds(study, site, Path(folder, "bytecode")) for site in (release, None)]
                for _ in range(REPEATS)
            ]
            theirs_s, ours_s = np.min(runs, axis=0)
            measured = f"{ours_s:.2f} s against {theirs_s:.2f} s"
            report(f"{name}, start to end", measured, "no slower", ours_s <= MARGIN * theirs_s)
