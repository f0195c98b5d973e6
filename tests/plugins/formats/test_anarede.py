"""ANAREDE files, against the solved state that they hold."""

import numpy as np
import pytest

import gridtariff as gt
from gridtariff.grid import power_flow
from samples import card, given_flows, outside, pwf


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_fields_are_read_by_column_with_their_implied_points(tmp_path, encoding):
    (tmp_path / "grid.pwf").write_bytes(pwf().replace("\n", "\r\n").encode(encoding))
    network = gt.read_network(tmp_path / "grid.pwf").in_service()
    assert network.buses.name.tolist() == ["São Simão", "Itá", "Açu"]
    assert network.branches.x_pu == pytest.approx([0.25, 0.25, 0.16])  # percent, on 50 MVA
    assert network.branches.tap[1] == 1.05
    assert network.branches.shift_deg.tolist() == [0, 0, 3]
    assert network.loads.p_mw.tolist() == [100, 50]
    assert network.generators.p_max_mw.tolist() == [300]
    assert not network.warnings


def test_mixed_encodings_are_refused(tmp_path):
    (tmp_path / "grid.pwf").write_bytes(pwf().encode().replace(b"Off", b"\xd3ff"))
    with pytest.raises(gt.InputError, match="line 8: this line is UTF-8"):
        gt.read_network(tmp_path / "grid.pwf")


def test_a_change_card_is_refused(tmp_path):
    (tmp_path / "grid.pwf").write_text(pwf().replace("    2 L", "    2EL"), encoding="utf-8")
    with pytest.raises(gt.InputError, match="line 9: the card changes or removes"):
        gt.read_network(tmp_path / "grid.pwf")


def solved_state(path, network):
    """The AC flows at both ends of each branch, from the file's voltages and angles."""
    cards = path.read_text("latin-1").split("\nDBAR\n")[1].split("\n99999")[0].split("\n")[1:]
    volts = {
        card[:5].strip(): float(card[24:28]) / 1000 * np.exp(1j * np.radians(float(card[28:32])))
        for card in cards
    }
    b = network.branches
    start, end = (np.array([volts[bus] for bus in side]) for side in (b.from_bus, b.to_bus))
    start = start / (np.where(b.tap == 0, 1, b.tap) * np.exp(1j * np.radians(b.shift_deg)))
    current = np.conj((start - end) / (b.r_pu + 1j * b.x_pu))
    return 100 * (start * current).real, 100 * (end * current).real


def dc_and_solved_mw(name, missing_mw):
    """Flows with each branch's loss drawn at its ends, and the surplus that is left."""
    path = outside(f"anarede/{name}.pwf")
    network = gt.read_network(path)
    sent_mw, received_mw = solved_state(path, network)
    load_mw = network.loads.p_mw + [missing_mw.get(bus, 0) for bus in network.loads.bus]
    injection_mw = network.injection_mw(network.generators.p_mw, load_mw)
    for side in (network.from_index, network.to_index):
        np.subtract.at(injection_mw, side, (sent_mw - received_mw) / 2)
    dc_mw = power_flow(network).flow_mw(injection_mw - injection_mw.mean())
    return network.branches, dc_mw, (sent_mw + received_mw) / 2, injection_mw.sum()


def test_nine_buses_agree_with_their_solved_state():
    branches, dc_mw, solved_mw, surplus_mw = dc_and_solved_mw("9bus", {})
    assert abs(surplus_mw) < 0.1
    rounding_mw = 100 * np.radians(0.1) / branches.x_pu  # of the file's angles
    assert (np.abs(dc_mw - solved_mw) < rounding_mw).all()


def test_300_buses_agree_with_their_solved_state():
    # The card of bus 138 has room for 826.7 MW, and the solved state draws 1,000 more there.
    assert dc_and_solved_mw("300bus", {})[3] == pytest.approx(1000, abs=25)
    branches, dc_mw, solved_mw, _ = dc_and_solved_mw("300bus", {"138": 1000})
    rounding_mw = 100 * np.radians(1) / np.abs(branches.x_pu)
    off = np.abs(dc_mw - solved_mw) > rounding_mw + 0.1 * np.abs(solved_mw)
    # The state also feeds loads at 9051 and 9053 that their cards lack. The other two are 6 and
    # 11 MW off, on lines that carry little.
    assert set(branches.id[off]) <= {"9005-9051", "9005-9053", "94-97", "122-123"}
    # The file's DCTR data hold its phase shifter at this flow.
    assert dc_mw[branches.shift_deg != 0] == pytest.approx([82.5], rel=0.1)


def read(tmp_path, text):
    (tmp_path / "grid.pwf").write_text(text, encoding="utf-8")
    return gt.read_network(tmp_path / "grid.pwf")


def with_cards(*lines):
    return pwf().replace("FIM", "\n".join([*lines, "FIM"]))


@pytest.mark.parametrize(
    "commands",
    [
        ["exlf newt"],
        ["EXLF NEWT", "ULOG", "(N", "2", "case.sav", "ARQV GRAV", "01", "DOSC", "EXIT", "99999"],
        ["ulog", "4", "fim.txt", "arqv inic", "sim", "RELA RLIN CONV", "    1", "99999"],
    ],
)
def test_commands_change_no_data(tmp_path, commands):
    network = read(tmp_path, with_cards(*commands).replace("DLIN", "dlin"))
    assert (len(network.branches), network.warnings) == (4, ())


@pytest.mark.parametrize("commands", [["ULOG", "1", "more.pwf"], ["ARQV REST", "3"], ["EXEQ"]])
def test_a_command_that_may_change_data_is_named(tmp_path, commands):
    assert "not modelled" in read(tmp_path, with_cards(*commands)).warnings[0]


def test_a_card_after_a_command_is_no_argument(tmp_path):
    with pytest.raises(gt.InputError, match="belongs to none"):
        read(tmp_path, pwf().replace("DLIN", "EXLF"))


def test_a_swing_bus_supplies_what_its_island_lacks(tmp_path):
    network = read(tmp_path, pwf().replace(" 150.", "  40.").replace("    2 L ", "    2 L2"))
    _, results = given_flows(network)
    assert results.dispatch.set_index("user")["p_mw"][["G1", "G2"]].tolist() == [40, 110]


@pytest.mark.parametrize(("mode", "percent"), [("X", -3), (" ", -3), ("P", -1)])
def test_a_series_capacitor_has_its_specified_reactance(tmp_path, mode, percent):
    capacitor = card((1, "    2"), (10, "    3 2"), (38, "   -1."), (44, mode), (46, "   -3."))
    network = read(tmp_path, with_cards("DCSC", capacitor, "99999"))
    assert network.branches.x_pu[-1] == pytest.approx(percent / 50)
    assert "series capacitor" in network.warnings[0]


@pytest.mark.parametrize(
    ("circuits", "orders", "sent_mw", "lost_mw"),
    [
        (1, ("N P 1000.", "F P  400."), 1000, 40),  # 2 kA at 500 kV
        (2, ("N P 1000.", "F P 1000."), 1000, 20),
        (1, ("F P  400.", "N P  960."), 1000, 40),
        (1, ("F P  400.", "N C 2000."), 1000, 40),
    ],
)
def test_a_dc_link(tmp_path, circuits, orders, sent_mw, lost_mw):
    text = with_cards(
        *("DELO", "   1    500. 1000.", "99999", "DCBA"),
        *(card((1, f"{bus:4}"), (24, "500."), (72, "   1")) for bus in (10, 20)),
        *("99999", "DCLI", *(f"  10      20 {n + 1}      10." for n in range(circuits)), "99999"),
        *("DCNV", "   1       1   10   30 R", "   2       3   20   40 I", "99999", "DCCV"),
        *(f"   1   {orders[0]}", f"   2   {orders[1]}", "99999"),
    )
    links = read(tmp_path, text).links
    assert (links.p_mw[0], links.loss_mw[0]) == pytest.approx((sent_mw, lost_mw))
