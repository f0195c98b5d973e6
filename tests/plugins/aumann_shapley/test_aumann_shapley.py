"""Against a dense LP's duals, and against Shapley values by brute force."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import linprog

import gridtariff as gt
from grids import BY_REACTANCE, column, network, pglib_cases, problems, random_network, run
from oracles import by_bus, dense_flows, dense_ptdf
from studies import round_network

AS = {"use": "aumann_shapley"}
SIDES = (("generator", "load", 1), ("load", "generator", -1))


def cost_function(grid, most_mw, sign):
    """From what each bus gives, to the least cost and its slope by bus."""
    ptdf, cost = sign * dense_ptdf(grid), grid.branches.annual_cost / grid.branches.rating_mw
    idle_mw, one, buses = dense_flows(grid, 0 * most_mw), np.eye(len(cost)), len(most_mw)
    rows = np.block([[one, -one, ptdf], [np.zeros(2 * len(cost)), np.ones(buses)]])
    bounds = [(0, None)] * 2 * len(cost) + [(0, mw * (1 + 1e-12)) for mw in most_mw]

    def least(give_mw):
        right = np.append(idle_mw + ptdf @ give_mw, give_mw.sum())
        found = linprog(np.r_[cost, cost, np.zeros(buses)], A_eq=rows, b_eq=right, bounds=bounds)
        return found.fun, found.eqlin.marginals[:-1] @ ptdf + found.eqlin.marginals[-1]

    return least


def mean_dual(least, give_mw, start=1e-9, end=1 - 1e-9):
    """Two tangents cross at a breakpoint, unless the cost there lies above them."""
    (low, first), (high, last) = least(start * give_mw), least(end * give_mw)
    slope, end_slope = first @ give_mw, last @ give_mw
    if end_slope - slope < 1e-7 * abs(high):
        return (end - start) * first
    size = (high - low - end_slope * end + slope * start) / (slope - end_slope)
    if least(size * give_mw)[0] - low - slope * (size - start) < 1e-9 * abs(high):
        return (size - start) * first + (end - size) * last
    return mean_dual(least, give_mw, start, size) + mean_dual(least, give_mw, size, end)


@pytest.mark.sample(seed=[0])
@pytest.mark.parametrize("seed", range(40))
def test_tariffs_are_the_mean_duals_of_a_dense_lp(seed):
    grid = random_network(seed, buses=7 + seed % 9)
    results = run(grid, AS, tariff={"generator_share": 0.3})
    for kind, other, sign in SIDES:
        give_mw, most_mw = (by_bus(grid, results.dispatch, side) for side in (kind, other))
        least, share = cost_function(grid, most_mw, sign), 0.3 if sign > 0 else 0.7
        rows, dual = results.tariffs.query("kind == @kind"), share * mean_dual(least, give_mw)
        within = 1e-5 * np.abs(dual).max()
        assert rows["locational"].tolist() == pytest.approx(
            dual[grid.bus_index(rows["bus"])], abs=within
        )
        whole = least(give_mw)[0] - least(0 * give_mw)[0]
        assert rows["locational"] @ rows["mw"] == pytest.approx(share * whole)
        indicative = results.indicative[f"{kind}_tariff"].to_numpy()
        known = np.isfinite(indicative)
        assert known[give_mw > 0].all()
        assert indicative[known] - rows["stamp"].iloc[0] == pytest.approx(dual[known], abs=within)


def shapley(least, give_mw, pieces):
    """Each giver is cut into equal players. Coalitions with the same counts cost the same."""
    givers = np.flatnonzero(give_mw)
    players, value = pieces * len(givers), np.zeros(len(givers))

    @cache
    def cost(counts):
        return least(np.bincount(givers, give_mw[givers] * counts / pieces, len(give_mw)))[0]

    for counts in itertools.product(range(pieces + 1), repeat=len(givers)):
        for n in (n for n, count in enumerate(counts) if count < pieces):
            ways = math.prod(math.comb(pieces - (m == n), k) for m, k in enumerate(counts))
            joined = tuple(count + (m == n) for m, count in enumerate(counts))
            chance = ways / (players * math.comb(players - 1, sum(counts)))
            value[n] += pieces * chance * (cost(joined) - cost(counts))
    return value


@pytest.mark.sample(most=[4])
@pytest.mark.parametrize("most", [4, 64])
def test_shapley_values_of_ever_smaller_pieces_tend_to_it(most):
    lines = [(1, 2, 0.1), (2, 3, 0.2), (3, 4, 0.1), (4, 1, 0.3), (1, 3, 0.2)]
    costs = {"annual_cost": [1e3, 3e3, 2e3, 5e3, 1e3]}
    grid = network(lines, [(1, 70), (4, 30)], [(2, 35), (3, 65)], branch_columns=costs)
    results = run(grid, AS, tariff={"generator_share": 1})
    charges = (column(results, "locational") * column(results, "mw"))["generator"].to_numpy()
    least = cost_function(grid, np.array([0, 35, 65, 0.0]), 1)
    give_mw, counts = np.array([70, 0, 0, 30.0]), [n for n in (1, 4, 16, 64) if n <= most]
    errors = np.array([np.abs(shapley(least, give_mw, n) - charges).max() for n in counts])
    assert (errors[1:] < 0.6 * errors[:-1]).all()  # near a breakpoint, it goes as the root


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [1, 2, 0]])
def test_equal_users_pay_alike_where_the_duals_are_not_unique(order):
    """No power passes between the two loads, so any dual from -10 to 10 suits that line."""
    lines = np.array([(1, 2, 1), (1, 3, 1), (2, 3, 1)])[order]
    results = run(network(lines, [(1, 90)], [(2, 45), (3, 45)]), AS)
    assert column(results, "locational").tolist() == pytest.approx([5, 5, 5])
    assert not results.warnings


def test_ties_that_bear_on_each_other_are_named():
    pairs = [
        (n, n + step)
        for n in range(16)
        for step in (1, 4)
        if n + step < 16 and (step == 4 or n % 4 < 3)
    ]
    units, loads = [(n, 100) for n in (0, 3, 4, 7, 9, 10, 12, 15)], [(n, 50) for n in range(16)]
    results = run(network([(*pair, 0.1) for pair in pairs], units, loads), AS)
    assert "equal MW and costs leave the charges of" in results.warnings[0]


@pytest.mark.sample(seed=[0, 1])
@pytest.mark.parametrize("seed", range(150))
def test_round_numbers_give_the_same_tariffs_in_any_order(seed):
    grid = round_network(np.random.default_rng(seed), islands=1 + seed % 2, link=seed % 4 == 1)
    tables = {name: t.take(np.arange(len(t))[::-1]) for name, t in grid.tables.items()}
    first, second = (column(run(each, AS)) for each in (grid, grid.replace(**tables)))
    assert second.tolist() == pytest.approx(first.tolist(), abs=1e-6 * first.abs().max())


def test_a_year_is_the_mean_of_its_scenarios_charges(block_length):
    block_length(1)
    grid, scales = random_network(3), {0.5: 6000, 1.0: 2760}

    def charges(*own):
        results = run(
            grid, AS, scenarios=[{"name": str(s), "load_scale": s, "hours": scales[s]} for s in own]
        )
        return column(results, "locational") * column(results, "mw")

    expected = sum(charges(scale) * hours / 8760 for scale, hours in scales.items())
    assert charges(*scales).tolist() == pytest.approx(expected.tolist())


def test_it_needs_ratings():
    grid = network([(1, 2, 1)], [(1, 9)], [(2, 4)], branch_columns={"rating_mw": 0})
    assert "divides by the rating" in problems(grid, AS)


@pytest.mark.slow
@pytest.mark.parametrize("name", pglib_cases(1400))
def test_each_side_pays_its_share_of_the_used_cost_on_public_cases(name):
    grid = gt.read_network(f"pglib:{name}", default_rating_mw=1000).in_service()
    grid = grid.replace(branches=grid.branches.replace(shift_deg=0))
    results = run(grid, AS, costs=BY_REACTANCE)
    branches, rows = results.networks["base"].branches, results.tariffs
    used = results.flows["flow_mw"].abs() @ (branches.annual_cost / branches.rating_mw)
    paid = (rows["locational"] * rows["mw"]).groupby(rows["kind"]).sum()
    assert paid.tolist() == pytest.approx([used / 2] * 2, rel=1e-6)
