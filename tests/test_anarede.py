"""ANAREDE files, against the solved state that they hold."""

import numpy as np
import pytest

import gridtariff as gt
from gridtariff.grid import power_flow
from samples import outside, pwf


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
