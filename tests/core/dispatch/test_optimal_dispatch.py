import itertools

import numpy as np
import pytest
from pypower import api as pypower
from scipy.optimize import linprog

import gridtariff as gt
from grids import BY_REACTANCE, column, network, problems, random_network, run, write_case
from gridtariff.dispatch import OptimalDispatch, OptimalFlow, SecureDispatch
from gridtariff.grid import bridges
from oracles import by_bus, dense_flows, dense_ptdf

OPF, SCOPF = {"use": "opf"}, {"use": "scopf"}


def dispatch(grid, rule=None, **scenario):
    (result,) = (rule or OptimalDispatch()).dispatch(grid, [gt.Scenario(name="s", **scenario)])
    return result


def quadratic(grid):
    return grid.replace(generators=grid.generators.replace(quadratic_cost=0.05))


def test_the_cost_of_118_buses():
    results = run("example:ieee118", costs=BY_REACTANCE, dispatch=OPF)
    assert results.scenarios["cost_per_h"][0] == pytest.approx(93_132.679, abs=1e-3)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case30", "case30pwl", "case39", "case118"])
def test_cost_and_prices_equal_pypowers(name, tmp_path):
    case = getattr(pypower, name)()
    case["branch"][:, 5] *= {"case24_ieee_rts": 0.6, "case30": 0.75, "case39": 0.85}.get(name, 1)
    results = run(write_case(case, tmp_path), costs=BY_REACTANCE, dispatch=OPF)
    theirs = pypower.rundcopf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert theirs["success"]
    assert results.scenarios["cost_per_h"][0] == pytest.approx(theirs["f"], rel=1e-7)
    np.testing.assert_allclose(results.prices["price"], theirs["bus"][:, 13], atol=1e-3)


@pytest.mark.parametrize("losses", [False, True])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("rule", [OptimalDispatch, SecureDispatch])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sample(seed=[0])
def test_prices_equal_finite_differences(seed, rule, curved, losses):
    grid, rule = random_network(seed, buses=7), rule(losses=losses, unserved_cost=300)
    grid, step_mw = quadratic(grid) if curved else grid, 0.05
    price = dispatch(grid, rule).price
    assert np.ptp(price) > 0.01 or not losses
    for row in (1, 2):
        name, mw = grid.loads.id[row], grid.loads.p_mw[row]
        more, less = (dispatch(grid, rule, load_mw={name: mw + d}) for d in (step_mw, -step_mw))
        slope = (more.cost - less.cost + 300 * (more.unserved_mw - less.unserved_mw)) / (
            2 * step_mw
        )
        assert min(price[grid.load_index[row]], 300) == pytest.approx(slope, rel=2e-4)


@pytest.mark.parametrize("losses", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_opf_flows_equal_a_power_flow_at_its_dispatch(seed, losses):
    grid = quadratic(random_network(seed, islands=2))
    best = OptimalFlow(grid, unserved_cost=500, losses=losses).solve(grid.loads.p_mw)
    injection = grid.injection_mw(best.generator_mw, grid.loads.p_mw - best.unserved_mw)
    np.testing.assert_allclose(best.flow_mw, dense_flows(grid, injection - best.loss_mw), atol=1e-5)
    branches = grid.branches
    assert (np.abs(best.flow_mw) <= branches.rating_mw + 1e-6).all()
    lossy = branches.x_pu != 0
    g = branches.r_pu[lossy] / (branches.r_pu**2 + branches.x_pu**2)[lossy]
    angle = (best.flow_mw * branches.x_pu * branches.tap / 100)[lossy]
    assert injection.sum() == pytest.approx(losses * 200 * g @ (1 - np.cos(angle)), abs=1e-4)


def test_a_warm_model_with_open_branches_equals_a_new_one():
    grid, rng = random_network(3, buses=12, ties=True), np.random.default_rng(0)
    grid = grid.replace(loads=grid.loads.replace(p_mw=np.abs(grid.loads.p_mw)))
    warm = OptimalFlow(grid, unserved_cost=500)
    for _ in range(30):
        closed, demand = (
            rng.random(len(grid.branches)) < 0.75,
            grid.loads.p_mw * rng.uniform(0.5, 1.5),
        )
        new = OptimalFlow(grid.replace(branches=grid.branches.take(closed)), unserved_cost=500)
        ours, expected = warm.solve(demand, closed=closed), new.solve(demand)
        assert ours.cost == pytest.approx(expected.cost)
        np.testing.assert_allclose(ours.flow_mw[closed], expected.flow_mw, atol=1e-2)


def test_congestion_rent_by_hand():
    costs = {"marginal_cost": [10, 30]}
    grid = network([(1, 2, 0.1)], [(1, 500), (2, 500)], [(2, 150)], generator_columns=costs)
    results = run(grid, dispatch=OPF)
    assert results.prices["price"].tolist() == pytest.approx([10, 30])
    assert results.scenarios["rent_per_h"][0] == pytest.approx(100 * 20)
    assert results.summary["congestion_rent"][0] == 0  # pro-rata does not deduct it


@pytest.mark.parametrize("rule", [OPF, SCOPF])
def test_units_of_equal_cost_share_in_proportion(rule):
    units, costs = [(1, 100), (2, 300), (2, 50)], {"marginal_cost": [20, 20, 5]}
    grid = network([(1, 2, 0.1)] * 2, units, [(2, 130)], generator_columns=costs)
    results = run(grid, dispatch=rule)
    assert column(results, "mw")["generator"].tolist() == pytest.approx([20, 60, 50], abs=0.01)
    assert results.prices["price"].tolist() == pytest.approx([20, 20], abs=1e-9)


def test_a_curve_must_be_convex_within_rounding():
    def with_curve(text):
        return network([(1, 2, 0.1)], [(1, 90)], [(2, 80)], generator_columns={"cost_curve": text})

    assert dispatch(with_curve("0:5 30:305.01 60:605 70:805")).cost == pytest.approx(1005)
    assert "is not convex" in problems(with_curve("0:0 30:400 60:600"), dispatch=OPF)
    assert "is not a list of points" in problems(with_curve("cheap"), dispatch=OPF)
    assert "has no cost" in problems(with_curve(""), dispatch=OPF)


def secure_optimum(grid, on, reserve):
    """The secure LP with every outage written out, for one choice of committed units."""
    units, loads, branches = grid.generators, grid.loads, grid.branches
    at_bus = np.eye(len(grid.buses))[:, np.append(grid.generator_index, grid.load_index)]
    demand = -grid.injection_mw(0 * units.p_max_mw, loads.p_mw)
    rows, most = [], []
    for lost in [None, *np.flatnonzero(~bridges(grid))]:
        kept = np.arange(len(branches)) != lost
        after = grid.replace(branches=branches.take(kept))
        ptdf, idle = dense_ptdf(after), dense_flows(after, 0 * demand)
        limit = (branches.rating_mw if lost is None else branches.post_outage_limit_mw)[kept]
        rows += [ptdf @ at_bus, -ptdf @ at_bus]
        most += [limit - idle + ptdf @ demand, limit + idle - ptdf @ demand]
    if reserve:
        rows.append([np.arange(at_bus.shape[1]) < len(units)])
        most.append([on @ units.p_max_mw - (on * units.p_max_mw).max()])
    bounds = [*zip(on * units.p_min_mw, on * units.p_max_mw, strict=True)]
    result = linprog(
        np.append(units.marginal_cost, [1000] * len(loads)),
        A_ub=np.vstack(rows),
        b_ub=np.concatenate(most),
        A_eq=np.ones((1, at_bus.shape[1])),
        b_eq=[demand.sum()],
        bounds=bounds + [(0, max(mw, 0)) for mw in loads.p_mw],
    )
    return result.fun + on @ units.no_load_cost if result.success else np.inf


@pytest.mark.parametrize(("commitment", "reserve"), [*itertools.product([False, True], repeat=2)])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_the_secure_dispatch_is_the_best_of_all_commitments(seed, commitment, reserve):
    grid = random_network(seed, buses=8)
    grid = grid.replace(
        branches=grid.branches.replace(emergency_mw=1.2 * grid.branches.rating_mw),
        generators=grid.generators.replace(p_min_mw=10, no_load_cost=150),
    )
    ours = dispatch(
        grid, SecureDispatch(commitment=commitment, reserve=reserve, unserved_cost=1000)
    )
    choices = itertools.product([0, 1] if commitment else [1], repeat=len(grid.generators))
    best = min(secure_optimum(grid, np.array(on), reserve) for on in choices)
    assert ours.cost + 1000 * ours.unserved_mw == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sample(seed=[1])
def test_a_secure_dispatch_survives_every_outage(seed):
    grid = quadratic(random_network(seed, buses=12, islands=1 + seed % 2))
    results = run(grid, dispatch=SCOPF)
    injection = by_bus(grid, results.dispatch, "generator") - by_bus(grid, results.dispatch, "load")
    for lost in np.flatnonzero(~bridges(grid)):
        after = dense_flows(grid, injection, without=lost)
        assert (np.abs(after) <= grid.branches.rating_mw + 1e-4).all()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_without_emergency_limits_the_pyomo_model_equals_the_warm_one(seed):
    grid = quadratic(random_network(seed))
    grid = grid.replace(branches=grid.branches.replace(emergency_mw=1e6))
    warm, readable = (
        dispatch(grid, rule(losses=True)) for rule in (OptimalDispatch, SecureDispatch)
    )
    np.testing.assert_allclose(readable.generator_mw, warm.generator_mw, atol=2e-3)
    np.testing.assert_allclose(readable.price, warm.price, rtol=1e-5)


def test_the_commitment_does_not_depend_on_row_order():
    grid = gt.read_network("example:ieee24")
    turned = grid.replace(**{n: t.take(np.arange(len(t))[::-1]) for n, t in grid.tables.items()})
    first, second = (
        dispatch(g, SecureDispatch(commitment=True), load_scale=0.6) for g in (grid, turned)
    )
    assert first.generator_mw.tolist() == second.generator_mw[::-1].tolist()


def test_the_solver_prints_nothing(capfd):
    scenarios = [{"name": "a", "hours": 760}, {"name": "b", "load_scale": 0.7, "hours": 8000}]
    run("example:ieee24", costs=BY_REACTANCE, dispatch=SCOPF, scenarios=scenarios)
    assert tuple(capfd.readouterr()) == ("", "")


TWO_LINES = [(1, 2, 0.1), (1, 2, 0.1)]


def test_shedding_names_the_scenario_the_buses_and_the_limits():
    grid = network(TWO_LINES, [(1, 500)], [(2, 130)], generator_columns={"marginal_cost": 10})
    scenarios = [{"name": "low", "load_scale": 0.5, "hours": 8000}, {"name": "high", "hours": 760}]
    results = run(grid, dispatch=SCOPF, scenarios=scenarios)
    (warning,) = results.warnings
    assert warning.startswith("scenario 'high': 30 MW of load is shed, at buses 2 (30 MW)")
    assert "after losing 1-2" in warning
    assert results.scenarios["unserved_mw"].tolist() == pytest.approx([0, 30])


@pytest.mark.parametrize(
    ("rule", "load_mw", "message"),
    [
        (OPF, 100, "150 MW of minimum and fixed output has no load in the island of buses 1, 2"),
        (OPF, 300, "1-2 is 25 MW over its limit of 100"),
        (SCOPF, 300, "1-2 is 25 MW over its limit of 100"),
    ],
)
def test_an_infeasible_dispatch_names_the_cause(rule, load_mw, message):
    units = {"marginal_cost": 10, "p_min_mw": 250}
    found = problems(
        network(TWO_LINES, [(1, 500)], [(2, load_mw)], generator_columns=units), dispatch=rule
    )
    assert "scenario 'base' has no feasible dispatch" in found
    assert message in found


def test_an_infeasible_outage_is_named():
    units = {"marginal_cost": 10, "p_min_mw": 150}
    found = problems(
        network(TWO_LINES, [(1, 500)], [(2, 300)], generator_columns=units), dispatch=SCOPF
    )
    assert "1-2 after losing 1-2#2 is 50 MW over its limit of 100" in found


@pytest.mark.parametrize("rule", [OPF, SCOPF, SCOPF | {"commitment": True}])
def test_a_time_out_is_never_an_optimum(rule):
    with pytest.raises(gt.SolverError, match=r"scenario 'base'.*raise time_limit_s"):
        run("example:ieee118", costs=BY_REACTANCE, dispatch=rule | {"time_limit_s": 1e-9})
