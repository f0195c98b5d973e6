"""Small planning problems for the tests of `ltmp`."""

import numpy as np

import gridtariff as gt
from grids import ROOT, network, run

COSTS = {"rule": "reactance", "total": 100}
LTMP = {"use": "ltmp", "minimise": "total", "pricing": "used_capacity"}
QUICK = {"annealing": {"steps": 400, "restarts": 2}}
GARVER = LTMP | {"candidates": ROOT / "configs/data/garver_candidates.csv"}

TRIANGLE = network(
    [(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.2)],
    [(1, 400), (3, 80)],
    [(2, 70), (3, 90)],
    branch_columns={
        "rating_mw": [80, 40, 50],
        "r_pu": 0.01,
        "outages_per_year": 20,
        "repair_h": 10,
    },
    generator_columns={"marginal_cost": [10, 40], "mttf_h": [4000, 500], "mttr_h": [20, 40]},
)
CANDIDATES = [
    {"id": name, "from_bus": a, "to_bus": b, "x_pu": x, "rating_mw": mw, "investment": money}
    | {"max_circuits": most, "r_pu": 0.01, "outages_per_year": 20, "repair_h": 10}
    for name, a, b, x, mw, money, most in (
        ("a", 1, 2, 0.1, 80, 9e6, 2),
        ("b", 2, 3, 0.1, 40, 4e6, 1),
        ("c", 1, 3, 0.2, 50, 13e6, 1),
    )
]
GROWING = LTMP | QUICK | {"candidates": CANDIDATES, "periods": 3, "load_growth": 0.25}


def garver(fixed=False):
    grid = gt.read_network(ROOT / "configs/data/garver")
    units = grid.generators
    return (
        grid.replace(generators=units.replace(p_max_mw=units.p_mw, p_min_mw=units.p_mw))
        if fixed
        else grid
    )


def plan_of(results):
    return results.tables["m0"]["plan"][["period", "candidate", "circuits"]].to_numpy().tolist()


def assess(grid, **keys):
    """The criteria of the grid as it is, in its one year."""
    results = run(grid, LTMP | {"candidates": [], "plan": []} | keys, costs=COSTS)
    return results.tables["m0"]["criteria"].iloc[0]


def rts(network_limits=True):
    grid = gt.read_network("example:ieee24")
    free = grid.branches.replace(rating_mw=np.inf, outages_per_year=0)
    return grid if network_limits else grid.replace(branches=free)
