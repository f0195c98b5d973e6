import numpy as np
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, column, problems, run
from gridtariff_formats.matpower import MatpowerReader

CASE = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
    10 3  0 0 0 0 1 1 0 230 5 1.1 0.9;
    20 1 40 0 2 0 1 1 0 230 5 1.1 0.9;  % it's 42 MW with the shunt ];
    30 1 -5 0 0 0 2 1 0 230 6 1.1 0.9;
    40 4  9 0 0 0 2 1 0 230 6 1.1 0.9;
];
mpc.gen = [
    10 30 0 0 0 1 100 1 100 0;
    10 10 0 0 0 1 100 0 100 0;
    10 10 0 0 0 1 100 1  50 0;
];
mpc.branch = [
    10 20 0.01 0.1 0 80 0 90 0    0 1 -360 360;
    20 30 0.01 0.2 0 70 0  0 0.95 0 1 -360 360;
    30 40 0.01 0.2 0  0 0  0 0    0 1 -360 360;
];
mpc.bus_name = {'North 5% }'; 'O''Hare'; 'C'; 'D'};  % 'E'
"""


@pytest.fixture
def case(tmp_path):
    def write(old="", new="", end=""):
        assert old in CASE
        (tmp_path / "three.m").write_text(CASE.replace(old, new) + end)
        return tmp_path / "three.m"

    return write


def test_a_case_is_read_by_the_conventions(case):
    grid = gt.read_network(case())
    assert grid.buses.name.tolist() == ["North 5% }", "O'Hare", "C", "D"]
    assert grid.buses.zone.tolist() == ["5", "5", "6", "6"]
    assert gt.read_network(case(), zone_from="area").buses.zone.tolist() == ["1", "1", "2", "2"]
    assert grid.branches.x_pu.tolist() == [0.2, 0.4, 0.4]
    assert grid.branches.tap.tolist() == [1, 0.95, 1]
    assert grid.branches.post_outage_limit_mw.tolist() == [90, 70, np.inf]
    assert not grid.warnings
    assert column(run(grid, costs=BY_REACTANCE), "mw").droplevel(0).to_dict() == pytest.approx(
        {"D30": 5, "G10": 37 * 2 / 3, "G10#3": 37 / 3, "D20": 42}
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("mpc.gen = [\n", "mpc.gen = [\n%{\n 20 1 0 0 0 1 100 1 9 0;\n %{\n%}\n words\n%}\n"),
        ("10 30 0 0 0", "10, 30, ... the rest follows\n 0 0 0"),
        (";\n    10 10", "; 10 10"),
        ("0;\n", "0\n"),
        ("mpc", "grid"),
        ("\n", "\r"),
        ("mpc.baseMVA = 50;", "mpc.baseMVA = 1; mpc.baseMVA = 50;"),
    ],
)
def test_other_ways_to_write_the_same_case(case, old, new):
    expected = run(case(), "nodal_lrmc", costs=BY_REACTANCE).tariffs
    assert run(case(old, new), "nodal_lrmc", costs=BY_REACTANCE).tariffs.equals(expected)


def test_matpowers_own_unit_conversions_are_applied(case):
    code = """[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
        BASE_KV] = idx_bus;
    Vbase = mpc.bus(1, BASE_KV) * 1e3;
    Sbase = mpc.baseMVA * 1e6;
    mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
    mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
    """
    grid = gt.read_network(case(end=code))
    assert grid.branches.x_pu[0] == pytest.approx(0.1 / (230**2 / 100))
    assert grid.loads.p_mw[0] == pytest.approx(2.04)


def test_a_dc_line_has_its_losses(case):
    grid = gt.read_network(case(end="mpc.dcline = [10 30 1 10 0 0 0 1 1 0 99 0 0 0 0 1 0.01];"))
    assert grid.link_terminals[1].tolist() == pytest.approx([-10, 8.9])


def test_what_is_not_modelled_is_said(case):
    (warning,) = gt.read_network(case("-360 360", "-30 30", "mpc.if.map = [1 2];")).warnings
    assert warning.endswith("not modelled: limits on angle differences, mpc.if.map")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01 0.1 0", "0.01 0.1 0 0", "line 16: the rows of mpc.branch have 13 columns"),
        ("0.01 0.1 0", "0.01 0,1 0", "line 16: the rows of mpc.branch have 13 columns"),
        ("0.01 0.1 0", "0.01 1/10 0", "line 16: mpc.branch holds what is not a number: '1/10'"),
        ("0.1 0 80", "0.1 0 NaN", "line 16, column RATE_A: mpc.branch holds NaN"),
        ("100 1  50", "100 NaN 50", "line 13, column GEN_STATUS"),
        ("10 30 0 0", "10.5 30 0 0", "line 11, column bus: generator 'G10.5' is at unknown bus"),
        ("30 40 0.01", "30 41 0.01", "line 18, column to_bus"),
        ("40 4  9", "30 4  9", "line 8, column id: bus '30' is there twice"),
        ("];\nmpc.gen", "] * 2;\nmpc.gen", "line 4: this code may change the data"),
        ("mpc.bus_name", "mpc = scale_load(2, mpc);\nmpc.bus_name", "line 20: this code"),
        ("mpc.bus_name", "mpc.branch(1, 4) = 9;\nmpc.bus_name", "line 20: this code"),
        ("mpc.bus_name", "mpc.gen = mpc.gen(1:2, :);\nmpc.bus_name", "line 20: this code"),
        ("];\nmpc.gen", "mpc.gen", "line 4: the bracket of mpc.bus is never closed"),
        ("mpc.baseMVA = 50;", "", "no valid mpc.baseMVA"),
        (
            "100 1 100 0;\n    10 10 0 0 0 1 100 0 100 0;\n    10 10 0 0 0 1 100 1  50 0",
            "",
            "needs 10",
        ),
    ],
)
def test_faulty_cases(case, old, new, message):
    found = problems(case(old, new), costs=BY_REACTANCE)
    assert message in found
    assert "three.m" in found


def test_a_file_cut_anywhere_in_its_tables_is_refused(tmp_path):
    for size in range(CASE.rindex("];")):
        (tmp_path / "cut.m").write_text(CASE[:size])
        with pytest.raises(gt.InputError, match=r"cut\.m"):
            MatpowerReader().read(gt.Source("cut.m", tmp_path / "cut.m"))
