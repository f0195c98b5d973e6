import itertools

import numpy as np
import pytest

import gridtariff as gt
from grids import (
    BY_REACTANCE,
    ROOT,
    assert_matches_reference,
    column,
    network,
    problems,
    random_network,
    run,
)
from gridtariff.grid import Outages, bridges
from oracles import by_bus, dense_flows, dense_ptdf

VARIANTS = [
    {"use": "mw_mile", "capacity": capacity, "counterflow": rule}
    for capacity, rule in itertools.product(["rating", "n-1"], ["absolute", "reverse", "zero"])
]
NAMES = [f"{v['capacity']}_{v['counterflow']}" for v in VARIANTS]
RULES = {"absolute": np.abs, "reverse": lambda mw: mw, "zero": lambda mw: np.maximum(mw, 0)}


def test_24_buses_match_the_reference():
    results = run("example:ieee24", *VARIANTS, costs=BY_REACTANCE)
    assert_matches_reference(results, "case24_ieee_rts", NAMES)
    assert results.tables["m3"]["skipped_outages"]["branch"].tolist() == ["7-8"]


def literal_charges(grid, results, method):
    """Eqs. 1-4 for each branch and user, with every outage solved again."""
    branches, ptdf = grid.branches, dense_ptdf(grid)
    needs, uses = [], []
    for _, rows in results.dispatch.groupby("scenario"):
        supply, demand = by_bus(grid, rows, "generator"), by_bus(grid, rows, "load")
        flow = dense_flows(grid, supply - demand)
        after = [dense_flows(grid, supply - demand, m) for m in np.flatnonzero(~bridges(grid))]
        optimal = np.abs(after).max(axis=0) * branches.rating_mw / branches.emergency_mw
        needs.append(optimal if method["capacity"] == "n-1" else np.abs(flow))
        h = ptdf[:, grid.bus_index(rows["bus"])]
        factor = np.where(
            rows["kind"] == "generator",
            h + ((flow - ptdf @ supply) / supply.sum())[:, None],
            ((flow + ptdf @ demand) / demand.sum())[:, None] - h,
        )
        uses.append(factor * rows["p_mw"].to_numpy() * np.where(flow < -1e-7, -1, 1)[:, None])
    worst, need = np.argmax(np.round(needs, 7), axis=0), np.max(needs, axis=0)
    capacity = (
        np.where(need > 1e-7, need, np.inf) if method["capacity"] == "n-1" else branches.rating_mw
    )
    used = RULES[method["counterflow"]](np.array(uses)[worst, np.arange(len(branches))])
    return used * (branches.annual_cost / capacity)[:, None] / 2


@pytest.mark.parametrize("method", VARIANTS, ids=NAMES)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_each_branch_is_charged_in_its_own_worst_scenario(seed, method):
    grid = random_network(seed)
    grid = grid.replace(branches=grid.branches.replace(emergency_mw=grid.branches.rating_mw + 30))
    scenarios = [
        {"name": "a", "hours": 10},
        {"name": "b", "load_scale": 0.9, "availability": {"G0": 0.1}, "hours": 1000},
        {"name": "c", "load_scale": 0.7, "availability": {"G1": 0, "G2": 0.2}},
    ]
    results = run(grid, method | {"branches": list(grid.branches.id)}, scenarios=scenarios)
    expected, tables = literal_charges(grid, results, method), results.tables["m0"]
    charges = results.tariffs["locational"] * results.tariffs["mw"]
    np.testing.assert_allclose(charges, expected.sum(axis=0), atol=1e-5)
    np.testing.assert_allclose(tables["branch_charges"]["charge"], expected.ravel(), atol=1e-5)
    by_branch = tables["branches"].set_index("branch").loc[grid.branches.id]
    np.testing.assert_allclose(by_branch["charged"], expected.sum(axis=1), atol=1e-5)
    assert by_branch["critical_scenario"].nunique() > 1


def test_users_pay_only_for_their_own_island():
    grid = random_network(1, islands=2)
    tables = run(grid, {"use": "mw_mile", "branches": ["L0"]}, {"use": "mw_mile"}).tables
    rows = tables["m0"]["branch_charges"]
    assert (rows["charge"][rows["bus"].str[0] == "b"] == 0).all()
    branch = tables["m0"]["branches"].set_index("branch").loc["L0"]
    assert rows.groupby("kind")["flow_mw"].sum().tolist() == pytest.approx(
        [abs(branch["flow_mw"])] * 2
    )
    assert rows["charge"].sum() == pytest.approx(branch["charged"])


def test_a_radial_branch_is_overcharged_unless_floored():
    rows, columns = [(1, 2, 0.1), (1, 2, 0.1), (2, 3, 0.1), (3, 4, 0.1)], {"emergency_mw": 125}
    grid = network(rows, [(1, 200)], [(3, 80)], branch_columns=columns)
    results = run(grid, "mw_mile", {"use": "mw_mile", "intact_floor": True})
    plain, floored = (
        results.tables[m]["branches"].set_index("branch").sort_index() for m in ("m0", "m1")
    )
    assert plain["capacity_mw"].tolist() == pytest.approx([64, 64, 64, 0])
    assert plain["critical_outage"].tolist() == ["1-2#2", "1-2", "", ""]
    assert plain["share_recovered"].tolist() == pytest.approx([0.625, 0.625, 1.25, 0])
    assert floored["share_recovered"].tolist() == pytest.approx([0.625, 0.625, 1, 0])
    assert [w[:2] for w in results.warnings if "below the intact flow" in w] == ["m0"]


def test_n_1_needs_no_ratings_and_rating_does():
    grid = network([(1, 2, 0.1)] * 2, [(1, 200)], [(2, 80)], branch_columns={"rating_mw": 0})
    assert run(grid, "mw_mile").tables["m0"]["branches"]["capacity_mw"].tolist() == pytest.approx(
        [80, 80]
    )
    assert "default_rating_mw" in problems(grid, VARIANTS[0])


def test_the_congestion_rent_comes_off_first():
    grid = network(
        [(1, 2, 0.1)] * 2,
        [(1, 500), (2, 500)],
        [(2, 250)],
        generator_columns={"marginal_cost": [10, 11]},
        branch_columns={"annual_cost": 2e6},
    )
    results = run(grid, VARIANTS[1], dispatch={"use": "opf"})
    summary = results.summary.iloc[0]
    assert summary["congestion_rent"] == pytest.approx(200 * 8760)
    assert [summary["revenue"], summary["collected"]] == pytest.approx([4e6 - 200 * 8760] * 2)
    assert column(results, "stamp").tolist() == pytest.approx([0, 0, 0], abs=1e-6)


def test_three_rules_share_one_outage_analysis(monkeypatch):
    calls, make = [], Outages.__init__
    monkeypatch.setattr(Outages, "__init__", lambda *args: calls.append(1) or make(*args))
    run("example:six_bus", *VARIANTS[3:])
    assert len(calls) == 1


@pytest.fixture(scope="module")
def paper():
    return gt.run(ROOT / "configs/ieee24_mw_mile.toml")


@pytest.mark.slow
def test_the_papers_dispatch_is_secure_and_holds_reserve(paper):
    grid = paper.networks["base"]
    assert paper.scenarios["unserved_mw"].tolist() == [0] * 16
    for _, rows in paper.dispatch.query("case == 'base'").groupby("scenario"):
        injection = by_bus(grid, rows, "generator") - by_bus(grid, rows, "load")
        for lost in np.flatnonzero(~bridges(grid)):
            after = np.abs(dense_flows(grid, injection, without=lost))
            assert (after <= grid.branches.emergency_mw + 1e-4).all()
        running = rows.query("kind == 'generator' and p_mw > 0")
        capacity = grid.generators.p_max_mw[np.isin(grid.generators.id, running["user"])]
        assert capacity.sum() - running["p_mw"].sum() >= capacity.max() - 1e-4


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.slow
def test_n_1_capacity_allocates_more_of_nearly_every_line(paper, rule):
    rating, optimal = (
        paper.tables[f"{c}_{rule}"]["branches"]
        .query("case == 'base'")
        .set_index("branch")
        .sort_index()
        for c in ("rating", "n-1")
    )
    assert (optimal["share_recovered"] > rating["share_recovered"]).mean() > 0.9


@pytest.mark.slow
def test_the_new_line_falls_mostly_on_buses_7_and_8(paper):
    rows = paper.tables["n-1_zero"]["branch_charges"].query("branch == '8-9#2' and kind == 'load'")
    assert rows["charge"][rows["bus"].isin(["7", "8"])].sum() > 0.5 * rows["charge"].sum()
