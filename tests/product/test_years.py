"""The methods on years of several blocks, against brute force hour by hour."""

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import PER_MW, column, network, random_network, run, varied_scenarios
from gridtariff.grid import bridges
from oracles import by_bus, dense_flows, dense_ptdf

METHODS = [
    {"use": "nodal_lrmc", "min_loading": 0.1},
    PER_MW | {"steps": True, "exchanges": True},
    {"use": "mw_mile", "counterflow": "zero", "branches": ["L3"]},
    {"use": "mw_mile", "capacity": "rating"},
    {"use": "tracing", "netting": True, "cost": "used", "unused": "users", "losses": True},
    {"use": "tracing", "average": "tariff"},
    {"use": "ebe"},
    {"use": "marginal_participation", "slack": "traced"},
]
BENEFICIARY = {"use": "beneficiary", "projects": [{"name": "new", "branches": ["L2"]}]}
TARIFFS = [
    {},
    {"billing": "energy", "deduct_rent": True},
    {"periods": [{"name": "odd", "scenarios": ["*1", "*3", "*7"]}, {"name": "rest"}]},
]


def hours_of(grid, results):
    """For each scenario: its share of the year, its MW by user, and its supply and demand."""
    for row in results.scenarios.itertuples():
        own = results.dispatch[results.dispatch["scenario"] == row.scenario]
        yield row.hours / 8760, own, by_bus(grid, own, "generator"), by_bus(grid, own, "load")


def charges_at(grid, rates, dispatch):
    """From what a MW pays at each bus, as a generator and as a load."""
    side, bus = (dispatch["kind"] == "load").astype(int), grid.bus_index(dispatch["bus"])
    return np.array(rates)[side, bus] * dispatch["p_mw"].to_numpy() / 2


def locational_charges(results):
    return (results.tariffs["locational"] * results.tariffs["mw"]).to_numpy()


@pytest.mark.parametrize("tariff", TARIFFS, ids=["peak", "energy", "periods"])
@pytest.mark.parametrize("rule", ["pro_rata", "opf"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0], rule=["opf"], tariff=TARIFFS[-1:])
def test_the_length_of_the_blocks_changes_nothing(block_length, seed, rule, tariff):
    grid = random_network(seed, islands=2)
    study = {"scenarios": varied_scenarios(grid, 14, seed), "dispatch": {"use": rule}}
    found = []
    for length in (1, 4, 14):
        block_length(length)
        found.append(run(grid, *METHODS, BENEFICIARY, tariff=tariff, **study))
    for other in found[1:]:
        for name in ("tariffs", "indicative", "scenarios", "flows"):
            pd.testing.assert_frame_equal(other.frames[name], found[0].frames[name], atol=1e-6)
        for method, table in (("m1", "steps"), ("m2", "branch_charges"), ("m4", "losses")):
            ours, first = (each.tables[method][table] for each in (other, found[0]))
            pd.testing.assert_frame_equal(ours, first, atol=1e-6)


@pytest.mark.parametrize("method", METHODS, ids=lambda keys: keys["use"])
def test_a_years_tariff_is_explained_by_its_branches(block_length, method):
    block_length(3)
    grid = random_network(2)
    study = {"network": grid, "scenarios": varied_scenarios(grid, 7), "methods": [method]}
    parts = gt.explain(study, grid.loads.id[2])
    assert set(parts["part"]) == {"branch", "stamp"}


@pytest.mark.parametrize("owners", [1, 2, 30])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_tracing_equals_a_dense_system_for_each_hour(block_length, seed, owners):
    """The grid is wide enough to be peeled, and its phase shifters drive flows in circles."""
    block_length(12)
    grid, rng = random_network(seed, buses=40), np.random.default_rng(seed)
    owner = rng.integers(owners, size=len(grid.branches))
    shift = np.where(rng.random(len(owner)) < 0.15, 40, 0) * (grid.branches.x_pu > 0)
    grid = grid.replace(
        branches=grid.branches.replace(shift_deg=shift, owner=[f"{n:02}" for n in owner]),
        buses=grid.buses.replace(zone=rng.choice(list("nesw"), len(grid.buses))),
    )
    results = run(grid, "tracing", scenarios=varied_scenarios(grid, 20, seed))
    expected, circles = np.zeros((owners, len(results.tariffs))), 0
    for weight, dispatch, supply, demand in hours_of(grid, results):
        flow = dense_flows(grid, supply - demand)
        up = np.where(flow > 0, grid.from_index, grid.to_index)
        down = grid.from_index + grid.to_index - up
        onward = np.zeros((len(supply),) * 2)
        np.add.at(onward, (up, down), np.abs(flow))
        through = np.diag(np.maximum(supply + onward.sum(axis=0), 1e-3))
        circles += np.linalg.matrix_power(onward > 1e-6, len(supply)).any()
        for own in range(owners):
            cost = grid.branches.annual_cost * (np.abs(flow) > 1e-6) * (owner == own)
            rates = [
                np.linalg.solve(through - matrix, np.bincount(bus, cost, len(supply)))
                for matrix, bus in ((onward, up), (onward.T, down))
            ]
            expected[own] += weight * charges_at(grid, rates, dispatch)
    assert circles
    np.testing.assert_allclose(locational_charges(results), expected.sum(axis=0), atol=1e-5)
    charged = results.tables["m0"]["owners"]["charged"]
    np.testing.assert_allclose(charged, expected.sum(axis=1)[np.unique(owner)], atol=1e-5)
    usage = results.tables["m0"]["usage"].groupby(["kind", "user"])["charge"].sum()
    billed = column(results, "locational") * column(results, "mw")
    np.testing.assert_allclose(usage.reindex(billed.index, fill_value=0), billed, atol=1e-5)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_ebe_equals_the_loop_over_pairs_for_each_hour(block_length, seed):
    block_length(4)
    grid = random_network(seed, buses=60)
    results, ptdf = run(grid, "ebe", scenarios=varied_scenarios(grid, 6, seed)), dense_ptdf(grid)
    distance, expected, at_bus = np.abs(ptdf[:, :, None] - ptdf[:, None, :]), 0, 0
    for weight, dispatch, supply, demand in hours_of(grid, results):
        total = distance @ demand @ supply
        cost = np.where(total > 1e-4, grid.branches.annual_cost / np.maximum(total, 1e-4), 0)
        rates = [cost @ (distance @ others) for others in (demand, supply)]
        expected += weight * charges_at(grid, rates, dispatch)
        at_bus += weight * np.array(rates) / 2
    np.testing.assert_allclose(locational_charges(results), expected, rtol=1e-8)
    stamp = results.tariffs.groupby("kind")["stamp"].first().to_numpy()
    indicative = results.indicative[["generator_tariff", "load_tariff"]] - stamp
    np.testing.assert_allclose(indicative.T, at_bus, rtol=1e-8)


@pytest.mark.parametrize("floor", [False, True])
@pytest.mark.parametrize("rule", ["pro_rata", "opf"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.sample(seed=[0])
def test_screened_outages_give_the_capacity_of_all_outages(
    block_length, monkeypatch, seed, rule, floor
):
    block_length(4)
    monkeypatch.setattr("gridtariff_mw_mile.outages.CHUNK_ENTRIES", 200)
    grid = random_network(seed, buses=26)
    grid = grid.replace(branches=grid.branches.replace(emergency_mw=1.6 * grid.branches.rating_mw))
    method, scenarios = {"use": "mw_mile", "intact_floor": floor}, varied_scenarios(grid, 10, seed)
    results = run(grid, method, scenarios=scenarios, dispatch={"use": rule})
    injections = [supply - demand for _, _, supply, demand in hours_of(grid, results)]
    intact = np.abs([dense_flows(grid, mw) for mw in injections])
    lost = np.flatnonzero(~bridges(grid))
    after = np.abs([[dense_flows(grid, mw, without=m) for m in lost] for mw in injections])
    need = np.maximum(after.max(axis=1) / 1.6, intact * floor)

    table = results.tables["m0"]["branches"].set_index("branch").loc[grid.branches.id]
    np.testing.assert_allclose(table["capacity_mw"], need.max(axis=0), rtol=2e-6, atol=1e-6)
    hour, every = table["critical_scenario"].str[1:].astype(int), np.arange(len(table))
    np.testing.assert_allclose(need[hour, every], table["capacity_mw"], atol=1e-6)
    named = table["critical_outage"].map({grid.branches.id[m]: n for n, m in enumerate(lost)})
    left = np.where(
        named.isna(), intact[hour, every], after[hour, named.fillna(0).astype(int), every]
    )
    np.testing.assert_allclose(left, after[hour, :, every].max(axis=1), atol=1e-6)


@pytest.mark.parametrize("length", [1, 2, 5])
def test_a_scenario_is_critical_only_if_it_needs_clearly_more_than_one_with_more_load(
    block_length, length
):
    """Line 1-3 carries 0.7 millionths more at each step down in load: b and d only tie."""
    block_length(length)
    grid = network([(1, 2, 0.1), (1, 3, 0.1)], [(1, 500)], [(2, 100), (3, 50)])
    scenarios = [
        {"name": "abcd"[step], "load_mw": {"D2": 100 - step, "D3": 50 * (1 + 7e-7 * step)}}
        for step in (3, 0, 2, 1)
    ]
    table = run(grid, {"use": "mw_mile", "capacity": "rating"}, scenarios=scenarios).tables["m0"]
    critical = table["branches"].set_index("branch")["critical_scenario"]
    assert critical.to_dict() == {"1-2": "a", "1-3": "c"}
