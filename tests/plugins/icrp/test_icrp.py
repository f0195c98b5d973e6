"""Great Britain's tariff, against figures worked by hand, brute force, and NESO's own."""

import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import PER_MW, problems, random_network, run
from samples import outside

CATEGORIES = [
    {"name": "wind", "peak": 0, "year_round": 0.7, "pays": "intermittent"},
    {"name": "nuclear", "year_round": 0.85, "pays": "low_carbon"},
    {"name": "gas"},
]
ICRP = {"use": "icrp", "expansion_constant": 5, "security_factor": 2, "categories": CATEGORIES}
ICRP |= {
    "tree": ["n > m > s"],
    "load_factors": [{"category": "wind", "value": 0.4}, {"value": 0.5}],
}
TERMS = {"billing": "capacity", "split": "remainder", "generator_share": 0}


def country(wind_mw=1000):
    """N -100 km- M -200 km- S -50 km- E, and a wind farm W 30 km off N."""
    return gt.Network(
        buses=gt.Buses(
            id=list("WNMSE"), zone=list("nnmse"), extra={"main_system": [0, 1, 1, 1, 1]}
        ),
        branches=gt.Branches(
            from_bus=list("WNMS"),
            to_bus=list("NMSE"),
            x_pu=0.01,
            length_km=[30, 100, 200, 50],
            rating_mw=2000,
            annual_cost=1e6,
        ),
        generators=gt.Generators(
            id=["wind", "north gas", "nuclear", "south gas"],
            bus=list("WNMS"),
            p_max_mw=[wind_mw, 500, 400, 2100],
            extra={"category": ["wind", "gas", "nuclear", "gas"]},
        ),
        loads=gt.Loads(bus=list("MSE"), p_mw=[300, 900, 300]),
    )


def test_every_step_by_hand():
    """At peak the variable plants run at 0.5. Year round they run at (1500 - 700 - 340) / 2600.

    So N-M and M-S are year-round circuits, and S-E, whose flows tie, is a peak one. One MW goes
    to M, S and E as 0.2, 0.6 and 0.2. The km at peak are 10 everywhere but at E, where they are
    -40. Year round they are 260 at N, 160 at M and -40 at S and E. A km costs 10.
    """
    results = run(country(), ICRP, tariff=TERMS)
    tables = results.tables["m0"]
    assert tables["backgrounds"]["variable"].tolist() == pytest.approx([0.5, 460 / 2600])
    assert tables["branches"]["background"].tolist() == ["year_round"] * 3 + ["peak"]
    km = tables["buses"].set_index("bus")
    assert km["peak_km"].tolist() == pytest.approx([10, 10, 10, 10, -40])
    assert km["year_round_km"].tolist() == pytest.approx([290, 260, 160, -40, -40])
    assert km.loc["W", "year_round_wider_km"] == pytest.approx(260)

    # Low-carbon plant is 1400 of 1900 MW behind m > s, and 1000 of 1500 behind n > m.
    shared_m = -400 + (2 - 2 * 14 / 19) * 2000
    shared_n = shared_m + (2 - 2 * 10 / 15) * 1000
    zones = tables["generation_zones"].set_index("zone").drop(columns="case") * 1000
    assert zones.loc["n"].tolist() == pytest.approx([100, shared_n, 2600 - shared_n])
    generators = [
        0.4 * shared_n + 2600 - shared_n,
        100 + 0.5 * 2600,
        100 + 0.5 * shared_m + 1600 - shared_m,
        100 + 0.5 * -400,
    ]
    loads = np.array([0, 300, 800])  # M's would be -1700
    residual = (4e6 - np.dot(generators, [1000, 500, 400, 2100]) - loads @ [300, 900, 300]) / 1500
    assert results.tariffs["tariff"].tolist() == pytest.approx([*generators, *(loads + residual)])
    assert tables["generators"]["wider"].tolist() == pytest.approx(np.array(generators) / 1000)
    assert results.indicative["generator_tariff"].tolist() == pytest.approx(
        [2700, 2700, 1700, -300, -800]
    )

    capped = run(country(), ICRP, tariff=TERMS | {"generators": {"cap": 1e6}}).tariffs
    adjustment = (1e6 - np.dot(generators, [1000, 500, 400, 2100])) / 4000
    assert capped["tariff"][:4].tolist() == pytest.approx(np.add(generators, adjustment))


def test_fixed_shares_shrink_so_that_variable_plants_run_at_their_least():
    year_round = run(country(wind_mw=3000), ICRP).tables["m0"]["backgrounds"].iloc[1]
    assert year_round[["variable", "fixed"]].tolist() == pytest.approx([0.1, 1240 / 2440])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.sample(seed=[0])
def test_km_are_what_one_more_mw_adds_when_the_flows_are_solved_again(seed):
    grid = random_network(seed, islands=2)
    length_km = np.random.default_rng(seed).uniform(5, 90, len(grid.branches))
    grid = grid.replace(branches=grid.branches.replace(length_km=length_km))
    results = run(grid, "icrp")
    flow, output_mw = gt.grid.power_flow(grid), results.dispatch["p_mw"][: len(grid.generators)]
    injection_mw = grid.injection_mw(output_mw.to_numpy(), grid.loads.p_mw)
    load_mw = np.bincount(grid.load_index, grid.loads.p_mw, len(grid.buses))
    expected = []
    for bus, one_mw in enumerate(np.eye(len(grid.buses))):
        own_mw = load_mw * (flow.island == flow.island[bus])
        after_mw = flow.flow_mw(injection_mw + one_mw - own_mw / own_mw.sum())
        expected.append(length_km @ (np.abs(after_mw) - np.abs(flow.flow_mw(injection_mw))))
    np.testing.assert_allclose(results.tables["m0"]["buses"]["peak_km"], expected, atol=1e-7)


def with_link(start="N", end="S", north=(1, 1, 1, 0, 0)):
    grid = country()
    columns = {"from_bus": [*"WNMS", start], "to_bus": [*"NMSE", end], "x_pu": 0.01}
    lines = gt.Branches(**columns, length_km=50, rating_mw=[2000] * 4 + [500], annual_cost=1e6)
    buses = grid.buses.replace(extra={"north": north, "far_north": [1, 1, 0, 0, 0]})
    return grid.replace(branches=lines, buses=buses)


@pytest.mark.parametrize(("ends", "sign"), [("NS", 1), ("SN", -1)])
def test_a_link_carries_its_ratings_share_of_its_boundaries(ends, sign):
    """At peak 250 MW leave N, and 150 MW go on from M. The link has a fifth of the rating."""
    link = {"branch": "-".join(ends), "boundaries": ["north", "far_north"]}
    flows = run(with_link(*ends), ICRP | {"links": [link]}).tables["m0"]["branches"]
    assert flows["peak_mw"].tolist() == pytest.approx([0, 210, 110, 300, sign * 40])


def test_a_link_is_open_against_the_grid_and_carries_no_more_than_a_tie():
    def peak_mw(load_at_m):
        grid = with_link()
        grid = grid.replace(loads=grid.loads.replace(p_mw=[load_at_m, 1200 - load_at_m, 300]))
        link = {"branch": "N-S", "boundaries": ["far_north"]}
        return run(grid, ICRP | {"links": [link]}).tables["m0"]["branches"]["peak_mw"].iloc[-1]

    # Without the link N-M carries 250 and M-S 450 less M's load, and the link wants 50.
    assert peak_mw(500) == pytest.approx(50)
    assert peak_mw(660) == pytest.approx(0.01 * 40 / 0.0201)
    assert peak_mw(800) == 0


def test_expansion_factors_and_zones_of_the_users_own():
    grid = country()
    routes = {
        "kv": [132, 400, 400, 132],
        "overhead_km": [10, 100, 150, 5],
        "cable_km": [1, 0, 5, np.nan],
    }
    grid = grid.replace(
        branches=grid.branches.replace(owner=["north", "", "", ""], extra=routes),
        loads=grid.loads.replace(extra={"demand_zone": ["all"] * 3, "weight_mw": [1, 0, 3]}),
    )
    factors = [{"branches": ["M-S"], "cable": 4}, {"owner": "North", "overhead": 2, "cable": 20}]
    factors += [{"kv": [400], "overhead": 1, "cable": 10}, {"kv": [132], "overhead": 3}]
    tables = run(grid, ICRP | {"expansion_factors": factors}).tables["m0"]
    assert tables["branches"]["expanded_km"].tolist() == [40, 100, 170, 15]
    assert tables["demand_zones"]["year_round"].tolist() == pytest.approx(
        [-(0.25 * 136 - 0.75 * 34) / 100]
    )
    assert "branch 'S-E' has no expansion factor" in problems(
        grid, ICRP | {"expansion_factors": factors[:3]}
    )


def test_a_node_of_several_zones_has_the_km_of_its_dearest():
    zones = (
        run(country(), ICRP | {"tree": ["n, m > s"]})
        .tables["m0"]["generation_zones"]
        .set_index("zone")
    )
    shared = (-400 + (2 - 2 * 14 / 19) * 3000) / 1000
    assert zones.loc[["n", "m"], "year_round_shared"].tolist() == pytest.approx([shared] * 2)
    assert zones.loc["m", "year_round_not_shared"] == pytest.approx(1.6 - shared)


def test_nodal_with_no_weights_is_the_transport_model_where_no_flow_is_near_zero():
    nodal = {"use": "nodal_lrmc", "max_loading": 1e-6}
    results = run(country(), ICRP, ICRP | {"locational": nodal}, tariff=TERMS)
    first, second = (
        results.tables[name]["generation_zones"].set_index("zone") for name in ("m0", "m1")
    )
    pd.testing.assert_frame_equal(first, second)


def test_tracing_in_place_of_the_transport_model():
    """N-M costs its 2,000 MW times 100 km times 10, and M-S twice that."""
    results = run(country(), ICRP | {"locational": "tracing", "tree": []})
    flows = results.tables["m0"]["branches"].set_index("branch")["year_round_mw"]
    through_m = flows["M-S"] + 300
    zones = results.tables["m0"]["generation_zones"].set_index("zone")["year_round_shared"] * 1000
    assert zones[["n", "m"]].tolist() == pytest.approx(
        [2e6 / flows["N-M"] + 4e6 / through_m, 4e6 / through_m]
    )
    assert not any("own MW" in warning for warning in results.warnings)


@pytest.mark.parametrize("user", ["G1", "G3", "G7", "G13", "D2", "D10"])
@pytest.mark.sample(user=["G1", "D10"])
def test_explain_leaves_nothing_untraced(tmp_path, user):
    parts = gt.explain(gt.init(tmp_path, template="great_britain"), user)
    assert "not traced to a branch" not in parts["name"].tolist()
    assert ("floor at zero" in parts["name"].tolist()) == (user == "D2")


def test_explain_by_hand():
    study = {"network": country(), "methods": [ICRP]}
    parts = gt.explain(study, "north gas").query("part == 'branch'").set_index("name")["tariff"]
    assert parts.to_dict() == pytest.approx({"N-M": 500, "M-S": 800, "S-E": 100})


def test_a_case_adds_a_plant_and_takes_a_link_away(tmp_path):
    study = tomllib.loads(gt.init(tmp_path, template="great_britain").read_text())
    wind = {
        "id": "new",
        "bus": "BELT",
        "p_max_mw": 2000,
        "category": "intermittent",
        "load_factor": 0.3,
    }
    study["cases"] = [
        {"name": "wind", "generators": {"add": [wind]}, "branches": {"remove": ["Western Link"]}}
    ]
    study["methods"] += [{"like": "icrp", "name": "minmax", "locational": PER_MW}]
    results = gt.run(study | {"network": {"source": "example:great_britain"}})
    zone = (
        results.tables["icrp"]["generation_zones"].query("case == 'wind' and zone == '9'").iloc[0]
    )
    own = results.tariffs.query("user == 'new' and method == 'icrp'").iloc[0]
    assert own["locational"] / 1000 == pytest.approx(
        0.3 * zone["year_round_shared"] + zone["year_round_not_shared"]
    )
    assert results.tariffs.query("user == 'G12'")["charge"].tolist() == [0] * 4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"categories": CATEGORIES[1:]}, "generator 'wind' has the category 'wind'"),
        ({"categories": []}, "list it under categories"),
        (
            {"load_factors": [{"category": "wind", "value": 0.4}]},
            "no load factor: north gas, nuclear",
        ),
        ({"tree": ["n > m > n"]}, "leads back to itself"),
        ({"tree": ["n > m", "n > s"]}, "zone n leads to two others"),
        ({"tree": ["n, m > s", "m > e"]}, "zone m is in two different nodes"),
        ({"links": [{"branch": "N-Z", "boundaries": ["north"]}]}, "unknown branch 'N-Z'"),
        (
            {"links": [{"branch": "N-M", "boundaries": ["north"]}]},
            "does not cross the boundary north",
        ),
        ({"links": [{"branch": "S-E", "boundaries": ["north"]}]}, "so it is not meshed"),
        ({"links": [{"branch": "N-S", "boundaries": ["nord"]}]}, "the buses have no column 'nord'"),
        ({"locational": "tust"}, "cannot be the locational step"),
        (
            {"categories": [c | {"peak": 0} for c in CATEGORIES]},
            "no plant can balance the 1,500 MW",
        ),
    ],
)
def test_faulty_options(keys, words):
    assert words in problems(with_link(), ICRP | keys)


def test_neso_s_zones_and_a_separate_implementation(tmp_path):
    folder = outside("gb_2026")
    shutil.copytree(folder, tmp_path / "grid")
    tables = gt.run(gt.init(tmp_path, template="great_britain")).tables["icrp"]

    def both(name, file):
        found, other = tables[name], pd.read_csv(folder / f"{file}.csv", dtype={"zone": str})
        assert found.iloc[:, 0].tolist() == other.iloc[:, 0].tolist()
        return found, other

    def rms(found, published):
        return np.sqrt(((found.sum(axis=1) - published.sum(axis=1)) ** 2).mean())

    found, published = both("generation_zones", "published/generation_zones")
    assert rms(found.iloc[:, 1:4], published[["peak", "yr_shared", "yr_not_shared"]]) < 2.8
    found, published = both("demand_zones", "published/demand_zones")
    assert rms(found[["peak", "year_round"]], published[["peak", "year_round"]]) < 1.8
    # The other program finds the links' flows to 0.04 MW, which moves a bus by up to 0.01 km.
    found, other = both("buses", "independent/buses")
    np.testing.assert_allclose(found.iloc[:, 1:5], other.iloc[:, 1:5], atol=0.01, rtol=0)
    found, other = both("branches", "independent/flows")
    assert (found["background"] == "peak").tolist() == (other["tag"] == "peak").tolist()
