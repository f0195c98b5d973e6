"""Time limits, solvers that stop early, and threads."""

import json
import shutil
import subprocess
import sys

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, run
from gridtariff.solver import Outcome


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


GLPK = pytest.param("glpk", marks=needs("glpsol"))
CBC = pytest.param("cbc", marks=needs("cbc"))


@pytest.fixture
def highs_runs(monkeypatch):
    """For each run of HiGHS: its clock, the seconds that it was allowed, and its gap."""
    runs, real = [], highspy.Highs.run

    def spy(highs):
        options, clock_s = highs.getOptions(), highs.getRunTime()
        milp = highspy.HighsVarType.kInteger in highs.getLp().integrality_
        runs.append((clock_s, options.time_limit - (0 if milp else clock_s), options.mip_rel_gap))
        return real(highs)

    monkeypatch.setattr(highspy.Highs, "run", spy)
    return runs


def market_split(rows, domain=pyo.Binary):
    """Any choice is feasible. With six rows, no solver proves the best one in hours."""
    weight = np.random.default_rng(0).integers(0, 100, (rows, 10 * (rows - 1))).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(weight[0])), domain=domain)
    m.miss = pyo.Var(range(rows), (-1, 1), domain=pyo.NonNegativeReals)
    m.split = pyo.ConstraintList()
    for i, row in enumerate(weight):
        chosen = sum(w * m.x[j] for j, w in enumerate(row))
        m.split.add(chosen + m.miss[i, 1] - m.miss[i, -1] == sum(row) // 2)
    m.cost = pyo.Objective(expr=1000 + sum(m.miss.values()))
    return m


def test_each_solve_gets_its_own_time_and_gap(highs_runs):
    solver, m = gt.Solver(), market_split(2, pyo.UnitInterval)
    solver.solve(m, time_limit_s=500)
    solver.solve(m, time_limit_s=500)
    m.x.domain = pyo.Binary
    solver.solve(m, time_limit_s=500, gap=0.5)
    solver.solve(m, time_limit_s=500)
    m.x.domain = pyo.UnitInterval
    solver.solve(m, time_limit_s=500)
    solver.solve(market_split(2, pyo.UnitInterval), time_limit_s=500)
    clock_s, allowed_s, gap = zip(*highs_runs, strict=True)
    assert min(clock_s[1:5]) > 0
    assert allowed_s == pytest.approx([500] * 6, abs=1e-9)
    assert gap[2:4] == (0.5, 1e-4)


def test_highs_times_a_milp_afresh_and_an_lp_from_its_first_solve():
    """`Solver` rests on this. Both solves of the MILP can only end at their limit."""
    solver, m = gt.Solver(), market_split(6)
    for _ in range(2):
        assert solver.solve(m, time_limit_s=0.1).reason == "maxTimeLimit"
    highs = solver._solver._solver_model
    assert highs.getRunTime() >= 0.2
    highs.setOptionValue("solve_relaxation", True)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit


@pytest.mark.parametrize("rule", ["opf", "scopf"])
def test_a_dispatch_has_its_time_limit_for_each_solve(highs_runs, rule):
    scenarios = [{"name": str(s), "load_scale": s, "hours": 4380} for s in (0.7, 0.9)]
    dispatch = {"use": rule, "time_limit_s": 500}
    grid = gt.read_network("example:ieee24")
    linear = grid.replace(generators=grid.generators.replace(quadratic_cost=0))
    run(linear, costs=BY_REACTANCE, dispatch=dispatch, scenarios=scenarios)
    clock_s, allowed_s, _ = zip(*highs_runs, strict=True)
    assert max(clock_s) > 0
    assert allowed_s == pytest.approx([500] * len(allowed_s), abs=1e-9)


def test_the_printed_minmax_reports_a_time_limit_as_one(monkeypatch):
    stopped = Outcome("failed", "maxTimeLimit")
    monkeypatch.setattr(gt.Solver, "solve", lambda *_, **__: stopped)
    with pytest.raises(gt.SolverError, match="Raise time_limit_s"):
        run("example:six_bus", {"use": "minmax_lrmc", "algorithm": "paper"})


@pytest.mark.parametrize("name", ["highs", GLPK, CBC])
@pytest.mark.sample(name=["glpk"])
def test_a_time_limit_leaves_the_best_solution_and_its_bound(name):
    m = market_split(6)
    outcome = gt.Solver(name).solve(m, time_limit_s=1, gap=0)
    assert (outcome.status, outcome.reason) == ("feasible", "maxTimeLimit")
    assert outcome.bound == pytest.approx(1000)
    assert pyo.value(m.cost) > 1000.5
    assert all(min(abs(x.value), abs(x.value - 1)) < 1e-6 for x in m.x.values())
    assert all(pyo.value(c.body) == pytest.approx(c.ub) for c in m.split.values())


@pytest.mark.parametrize("name", ["highs", GLPK, CBC])
def test_a_solution_within_the_gap_is_optimal(name):
    m = market_split(6)
    outcome = gt.Solver(name).solve(m, time_limit_s=600, gap=0.2)
    assert outcome.status == "optimal"
    assert 0.8 * pyo.value(m.cost) <= outcome.bound <= pyo.value(m.cost)


THREADS = """
import json, sys, warnings
from concurrent.futures import ThreadPoolExecutor
import gridtariff as gt

warnings.simplefilter("ignore")
methods = [
    *({"use": "minmax_lrmc", "algorithm": "paper", "freedom": f} for f in (1.0, 0.9, 0.8)),
    *({"use": "minmax_lrmc", "load_weighting": "per_mw", "freedom": f} for f in (1.0, 0.9)),
    *({"use": "nodal_lrmc", "dispatch": {"use": rule}} for rule in ("opf", "scopf", "scopf")),
]
methods = [{"name": f"m{n}", **method} for n, method in enumerate(methods)]
grid = gt.read_network("example:six_bus")
grid = grid.replace(generators=grid.generators.replace(marginal_cost=[10, 20, 30]))

def tariffs(methods, **keys):
    return gt.run({"network": grid, "methods": methods}, **keys).tariffs["tariff"].tolist()

if sys.argv[1] == "dask":
    from distributed import LocalCluster

    keys = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=4, processes=False, **keys) as cluster:
        threaded = tariffs(methods, scheduler=cluster.scheduler_address)
else:
    with ThreadPoolExecutor(4) as pool:
        threaded = sum(pool.map(tariffs, [[method] for method in methods]), [])
print(json.dumps([threaded, tariffs(methods)]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("threads", ["python", "dask"])
def test_threads_give_the_serial_results(threads):
    """In a process of its own, so that a deadlock fails this test and no other."""
    command = [sys.executable, "-c", THREADS, threads]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    threaded, serial = json.loads(done.stdout)
    assert threaded == serial
