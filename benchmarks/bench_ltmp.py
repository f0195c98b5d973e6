"""Expansion planning: evaluating plans, the Monte Carlo simulation, and the paper's scale."""

from __future__ import annotations

import sys
import time
from functools import partial
from pathlib import Path

import attrs
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import gridtariff
from gridtariff_ltmp import LTMP
from gridtariff_ltmp.criteria import Criteria, Goal
from gridtariff_ltmp.horizon import Horizon
from gridtariff_ltmp.inputs import read_candidates
from gridtariff_ltmp.options import Aspiration
from gridtariff_ltmp.search import Restart
from measure import report, seconds

REFERENCE = Path(__file__).parents[1] / "tests/reference"
COSTS = {"rule": "reactance", "total": 1e8}


def horizon_of(network: gridtariff.Network, method: LTMP) -> Horizon:
    """As the method would make it in a study."""
    made = []

    @attrs.frozen
    class Peek(gridtariff.Allocator):
        def allocate(self, case: gridtariff.Case) -> gridtariff.Allocation:
            made.append(Horizon.of(case, method, read_candidates(method, network)[0]))
            return gridtariff.Allocation(np.zeros(len(case.users)))

    gridtariff.run({"network": network, "costs": COSTS, "methods": [Peek()]})
    return made[0]


def fresh_shed_mw(horizon: Horizon, built: np.ndarray) -> float:
    """A lean baseline: sparse matrices built from arrays and given straight to HiGHS."""
    network, closed = horizon.network, horizon.closed(built)
    buses, count = len(network.buses), closed.sum()
    at = (
        np.tile(np.arange(count), 2),
        np.append(network.from_index[closed], network.to_index[closed]),
    )
    ends = sparse.csr_array((np.repeat([1.0, -1.0], count), at), shape=(count, buses))
    flow = sparse.diags_array(100 / network.branches.x_pu[closed]) @ ends
    supply = np.bincount(network.generator_index, network.generators.p_max_mw, buses)
    demand = np.bincount(network.load_index, network.loads.p_mw, buses)
    limits = sparse.hstack([sparse.csr_array((count, 2 * buses)), flow])
    return linprog(
        np.repeat([0, 1, 0], buses),
        A_ub=sparse.vstack([limits, -limits]),
        b_ub=np.tile(network.branches.rating_mw[closed], 2),
        A_eq=sparse.hstack([sparse.eye_array(buses)] * 2 + [-ends.T @ flow]),
        b_eq=demand,
        bounds=[(0, mw) for mw in (*supply, *demand)] + [(None, None)] * buses,
    ).fun


def plans_a_second() -> None:
    method = LTMP(candidates=REFERENCE / "ieee24_expansion_candidates.csv", minimise="total")
    horizon = horizon_of(gridtariff.read_network(REFERENCE / "ieee24_expansion"), method)
    plans, score = [], Goal.score
    Goal.score = lambda goal, plan, *rest: plans.append(plan) or score(goal, plan, *rest)
    list(Restart(horizon, Aspiration(), horizon.empty_plan(), 0).plans())
    Goal.score = score

    goal = Goal(Criteria(horizon), Aspiration())
    ours = len(plans) / seconds(lambda: [goal.score(plan) for plan in plans])
    sample, shed_mw = plans[:: len(plans) // 300], []
    fresh = len(sample) / seconds(
        lambda: shed_mw.extend(fresh_shed_mw(horizon, p[0]) for p in sample)
    )
    np.testing.assert_allclose([goal.score(p).penalty / 8760e4 for p in sample], shed_mw, atol=1e-5)
    measured = f"{ours:,.0f} against {fresh:,.0f} a second, {ours / fresh:.0f} times"
    report("the plans of one annealing run, 24 buses", measured, "20 times", ours >= 20 * fresh)


def composite_eens() -> None:
    horizon = horizon_of(gridtariff.read_network("example:ieee24"), LTMP(candidates=()))
    criteria, built, found = Criteria(horizon), horizon.empty_plan()[0], []

    def simulate() -> None:
        shed = criteria.monte_carlo.shedder(0, built)
        found.append(criteria.monte_carlo.indices(shed, 0.02, 10**6, events=False))

    ours_s, lps = seconds(simulate), criteria.adequacy.lps_solved
    down, units = criteria.monte_carlo.sample(0)[0][:3000], len(horizon.network.generators)
    demand_mw = horizon.demand_mw(0).repeat(len(down), axis=0)
    states = (
        ~down[:, units:],
        *criteria.adequacy.by_bus(horizon.capacity_mw(0) * ~down[:, :units], demand_mw),
    )
    each_s = seconds(
        lambda: [criteria.adequacy.solve(*state) for state in zip(*states, strict=True)]
    )
    plain_s = each_s / len(down) * found[0].samples
    report(
        f"EENS of the RTS to 2% ({found[0].samples:,} states, {lps} LPs)",
        f"{ours_s:.2f} s against {plain_s:.1f} s with a warm LP each,"
        f" {plain_s / ours_s:.0f} times faster",
        "20 times",
        plain_s >= 20 * ours_s,
    )


def papers_scale(pricing: str) -> None:
    """The 100 most loaded corridors of the 118-bus system. Outage data and costs are assumed."""
    grid = gridtariff.read_network("example:ieee118")
    branches = grid.branches.replace(outages_per_year=0.4, repair_h=10)
    grid = grid.replace(
        branches=branches, generators=grid.generators.replace(mttf_h=1960, mttr_h=40)
    )
    study = {"network": grid, "costs": COSTS, "dispatch": {"use": "opf"}}
    flows = gridtariff.run(study | {"methods": [{"use": "pro_rata"}]}).flows["flow_mw"]
    copied = (
        "id",
        "from_bus",
        "to_bus",
        "x_pu",
        "r_pu",
        "rating_mw",
        "outages_per_year",
        "repair_h",
    )
    method = {
        "use": "ltmp",
        "candidates": [
            {name: getattr(branches, name)[k] for name in copied}
            | {"investment": 1e6 + 4e7 * branches.x_pu[k]}
            for k in np.argsort(-flows.abs().to_numpy() / branches.rating_mw)[:100]
        ],
        "periods": 6,
        "load_growth": 0.03,
        "generation_growth": 0.03,
        "losses": True,
        "pricing": pricing,
        "sensitivity": [],
        "aspirations": {"max_investment": 6e7, "max_eens_mwh": 3950, "max_exposure": 0.1},
    }
    start = time.perf_counter()
    plans = gridtariff.run(study | {"methods": [method]}, progress=partial(_note, {})).tables[
        "ltmp"
    ]["plans"]
    took_s = time.perf_counter() - start
    work = f"118 buses, 100 candidates, six years, {pricing} (levels met: {plans['levels_met'][0]})"
    report(
        work, f"{took_s:.0f} s", "10 minutes", took_s < 600 if pricing == "used_capacity" else None
    )


def _note(seen: dict[str, float], task: str, done: int, total: int) -> None:
    """Say when each task starts, and how far it is once a minute."""
    now = time.perf_counter()
    seen.setdefault("", now)
    if now - seen.get(task, -np.inf) > 60:
        seen[task] = now
        print(f"  {now - seen['']:5.0f} s  {task}: {done} of {total}", flush=True)


if __name__ == "__main__":
    plans_a_second()
    composite_eens()
    papers_scale("increment" if "--increment" in sys.argv else "used_capacity")
