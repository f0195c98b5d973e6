"""Reactances and DC links as real files round them."""

from pathlib import Path

import numpy as np
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, column, network, problems, run
from gridtariff.grid import power_flow
from oracles import dense_flows
from planning import LTMP

DATA, GIVEN = Path(__file__).parent / "rounded", {"use": "given"}


def test_a_star_leg_that_is_zero_on_paper_is_a_tie():
    results = run(DATA / "star.raw", "nodal_lrmc", dispatch=GIVEN, costs=BY_REACTANCE)
    assert results.flows["flow_mw"].tolist() == pytest.approx([30, -20, 30, -40, 10])
    assert column(results)["generator"].tolist() == pytest.approx([556_389, 553_889], abs=0.5)


def mesh(x_pu, **columns):
    rows = [(1, 2, 0.1), (2, 3, x_pu), (3, 4, 0.2), (4, 1, 0.3), (1, 3, 0.25)]
    units = {"marginal_cost": [10, 20]}
    return network(
        rows, [(1, 150), (4, 90)], [(3, 170)], branch_columns=columns, generator_columns=units
    )


@pytest.mark.parametrize("rule", ["pro_rata", "opf", "scopf"])
@pytest.mark.parametrize("x_pu", [3e-17, -1e-15, 1e-12, 2e-9, 1e-8])
@pytest.mark.sample(x_pu=[3e-17, 2e-9])
def test_a_tiny_reactance_gives_the_bills_of_none(x_pu, rule):
    found, expected = (
        run(mesh(x), "nodal_lrmc", "mw_mile", "tracing", "ebe", dispatch={"use": rule})
        for x in (x_pu, 0)
    )
    np.testing.assert_allclose(found.flows["flow_mw"], expected.flows["flow_mw"], atol=1e-4)
    np.testing.assert_allclose(found.tariffs["charge"], expected.tariffs["charge"], 1e-5, 1e-3)


def test_flows_that_do_not_balance_stop_any_run():
    found = problems(mesh(0.1, tap=[1, 1e-14, 1, 1, 1]), output={"flows": False})
    assert "the flows do not balance at bus" in found
    assert "x_pu times tap is 1e-15 on branch '2-3'" in found


def test_every_operating_point_is_checked(monkeypatch):
    grid, injection_mw = mesh(0.1), np.array([50.0, 0, -80, 30])
    flow = power_flow(grid)
    np.testing.assert_allclose(flow.flow_mw(injection_mw), dense_flows(grid, injection_mw))
    monkeypatch.setattr(flow, "_shift_flow_mw", np.array([0, 0, 0, 0, 0.01]))
    with pytest.raises(gt.InputError, match="do not balance at bus 3"):
        flow.flow_mw(injection_mw)


@pytest.mark.parametrize("rule", ["given", "pro_rata"])
def test_a_smelter_takes_its_rounding_from_its_link(rule):
    results = run(DATA / "smelter.pwf", "tracing", dispatch={"use": rule}, costs=BY_REACTANCE)
    assert results.flows["flow_mw"].tolist() == pytest.approx([30, 30, 60])
    assert column(results, "mw")["load", "G4"] == 101
    assert "0.408 MW short" in results.warnings[1]
    assert "rounding on the DC link DC1-4" in results.warnings[1]


def linked(load_mw, link_mw=200):
    """Bus 3 has only the link. A negative load there is a wind farm that the link drains."""
    ends = {"from_bus": [1], "to_bus": [3]} if load_mw > 0 else {"from_bus": [3], "to_bus": [1]}
    return network(
        [(1, 2, 0.1)],
        [(1, 900)],
        [(2, 250), (3, load_mw)],
        branch_columns={"rating_mw": 300},
        generator_columns={"marginal_cost": 10},
        links=gt.Links(**ends, p_mw=link_mw, annual_cost=0),
    )


@pytest.mark.parametrize("rule", ["pro_rata", "opf", "scopf"])
@pytest.mark.parametrize("load_mw", [200.4, 198.1, -200.4, -199.6])
def test_rounding_either_way_sheds_nothing_and_moves_no_other_island(rule, load_mw):
    results = run(linked(load_mw), "pro_rata", LTMP | {"candidates": []}, dispatch={"use": rule})
    mw = column(results, "mw").droplevel("kind")
    assert [mw["D3"], mw["G1"]] == pytest.approx([abs(load_mw), 250 + np.sign(load_mw) * 200])
    assert not any("shed" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("load_mw", "link_mw", "words"), [(203, 200, "3 MW short"), (1.5, 2, "0.5 MW over")]
)
def test_more_than_rounding_names_the_link(load_mw, link_mw, words):
    assert f"buses 3 is {words}: the DC link DC1-3" in problems(linked(load_mw, link_mw))


@pytest.mark.parametrize("method", [*gt.methods()])
@pytest.mark.parametrize("units", [[], [(1, 50)]])
def test_a_grid_with_no_one_to_bill_is_refused(method, units):
    grid = network([(1, 2, 0.1)], units, [], generator_columns={"marginal_cost": [1] * len(units)})
    grid = grid.replace(branches=grid.branches.replace(length_km=1))
    needed = {
        "ltmp": {"candidates": []},
        "beneficiary": {"projects": {"name": "p", "branches": ["1-2"]}},
    }
    keys = {"use": method} | needed.get(method, {})
    assert "they have no MW to be billed on" in problems(grid, keys)
