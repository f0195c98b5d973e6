"""Users, dispatch, costs and billing, on grids small enough to work by hand."""

import numpy as np
import pytest

import gridtariff as gt
from grids import column, network, problems, run

LINE = [(1, 2, 0.1), (2, 3, 0.3)]
TWO_LEVELS = [
    {"name": "peak", "hours": 2190},
    {"name": "low", "load_scale": 0.5, "hours": 6570},
]


def billed(results):
    return column(results, "mw").to_dict()


def test_negative_demand_is_a_fixed_generator_and_negative_generation_a_load():
    grid = network(LINE, [(1, 200), (2, 0), (3, -10)], [(2, -20), (3, 100), (1, 0)])
    results = run(grid, scenarios=TWO_LEVELS)
    assert billed(results) == pytest.approx(
        {("generator", "G1"): 90, ("generator", "D2"): 20, ("load", "D3"): 100, ("load", "G3"): 10}
    )
    low = results.dispatch.query("scenario == 'low'").set_index("user")["p_mw"]
    assert low.to_dict() == pytest.approx({"G1": 40, "D2": 20, "D3": 50, "G3": 10})


def test_ids_stay_apart_when_a_load_becomes_a_generator():
    grid = network(LINE, [(1, 200)], [(2, -20), (3, 100)], generator_columns={"id": "D2"})
    assert column(run(grid))["generator"].index.tolist() == ["D2", "D2 (loads)"]


def test_each_island_is_dispatched_alone():
    grid = network([(1, 2, 0.1), (3, 4, 0.1)], [(1, 100), (3, 100), (4, 300)], [(2, 80), (4, 40)])
    assert column(run(grid), "mw")["generator"].tolist() == pytest.approx([80, 10, 30])


def test_load_without_generation_names_its_buses():
    message = problems(network([(1, 2, 0.1), ("x", "y", 0.1)], [(1, 100)], [(2, 8), ("y", 40)]))
    assert "40 MW of load has no supply" in message
    assert "buses x, y" in message


def test_branches_that_reach_no_user_are_reported():
    results = run(network([(1, 2, 0.1), (8, 9, 0.1)], [(1, 100)], [(2, 8)]))
    assert results.warnings[0].endswith("their cost goes to the stamp: 8-9")


def test_too_much_fixed_generation_names_the_scenario():
    message = problems(network(LINE, [(1, 200)], [(2, -60), (3, 100)]), scenarios=TWO_LEVELS)
    assert "scenario 'low'" in message
    assert "10 MW more fixed generation" in message


def test_running_above_capacity_is_reported():
    with pytest.warns(gt.StudyWarning, match="20 MW above their capacity: G1"):
        run(network(LINE, [(1, 80)], [(3, 100)]))


def test_given_dispatch_spreads_and_reports_the_mismatch():
    units = [(1, 100), (2, 100), (2, 100), (3, 50)]
    grid = network(LINE, units, [(3, 90)], generator_columns={"p_mw": [78, 26, 0, -10]})
    results = run(grid, dispatch={"use": "given"})
    assert column(results, "mw")["generator"].tolist() == pytest.approx([75, 25, 0, 0])
    assert billed(results)["load", "G3"] == 10
    assert "4 MW above the load" in results.warnings[0]


def test_given_dispatch_needs_outputs():
    assert "has no p_mw" in problems(network(LINE, [(1, 9)], [(3, 5)]), dispatch={"use": "given"})


def test_what_is_out_of_service_is_left_out():
    grid = network(
        [*LINE, (1, 3, 0.1), (3, 4, 0.1)],
        [(1, 200), (2, 100), (4, 100)],
        [(3, 100), (4, 7)],
        branch_columns={"in_service": [True, True, False, True]},
        generator_columns={"in_service": [True, False, True]},
        buses=gt.Buses(id=[1, 2, 3, 4], in_service=[1, 1, 1, 0]),
    )
    results = run(grid)
    assert billed(results) == pytest.approx({("generator", "G1"): 100, ("load", "D3"): 100})
    assert results.flows["branch"].tolist() == ["1-2", "2-3"]
    assert results.summary["revenue"][0] == 2000
    assert "annual cost of 2,000.00: 1-3, 3-4" in results.warnings[0]


@pytest.mark.parametrize("method", ["nodal_lrmc", "minmax_lrmc"])
def test_a_dc_link_is_a_fixed_transfer_paid_by_the_stamp(method):
    def linked(cost):
        links = gt.Links(from_bus=[2], to_bus=[3], p_mw=31, loss_mw=1, annual_cost=cost)
        rows = [(1, 2, 0.1), (3, 4, 0.1)]
        return run(network(rows, [(1, 99), (3, 99)], [(2, 10), (4, 50)], links=links), method)

    free, dear = linked(0), linked(500)
    assert dear.flows["flow_mw"].tolist() == pytest.approx([41, 50])
    assert column(dear, "mw")["generator"].tolist() == pytest.approx([41, 20])
    assert dear.summary["collected"][0] == pytest.approx(2500)
    np.testing.assert_allclose(column(dear, "locational"), column(free, "locational"))


@pytest.mark.parametrize(
    ("billing", "generator_mw", "load_mw"),
    [("peak", 100, 100), ("capacity", 200, 100), ("energy", 62.5, 62.5)],
)
def test_billing_bases(billing, generator_mw, load_mw):
    tariff = {"billing": billing, "generator_share": 0.3}
    results = run(network(LINE, [(1, 200)], [(3, 100)]), scenarios=TWO_LEVELS, tariff=tariff)
    assert results.tariffs["mw"].tolist() == pytest.approx([generator_mw, load_mw])
    assert results.tariffs["tariff"].tolist() == pytest.approx([600 / generator_mw, 1400 / load_mw])


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("reactance", [25, 75]), ("length", [80, 20]), ("rating", [40, 60]), ("given", [10, 90])],
)
def test_cost_rules(rule, expected):
    columns = {"length_km": [4, 1, 9], "rating_mw": [20, 30, 9], "annual_cost": [1, 9, 9]}
    rows = [(1, 2, -0.1), (2, 3, 0.3), (1, 3, 9)]
    grid = network(rows, [(1, 9)], [(3, 5)], branch_columns=columns | {"in_service": [1, 1, 0]})
    results = run(grid, costs={"rule": rule, "total": 100})
    assert results.networks["base"].branches.annual_cost.tolist() == pytest.approx(expected)
    assert results.summary["collected"][0] == pytest.approx(100)


def test_a_missing_rating_names_the_branch_and_the_key():
    grid = network(LINE, [(1, 200)], [(3, 50)], branch_columns={"rating_mw": [100, 0]})
    message = problems(grid, "nodal_lrmc")
    assert "have none: 2-3" in message
    assert "default_rating_mw in [network]" in message
    supplied = run({"source": grid, "default_rating_mw": 100}, "nodal_lrmc")
    assert supplied.tariffs.equals(run(network(LINE, [(1, 200)], [(3, 50)]), "nodal_lrmc").tariffs)


def test_a_network_cannot_be_changed_in_place():
    x_pu = np.array([0.1, 0.3])
    branches = gt.Branches(from_bus=[1, 2], to_bus=[2, 3], x_pu=x_pu)
    x_pu[0] = 9
    with pytest.raises(ValueError, match="read-only"):
        branches.x_pu[0] = 9
    assert branches.replace(x_pu=0.5).x_pu.tolist() == [0.5, 0.5]
    assert branches.x_pu.tolist() == [0.1, 0.3]


def test_parallel_circuits_get_ids_of_their_own():
    branches = gt.Branches(id=[None, "1-2#2", None], from_bus=[1.0] * 3, to_bus=2, x_pu=0.1)
    assert branches.id.tolist() == ["1-2", "1-2#2", "1-2#3"]


def test_a_network_reports_all_its_faults():
    with pytest.raises(gt.InputError) as caught:
        network(
            [(1, 2, np.nan), (2, 2, 0.1)],
            [(7, np.inf)],
            [(1, 5)],
            branch_columns={"rating_mw": [-1, 5], "id": "a"},
        )
    for cause in ("no x_pu", "both ends", "unknown bus '7'", "infinite", "rating_mw -1", "twice"):
        assert cause in str(caught.value)
