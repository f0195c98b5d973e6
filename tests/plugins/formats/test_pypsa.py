"""PyPSA networks, against its own power flows and optima."""

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, column, problems, run
from gridtariff_formats import pypsa_fields as fields
from samples import given_flows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def pypsa():
    return pytest.importorskip("pypsa")


def awkward_pypsa(control):
    n = pytest.importorskip("pypsa").Network()
    n.set_snapshots([0, 1])
    for name, kv in zip("abcde", (380, 380, 220, 220, 220), strict=True):
        n.add("Bus", name, v_nom=kv)
    n.add("Generator", "wind", bus="d", p_nom=300, p_set=[40, 70])
    n.add("Generator", "coal", bus="a", p_nom=500, p_set=60, control=control)
    n.add("StorageUnit", "pump", bus="b", p_nom=30, p_set=-20)
    n.add("Load", "town", bus="c", p_set=[150, 90])
    n.add("Load", "mill", bus="e", p_set=80)
    n.add("Load", "shut", bus="e", p_set=300, active=False)
    n.add("Line", "ab", bus0="a", bus1="b", type="Al/St 240/40 4-bundle 380.0", length=90)
    for name, x in (("cd", 20), ("de", 35), ("ce", 15)):
        n.add("Line", name, bus0=name[0], bus1=name[1], x=x, r=1, s_nom=200)
    n.add("Line", "open", bus0="c", bus1="e", x=3, active=False)
    n.add("Transformer", "ac", bus0="a", bus1="c", x=0.1, s_nom=300, tap_ratio=1.04)
    n.add("Transformer", "bd", bus0="b", bus1="d", x=0.12, s_nom=250, phase_shift=3)
    n.add("Link", "dc", bus0="b", bus1="e", p_nom=50, p_set=25, efficiency=0.96)
    return n


@pytest.mark.parametrize("form", ["live", "grid.nc", "folder"])
@pytest.mark.parametrize(("snapshot", "control"), [(0, "Slack"), (1, "PQ")])
def test_taps_shifters_and_links_give_pypsas_flows(tmp_path, form, snapshot, control):
    n = awkward_pypsa(control)
    n.export_to_netcdf(tmp_path / "grid.nc")
    n.export_to_csv_folder(tmp_path / "folder")
    source = n if form == "live" else tmp_path / form
    flow_mw, _ = given_flows({"source": source, "snapshot": snapshot})
    n.lpf()
    expected = n.lines_t.p0.join(n.transformers_t.p0).iloc[snapshot].drop("open", errors="ignore")
    assert flow_mw.to_dict() == pytest.approx(expected.to_dict(), abs=1e-8)


def test_every_component_and_input_is_accounted_for(pypsa):
    """A new release of PyPSA fails here until its additions are sorted."""
    components = {each.name: each.defaults for each in pypsa.Network().components.values()}
    assert set(components) - {*fields.READ, *fields.QUIET_COMPONENTS} == {"GlobalConstraint"}
    for name in fields.READ:
        inputs = components[name].index[components[name].status.str.startswith("Input")]
        named = {fields.without_port(each) for each in inputs if not fields.is_quiet(name, each)}
        assert named <= set(fields.NAMED.split()), name


def triangle(pypsa, carrier="AC"):
    n = pypsa.Network()
    n.add("Bus", list("abc"), v_nom=380, carrier=carrier)
    ends = {"bus0": list("aba"), "bus1": list("bcc")}
    n.add("Line", ["ab", "bc", "ac"], x=10, s_nom=500, capital_cost=100, **ends)
    n.add("Generator", ["dear", "cheap"], bus=["a", "b"], p_nom=300, marginal_cost=[90, 10])
    n.add("Load", "town", bus="c", p_set=200)
    return n


def random_year(pypsa, rng, snapshots=6):
    """Every kind of component, with something to optimise and set points for a power flow."""
    n, names = pypsa.Network(), list("abcdef")
    n.set_snapshots(pd.date_range("2030-01-01", periods=snapshots, freq="4h"))
    n.snapshot_weightings.loc[:, :] = 8760 * rng.dirichlet(np.ones(snapshots))[:, None]

    def at():
        return str(rng.choice(names))

    def ends():
        return dict(
            zip(("bus0", "bus1"), rng.choice(names, 2, replace=False).tolist(), strict=True)
        )

    def varying(low, high):
        return pd.Series(rng.uniform(low, high, snapshots), n.snapshots)

    n.add("Bus", names, v_nom=220, carrier=str(rng.choice(["AC", "electricity"])))
    n.add("Bus", ["far", "gas", "battery"], v_nom=380, carrier=["AC", "gas", "battery"])
    n.add("Bus", ["dc0", "dc1"], v_nom=500, carrier="DC")
    for k, name in enumerate(names):
        ring = {"bus0": name, "bus1": names[k - 1], "x": rng.uniform(5, 40), "r": 1}
        n.add("Line", f"L{k}", s_nom=90, s_nom_extendable=True, capital_cost=2e4, **ring)
        n.add("Load", f"D{k}", bus=name, p_set=varying(20, 80))
    n.add("Line", "pole", bus0="dc0", bus1="dc1", r=5, s_nom=70, capital_cost=1e4)
    for k in range(2):
        shift = {"phase_shift": rng.choice([0, 2]) * k, "tap_ratio": 1.02}
        n.add("Transformer", f"T{k}", bus0="far", bus1=names[3 * k], x=0.1, s_nom=400, **shift)
    n.add("Generator", "coal", bus="far", p_nom=900, marginal_cost=70)
    wind = {"p_max_pu": varying(0, 0.9), "p_nom_extendable": True, "p_nom_max": 400}
    n.add("Generator", "wind", bus=at(), capital_cost=5e4, **wind)
    n.add("Generator", "old", bus=at(), p_nom=99, p_nom_extendable=True, capital_cost=9e6)
    n.add("Generator", "well", bus="gas", p_nom=999, marginal_cost=20)
    n.add("StorageUnit", "pump", bus=at(), p_nom=40, max_hours=2000, cyclic_state_of_charge=True)
    n.add("Store", "flywheel", bus=at(), e_nom=9000, e_cyclic=True)
    n.add("Store", "cells", bus="battery", e_nom=5e4, e_cyclic=True)
    n.add("Link", "charge", bus0=(site := at()), bus1="battery", p_nom=30, efficiency=0.95)
    n.add("Link", "discharge", bus0="battery", bus1=site, p_nom=30, efficiency=0.95)
    n.add("Link", "turbine", bus0="gas", bus1=at(), p_nom=120, efficiency=0.5)
    n.add("Link", "hvdc", p_nom=60, p_min_pu=-1, capital_cost=1e4, **ends())
    n.add("Link", "in", bus0="far", bus1="dc0", p_nom=60, efficiency=0.98)
    n.add("Link", "out", bus0="dc1", bus1=at(), p_nom=60, efficiency=0.98)
    n.add("Link", "tee", bus0="far", bus1="b", bus2="e", efficiency=0.5, efficiency2=0.5, p_nom=50)
    n.add("Process", "shunted", rate0=-1, rate1=0.99, p_nom=25, **ends())
    return n, varying


def their_flows(n):
    flows = n.lines_t.p0.join(n.transformers_t.p0)
    return flows.reindex(columns=[*n.lines.index, *n.transformers.index], fill_value=0)


def assert_year_has_their_flows(n, source):
    methods = ["pro_rata", "tracing"]
    results = run({"source": source, "snapshot": "all"}, *methods, costs=BY_REACTANCE)
    ours = results.flows.pivot(index="scenario", columns="branch", values="flow_mw")
    theirs = their_flows(n)
    np.testing.assert_allclose(
        ours.reindex(columns=theirs.columns, fill_value=0), theirs, atol=1e-4
    )
    np.testing.assert_allclose(results.scenarios["hours"], n.snapshot_weightings["objective"])
    assert not [text for text in results.warnings if "does not fit" in text or "scenario '" in text]
    return results


@pytest.mark.parametrize("seed", range(12))
def test_a_solved_year_has_pypsas_flows(pypsa, tmp_path, seed):
    n, _ = random_year(pypsa, np.random.default_rng(seed))
    assert n.optimize(log_to_console=False)[0] == "ok"
    n.export_to_netcdf(tmp_path / "n.nc")
    n.export_to_csv_folder(tmp_path / "folder")
    results = assert_year_has_their_flows(n, [n, tmp_path / "n.nc", tmp_path / "folder"][seed % 3])
    capacity_mw = dict(
        zip((units := results.networks["base"].generators).id, units.p_max_mw, strict=True)
    )
    assert (capacity_mw["old"], capacity_mw["wind"]) == pytest.approx(
        (0, n.generators.p_nom_opt["wind"])
    )
    flow_mw, _ = given_flows({"source": n, "snapshot": 4})
    assert flow_mw.to_dict() == pytest.approx(
        their_flows(n).iloc[4][flow_mw.index].to_dict(), abs=1e-4
    )


@pytest.mark.parametrize("seed", range(8))
def test_set_points_give_lpfs_flows(pypsa, seed):
    n, varying = random_year(pypsa, np.random.default_rng(seed))
    n.add("Line", "idle", bus0="a", bus1="d", x=9, active=False)  # optimize() counts it in loops
    n.add("ShuntImpedance", "leak", bus="c", g=2e-5)
    n.add("Generator", "spare", bus="dc0", p_nom=99)
    for name in ("charge", "discharge", "turbine", "hvdc", "tee"):
        n.links_t.p_set[name] = varying(0, 20)
    n.links.loc[["in", "out"], "p_set"] = 10, 30
    n.processes["p_set"], n.stores["p_set"], n.storage_units["p_set"] = 7.0, 3.0, -9.0
    n.generators["p_set"] = 0.0
    n.lpf()
    assert_year_has_their_flows(n, n)


def test_a_solved_year_bills_energy_as_pypsa_counts_it(pypsa):
    n, _ = random_year(pypsa, np.random.default_rng(1))
    n.optimize(log_to_console=False)
    results = run(
        {"source": n, "snapshot": "all"}, costs=BY_REACTANCE, tariff={"billing": "energy"}
    )
    charge, hours = column(results, "charge"), n.snapshot_weightings["objective"]
    pump_mw = n.storage_units_t.p["pump"]
    fed_mwh = {
        "wind": hours @ n.generators_t.p["wind"],
        "Link turbine": -hours @ n.links_t.p1["turbine"],
        "StorageUnit pump": hours @ pump_mw.clip(lower=0),
    }
    per_mwh = [charge["generator", name] / mwh for name, mwh in fed_mwh.items()]
    assert per_mwh == pytest.approx([per_mwh[0]] * 3)
    assert charge["load", "StorageUnit pump"] / (hours @ -pump_mw.clip(upper=0)) == pytest.approx(
        charge["load", "D0"] / (hours @ n.loads_t.p["D0"])
    )
    assert not charge.filter(like=" end ").any()


def test_results_that_are_not_the_datas_are_named(pypsa):
    n = triangle(pypsa)
    n.optimize(log_to_console=False)
    study = {"network": n, "methods": [{"use": "pro_rata"}]}
    assert "our flows differ from its flows by" in gt.check(study).facts["Solved state"]
    assert not gt.check(study).warnings
    n.lines.loc["ac", "x"] = 30
    assert "does not fit" in gt.check(study).warnings[0]


def test_an_ac_solution_fits(pypsa):
    n = triangle(pypsa)
    n.lines["r"], n.generators["p_set"] = 2.0, 50.0
    n.pf()
    assert gt.read_network(n).facts["Solved state"].startswith("fits")


def test_investment_periods(pypsa):
    n = triangle(pypsa)
    n.set_snapshots([0, 1])
    n.investment_periods = [2030, 2040]
    n.add("Line", "new", bus0="b", bus1="c", x=10, s_nom=500, build_year=2040, lifetime=40)
    n.add("Generator", "old", bus="c", p_nom=600, build_year=1995, lifetime=40)
    for keys, is_later in [({}, 0), ({"snapshot": 2}, 1), ({"snapshot": "all", "period": 2040}, 1)]:
        network = gt.read_network(n, **keys).in_service()
        assert ("new" in network.branches.id, "old" in network.generators.id) == (
            is_later,
            not is_later,
        )


def test_overnight_and_running_costs(pypsa):
    n = triangle(pypsa)
    n.snapshot_weightings.loc[:, :] = 8760.0
    n.lines.loc["ac", ["overnight_cost", "discount_rate", "lifetime"]] = [2000, 0.07, 40]
    n.lines.loc["ab", "fom_cost"] = 20
    expected = n.c.lines.periodized_cost.to_pandas() * n.lines.s_nom
    np.testing.assert_allclose(gt.read_network(n).branches.annual_cost, expected)


def test_a_line_that_is_not_built_is_left_out(pypsa):
    n = triangle(pypsa)
    n.add("Bus", "d", v_nom=380)
    n.add("Line", "cd", bus0="c", bus1="d", x=10, s_nom_extendable=True, capital_cost=100)
    n.optimize(log_to_console=False)
    assert "cd" not in gt.read_network(n).in_service().branches.id


def test_a_stochastic_network_needs_its_scenario(pypsa):
    n = triangle(pypsa)
    n.set_scenarios({"dry": 0.4, "wet": 0.6})
    n.loads.loc[("wet", "town"), "p_set"] = 90
    n.optimize(log_to_console=False)
    assert 'scenario = "dry"' in problems(n)
    assert given_flows({"source": n, "scenario": "wet"})[0].tolist() == pytest.approx([-30, 60, 30])


def test_what_is_not_modelled_is_named(pypsa):
    n = triangle(pypsa)
    n.generators.loc["dear", ["committable", "ramp_limit_up"]] = [True, 0.2]
    n.add("GlobalConstraint", "co2", sense="<=", constant=5)
    n.add("Link", "dc", bus0="a", bus1="c", p_nom=10)
    said = " ".join(gt.read_network(n).warnings)
    for words in ("committable", "ramp_limit_up", "GlobalConstraint", "carry nothing: dc"):
        assert words in said


def with_link(pypsa, p_set):
    n = triangle(pypsa)
    n.set_snapshots([0, 1])
    n.lines["s_nom"] = 70.0
    n.add("Link", "hv", bus0="a", bus1="c", p_nom=50, p_set=p_set, capital_cost=10)
    return {"source": n, "snapshot": "all"}


@pytest.mark.parametrize(
    "keys",
    [
        {"cases": [{"name": "without", "links": {"remove": ["hv"]}}]},
        {"dispatch": {"demand_factor": 1.2}},
        {"dispatch": {"use": "opf"}},
        {"scenarios": [{"name": "low", "load_scale": 0.5}]},
    ],
)
def test_a_link_that_barely_varies_acts_as_a_fixed_one(pypsa, keys):
    fixed, varying = (run(with_link(pypsa, p), "tracing", **keys) for p in (40, [40, 40 + 1e-7]))
    np.testing.assert_allclose(varying.flows["flow_mw"], fixed.flows["flow_mw"], atol=1e-5)
    billed = varying.tariffs[~varying.tariffs["user"].str.contains(" end ")]
    np.testing.assert_allclose(billed["charge"], fixed.tariffs["charge"], atol=1e-2)


def test_a_varying_links_transfer_cannot_be_edited(pypsa):
    case = {"name": "less", "links": {"change": [{"id": "hv", "p_mw": 10}]}}
    assert "hv end 0, hv end 1" in problems(with_link(pypsa, [40, 30]), cases=[case])


def test_a_year_optimised_with_losses_and_a_shunt(pypsa):
    n = triangle(pypsa)
    n.set_snapshots([0, 1])
    n.lines["r"], n.loads_t.p_set["town"] = 30.0, [200, 120]
    n.add("ShuntImpedance", "leak", bus="c", g=1e-4)
    n.optimize(transmission_losses=3, log_to_console=False)
    results = run({"source": n, "snapshot": "all"})
    mean_mw = (n.lines_t.p0 - n.lines_t.p1) / 2
    np.testing.assert_allclose(results.flows["flow_mw"], mean_mw.to_numpy().ravel(), atol=1e-5)
    assert column(results, "mw")["generator", "cheap"] == pytest.approx(
        n.generators_t.p["cheap"].max()
    )


def test_a_plant_with_two_electric_ends_is_a_user(pypsa):
    n = triangle(pypsa)
    n.add("Bus", "H2", carrier="H2")
    ends = {"bus0": "c", "bus1": "H2", "bus2": "b"}
    n.add("Link", "e", efficiency=0.7, efficiency2=-0.05, p_set=20, capital_cost=1e5, **ends)
    network = gt.read_network(n)
    assert (len(network.links), network.loads.p_mw.tolist()) == (0, [200, 20, 1])


def test_a_year_that_is_solved_otherwise_or_in_part_is_named(pypsa):
    n = triangle(pypsa)
    n.set_snapshots([0, 1])
    n.lines["r"], n.generators["p_set"] = 2.0, 50.0
    n.pf(distribute_slack=True)
    assert "does not fit" in gt.read_network(n, snapshot="all").warnings[-1]
    n = triangle(pypsa)
    n.set_snapshots([0, 1])
    n.optimize(snapshots=[0], log_to_console=False)
    assert "are not solved" in problems({"source": n, "snapshot": "all"})
