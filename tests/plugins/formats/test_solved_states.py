"""A file's own solution shows what is misread, and a sound file gets no warning."""

import numpy as np
import pytest
from pypower import api
from scipy.io import savemat

import gridtariff as gt
from grids import BY_REACTANCE, column, run
from samples import outside

QUIET = api.ppoption(VERBOSE=0, OUT_ALL=0)
TABLES = ("baseMVA", "bus", "gen", "branch")


def solved(case, solve, decimals):
    result = solve(case(), QUIET)[0]
    result["bus"][:, 7:9] = result["bus"][:, 7:9].round(decimals)
    return {name: result[name] for name in TABLES}


def checked(tmp_path, case):
    savemat(tmp_path / "case.mat", {"mpc": case})
    study = {"network": {"source": tmp_path / "case.mat"}, "costs": BY_REACTANCE}
    found = gt.check(study | {"methods": [{"use": "pro_rata"}]})
    return found.facts.get("Solved state"), [text for text in found.warnings if "solved" in text]


@pytest.mark.parametrize("decimals", [2, 8])
@pytest.mark.parametrize("solve", [api.runpf, api.rundcpf])
@pytest.mark.parametrize("case", [api.case14, api.case300])
def test_a_solution_fits(tmp_path, case, solve, decimals):
    fact, warnings = checked(tmp_path, solved(case, solve, decimals))
    assert fact.startswith("fits at every bus; our DC flows differ from its flows by")
    assert not warnings


@pytest.mark.parametrize("solve", [api.runpf, api.rundcpf])
@pytest.mark.parametrize(
    ("table", "cell", "value", "buses"),
    [
        ("bus", (8, 2), 40, ["9"]),  # a load of 29.5 MW
        ("gen", (1, 7), 0, ["2"]),  # a status
        ("branch", (2, 3), 0.25, ["2", "3"]),  # a reactance of 0.198
        ("branch", (7, 9), 2, ["4", "7"]),  # a phase shift
    ],
)
def test_a_difference_is_named_at_its_buses(tmp_path, solve, table, cell, value, buses):
    case = solved(api.case14, solve, 4)
    case[table][cell] = value
    fact, (warning,) = checked(tmp_path, case)
    assert fact.startswith(f"does not fit at {len(buses)} buses")
    assert all(f" {bus} (" in warning for bus in buses)


def test_a_flat_start_is_no_solution(tmp_path):
    assert checked(tmp_path, {name: api.case9()[name] for name in TABLES}) == (None, [])


@pytest.mark.parametrize("name", ["psse/IEEE_14_bus_rev35.raw", "anarede/9bus.pwf"])
def test_other_tools_solutions_fit(name):
    assert gt.read_network(outside(name)).facts["Solved state"].startswith("fits")


def test_a_load_that_overflows_its_card_is_found():
    assert "buses 138 (+" in gt.read_network(outside("anarede/300bus.pwf")).warnings[-1]


def test_a_dispatchable_load_is_a_load_under_pro_rata(tmp_path):
    case = {name: api.case9()[name] for name in TABLES}
    case["gen"] = np.vstack([case["gen"], case["gen"][0]])
    case["gen"][-1, [0, 1, 8, 9]] = 4, -80, 0, -80
    savemat(tmp_path / "case.mat", {"mpc": case})
    assert column(run(tmp_path / "case.mat", costs=BY_REACTANCE), "mw")["load", "G4"] == 80
