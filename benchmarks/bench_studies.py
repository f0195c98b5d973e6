"""Two workers against one on a study of 100 parts, and what the report adds. Whole processes."""

from __future__ import annotations

import tempfile
from pathlib import Path

from measure import process, report

COSTS = 'costs = { rule = "reactance", total = 1e8 }\n'
PARTS = f"""
network.source = "pglib:case300_ieee"
{COSTS}
[[methods]]
use = "minmax_lrmc"
sweep.freedom = {[n / 100 for n in range(1, 101)]}
"""
THREE = f"""
network.source = "example:ieee118"
{COSTS}
methods = [{{ use = "pro_rata" }}, {{ use = "nodal_lrmc" }}, {{ use = "minmax_lrmc" }}]
"""


def run_s(text: str, *flags: str, repeats: int = 1) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.toml")).write_text(text)
        command = "-m", "gridtariff", "run", str(path), "--no-resume", "--out", f"{folder}/out"
        return process(*command, *flags, repeats=repeats)[0]


if __name__ == "__main__":
    one_s, two_s = (run_s(PARTS, "--jobs", jobs) for jobs in "12")
    measured = f"{two_s:.0f} s against {one_s:.0f} s, {one_s / two_s:.2f} times as fast"
    report("100 parts, two workers", measured, "1.6 times", one_s >= 1.6 * two_s)
    bare_s, html_s = (
        run_s(f"{THREE}writers = [{writers}]", repeats=3) for writers in ("", '{ use = "html" }')
    )
    measured = f"adds {html_s - bare_s:.2f} s to {bare_s:.2f} s"
    report("the report, 118 buses", measured, "2 s", html_s - bare_s < 2)
