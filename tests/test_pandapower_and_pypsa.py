"""Networks of other Python tools, against those tools' own DC flows."""

import json

import numpy as np
import pytest

import gridtariff as gt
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
