import numpy as np
import pytest

from grids import (
    BY_REACTANCE,
    PER_MW,
    assert_matches_reference,
    column,
    network,
    pglib_path,
    problems,
    random_network,
    run,
)
from oracles import dense_ptdf


def test_118_buses_match_the_reference():
    results = run("example:ieee118", "nodal_lrmc", PER_MW, costs=BY_REACTANCE)
    assert_matches_reference(results, "case118_ieee", ["nodal_lrmc", "minmax_per_mw"])


def test_300_buses_match_the_reference():
    results = run(pglib_path("case300_ieee"), "nodal_lrmc", PER_MW, costs=BY_REACTANCE)
    assert_matches_reference(results, "case300_ieee", ["nodal_lrmc", "minmax_per_mw"])


@pytest.mark.parametrize("seed", range(8))
def test_a_reference_bus_gives_eqs_4_and_5_as_printed(seed):
    grid = random_network(seed)
    results = run(grid, {"use": "nodal_lrmc", "reference_bus": grid.buses.id[-1]}, "nodal_lrmc")
    flow, branches = results.flows["flow_mw"].to_numpy(), grid.branches
    beta = np.sign(flow)[:, None] * dense_ptdf(grid)
    weight = np.minimum(np.abs(flow) / branches.rating_mw, 1)
    by_bus = (branches.annual_cost / branches.rating_mw / 2 * weight) @ beta
    rows = results.tariffs.query("method == 'm0'")
    expected = by_bus[grid.bus_index(rows["bus"])] * np.where(rows["kind"] == "load", -1, 1)
    np.testing.assert_allclose(rows["locational"], expected, atol=1e-7)
    np.testing.assert_allclose(column(results), column(results, method="m1"))


def test_a_reference_bus_changes_no_tariff_in_another_island():
    results = run(
        random_network(0, islands=2), "nodal_lrmc", {"use": "nodal_lrmc", "reference_bus": "b3"}
    )
    np.testing.assert_allclose(column(results), column(results, method="m1"))


@pytest.mark.parametrize(
    ("load_mw", "options", "weight"),
    [
        (40, {}, 0.4),
        (130, {}, 1),
        (40, {"min_loading": 0.5}, 0),
        (40, {"min_loading": 0.4, "max_loading": 0.6}, 0.4),
        (70, {"max_loading": 0.6}, 1),
        (40, {"min_loading": 0.3, "max_loading": 0.7, "ramp": True}, 0.25),
    ],
)
def test_the_weight_of_a_line(load_mw, options, weight):
    results = run(
        network([(1, 2, 0.1)], [(1, 200)], [(2, load_mw)]), {"use": "nodal_lrmc"} | options
    )
    assert results.tariffs["locational"].tolist() == pytest.approx([1000 / 100 / 2 * weight] * 2)


def test_scenarios_are_weighted_by_hours():
    scenarios = [{"name": "a", "hours": 1}, {"name": "b", "load_scale": 0.5, "hours": 3}]
    results = run(network([(1, 2, 0.1)], [(1, 200)], [(2, 80)]), "nodal_lrmc", scenarios=scenarios)
    assert results.tariffs["locational"].tolist() == pytest.approx([5 * (0.8 + 3 * 0.4) / 4] * 2)


def test_faulty_options():
    message = problems(
        "example:six_bus",
        {"use": "nodal_lrmc", "reference_bus": 99},
        {"use": "nodal_lrmc", "min_loading": 0.9, "max_loading": 0.5},
    )
    assert "unknown bus '99'" in message
    assert "min_loading 0.9 is not below max_loading" in message
