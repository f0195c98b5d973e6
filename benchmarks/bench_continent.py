"""Whole years on 9,241 buses: the full study, two workers against one, and ten years."""

from __future__ import annotations

import sys
from concurrent.futures import ThreadPoolExecutor

from measure import report
from years import PER_MW, YEAR_H, ZONES, timed_run

CASE = "case9241_pegase"
NODAL, MW_MILE, TRACING = ({"use": use} for use in ("nodal_lrmc", "mw_mile", "tracing"))


def study() -> None:
    found = timed_run(CASE, "opf", [NODAL, PER_MW, MW_MILE, TRACING], YEAR_H, jobs=2, out="out")
    met = found.seconds <= 300 and found.peak_gb < 1.5
    measured = f"{found.seconds:.0f} s, {found.peak_gb:.2f} GB"
    report("opf and four methods, two workers", measured, "300 s and 1.5 GB", met)


def workers() -> None:
    for rule, method in (("pro_rata", TRACING), ("opf", TRACING)):
        one, two = (timed_run(CASE, rule, [method], YEAR_H, jobs=jobs) for jobs in (1, 2))
        assert (one.charge == two.charge).all()
        ratio = one.seconds / two.seconds
        measured = f"{two.seconds:.0f} s against {one.seconds:.0f} s, {ratio:.2f} times as fast"
        report(f"{rule} and {method['use']}, two workers", measured, "1.7 times", ratio >= 1.7)


def cores() -> None:
    """The most that two workers could gain: two cores may share their caches, or be one."""

    def run(_: int) -> float:
        return timed_run(CASE, "pro_rata", [TRACING], YEAR_H // 4).seconds

    with ThreadPoolExecutor(2) as pool:
        ratio = 2 * run(0) / max(pool.map(run, range(2)))
    print(f"two separate runs at once: {ratio:.2f} times as fast as one after the other")


def ten_years() -> None:
    one, ten = (timed_run(CASE, "pro_rata", [NODAL, MW_MILE], n * YEAR_H) for n in (1, 10))
    ratio, profiles_gb = ten.seconds / one.seconds, 9 * YEAR_H * 2 * ZONES * 8 / 1e9
    report("ten years", f"{ten.seconds:.0f} s, {ratio:.1f} times one", "10 times", ratio <= 10.5)
    more_gb = ten.peak_gb - one.peak_gb
    measured = f"{ten.peak_gb:.2f} GB against {one.peak_gb:.2f} GB"
    report("their memory", measured, f"{profiles_gb:.2f} GB more", more_gb <= profiles_gb)


if __name__ == "__main__":
    for name in sys.argv[1:] or ("study", "workers", "cores", "ten_years"):
        globals()[name]()
