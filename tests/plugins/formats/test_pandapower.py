"""pandapower networks, against its own DC flows."""

import importlib
import inspect
import json
import pkgutil

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, run
from gridtariff.grid import power_flow
from gridtariff_formats import pandapower_fields as fields
from samples import given_flows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def pp():
    return pytest.importorskip("pandapower")


def awkward_net(pp):
    net = pp.create_empty_network(sn_mva=10)
    for kv in (380, 380, 110, 110, 110, 110, 20, 10, 110):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0)
    pp.create_gen(net, 3, 40, scaling=0.5, max_p_mw=80)
    pp.create_sgen(net, 4, 12)
    for bus, p_mw in ((2, 50), (4, 60), (5, 30), (6, 12), (7, 6), (8, 9)):
        pp.create_load(net, bus, p_mw, scaling=0.9)
    pp.create_load(net, 2, 500, in_service=False)
    pp.create_shunt(net, 3, 1, p_mw=0.7)
    pp.create_line(net, 0, 1, 80, "490-AL1/64-ST1A 380.0")
    for start, end, km in ((2, 3, 20), (3, 4, 35), (2, 4, 15), (5, 2, 25), (5, 3, 9)):
        pp.create_line(net, start, end, km, "149-AL1/24-ST1A 110.0", parallel=1 + (km == 35))
    pp.create_transformer(net, 0, 2, "160 MVA 380/110 kV", tap_pos=3)
    shifter = pp.create_transformer(net, 1, 3, "160 MVA 380/110 kV", tap_pos=-2)
    net.trafo.loc[shifter, "shift_degree"] = 2.5
    pp.create_transformer3w(net, 4, 6, 7, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_impedance(net, 3, 8, 0.01, 0.05, 100)
    pp.create_switch(net, 4, 5, "b", closed=True)
    pp.create_switch(net, 2, 3, "b", closed=False)
    pp.create_switch(net, 8, 2, "b", closed=True, z_ohm=4)
    pp.create_switch(net, 5, 5, "l", closed=False)
    pp.create_dcline(net, 1, 5, 15, 2, 0.1, 1, 1)
    return net


def assert_flows_are_pandapowers(pp, net, source):
    flow_mw, _ = given_flows(source)
    pp.rundcpp(net)
    expected = {}
    for table, end in (("line", "from"), ("trafo", "hv"), ("impedance", "from"), ("trafo3w", "hv")):
        suffix = " hv" * (table == "trafo3w")
        solved = net[f"res_{table}"][f"p_{end}_mw"].fillna(0)
        expected |= {f"{table} {index}{suffix}": mw for index, mw in solved.items()}
    assert np.abs(list(expected.values())).max() > 0.01
    assert {name: flow_mw.get(name, 0) for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("saved", [False, True])
def test_taps_shifters_and_switches_give_pandapowers_flows(pp, tmp_path, saved):
    net = awkward_net(pp)
    pp.to_json(net, tmp_path / "net.json")
    assert_flows_are_pandapowers(pp, net, tmp_path / "net.json" if saved else net)


@pytest.mark.parametrize(
    "name", ["case118", "case1354pegase", "example_multivoltage", "mv_oberrhein", "GBnetwork"]
)
def test_pandapowers_own_networks(pp, name):
    net = getattr(pytest.importorskip("pandapower.networks"), name)()
    assert_flows_are_pandapowers(pp, net, net)


@pytest.mark.parametrize("where", ["table", "cell"])
def test_a_json_file_makes_no_object_that_it_names(pp, tmp_path, where):
    marker, document = tmp_path / "made", json.loads(pp.to_json(awkward_net(pp)))
    thing = {"_module": "logging", "_class": "FileHandler", "_object": str(marker)}
    if where == "table":
        document["_object"]["extra"] = thing
    else:
        table = json.loads(document["_object"]["load"]["_object"])
        table["data"][0][0] = thing
        document["_object"]["load"]["_object"] = json.dumps(table)
    (tmp_path / "net.json").write_text(json.dumps(document))
    if where == "table":
        assert len(gt.read_network(tmp_path / "net.json").loads) == 9
    else:
        with pytest.raises(gt.InputError, match="'load'"):
            gt.read_network(tmp_path / "net.json")
    assert not marker.exists()


def test_every_network_that_ships_is_read(pp):
    networks = pytest.importorskip("pandapower.networks")
    makers = {
        name: make
        for name, make in inspect.getmembers(networks, inspect.isfunction)
        if make.__module__.startswith("pandapower.networks.")
        and all(
            p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
            for p in inspect.signature(make).parameters.values()
        )
    }
    assert len(makers) >= 60
    for name, make in makers.items():
        if not isinstance(net := make(), pp.pandapowerNet) or not len(net.bus):
            continue
        network = gt.read_network(net)
        if not any("asymmetric" in text or "slacks share" in text for text in network.warnings):
            ours = power_flow(network).flow_mw(
                network.injection_mw(network.generators.p_mw, network.loads.p_mw)
            )
            pp.rundcpp(net)
            theirs = net.res_line.p_from_mw.fillna(0)
            np.testing.assert_allclose(ours[: len(theirs)], theirs, atol=1e-5, err_msg=name)


def test_every_table_and_column_is_accounted_for(pp):
    """A new release of pandapower fails here until its additions are sorted."""
    net, schemas = pp.create_empty_network(), pytest.importorskip("pandapower.network_schema")
    tables = {name: set(table.columns) for name, table in net.items() if hasattr(table, "columns")}
    for name in {module.name for module in pkgutil.iter_modules(schemas.__path__)} & set(tables):
        module = importlib.import_module(f"{schemas.__name__}.{name}")
        tables[name] |= set(getattr(getattr(module, f"{name}_schema", None), "columns", ()))
    assert "max_loading_percent" in tables["line"]
    assert {name for name in tables if not fields.is_quiet(name)} == set(fields.NAMED_TABLES)
    for name in fields.READ:
        named = {column for column in tables[name] if not fields.is_quiet(name, column)}
        assert named == set(fields.NAMED.get(name, "").split()), name


def random_net(pp, rng):
    """Every kind of element that is read, each in or out of service by chance."""
    net, buses = pp.create_empty_network(sn_mva=rng.choice([1, 100])), 8

    def at():
        return int(rng.integers(buses))

    def two():
        return rng.choice(buses, 2, replace=False).tolist()

    def some():
        return {"in_service": bool(rng.random() < 0.8), "scaling": rng.uniform(0.5, 1.5)}

    def on():
        return {"in_service": some()["in_service"]}

    pp.create_buses(net, buses, 110)
    high, middle, low = (pp.create_bus(net, kv) for kv in (380, 20, 10))
    pp.create_ext_grid(net, high, va_degree=rng.uniform(-9, 9))
    for n in range(buses):
        pp.create_line(net, n, (n + 1) % buses, rng.uniform(5, 40), "149-AL1/24-ST1A 110.0")
    pp.create_transformer(net, high, at(), "160 MVA 380/110 kV", tap_pos=rng.integers(-9, 9))
    pp.create_transformer_from_parameters(
        *(net, high, at(), 200, 385, 112, 0.3, 13, 60, 0.1),
        tap_side=rng.choice(["hv", "lv"]),
        tap_neutral=0,
        tap_pos=rng.integers(-5, 5),
        tap_step_percent=1.2,
        tap_step_degree=rng.choice([0, 30, 90]),
        parallel=2,
        tap_changer_type=rng.choice(["Ratio", "Symmetrical"]),
    )
    pp.create_transformer3w(net, at(), middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    for _ in range(2):
        line = pp.create_line(net, *two(), 12, "184-AL1/30-ST1A 110.0", parallel=2, **on())
        pp.create_switch(net, net.line.to_bus[line], line, "l", closed=rng.random() < 0.5)
        pp.create_impedance(net, *two(), 0.01, 0.08, 100, **on())
        pp.create_load(net, rng.choice([middle, low]), 9, const_z_p_percent=30, **some())
        pp.create_load(net, at(), rng.uniform(30, 60), scaling=1.1)
        pp.create_gen(net, at(), rng.uniform(5, 15), max_p_mw=40, **some())
        pp.create_sgen(net, at(), 4, controllable=rng.random() < 0.5, max_p_mw=9, **some())
        pp.create_storage(net, at(), rng.uniform(-5, 5), 20, **some())
        pp.create_motor(net, at(), 3, 0.9, efficiency_percent=92, loading_percent=70, **some())
        pp.create_shunt(net, at(), 2, p_mw=0.4, vn_kv=100, step=2, max_step=3, **on())
        pp.create_ward(net, at(), 3, 1, 2, 1, **on())
        pp.create_dcline(net, *two(), rng.uniform(1, 9), 2, 0.1, 1, 1, **on())
    net.line["g_us_per_km"] = rng.choice([0.0, 3.0])
    pp.create_xward(net, at(), 3, 1, 2, 1, 1, 90, 1, **on())
    pp.create_switch(net, *two(), "b", closed=rng.random() < 0.7, z_ohm=rng.choice([0, 3]))
    return net


@pytest.mark.parametrize("seed", range(25))
def test_random_networks_give_pandapowers_flows_and_fit_its_solutions(pp, tmp_path, seed):
    net = random_net(pp, np.random.default_rng(seed))
    pp.to_json(net, tmp_path / "net.json")
    assert_flows_are_pandapowers(pp, net, tmp_path / "net.json" if seed % 2 else net)
    for solve in (pp.rundcpp, pp.runpp):
        solve(net)
        assert gt.read_network(net).facts["Solved state"].startswith("fits")
    net.load.loc[1, "p_mw"] += 20
    assert "does not fit the network" in gt.read_network(net).warnings[-1]


@pytest.mark.parametrize(
    ("named", "add"),
    [
        ("tcsc", lambda pp, net: pp.create_tcsc(net, 2, 3, 1, -10, 5, 140)),
        ("asymmetric_load", lambda pp, net: pp.create_asymmetric_load(net, 2, 1, 2, 3)),
        ("vsc", lambda pp, net: pp.create_vsc(net, 2, pp.create_bus_dc(net, 150), 0.1, 5, 0.1)),
        ("load.controllable", lambda pp, net: pp.create_load(net, 2, 1, controllable=True)),
        ("ext_grid 1", lambda pp, net: pp.create_ext_grid(net, 1, va_degree=3)),
        ("load 7", lambda pp, net: pp.create_load(net, pp.create_bus(net, 20), 1)),
        ("line.rental", lambda pp, net: net.line.insert(0, "rental", 5.0)),
        ("controller", lambda pp, net: pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)),
    ],
)
def test_what_is_not_modelled_is_named(pp, tmp_path, named, add):
    importlib.import_module("pandapower.control")
    add(pp, net := awkward_net(pp))
    pp.to_json(net, tmp_path / "net.json")
    for source in (net, tmp_path / "net.json"):
        assert named in " ".join(gt.read_network(source).warnings)


def triangle(pp):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110)
    for start, end in ((0, 1), (1, 2), (0, 2)):
        pp.create_line_from_parameters(net, start, end, 10, 0, 0.4, 0, 1, max_loading_percent=100)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=500)
    pp.create_load(net, 2, 100)
    return net


@pytest.mark.parametrize(("percent", "controllable"), [(30, True), (100, False), (100, True)])
def test_optimal_dispatch_is_rundcopps(pp, percent, controllable):
    net = triangle(pp)
    net.line["max_loading_percent"] = float(percent)
    pp.create_gen(net, 1, 20, min_p_mw=0, max_p_mw=200, controllable=controllable)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 90, 10], [90, 500, 70]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 200, 50]])
    flows = run(net, costs=BY_REACTANCE, dispatch={"use": "opf"}).flows
    pp.rundcopp(net)
    np.testing.assert_allclose(flows["flow_mw"], net.res_line.p_from_mw, atol=1e-4)
    assert gt.read_network(net).generators.p_max_mw.tolist() == [500, 200]
    assert "optimal power flow are not read" in gt.read_network(net).warnings[0]


def test_characteristics(pp, tmp_path):
    curves = pytest.importorskip("pandapower.control.util.characteristic")
    net = awkward_net(pp)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": 1.0, "p_mw": [5.0, 7.0]}
    )
    table = {"step_dependency_table": True, "id_characteristic_table": 0}
    pp.create_shunt(net, 1, 0, 1, step=2, max_step=2, **table)
    made = [
        kind(net, [-9, 0, 9], [8, 12, 20])
        for kind in (curves.Characteristic, curves.SplineCharacteristic)
    ]
    net.trafo = net.trafo.drop(columns="tap_dependency_table")
    net.trafo["tap_dependent_impedance"] = True
    net.trafo["vk_percent_characteristic"] = [curve.index for curve in made]
    curves.Characteristic(net, [0, 1], [0, 1], table="q_capability_characteristic")
    pp.to_json(net, tmp_path / "net.json")
    assert_flows_are_pandapowers(pp, net, tmp_path / "net.json")


@pytest.mark.parametrize("version", [1.5, 1.6, "2.0.0"])
def test_older_json(pp, tmp_path, version):
    """Before 2.0 power is in kW, and what is fed in is negative."""
    power, size = ("p_mw", 1) if version == "2.0.0" else ("p_kw", 1000)
    fed = 1 if version == "2.0.0" else -size
    line = {"length_km": 10.0, "r_ohm_per_km": 0.0, "x_ohm_per_km": 0.4, "c_nf_per_km": 0.0}
    line |= {"max_i_ka": 1.0, "df": 1.0, "parallel": 1, "type": "ol", "std_type": None}
    user = {"scaling": 1.0, power.replace("p_", "q_").replace("w", "var"): 0.0, "type": None}
    columns = {
        "bus": {"vn_kv": [110.0] * 3, "type": "b", "zone": None},
        "line": {"from_bus": [0, 1, 0], "to_bus": [1, 2, 2], **line},
        "ext_grid": {"bus": [0], "vm_pu": 1.0, "va_degree": 0.0},
        "load": {"bus": [2], power: 120.0 * size, **user},
        "sgen": {"bus": [2], power: 20.0 * fed, **user},
        "gen": {"bus": [2], power: 10.0 * fed, "vm_pu": 1.0, "scaling": 1.0, "slack": False},
    }
    tables = {
        name: pd.DataFrame(c | {"name": None, "in_service": True}) for name, c in columns.items()
    }
    document = {name: json.loads(table.to_json()) for name, table in tables.items()}
    document |= {"version": version, "f_hz": 50.0, "sn_kva" if size > 1 else "sn_mva": size}
    if version != 1.5:
        frame = {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split"}
        document |= {n: frame | {"_object": t.to_json(orient="split")} for n, t in tables.items()}
        net = {"_module": "pandapower.auxiliary", "_class": "pandapowerNet"}
        document = net | {"_object": json.dumps(document)}
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert given_flows(tmp_path / "net.json")[0].tolist() == pytest.approx([30, 30, 60])


@pytest.mark.slow
def test_a_live_network_stays_one_in_a_study_and_its_results(tmp_path):
    net = pytest.importorskip("pandapower.networks").case9()
    costs = {"rule": "reactance", "total": 100}
    study = gt.Study({"network": net, "costs": costs, "methods": [{"use": "ebe"}]})
    results = gt.run(study)
    last = results.tariffs.iloc[-1]
    parts = gt.explain(results, last["user"], kind="load")
    assert parts["tariff"].sum() == pytest.approx(last["tariff"])
    with pytest.raises(gt.InputError, match="save it in its own format"):
        study.save(tmp_path / "study.toml")
