"""Where several prices are optimal: those of least rent, and of these the nearest to zero."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import gridtariff as gt
from grids import column, network, run
from gridtariff.dispatch import OptimalDispatch, SecureDispatch
from gridtariff.grid import bridges
from oracles import dense_ptdf
from studies import round_network

LEVELS = [
    {"name": "peak", "hours": 760, "load_scale": 1.2},
    {"name": "mid", "hours": 4000},
    {"name": "low", "hours": 4000, "load_scale": 0.6},
]


def prices(grid, rule, *scales):
    scenarios = [gt.Scenario(name=str(scale), load_scale=scale) for scale in scales]
    return [each.price for each in rule.dispatch(grid, scenarios)][-1]


@pytest.mark.parametrize("rule", ["opf", "scopf"])
@pytest.mark.parametrize("scenarios", [*itertools.permutations(LEVELS)])
def test_a_line_that_is_only_just_full_earns_no_rent(rule, scenarios):
    grid = network(
        [("A", "B", 0.1)],
        [("A", 500), ("B", 100)],
        [("B", 100)],
        branch_columns={"annual_cost": 5e7},
        generator_columns={"marginal_cost": [10, 60]},
    )
    results = run(grid, "mw_mile", dispatch={"use": rule}, scenarios=scenarios)
    assert results.summary["congestion_rent"][0] == pytest.approx(760 * 100 * 50)
    assert column(results, "charge")["load", "DB"] == pytest.approx(23.1e6)


@pytest.mark.parametrize("before", [0.5, 1.5])
@pytest.mark.parametrize(
    ("lines", "units", "keys", "expected"),
    [
        # The load just exhausts the cheap unit, so the price is the cost of the last MW.
        ([(1, 2, 0.1)] * 2, [(1, 100), (2, 500)], {}, [10, 10]),
        # The cheap unit and its line are both full, so the line adds nothing to the price.
        ([(1, 2, 0.1)], [(1, 100), (2, 500)], {"load": 150}, [60, 60]),
        # Either of two equal lines in a row could earn the rent.
        ([(1, 3, 0.1), (3, 2, 0.1)], [(1, 500), (2, 500)], {"load": 150}, [10, 10, 60]),
        # The reserve for the larger unit is just met, which puts no penalty into the price.
        ([(1, 2, 0.1)] * 3, [(1, 300), (2, 100)], {"reserve": True}, [10, 10]),
    ],
)
def test_prices_by_hand(before, lines, units, keys, expected):
    load = [(2, keys.get("load", 100))]
    grid = network(lines, units, load, generator_columns={"marginal_cost": [10, 60]})
    rule = SecureDispatch(reserve=True) if "reserve" in keys else OptimalDispatch()
    assert prices(grid, rule, before, 1) == pytest.approx(expected)


def least_rent_by_the_dual_lp(grid, secure):
    """Every limit written out. Of the optimal duals, the least sum of dual times limit."""
    units, loads, branches = grid.generators, grid.loads, grid.branches
    rows, most = [dense_ptdf(grid)], [branches.rating_mw]
    for lost in np.flatnonzero(~bridges(grid)) if secure else ():
        rest = branches.take(np.arange(len(branches)) != lost)
        rows, most = [*rows, dense_ptdf(grid.replace(branches=rest))], [*most, rest.rating_mw]
    ptdf, most = np.vstack([*rows, *(-row for row in rows)]), np.tile(np.concatenate(most), 2)
    bus, size = np.append(grid.generator_index, grid.load_index), [*units.p_max_mw, *loads.p_mw]
    cost = [*units.marginal_cost, *[500] * len(loads)]
    # The variables are the price level, the limits' duals and the offers' profits.
    price = np.hstack([np.ones((ptdf.shape[1], 1)), -ptdf.T, np.zeros((ptdf.shape[1], len(bus)))])
    value = loads.p_mw @ price[grid.load_index] - np.concatenate([[0], most, size])
    feasible = price[bus] - np.eye(len(value))[-len(bus) :]
    bounds = [(None, None)] + [(0, None)] * (len(value) - 1)
    best = -linprog(-value, A_ub=feasible, b_ub=cost, bounds=bounds).fun
    rent = np.concatenate([[0], most, np.zeros(len(bus))])
    return linprog(rent, np.vstack([feasible, -value]), [*cost, 1e-7 - best], bounds=bounds).fun


@pytest.mark.parametrize("rule", ["opf", "scopf"])
@pytest.mark.parametrize("seed", range(200))
@pytest.mark.sample(seed=range(6))
def test_the_rent_is_the_least_and_no_order_moves_a_price(seed, rule):
    grid = round_network(rng := np.random.default_rng(seed))
    dispatch = {"use": rule, "unserved_cost": 500}
    results = run(grid, dispatch=dispatch)
    expected = least_rent_by_the_dual_lp(grid, rule == "scopf")
    assert results.scenarios["rent_per_h"][0] == pytest.approx(expected, rel=1e-6, abs=1e-2)

    tables = {
        n: t.replace(id=rng.permutation(t.id.copy()))
        for n, t in grid.tables.items()
        if n != "buses"
    }
    again = run(grid.replace(**tables), dispatch=dispatch, scenarios=[*LEVELS[::2], LEVELS[1]])
    found = again.prices.query("scenario == 'mid'")["price"]
    np.testing.assert_allclose(found, results.prices["price"], atol=1e-3)
    output_mw = again.dispatch.query("scenario == 'mid'")["p_mw"]
    np.testing.assert_allclose(output_mw, results.dispatch["p_mw"], atol=1e-6)
