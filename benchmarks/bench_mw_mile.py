"""N-1 MW-Mile: against factorising for each outage, and with more rules and scenarios."""

from __future__ import annotations

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import gridtariff
from gridtariff.grid import bridges
from measure import process, report, seconds, study

CASE, SAMPLE = "case9241_pegase", 200


def refactorising_s(network: gridtariff.Network) -> float:
    """One sparse factorisation and solve for each outage, timed on a sample. No charges."""
    count, buses = len(network.branches), len(network.buses)
    ends = (np.tile(np.arange(count), 2), np.append(network.from_index, network.to_index))
    incidence = sparse.csc_array((np.repeat([1.0, -1.0], count), ends))[:, 1:]
    outages, injection = np.flatnonzero(~bridges(network)), np.ones(buses - 1)

    def sample() -> None:
        for outage in np.random.default_rng(0).choice(outages, SAMPLE, replace=False):
            b = (np.arange(count) != outage) / network.branches.x_pu
            matrix = sparse.csc_array(incidence.T @ sparse.diags_array(b) @ incidence)
            lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
            np.abs(b * (incidence @ lu.solve(injection)))

    return seconds(sample) * len(outages) / SAMPLE


def large_grid() -> None:
    one = study(CASE, {"use": "mw_mile"})
    one_s, baseline_s = seconds(partial(gridtariff.run, one)), refactorising_s(one["network"])
    measured = f"{one_s:.1f} s against {baseline_s:.0f} s, {baseline_s / one_s:.0f} times faster"
    report(
        "every outage and all charges, 9,241 buses", measured, "20 times", baseline_s >= 20 * one_s
    )

    rules = [{"use": "mw_mile", "counterflow": rule} for rule in ("absolute", "reverse", "zero")]
    ratio = seconds(partial(gridtariff.run, study(CASE, *rules))) / one_s
    report("three rules", f"{ratio:.2f} times one rule", "under 1.5", ratio < 1.5)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "study.toml")
        path.write_text(
            f'network.source = "pglib:{CASE}"\ncosts = {{ rule = "reactance", total = 1e8 }}\n'
            'methods = [{ use = "mw_mile" }]'
        )
        whole_s, peak_gb = process("-m", "gridtariff", "run", str(path), "--out", folder)
    report("the same, file to CSV", f"{whole_s:.1f} s, {peak_gb:.2f} GB", "1.5 GB", peak_gb < 1.5)


def more_scenarios(use: str) -> None:
    took, peak_mb = [], []
    for count in (50, 500):
        scenarios = [{"name": str(n), "load_scale": 1 - n / count / 2} for n in range(count)]
        output = {"flows": False, "dispatch": False}
        work = partial(
            gridtariff.run,
            study("case1354_pegase", {"use": use}, scenarios=scenarios, output=output),
        )
        took.append(seconds(work))
        tracemalloc.start()
        work()
        peak_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    measured = (
        f"{took[1] / took[0]:.1f} times the time; {peak_mb[0]:.0f} MB and {peak_mb[1]:.0f} MB"
    )
    report(
        f"{use}, 50 and 500 scenarios, 1,354 buses", measured, "10 times", took[1] <= 10 * took[0]
    )


if __name__ == "__main__":
    large_grid()
    more_scenarios("mw_mile")
    more_scenarios("nodal_lrmc")
