"""Slow, literal computations that share no code with the product."""

import itertools

import numpy as np
from pypower.api import ppoption, rundcpf
from scipy.optimize import linprog


def dense_flows(network, injection_mw, without=None):
    """Kirchhoff's laws as one dense system in angles and flows, so zero reactance needs no care."""
    branches, position = network.branches, {bus: i for i, bus in enumerate(network.buses.id)}
    n, m = len(position), len(branches)
    matrix, right = np.zeros((m + n, n + m)), np.zeros(m + n)
    for k in range(m):
        if k == without:
            matrix[k, n + k] = 1
            continue
        i, j = position[branches.from_bus[k]], position[branches.to_bus[k]]
        matrix[k, [i, j, n + k]] = 100, -100, -branches.x_pu[k] * branches.tap[k]
        right[k] = 100 * np.radians(branches.shift_deg[k])
        matrix[[m + i, m + j], n + k] = 1, -1
    right[m:] = injection_mw
    return np.linalg.lstsq(matrix, right, rcond=None)[0][n:]


def dense_ptdf(network):
    """For one island, with the last bus as the slack."""
    unit = np.eye(len(network.buses))
    idle = dense_flows(network, 0 * unit[0])
    return np.column_stack([dense_flows(network, row - unit[-1]) - idle for row in unit])


def by_bus(network, dispatch, kind):
    rows = dispatch[dispatch["kind"] == kind]
    return rows.groupby("bus")["p_mw"].sum().reindex(network.buses.id, fill_value=0).to_numpy()


def pypower_flows(case, dispatch):
    """PYPOWER's flows on the branches in service, for a case dict and our dispatch table."""
    case = {key: np.copy(case[key]) for key in ("bus", "gen", "branch")} | {
        "baseMVA": case["baseMVA"],
        "version": "2",
    }
    signed = dispatch["p_mw"].where(dispatch["kind"] == "load", -dispatch["p_mw"])
    net_demand = signed.groupby(dispatch["bus"].astype(float)).sum()
    case["bus"][:, 2] = net_demand.reindex(case["bus"][:, 0], fill_value=0)
    case["bus"][:, 4] = case["gen"][:, 1] = 0
    solved, success = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    isolated = case["bus"][case["bus"][:, 1] == 4, 0]
    live = (case["branch"][:, 10] != 0) & ~np.isin(case["branch"][:, :2], isolated).any(axis=1)
    return solved["branch"][live, 13]


def least_under_caps(cost, rows, caps, **more):
    """The caps leave a set so thin that a solver may call it empty, by the last digits of a sum."""
    exact = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    for slack, presolve in itertools.product([1e-11, 1e-10, 1e-9], [True, False]):
        options = exact | {"presolve": presolve}
        result = linprog(cost, A_ub=rows, b_ub=caps + slack, options=options, **more)
        if result.success:
            return result.fun
    raise AssertionError(result.message)


def lexicographic_min_max(rows, offset, equalities, right):
    """Of `rows @ x + offset` over `equalities @ x = right`, `x >= 0`.

    It uses no duals: an agent is fixed when an LP of its own cannot take it below the level.
    """
    level = np.full(len(rows), np.nan)
    while (free := np.isnan(level)).any():
        z = least_under_caps(
            np.append(np.zeros(rows.shape[1]), 1),
            np.column_stack([rows, -1.0 * free]),
            np.where(free, 0, level) - offset,
            A_eq=np.column_stack([equalities, np.zeros(len(right))]),
            b_eq=right,
            bounds=[(0, None)] * rows.shape[1] + [(None, None)],
        )
        caps = np.where(free, z, level) - offset
        lowest = [least_under_caps(r, rows, caps, A_eq=equalities, b_eq=right) for r in rows[free]]
        slack = np.full(len(rows), np.inf)
        slack[free] = z - (lowest + offset[free])
        level[slack <= max(slack.min(), 1e-7)] = z
    return level


def assert_exchanges_give_the_tariffs(results, per_mw):
    """Eqs. 13-15 hold for the reported factors, and eqs. 20-21 give the reported tariffs."""
    tables = results.tables["m0"]
    potential = tables["buses"].set_index("bus")["potential"]
    power = results.dispatch.groupby(["kind", "bus"])["p_mw"].sum()
    reported = results.tariffs.groupby(["kind", "bus"])["locational"].first()
    models = tables["exchanges"].groupby("model")
    assert set(models.groups) in ({"joint"}, {"generators", "loads"})
    for model, rows in models:
        seller, buyer, alpha = rows["generator_bus"], rows["load_bus"], rows["alpha"]
        mw = alpha * seller.map(power["generator"])
        assert (alpha >= 0).all()
        np.testing.assert_allclose(rows["mw"], mw, rtol=1e-9)
        np.testing.assert_allclose(mw.groupby(seller).sum(), power["generator"], rtol=1e-7)
        np.testing.assert_allclose(mw.groupby(buyer).sum(), power["load"], rtol=1e-7)
        half_gap = (seller.map(potential) - buyer.map(potential)) / 2
        weight = mw / buyer.map(power["load"]) if per_mw else alpha
        found = {
            "generator": (half_gap * alpha).groupby(seller).sum(),
            "load": (half_gap * weight).groupby(buyer).sum(),
        }
        for kind in found if model == "joint" else [model[:-1]]:
            np.testing.assert_allclose(found[kind], reported[kind], atol=1e-7 * np.ptp(potential))


def least_cost(network, demand_mw, unserved_cost):
    """Eqs. 2-6 of Braga and Saraiva as one dense LP in outputs, shedding and angles."""
    units, branches, n = network.generators, network.branches, len(network.buses)
    ends = np.eye(n)[network.from_index] - np.eye(n)[network.to_index]
    flow = 100 * ends / branches.x_pu[:, None]
    at_bus = np.eye(n)[:, np.append(network.generator_index, network.load_index)]
    limits = np.hstack([np.zeros((len(flow), at_bus.shape[1])), flow])
    return linprog(
        np.concatenate([units.marginal_cost, [unserved_cost] * len(demand_mw), np.zeros(n)]),
        A_ub=np.vstack([limits, -limits]),
        b_ub=np.tile(branches.rating_mw, 2),
        A_eq=np.hstack([at_bus, -ends.T @ flow]),
        b_eq=at_bus[:, len(units) :] @ demand_mw,
        bounds=[(0, mw) for mw in (*units.p_max_mw, *demand_mw)] + [(None, None)] * n,
    ).fun


def least_shed_mw(network, demand_mw):
    return least_cost(
        network.replace(generators=network.generators.replace(marginal_cost=0)), demand_mw, 1
    )
