"""PSS/E RAW files, against PowSyBl."""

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


@pytest.mark.parametrize("revision", [32, 34, 35])
def test_the_revisions_give_one_network(tmp_path, revision):
    expected, _ = given_flows(saved(tmp_path, raw(33)))
    flow_mw, results = given_flows(saved(tmp_path, raw(revision)))
    network = results.networks["base"]
    assert flow_mw.equals(expected)
    assert network.loads.p_mw.sum() == 240
    assert network.buses.name[0] == "SÃO 1, N/S"
    assert set(network.branches.emergency_mw) == {170}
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


def test_a_dc_line_moves_its_order_less_its_losses(tmp_path):
    line = "'DC1',1,10.0,50.0,500.0\n1,2,30,5\n5,2,30,5\n"
    links = gt.read_network(saved(tmp_path, with_section(raw(33), 2, line))).links
    assert (links.from_bus[0], links.to_bus[0], links.p_mw[0]) == ("1", "5", 50)
    assert links.loss_mw[0] == pytest.approx(10 * 0.1**2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("200.0, 33", "200.0, 30", "line 1: this does not start as a RAW case of revision 32"),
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
