"""The LP by shift factors and Newton's method, against the Pyomo model with every angle."""

import numpy as np
import pytest

import gridtariff as gt
from grids import network, pglib_path, random_network, varied_scenarios
from gridtariff.dispatch import OptimalDispatch, OptimalFlow, SecureDispatch
from gridtariff.dispatch.ascent import Ascent
from gridtariff.dispatch.equations import Unsuited
from gridtariff.dispatch.shift_model import ShiftModel
from oracles import least_cost

COSTS = {
    "distinct": lambda units, rng: {},
    "tied": lambda units, rng: {"marginal_cost": rng.choice([0, 20, 20, 40], len(units))},
    "quadratic": lambda units, rng: {"quadratic_cost": rng.uniform(0.01, 0.1, len(units))},
    "mixed": lambda units, rng: {
        "marginal_cost": rng.choice([20, 30], len(units)),
        "quadratic_cost": rng.choice([0, 0.05], len(units)),
        "cost_curve": rng.choice(["", "", "0:0 40:800 300:8600"], len(units)),
    },
}


def year(seed, costs):
    grid, rng = random_network(seed, buses=12, islands=2), np.random.default_rng(seed)
    units = grid.generators
    grid = grid.replace(generators=units.replace(**COSTS[costs](units, rng)))
    return grid, [gt.Scenario(**keys) for keys in varied_scenarios(grid, 8, seed)]


def assert_same(ours, theirs):
    for own, other in zip(ours, theirs, strict=True):
        assert own.cost == pytest.approx(other.cost, rel=1e-6)
        np.testing.assert_allclose(own.generator_mw, other.generator_mw, atol=1e-3)
        np.testing.assert_allclose(own.load_mw, other.load_mw, atol=1e-3)
        np.testing.assert_allclose(own.price, other.price, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sample(seed=[0], costs=["distinct", "quadratic"])
def test_a_secure_year_equals_the_pyomo_models(seed, costs, soft):
    grid, scenarios = year(seed, costs)
    keys = {"unserved_cost": 500, "soft_limits": soft}
    rules = SecureDispatch(**keys), SecureDispatch(**keys, solver="appsi_highs")
    assert_same(*(rule.dispatch(grid, scenarios) for rule in rules))


@pytest.mark.parametrize("costs", ["tied", "quadratic", "mixed"])
@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sample(seed=[0, 1])
def test_newtons_method_finds_what_the_lps_do(monkeypatch, seed, costs):
    grid, scenarios = year(seed, costs)
    rule, found, optimum = OptimalDispatch(unserved_cost=500), [], Ascent.optimum
    monkeypatch.setattr(Ascent, "optimum", lambda *a: found.append(optimum(*a)) or found[-1])
    ours = list(rule.dispatch(grid, scenarios))
    assert any(each and each.is_proven for each in found)
    monkeypatch.setattr(Ascent, "optimum", lambda *_: None)
    assert_same(ours, rule.dispatch(grid, scenarios))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sample(seed=[0, 1])
def test_hours_that_shed_in_turn_have_the_least_cost(seed):
    grid, rng = random_network(seed, buses=25, ties=False), np.random.default_rng(seed)
    branches = grid.branches.replace(tap=1, shift_deg=0, rating_mw=grid.branches.rating_mw / 3)
    grid = grid.replace(branches=branches, loads=grid.loads.replace(p_mw=np.abs(grid.loads.p_mw)))
    scales = rng.permutation([0.2, 0.5, 1, 1.5, 2, 6])
    scenarios = [gt.Scenario(name=str(scale), load_scale=scale) for scale in scales]
    found = list(OptimalDispatch(unserved_cost=90).dispatch(grid, scenarios))
    expected = [least_cost(grid, grid.loads.p_mw * scale, 90) for scale in scales]
    assert [d.cost + 90 * d.unserved_mw for d in found] == pytest.approx(expected, rel=1e-7)


def test_load_is_shed_where_serving_it_is_feasible_but_dearer():
    """A MW at bus 3 takes two more from bus 2 and one less from bus 1: 2 x 80 - 10 = 150."""
    grid = network(
        [(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.1)],
        [(1, 500), (2, 500)],
        [(3, 100)],
        branch_columns={"rating_mw": [500, 500, 50]},
        generator_columns={"marginal_cost": [10, 80]},
    )
    (cheap,), (dear,) = (
        OptimalDispatch(unserved_cost=cost).dispatch(grid, [gt.Scenario(name="s")])
        for cost in (100, 200)
    )
    assert (cheap.unserved_mw, *cheap.generator_mw) == pytest.approx([25, 75, 0])
    assert (dear.unserved_mw, *dear.generator_mw, dear.price[2]) == pytest.approx([0, 50, 50, 150])


@pytest.mark.parametrize("rule", [OptimalDispatch, SecureDispatch])
def test_the_model_with_all_angles_takes_over_where_shift_factors_fail(monkeypatch, rule):
    def fail(*_):
        raise Unsuited("HiGHS ended with 'Solve error'")

    grid, scenarios = year(0, "tied")
    expected = list(rule(unserved_cost=500).dispatch(grid, scenarios[:3]))
    monkeypatch.setattr(ShiftModel, "solve", fail)
    assert_same(rule(unserved_cost=500).dispatch(grid, scenarios[:3]), expected)


@pytest.mark.slow
def test_a_large_grid_on_which_hundreds_of_limits_bind():
    pglib_path("case2000_goc")
    grid = gt.read_network("pglib:case2000_goc").in_service()
    grid = grid.replace(
        branches=grid.branches.replace(rating_mw=0.4 * grid.branches.rating_mw),
        generators=grid.generators.replace(p_min_mw=0),
    )
    (found,) = OptimalDispatch().dispatch(grid, [gt.Scenario(name="s")])
    rough = OptimalFlow(grid, unserved_cost=1e4, pieces=30).solve(grid.loads.p_mw)
    least = rough.cost + 1e4 * rough.unserved_mw.sum()
    assert found.cost + 1e4 * found.unserved_mw == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("before", [0.1, 2, 3.3])
def test_quadratic_terms_below_the_ramp_of_ties(before):
    costs = {"marginal_cost": [20, 20, 20, 30], "quadratic_cost": [1e-9, 1e-9, 0, 1e-3]}
    grid = network(
        [(1, 2, 0.1)],
        [(1, 90), (2, 170), (2, 20), (1, 100)],
        [(2, 100)],
        branch_columns={"rating_mw": 1000},
        generator_columns=costs,
    )
    scenarios = [gt.Scenario(name=str(scale), load_scale=scale) for scale in (before, 0.58)]
    _, found = OptimalDispatch().dispatch(grid, scenarios)
    assert found.generator_mw.tolist() == pytest.approx([19, 19, 20, 0], abs=1e-3)


@pytest.mark.parametrize("before", [0.2, 9])
def test_a_soft_limit_is_held_where_that_costs_just_its_penalty(before):
    """The branch is a bridge, so its rating is its only limit."""
    grid = network(
        [(1, 2, 0.1)],
        [(1, 2000), (2, 500)],
        [(2, 150)],
        branch_columns={"emergency_mw": 5000},
        generator_columns={"marginal_cost": [30, 40]},
    )
    scenarios = [gt.Scenario(name=str(scale), load_scale=scale) for scale in (before, 1)]
    _, found = SecureDispatch(unserved_cost=100, soft_limits=True).dispatch(grid, scenarios)
    assert found.generator_mw.tolist() == pytest.approx([100, 50])
