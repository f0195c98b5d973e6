import numpy as np
import pytest

import gridtariff as gt
from grids import (
    BY_REACTANCE,
    assert_matches_reference,
    column,
    network,
    problems,
    random_network,
    run,
)
from oracles import by_bus, dense_ptdf

TRACING = {"use": "tracing"}
LEVELS = [
    {"name": "a", "hours": 2190},
    {"name": "b", "hours": 6570, "load_scale": 0.5, "availability": {"G0": 0.2}},
]
# 60 MW from bus 1 and 40 MW from bus 2 meet at 3. The load there takes 25, and 75 go on to 4.
FORK = network(
    [(1, 3, 0.1), (2, 3, 0.1), (3, 4, 0.1), (4, 5, 0.1)],
    [(1, 60), (2, 40)],
    [(3, 25), (4, 75)],
    branch_columns={"owner": ["A", "A", "B", "B"], "r_pu": 0.01},
    buses=gt.Buses(id=[1, 2, 3, 4, 5], zone=["n", "n", "n", "s", "s"]),
)


def charges(results, method="m0"):
    return (column(results, "locational", method) * column(results, "mw", method)).tolist()


def test_118_buses_match_the_reference():
    results = run("example:ieee118", "tracing", "ebe", costs=BY_REACTANCE)
    assert_matches_reference(results, "case118_ieee", ["tracing", "ebe"])


@pytest.mark.parametrize("seed", range(5))
def test_ebe_equals_the_loop_over_pairs(seed):
    grid = random_network(seed)
    results, ptdf = run(grid, "ebe"), dense_ptdf(grid)
    supply, demand = (by_bus(grid, results.dispatch, kind) for kind in ("generator", "load"))
    use = np.abs(ptdf[:, :, None] - ptdf[:, None, :]) * np.outer(supply, demand)
    used = use.sum(axis=(1, 2)) > 1e-6
    paid = np.einsum(
        "k,kij->ij", grid.branches.annual_cost[used] / 2 / use[used].sum(axis=(1, 2)), use[used]
    )
    tariffs = results.tariffs.assign(p_mw=lambda t: t["locational"] * t["mw"])
    np.testing.assert_allclose(by_bus(grid, tariffs, "generator"), paid.sum(axis=1))
    np.testing.assert_allclose(by_bus(grid, tariffs, "load"), paid.sum(axis=0))


def test_tracing_by_hand():
    results = run(FORK, TRACING | {"losses": True, "loss_price": 50}, TRACING | {"cost": "used"})
    assert charges(results) == pytest.approx([800, 700, 250, 1250])
    assert charges(results, "m1") == pytest.approx([300 + 225, 200 + 150, 125, 375 + 375])
    tables = results.tables["m0"]
    on_3_4 = tables["usage"].query("branch == '3-4'").set_index("user")["flow_mw"]
    assert on_3_4.to_dict() == pytest.approx({"G1": 45, "G2": 30, "D4": 75})
    paid = tables["compensation"].groupby(["zone", "owner"])["charge"].sum()
    assert paid.to_dict() == pytest.approx(
        {("n", "A"): 1250, ("n", "B"): 500, ("s", "A"): 750, ("s", "B"): 500}
    )
    assert tables["owners"]["charged"].tolist() == pytest.approx([2000, 1000])  # 4-5 is idle
    losses_mw = 1e-4 * np.array([60, 40, 75]) ** 2
    assert tables["losses"]["cost"].sum() == pytest.approx(50 * 8760 * losses_mw.sum())
    assert tables["losses"]["loss_mwh"][2] == pytest.approx(8760 * 0.25 * losses_mw[:2].sum() / 2)


def test_netting_spares_a_load_that_its_own_bus_serves():
    grid = network([(1, 2, 0.1), (2, 3, 0.1)], [(1, 50), (2, 50)], [(2, 20), (3, 80)])
    results = run(grid, TRACING, TRACING | {"netting": True})
    assert charges(results) == pytest.approx([750, 250, 100, 900])
    assert charges(results, "m1") == pytest.approx([500 + 500 * 5 / 8, 500 * 3 / 8, 0, 1000])


def test_a_circular_flow_is_traced_and_one_without_users_goes_to_the_stamp():
    ring = [(1, 2, 0.1), (2, 3, 0.1), (3, 1, 0.1)]
    rows = [*ring, (3, 4, 0.1), (4, 5, 0.1), (5, 6, 0.1), (6, 4, 0.1)]
    shifts = {"shift_deg": [-20, 0, 0, 0, -20, 0, 0]}
    results = run(network(rows, [(1, 50)], [(2, 10), (3, 20)], branch_columns=shifts), TRACING)
    flow = results.flows["flow_mw"].to_numpy()
    assert (np.delete(flow, 3) > 50).all()
    # Money per MW at each bus of the ring, by going round it until nothing changes.
    rate = np.zeros(3)
    for _ in range(2000):
        rate = np.roll(500 + rate * flow[:3], 1) / (flow[:3] + np.array([0, 10, 20]))
    assert charges(results) == pytest.approx([1500, 10 * rate[1], 20 * rate[2]])
    assert column(results, "stamp").tolist() == pytest.approx([2000 / 30] * 3)


@pytest.mark.parametrize("average", ["tariff", "charge"])
@pytest.mark.parametrize("seed", range(3))
def test_snapshots_are_weighted_and_the_tables_add_up(seed, average):
    grid, method = random_network(seed, islands=2), TRACING | {"average": average}
    results = run(grid, method, scenarios=LEVELS)
    a, b = (run(grid, method, scenarios=[level]) for level in LEVELS)
    if average == "tariff":
        expected = 0.25 * column(a, "locational") + 0.75 * column(b, "locational")
        np.testing.assert_allclose(column(results, "locational"), expected)
    else:
        np.testing.assert_allclose(
            charges(results), 0.25 * np.array(charges(a)) + 0.75 * np.array(charges(b))
        )
    usage = results.tables["m0"]["usage"].groupby(["kind", "user"])["charge"].sum()
    np.testing.assert_allclose(
        usage.reindex(column(results).index, fill_value=0), charges(results), atol=1e-9
    )
    assert results.tables["m0"]["zones"]["charge"].sum() == pytest.approx(sum(charges(results)))


def test_measured_flows_replace_the_computed_ones(tmp_path):
    grid, path = (
        network([(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)], [(1, 99)], [(2, 30), (3, 30)]),
        tmp_path / "f.csv",
    )
    path.write_text("branch,flow_mw,loss_mw\n1-2,10,0\n1-3,51,1\n2-3,-20,0\n")
    results = run(grid, TRACING | {"flows": path, "losses": True})
    assert charges(results) == pytest.approx([1500, 500 + 500 + 200, 300])
    assert results.tables["m0"]["losses"]["loss_mwh"].tolist() == pytest.approx(
        [4380, 0.4 * 4380, 0.6 * 4380]
    )
    assert not results.warnings

    path.write_text("branch,flow_mw\n1-2,10\n1-3,50\n2-3,20\n")
    assert (
        "miss the dispatch by over 5% at buses 2, 3"
        in run(grid, TRACING | {"flows": path}).warnings[0]
    )
    path.write_text("branch,flow_mw\n1-2,10\n1-3,50\n")
    assert "has no flow for 2-3" in problems(grid, TRACING | {"flows": path})


def test_written_flows_can_be_given_back(tmp_path):
    first = run(random_network(1), TRACING, scenarios=LEVELS, writers=[])
    first.write(tmp_path)
    again = run(random_network(1), TRACING | {"flows": tmp_path / "flows.csv"}, scenarios=LEVELS)
    assert again.tariffs.equals(first.tariffs)


def test_metered_output_is_not_rescaled_when_flows_are_measured(tmp_path):
    """Bialek's four buses, which balance with their 14 MW of losses."""
    rows = [(1, 2, 0.1), (2, 4, 0.1), (1, 4, 0.1), (1, 3, 0.1), (3, 4, 0.1)]
    units = {"p_mw": [400, 114]}
    grid = network(rows, [(1, 400), (2, 114)], [(3, 300), (4, 200)], generator_columns=units)
    path = tmp_path / "flows.csv"
    path.write_text(
        "branch,flow_mw,loss_mw\n1-2,60,1\n2-4,173,2\n1-4,115,3\n1-3,225,7\n3-4,-82,1\n"
    )
    study = {"network": grid, "dispatch": {"use": "given"}, "writers": []}
    study["methods"] = [TRACING | {"flows": path, "name": "m0"}]
    for _ in range(2):  # the second run takes the stored dispatch
        results = gt.run(study, out=tmp_path / "out")
        usage = results.tables["m0"]["usage"].query("branch == '2-4' and user == 'G1'")
        assert usage["flow_mw"].tolist() == pytest.approx([59])
        assert column(results, "mw")["generator"].tolist() == [400, 114]
        path.write_text(path.read_text() + "\n")
    assert column(results, "charge")["generator", "G2"] == pytest.approx(
        500 * 114 / 173 * (1 + 171 / 283)
    )
    assert set(gt.explain(study, "G2")["part"]) == {"branch", "stamp"}


def test_given_output_stays_scaled_where_the_flows_are_of_that(tmp_path):
    grid = FORK.replace(generators=FORK.generators.replace(p_mw=[60, 40]))
    sections = {"scenarios": [{"name": "half", "load_scale": 0.5}], "dispatch": {"use": "given"}}
    first = run(grid, TRACING, writers=[], **sections)
    again = run(grid, TRACING | {"flows": first.write(tmp_path) / "flows.csv"}, **sections)
    assert again.tariffs.equals(first.tariffs)
