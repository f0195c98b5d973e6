"""Min-Max LRMC as published, against the paper's LP solved cold at each step."""

from __future__ import annotations

import sys
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

import gridtariff
from measure import report, seconds, study


def cold_iteration(results: gridtariff.Results, sides: list[str]) -> float:
    """Eqs. 12-27 with every pair, from scratch at each step. Returns the highest tariff.

    It is a fair baseline: sparse matrices go straight to HiGHS, with the branches summed out.
    """
    potential = results.tables["m0"]["buses"].set_index("bus")["potential"]
    power = results.dispatch.groupby(["kind", "bus"])["p_mw"].sum()
    supply, demand = power["generator"], power["load"]
    gap = np.subtract.outer(*(potential[side.index].to_numpy() for side in (supply, demand))) / 2
    scale = np.ptp(gap)
    rows = {
        "generator": sparse.kron(sparse.eye(len(supply)), np.ones(len(demand))),
        "load": sparse.kron(np.ones(len(supply)), sparse.eye(len(demand))),
    }
    served = sparse.diags(np.divide.outer(supply.to_numpy(), demand.to_numpy()).ravel())
    balances = sparse.vstack([rows["generator"], rows["load"] @ served])
    balances = sparse.hstack([balances, np.zeros((balances.shape[0], 1))])
    tariffs = sparse.vstack([rows[side] for side in sides]) @ sparse.diags(gap.ravel() / scale)

    level, slack = np.full(tariffs.shape[0], np.nan), 1e-7
    while (free := np.isnan(level)).any():
        step = linprog(
            np.append(np.zeros(gap.size), 1),
            A_ub=sparse.hstack([tariffs, -1.0 * free[:, None]]),
            b_ub=np.where(free, 0, level + slack),
            A_eq=balances,
            b_eq=np.ones(balances.shape[0]),
            bounds=[(0, 1)] * gap.size + [(None, None)],
            options={"time_limit": 60},
        )
        if step.success:
            level[free & (step.ineqlin.marginals < -1e-7)] = step.fun
        elif (slack := 10 * slack) > 1e-3:
            raise RuntimeError(step.message)
    return float(level.max() * scale)


def against_cold(case: str, model: str) -> None:
    method = {"use": "minmax_lrmc", "model": model}
    plain = study(case, method | {"check_settled": False, "exchanges": False})
    results = gridtariff.run(plain)
    warm_s = seconds(partial(gridtariff.run, plain), repeats=5)
    checked_s = seconds(partial(gridtariff.run, study(case, method)), repeats=3)
    groups = [["generator", "load"]] if model == "joint" else [["generator"], ["load"]]
    tops: list[float] = []
    cold_s = seconds(lambda: tops.extend(cold_iteration(results, sides) for sides in groups))
    np.testing.assert_allclose(results.tariffs["locational"].max(), max(tops), rtol=1e-6)
    report(
        f"{model}, {case}",
        f"cold {cold_s:.1f} s, ours {warm_s:.3f} s, {cold_s / warm_s:.0f} times faster"
        f" ({checked_s:.3f} s with the settled check and exchange factors)",
        "30 times",
        cold_s >= 30 * warm_s,
    )


def at_scale(case: str, model: str, target_s: float | None) -> None:
    took = seconds(partial(gridtariff.run, study(case, {"use": "minmax_lrmc", "model": model})))
    met = None if target_s is None else took < target_s
    report(f"{model}, {case}, with the check", f"{took:.1f} s", f"under {target_s} s", met)


if __name__ == "__main__":
    for name in ("case118_ieee", "case300_ieee"):
        for kind in ("separate", "joint"):
            against_cold(name, kind)
    at_scale("case793_goc", "joint", 30)
    at_scale("case1354_pegase", "separate", 30)
    if "--larger" in sys.argv:
        at_scale("case1354_pegase", "joint", None)
