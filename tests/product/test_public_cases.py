"""Sweeps over PGLib-OPF."""

import numpy as np
import powerio
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, PER_MW, pglib_cases, pglib_path, problems, run
from gridtariff.grid import bridges, power_flow
from oracles import assert_exchanges_give_the_tariffs, by_bus, pypower_flows

pytestmark = pytest.mark.slow


def test_all_the_cases_are_there():
    assert len(pglib_cases()) == 66


@pytest.mark.parametrize("name", pglib_cases())
def test_every_case_collects_its_revenue_on_pypowers_flows(name):
    results = run(f"pglib:{name}", "pro_rata", "nodal_lrmc", PER_MW, costs=BY_REACTANCE)
    paid = results.tariffs.groupby(["method", "kind"])["charge"].sum()
    np.testing.assert_allclose(paid, [5e7] * 6, rtol=1e-9)

    case = powerio.parse(pglib_path(name)).value.to_ppc()  # another parser, too
    reactance = case["branch"][:, 3]
    tolerance_mw = 1e-6 if reactance.all() else 1e-3
    reactance[reactance == 0] = 1e-9  # PYPOWER divides by it
    expected = pypower_flows(case, results.dispatch)
    np.testing.assert_allclose(results.flows["flow_mw"], expected, rtol=0, atol=tolerance_mw)
    bus = case["bus"][case["bus"][:, 1] != 4]
    assert results.networks["base"].loads.p_mw.sum() == pytest.approx((bus[:, 2] + bus[:, 4]).sum())


@pytest.mark.parametrize(
    ("model", "name"),
    [("joint", n) for n in pglib_cases(793)] + [("separate", n) for n in pglib_cases(1354)],
)
def test_the_iterated_lp_finishes_with_feasible_factors(model, name):
    results = run(f"pglib:{name}", {"use": "minmax_lrmc", "model": model}, costs=BY_REACTANCE)
    assert_exchanges_give_the_tariffs(results, per_mw=False)
    settled = results.tables["m0"]["users"]["settled"]
    assert settled.notna().all()
    assert any("unsettled" in warning for warning in results.warnings) == (not settled.all())


@pytest.mark.parametrize("name", ["case1354_pegase", "case2869_pegase"])
def test_the_closed_form_has_exchange_factors_at_scale(name):
    results = run(f"pglib:{name}", PER_MW | {"exchanges": True}, costs=BY_REACTANCE)
    assert_exchanges_give_the_tariffs(results, per_mw=True)


@pytest.mark.parametrize("name", pglib_cases(3200))
def test_the_optimal_dispatch_keeps_the_ratings(name):
    results = run(f"pglib:{name}", costs=BY_REACTANCE, dispatch={"use": "opf"})
    assert results.scenarios["unserved_mw"][0] == 0
    assert (
        results.flows["flow_mw"].abs() <= results.networks["base"].branches.rating_mw + 1e-3
    ).all()


@pytest.mark.parametrize("name", ["case30_as", "case57_ieee", "case118_ieee", "case300_ieee"])
def test_a_committed_dispatch_with_reserve_survives_every_outage(name):
    rule = {"use": "scopf", "commitment": True, "reserve": True, "gap": 1e-3}
    results = run(f"pglib:{name}", costs=BY_REACTANCE, dispatch=rule)
    grid = results.networks["base"]
    injection = by_bus(grid, results.dispatch, "generator") - by_bus(grid, results.dispatch, "load")
    for lost in np.flatnonzero(~bridges(grid)):
        rest = grid.replace(branches=grid.branches.take(np.arange(len(grid.branches)) != lost))
        assert (
            np.abs(power_flow(rest).flow_mw(injection)) <= rest.branches.emergency_mw + 1e-3
        ).all()


def test_tracing_with_phase_shifters_follows_every_flow():
    results = run("pglib:case2869_pegase", {"use": "tracing", "usage": True}, costs=BY_REACTANCE)
    grid, usage = results.networks["base"], results.tables["m0"]["usage"]
    flow_mw = results.flows.set_index("branch")["flow_mw"].abs()
    assert grid.branches.shift_deg.any()
    for _, rows in usage.groupby("kind"):
        by_branch = (
            rows.groupby("branch")[["flow_mw", "charge"]].sum().reindex(flow_mw.index, fill_value=0)
        )
        np.testing.assert_allclose(by_branch["flow_mw"], flow_mw, atol=1e-5)
        np.testing.assert_allclose(
            by_branch["charge"], grid.branches.annual_cost / 2 * (flow_mw > 1e-6)
        )


def test_the_iterated_lp_refuses_a_large_case():
    assert "per_mw" in problems("pglib:case9241_pegase", "minmax_lrmc", costs=BY_REACTANCE)


@pytest.mark.parametrize(
    ("example", "name"), [("ieee24", "case24_ieee_rts"), ("ieee118", "case118_ieee")]
)
def test_the_examples_are_the_pglib_cases(example, name):
    ours, theirs = (
        gt.read_network(f"example:{example}"),
        gt.read_network(f"pglib:{name}", zone_from="area"),
    )
    for key, table in theirs.tables.items():
        for heading, spec in table.columns().items():
            cells = getattr(table, heading)
            given = ~np.isnan(cells) if spec.kind == "number" else cells != ""
            assert getattr(ours.tables[key], heading)[given].tolist() == cells[given].tolist()
