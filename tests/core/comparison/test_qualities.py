"""Stability, cost reflectivity and properties, against separate runs and finite differences."""

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import column, network, random_network, run, varied_scenarios
from gridtariff.testing import CHECKS
from oracles import by_bus, dense_flows

STABILITY = {"measures": ["stability"], "trials": 1}


def moved(before, after):
    total = 0
    for kind in ("generator", "load"):
        change = (column(after)[kind] - column(before)[kind]).dropna()
        mw = column(before, "mw")[kind][change.index]
        total += mw @ np.maximum(change - np.average(change, weights=mw), 0)
    return total


def test_stability_is_the_money_that_moves_in_a_separate_run():
    grid = random_network(5)
    results = run(grid, "nodal_lrmc", "pro_rata", compare=STABILITY)
    trials = results.stability.query("method == 'm0'").set_index("name")
    flow_mw = results.flows["flow_mw"].abs() * ~gt.grid.bridges(grid)
    largest = {
        "generators": grid.generators.p_max_mw,
        "loads": grid.loads.p_mw,
        "branches": flow_mw,
    }
    for name, size in largest.items():
        table, row = grid.tables[name], np.argmax(size)
        after = run(grid.replace(**{name: table.take(np.arange(len(table)) != row)}), "nodal_lrmc")
        label = table.id[row] if name == "branches" else f"{table.noun} {table.id[row]}"
        assert trials.loc[label, "moved"] == pytest.approx(moved(results, after))
    summary = results.summary.set_index("method").filter(like="moved_by")
    assert summary.loc["m0", "moved_by_user"] == pytest.approx(
        trials.query("change == 'user'")["moved"].mean() / grid.branches.annual_cost.sum()
    )
    assert summary.loc["m1"].tolist() == pytest.approx([0, 0, 0], abs=1e-12)


def test_noise_is_seeded_reaches_given_demands_and_ignores_the_order_of_rows():
    grid = random_network(5)
    scenarios = varied_scenarios(grid, 2)

    def by_noise(grid, **keys):
        results = run(grid, "nodal_lrmc", compare=STABILITY | keys, scenarios=scenarios)
        return results.summary["moved_by_noise"].item()

    backwards = grid.replace(loads=grid.loads.take(np.arange(len(grid.loads))[::-1]))
    small = by_noise(grid, noise=1e-4)
    assert by_noise(backwards, noise=2e-4) == pytest.approx(2 * small, rel=1e-2)
    assert by_noise(grid, noise=1e-4, seed=1) != pytest.approx(small, rel=1e-2)
    assert small > 1e-7


def test_a_trial_that_no_method_survives_is_named_and_not_counted():
    grid = network([(1, 2, 1), (2, 3, 1), (1, 3, 1)], [(1, 99)], [(2, 30), (3, 20), (1, 5)])
    results = run(grid, "nodal_lrmc", compare=STABILITY)
    assert "some trials failed, as stability.csv says: generator G1" in results.warnings[0]
    assert results.summary["moved_by_user"].item() > 0


def test_reflectivity_follows_the_mw_km_that_one_more_mw_adds():
    grid = random_network(4)
    length_km = np.linspace(10, 200, len(grid.branches))
    grid = grid.replace(branches=grid.branches.replace(length_km=length_km))
    results = run(grid, "tracing", "pro_rata", compare={"measures": ["reflectivity"]})
    supply, demand = (by_bus(grid, results.dispatch, kind) for kind in ("generator", "load"))

    def mw_km(change):
        return length_km @ np.abs(dense_flows(grid, supply - demand + 1e-4 * change))

    for kind, others, sign in (("generator", demand, 1), ("load", supply, -1)):
        rows = results.reflectivity.query("kind == @kind")
        trades = sign * (np.eye(len(supply))[grid.bus_index(rows["bus"])] - others / others.sum())
        km = [(mw_km(trade) - mw_km(-trade)) / 2e-4 for trade in trades]
        assert rows["extra_km"].tolist() == pytest.approx(km, abs=1e-3)
        tariff = column(results)[kind][rows["user"]]
        covariance = np.cov(tariff, km, aweights=rows["mw"])
        expected = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
        assert results.summary[f"{kind}_reflectivity"].tolist() == pytest.approx(
            [expected, 0], abs=1e-5
        )


@attrs.frozen
class BySize(gt.Allocator):
    def check(self, network):
        return [] if "a0" in network.buses.id else [gt.Problem("needs bus a0", "add it")]

    def allocate(self, case):
        return gt.Allocation(case.billed_mw * case.revenue / 1e6)


def test_properties_are_measured_on_the_grids_that_suit_the_method():
    results = run(random_network(0), {"use": BySize()}, compare={"measures": ["properties"]})
    table = results.properties.set_index("property")
    assert table.index[~table["holds"]].tolist() == ["unit_splitting"]
    assert "on the study's grid, splitting a unit" in table.loc["unit_splitting", "failure"]
    assert results.summary["properties_held"].item() == len(CHECKS) - 1
