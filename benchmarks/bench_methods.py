"""Marginal participation, Aumann-Shapley and beneficiary pays on 2,869 buses: `[NAME ...]`."""

from __future__ import annotations

import sys
import time
import warnings

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import gridtariff
from measure import report
from years import YEAR_H, timed_run

CASE = "case2869_pegase"
COSTS = {"rule": "reactance", "total": 1e8}
STEPS, SAMPLED = 100, 5  # cold LPs for each side, and how many of them are solved


def timed(method: dict[str, str]) -> tuple[float, gridtariff.Results]:
    network = gridtariff.read_network(f"pglib:{CASE}")
    start = time.perf_counter()
    results = gridtariff.run({"network": network, "costs": COSTS, "methods": [method]})
    return time.perf_counter() - start, results


def participation() -> None:
    methods = [{"use": "marginal_participation", "slack": s} for s in ("distributed", "traced")]
    runs = [[timed(method)[0] for method in ({"use": "mw_mile"}, *methods)] for _ in range(5)]
    mw_mile_s, *own = np.min(runs, axis=0)
    for method, seconds in zip(methods, own, strict=True):
        measured = f"{seconds:.2f} s, {seconds / mw_mile_s:.2f} times mw_mile"
        report(f"participation, {method['slack']}", measured, "2 times", seconds <= 2 * mw_mile_s)


def cold_lp_s(network: gridtariff.Network, give_mw: np.ndarray, most_mw: np.ndarray) -> float:
    """In the two parts of each flow, what each bus takes, and the angles."""
    branches, buses, rows = network.branches, len(most_mw), np.arange(len(network.branches))
    ends = np.tile(rows, 2), np.append(network.from_index, network.to_index)
    incidence = sparse.csr_array((np.repeat([1.0, -1.0], len(rows)), ends))
    x = sparse.diags_array(branches.x_pu * branches.tap)
    matrix = sparse.block_array(
        [[incidence.T, -incidence.T, sparse.eye_array(buses), None], [x, -x, None, -incidence]]
    )
    cost = np.tile(branches.annual_cost / branches.rating_mw, 2)
    bounds = [(0, None)] * len(cost) + [(0, mw) for mw in most_mw]
    bounds += [(0, 0)] + [(None, None)] * (buses - 1)
    right = np.append(give_mw, -100 * np.radians(branches.shift_deg))
    start = time.perf_counter()
    assert linprog(np.append(cost, np.zeros(2 * buses)), None, None, matrix, right, bounds).success
    return time.perf_counter() - start


def aumann_shapley() -> None:
    seconds, results = timed({"use": "aumann_shapley"})
    network, rows = results.networks["base"], results.dispatch
    mw = [
        np.bincount(network.bus_index(own["bus"]), own["p_mw"], len(network.buses))
        for _, own in rows.groupby("kind")
    ]
    sizes = (np.arange(SAMPLED) + 0.5) / SAMPLED
    each_s = [cold_lp_s(network, t * give, most) for give, most in (mw, mw[::-1]) for t in sizes]
    ratio = 2 * STEPS * np.mean(each_s) / seconds
    measured = f"{seconds:.0f} s, {ratio:.1f} times faster than {2 * STEPS} cold LPs"
    report("aumann_shapley", measured, "10 times", ratio >= 10)


def beneficiary() -> None:
    study = {"network": {"source": f"pglib:{CASE}"}, "costs": COSTS, "dispatch": {"use": "opf"}}
    results = gridtariff.run(study | {"methods": [{"use": "pro_rata"}]})
    network = results.networks["base"]
    loading = results.flows["flow_mw"].abs() / network.branches.rating_mw
    busiest = network.branches.id[np.argmax(loading.round(6) * ~gridtariff.grid.bridges(network))]
    method = {"use": "beneficiary", "projects": [{"name": "busiest", "branches": [busiest]}]}
    alone, valued = (timed_run(CASE, "opf", [m], YEAR_H) for m in ({"use": "pro_rata"}, method))
    ratio = valued.seconds / alone.seconds
    measured = f"{valued.seconds:.0f} s with its dispatch, {ratio:.2f} times that alone"
    report("a project's year", measured, "2.5 times", ratio <= 2.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gridtariff.StudyWarning)
    for name in sys.argv[1:] or ("participation", "aumann_shapley", "beneficiary"):
        globals()[name]()
