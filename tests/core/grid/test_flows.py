import numpy as np
import powerio
import pytest
from pypower import api as pypower

import gridtariff as gt
from grids import BY_REACTANCE, network, problems, random_network, run, write_case
from gridtariff.grid import bridges, islands, power_flow
from oracles import by_bus, dense_flows, dense_ptdf, pypower_flows


@pytest.mark.parametrize("seed", range(20))
def test_flows_obey_kirchhoff(seed):
    grid = random_network(seed, islands=1 + seed % 2)
    results = run(grid)
    injection = by_bus(grid, results.dispatch, "generator") - by_bus(grid, results.dispatch, "load")
    np.testing.assert_allclose(results.flows["flow_mw"], dense_flows(grid, injection), atol=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_products_with_the_ptdf(seed):
    grid = random_network(seed)
    flow, ptdf = power_flow(grid), dense_ptdf(grid)
    ours = flow.flow_change(np.eye(len(grid.buses)))
    np.testing.assert_allclose(ours - ours[:, -1:], ptdf, atol=1e-9)
    np.testing.assert_allclose(flow.potential(np.eye(len(grid.branches))), ours.T, atol=1e-10)


@pytest.mark.parametrize("name", ["case24_ieee_rts", "case39", "case118", "case300"])
@pytest.mark.parametrize("base_mva", [100.0, 250.0])
def test_flows_equal_pypowers(name, base_mva, tmp_path):
    case = getattr(pypower, name)()
    case["baseMVA"] = base_mva
    case["branch"][[3, 20], 9] = 4.0, -2.5
    case["branch"][1, 10] = name == "case300"  # a bridge there
    path = write_case(case, tmp_path)
    results = run(path, costs=BY_REACTANCE)
    expected = pypower_flows(powerio.parse(path).value.to_ppc(), results.dispatch)
    np.testing.assert_allclose(results.flows["flow_mw"], expected, atol=1e-8)
    demand = results.dispatch.query("kind == 'load'")["p_mw"].sum()
    assert demand == pytest.approx(np.maximum(case["bus"][:, 2] + case["bus"][:, 4], 0).sum())


def test_a_loop_of_ties_splits_as_equal_reactances_would():
    grid = network([(1, 2, 0), (2, 3, 0), (1, 3, 0), (1, 3, 0.1)], [(1, 100)], [(3, 90)])
    assert run(grid).flows["flow_mw"].tolist() == pytest.approx([30, 30, 60, 0])


def test_a_tie_may_shift_phase():
    rows = [(1, 2, 0), (2, 3, 0.1), (1, 3, 0.2), (1, 2, 0.3)]
    grid = network(rows, [(1, 100)], [(3, 90)], branch_columns={"shift_deg": [5, 0, 0, 1]})
    np.testing.assert_allclose(run(grid).flows["flow_mw"], dense_flows(grid, [90, 0, -90]))


def test_a_shifted_loop_of_ties_is_refused():
    grid = network([(1, 2, 0), (1, 2, 0)], [(1, 9)], [(2, 5)], branch_columns={"shift_deg": [5, 0]})
    assert "loop of zero reactance" in problems(grid)


@pytest.mark.parametrize(
    "rows", [[(1, 2, 0.1), (1, 2, -0.1)], [(1, 2, 0.1), (2, 3, 0.2), (3, 1, -0.3)]]
)
def test_reactances_that_cancel_are_refused(rows):
    assert "reactances cancel" in problems(network(rows, [(1, 100)], [(2, 50)]))


@pytest.mark.parametrize("seed", range(20))
def test_bridges_are_the_branches_whose_loss_adds_an_island(seed):
    grid = random_network(seed, buses=12, islands=2)
    rows = np.arange(len(grid.branches))
    after = [islands(grid.replace(branches=grid.branches.take(rows != k))).max() for k in rows]
    assert bridges(grid).tolist() == [count == 2 for count in after]


def test_bridges_of_a_very_deep_grid():
    buses = np.arange(20_000)
    chain = gt.Branches(from_bus=buses[:-1], to_bus=buses[1:], x_pu=0.1)
    assert bridges(
        network([(0, 1, 1)], [(0, 1)], [(1, 1)]).replace(buses=gt.Buses(id=buses), branches=chain)
    ).all()
