import itertools

import numpy as np
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, PER_MW, column, network, problems, random_network, run
from oracles import assert_exchanges_give_the_tariffs, by_bus, lexicographic_min_max

MINMAX = {"use": "minmax_lrmc"}
JOINT = MINMAX | {"model": "joint"}
VARIANTS = [
    MINMAX | {"model": model, "load_weighting": weighting, "freedom": freedom}
    for model, weighting, freedom in itertools.product(
        ["separate", "joint"], ["published", "per_mw"], [1.0, 0.4]
    )
]


def variant_id(method):
    return "-".join(map(str, list(method.values())[1:]))


@pytest.fixture(params=["fast", "paper"], scope="module")
def six_bus(request):
    return run("example:six_bus", JOINT | {"pairs": [[5, 6]], "algorithm": request.param})


def test_six_bus_tariffs(six_bus):
    assert six_bus.tariffs["user"].tolist() == ["G1", "G3", "G5", "D2", "D4", "D6"]
    locational, final = [0.95, 0.27, 1.15, 0.80, 0.95, 0.62], [6.98, 6.30, 7.18, 6.92, 7.07, 6.74]
    assert six_bus.tariffs["locational"].tolist() == pytest.approx(locational, abs=0.01)
    assert six_bus.tariffs["tariff"].tolist() == pytest.approx(final, abs=0.01)


def test_six_bus_steps(six_bus):
    steps = six_bus.tables["m0"]["steps"].groupby("step")
    assert steps["bus"].agg(set).tolist()[:2] == [{"5"}, {"1", "4"}]
    assert steps["level"].first().tolist()[:2] == pytest.approx([1.15, 0.95], abs=0.01)


def test_six_bus_exchange_factors_are_table_2(six_bus):
    alpha = six_bus.tables["m0"]["exchanges"].pivot_table("alpha", "generator_bus", "load_bus")
    table_2 = [[0.59, 0.41, 0], [0.51, 0.49, 0], [0, 0.38, 0.62]]
    np.testing.assert_allclose(alpha.fillna(0), table_2, atol=0.015)


def test_six_bus_pair_flows_are_table_3(six_bus):
    table_3 = [1.245, -8.716, 7.471, -1.245, -12.451, 13.697, 21.1673, 18.833]
    flows = six_bus.tables["m0"]["pair_flows"]["along_flow_mw"]
    assert flows.tolist() == pytest.approx(table_3, abs=0.01)


def test_the_highest_tariffs_of_118_buses():
    results = run("example:ieee118", MINMAX, JOINT, costs=BY_REACTANCE)
    separate = column(results, "locational").groupby("kind").max()
    assert separate.tolist() == pytest.approx([1512.79657, 885.21139], abs=1e-5)
    assert column(results, "locational", "m1").max() == pytest.approx(1512.79657, abs=1e-4)
    assert any(w.startswith("m0, m1: every generator gets the same") for w in results.warnings)


def test_unsettled_tariffs_are_named_and_settled_ones_hold():
    looser = JOINT | {"tolerance": 1e-9}
    results = run("example:ieee118", JOINT, looser, MINMAX, costs=BY_REACTANCE)
    users = results.tables["m0"]["users"].set_index(["kind", "user"]).sort_index()
    moved = (column(results, "locational") - column(results, "locational", "m1")).abs()
    assert moved.max() > 1
    assert (moved <= users["uncertainty"] + 1e-3).all()
    assert not users["settled"][moved > 0.1].any()
    assert results.tables["m2"]["users"]["settled"].all()
    assert [w[:2] for w in results.warnings if "numerically unsettled" in w] == ["m0", "m1"]


def test_without_the_check_nothing_is_called_settled():
    results = run("example:six_bus", JOINT | {"check_settled": False})
    assert results.tables["m0"]["users"]["settled"].isna().all()


def brute_force(grid, results, method, share):
    """Locational tariffs by kind and bus, from eqs. 10-19 written out."""
    potential = results.tables["m0"]["buses"]["potential"].to_numpy()
    supply, demand = (by_bus(grid, results.dispatch, kind) for kind in ("generator", "load"))
    gap = np.subtract.outer(potential[supply > 0], potential[demand > 0])
    scale, sellers, buyers = np.abs(gap).max(), grid.buses.id[supply > 0], grid.buses.id[demand > 0]
    supply, demand = supply[supply > 0], demand[demand > 0]
    of_seller = np.kron(np.eye(len(supply)), np.ones(len(demand)))
    of_buyer = np.kron(np.ones(len(supply)), np.eye(len(demand)))
    served = np.divide.outer(supply, demand).ravel()
    weight = served if method["load_weighting"] == "per_mw" else 1
    rows = [share * of_seller * gap.ravel(), (1 - share) * of_buyer * gap.ravel() * weight]
    pro_rata = np.tile(demand / demand.sum(), len(supply))
    balances, freedom = np.vstack([of_seller, of_buyer * served])[1:], method["freedom"]
    levels = [
        lexicographic_min_max(
            freedom * block / scale,
            (1 - freedom) * block @ pro_rata / scale,
            balances,
            np.ones(len(balances)),
        )
        for block in ([np.vstack(rows)] if method["model"] == "joint" else rows)
    ]
    agents = [("generator", bus) for bus in sellers] + [("load", bus) for bus in buyers]
    return dict(zip(agents, np.concatenate(levels) * scale, strict=True)), scale


@pytest.mark.parametrize("method", VARIANTS, ids=variant_id)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[1])
def test_tariffs_are_the_lexicographic_min_max(seed, method):
    grid = random_network(seed)
    results = run(grid, method, method | {"algorithm": "paper"}, tariff={"generator_share": 0.4})
    expected, scale = brute_force(grid, results, method, 0.4)
    for row in results.tariffs.itertuples():
        assert row.locational == pytest.approx(expected[row.kind, row.bus], abs=1e-6 * scale)


@pytest.mark.parametrize("freedom", [1.0, 0.5, 0.05])
@pytest.mark.parametrize("seed", range(15))
@pytest.mark.sample(seed=[0, 1])
def test_the_closed_form_equals_the_lp(seed, freedom):
    method = PER_MW | {"freedom": freedom}
    results = run(random_network(seed, buses=30), method, method | {"algorithm": "lp"})
    closed, lp = (column(results, "locational", name) for name in ("m0", "m1"))
    np.testing.assert_allclose(lp, closed, rtol=0, atol=1e-8 * closed.abs().max())


@pytest.mark.parametrize("model", ["separate", "joint"])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sample(seed=[0])
def test_no_freedom_is_nodal_lrmc(seed, model):
    methods = ({"use": "nodal_lrmc"}, PER_MW | {"freedom": 0, "model": model})
    results = run(random_network(seed, islands=2), *methods, tariff={"generator_share": 0.2})
    nodal, minmax = (rows.filter(like="tariff") for _, rows in results.indicative.groupby("method"))
    np.testing.assert_allclose(minmax, nodal)
    np.testing.assert_allclose(column(results, method="m1"), column(results))


@pytest.mark.parametrize("method", [*VARIANTS, MINMAX | {"freedom": 0.0}], ids=variant_id)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_exchange_factors_are_feasible_and_give_the_tariffs(seed, method):
    results = run(random_network(seed, buses=25, islands=2), method)
    assert_exchanges_give_the_tariffs(results, method.get("load_weighting") == "per_mw")


@pytest.mark.parametrize("seed", range(5))
def test_an_empty_bus_has_the_tariff_of_a_very_small_user(seed):
    grid, method = random_network(seed), PER_MW | {"freedom": 0.7}
    indicative = run(grid, method).indicative.set_index("bus")
    units, loads, buses = grid.generators, grid.loads, grid.buses.id
    small = [1e-5] * len(buses)
    grid = grid.replace(
        generators=gt.Generators(bus=[*buses, *units.bus], p_max_mw=[*small, *units.p_max_mw]),
        loads=gt.Loads(bus=[*buses, *loads.bus], p_mw=[*small, *loads.p_mw]),
    )
    for row in run(grid, method).tariffs.itertuples():
        assert row.tariff == pytest.approx(indicative[f"{row.kind}_tariff"][row.bus], abs=1e-3)


@pytest.mark.parametrize("method", VARIANTS[::2], ids=variant_id)
@pytest.mark.parametrize("share", [0.0, 1.0])
def test_one_side_may_pay_everything(method, share):
    results = run("example:six_bus", method, tariff={"generator_share": share})
    assert (column(results)["load" if share else "generator"] == 0).all()


@pytest.mark.parametrize("method", VARIANTS[::2], ids=variant_id)
def test_a_grid_with_no_flow_has_no_locational_part(method):
    grid = network([(1, 2, 0.1), (3, 4, 0.1)], [(1, 100), (3, 50)], [(1, 30)])
    assert (run(grid, method).tariffs["locational"] == 0).all()


def test_a_large_lp_is_refused_and_the_closed_form_is_not():
    small = {"max_pairs": 8}
    assert 'load_weighting = "per_mw"' in problems("example:six_bus", MINMAX | small)
    assert len(run("example:six_bus", PER_MW | small).tariffs) == 6


@pytest.mark.parametrize("algorithm", ["fast", "paper"])
def test_running_out_of_time_is_an_error(algorithm):
    with pytest.raises(gt.SolverError, match=r"m0.*did not finish"):
        run("example:six_bus", JOINT | {"time_limit_s": 1e-9, "algorithm": algorithm})


def test_faulty_pairs_and_solvers():
    message = problems(
        "example:six_bus", JOINT | {"pairs": [[6, 4]], "algorithm": "paper", "solver": "nil"}
    )
    assert "bus '6', which is unknown or has no generator" in message
    assert "the solver 'nil' is not available" in message
