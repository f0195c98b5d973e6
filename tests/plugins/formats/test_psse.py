"""PSS/E RAW files, against PowSyBl."""

import re

import numpy as np
import pytest

import gridtariff as gt
from samples import given_flows, outside, raw

FILES = ["IEEE_14_bus_rev35", "ThreeMIB_T3W_modified", "case24_v33", "ieee9_v34"]


def saved(tmp_path, text):
    (tmp_path / "grid.raw").write_text(text, encoding="utf-8")
    return tmp_path / "grid.raw"


def assert_flows_are_powsybls(ours, theirs):
    powsybl = pytest.importorskip("pypowsybl")
    flow_mw, results = given_flows(ours)
    grid = powsybl.network.load(theirs)
    output_mw = results.dispatch.query("kind == 'generator'").set_index("user")["p_mw"]
    for name in grid.get_generators().index:
        bus, unit = name.strip()[1:].split("-G")
        own = f"G{bus}" + f"#{unit}" * (unit != "1")
        grid.update_generators(id=name, target_p=output_mw.get(own, 0.0))
    settings = powsybl.loadflow.Parameters(distributed_slack=False)
    assert powsybl.loadflow.run_dc(grid, settings)[0].status.name == "CONVERGED"

    branches, expected = results.networks["base"].branches, {}
    ids = dict(
        zip(
            zip(branches.from_bus, branches.to_bus, branches.circuit, strict=True),
            branches.id,
            strict=True,
        )
    )
    for name, p_mw in grid.get_branches()["p1"].dropna().items():
        if p_mw or tuple(name.strip().split("-")[1:]) in ids:
            expected[ids[tuple(name.strip().split("-")[1:])]] = p_mw
    for name, row in grid.get_3_windings_transformers().iterrows():
        buses = name.split("-")[1:4]
        expected |= {f"{'-'.join(buses)}:{b}": row[f"p{n}"] for n, b in enumerate(buses, start=1)}
    assert flow_mw.to_dict() == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("revision", [32, 33, 35])
def test_taps_shifters_and_three_windings_give_powsybls_flows(tmp_path, revision):
    path = saved(tmp_path, raw(revision))
    assert_flows_are_powsybls(path, path)


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES[:3])
def test_other_tools_files_give_powsybls_flows(name):
    assert_flows_are_powsybls(outside(f"psse/{name}.raw"), outside(f"psse/{name}.raw"))


@pytest.mark.parametrize("name", FILES)
def test_other_tools_files_have_powerios_branches(name):
    import powerio

    case = powerio.parse(outside(f"psse/{name}.raw")).value.to_ppc()
    network = gt.read_network(outside(f"psse/{name}.raw"))
    assert network.loads.p_mw.sum() == pytest.approx(case["bus"][:, 2].sum())
    two_ended = np.char.find(network.branches.id.astype(str), ":") < 0
    assert set(network.branches.x_pu[two_ended].round(9)) <= set(case["branch"][:, 3].round(9))


@pytest.mark.parametrize("revision", [29, 30, 31, 32, 34, 35])
def test_the_revisions_give_one_network(tmp_path, revision):
    expected, _ = given_flows(saved(tmp_path, raw(33)))
    flow_mw, results = given_flows(saved(tmp_path, raw(revision)))
    network = results.networks["base"]
    assert flow_mw.equals(expected)
    assert network.loads.p_mw.sum() == 240
    assert network.buses.name[0] == "SÃO 1, N/S"
    assert network.buses.zone[:2].tolist() == ["2", "1"]
    assert set(network.branches.emergency_mw) == {170}
    assert set(network.branches.owner) == {"1"}
    assert not network.warnings
    assert network.generators.p_max_mw.tolist() == [400, 400]


@pytest.mark.parametrize("closed", [0, 1])
def test_a_switch_acts_as_a_short_line(tmp_path, closed):
    marker = "0 / end\n0 / end\n1,4,0"
    switch = f"0 / end\n1,3,'@1',0.0001,{'0,' * 12}{closed},1,1,2,'breaker'\n0 / end\n1,4,0"
    flow_mw, _ = given_flows(saved(tmp_path, raw(35).replace(marker, switch)))
    as_line = f"1,3,'@1',0,0.0001,0,0,0,0,0,0,0,0,{closed}\n0 / end\n1,4,0"
    expected, _ = given_flows(saved(tmp_path, raw(33).replace("0 / end\n1,4,0", as_line)))
    assert flow_mw.to_dict() == pytest.approx(expected.to_dict())
    assert ("1-3#@1" in flow_mw) == closed


@pytest.mark.parametrize(
    ("order", "sent_mw"),
    [
        ("2,10,2000,500,0,0", 1040),  # 2 kA, with 500 kV at the inverter
        ("1,10,1040,500,0,0", 1040),
        ("1,10,-1000,500,0,0", 1040),
        ("2,10,2000,500,0,10", 1000),  # and with 500 kV at the rectifier
        ("1,10,-960,500,0,10", 1000),
    ],
)
def test_a_dc_line_follows_its_order_and_its_voltage(tmp_path, order, sent_mw):
    line = f"'DC1',{order}\n1,2,30,5\n5,2,30,5\n"
    links = gt.read_network(saved(tmp_path, with_section(raw(33), 2, line))).links
    assert (links.from_bus[0], links.to_bus[0]) == ("1", "5")
    assert (links.p_mw[0], links.loss_mw[0]) == pytest.approx((sent_mw, 40))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200.0, 33", "200.0, 26", "line 1: the revision is 26, and 29 to 35 are read"),
        ("0.001,0.08", "0.001,O.08", "line 24: field 5 is 'O.08'"),
        ("4,5,'1'", "4,55,'1'", "line 26"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(gt.InputError, match=message):
        gt.read_network(saved(tmp_path, raw(33).replace(old, new)))


def with_section(text, after, records):
    """Revision 33 with records in the section that is `after` sections past the transformers."""
    head, tail = text.split("0 / end\n" * 14)
    return head + "0 / end\n" * after + records + "0 / end\n" * (14 - after) + tail


def test_a_vsc_line_feeds_its_order_into_the_ordered_end(tmp_path):
    text = with_section(raw(33), 3, "'V1',1,0.7\n5,2,1,30.0,1.0\n1,1,1,150.0,1.0\n")
    links = gt.read_network(saved(tmp_path, text)).links
    assert (links.from_bus[0], links.to_bus[0], links.p_mw[0]) == ("1", "5", 30)


def test_an_impedance_correction_is_interpolated_at_the_ratio(tmp_path):
    plain = raw(33)
    winding = "1.05,0,0,150,160,170,0,0,1.1,0.9,1.1,0.9,33,"
    text = with_section(plain.replace(winding + "0", winding + "7"), 4, "7,0.9,0.8,1.1,1.2\n")
    before, after = (gt.read_network(saved(tmp_path, t)).branches for t in (plain, text))
    assert after.x_pu / before.x_pu == pytest.approx(np.where(before.id == "1-4", 1.1, 1))


def test_a_correction_table_of_angles_is_read_at_the_angle(tmp_path):
    plain = raw(33)
    winding = "236,0,4,150,160,170,0,0,1.1,0.9,1.1,0.9,33,"
    text = with_section(plain.replace(winding + "0", winding + "7"), 4, "7,-8,1.5,0,1,8,1.5\n")
    before, after = (gt.read_network(saved(tmp_path, t)).branches for t in (plain, text))
    assert after.x_pu / before.x_pu == pytest.approx(np.where(before.id == "2-5", 1.25, 1))


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("ST JOHN'S   ", "ST JOHN'S"),
        ("O''NEIL", "O'NEIL"),
        ("JAMES' BAY", "JAMES' BAY"),
        ("L'A/B", "L'A/B"),
    ],
)
def test_an_apostrophe_in_a_name(tmp_path, written, name):
    buses = gt.read_network(saved(tmp_path, raw(33).replace("SÃO 1, N/S", written))).buses
    assert (buses.name[0], buses.kv[0]) == (name, 230)


def test_a_whole_case_that_is_marked_as_a_change(tmp_path):
    marked = "1" + raw(35)[1:]
    flow_mw, results = given_flows(saved(tmp_path, marked))
    assert flow_mw.equals(given_flows(saved(tmp_path, raw(35)))[0])
    assert "IC = 1" in results.warnings[0]
    with pytest.raises(gt.InputError, match="IC = 1 marks this as a change"):
        gt.read_network(saved(tmp_path, marked.replace("4,5,'1'", "4,55,'1'")))


def test_a_machine_at_a_load_bus_is_out_of_service(tmp_path):
    network = gt.read_network(saved(tmp_path, raw(33).replace("N/S',230,2", "N/S',230,1")))
    assert network.in_service().generators.id.tolist() == ["G1"]
    assert "buses of type 1" in network.warnings[0]


def test_an_old_revision_has_its_shunts_on_the_buses(tmp_path):
    text = raw(30).replace("/ PSS/E-30.0", "").replace("13.8,1,0,0", "13.8,1,2.5,0")
    network = gt.read_network(saved(tmp_path, text))
    assert network.loads.p_mw[network.loads.id == "shunt 6"] == [2.5]
    assert "read as one of 30" in network.warnings[0]


@pytest.mark.parametrize("revision", [30, 33, 35])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (r"(4,5,'1'.*),0,0,1,((1,)?0,1,1)$", r"\1,2.0,0,1,\2", "line shunts"),
        (r"(4,5,'1'.*),1,1$", r"\1,1,0.6,2,0.4", "owners"),
        (r"(1,4,0,'1 ',1,1,1),0", r"\1,0.01", "no-load losses"),
        (r"0 / end\nQ", "0 / end\n0\n0\n7,8,9\nQ", "the data from line"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, revision, old, new, named):
    text = re.sub(old, new, raw(revision), flags=re.MULTILINE)
    assert named in gt.read_network(saved(tmp_path, text)).warnings[0]
