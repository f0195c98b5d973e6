"""Against figures by hand, two separate dispatches, and the identity of benefits, rent and cost."""

import numpy as np
import pytest

import gridtariff as gt
from grids import column, network, problems, random_network, run, varied_scenarios
from oracles import least_cost
from planning import CANDIDATES, COSTS, GARVER, GROWING, TRIANGLE, garver


def of(*branches, **more):
    projects = [{"name": name, "branches": [name]} for name in branches]
    return {"use": "beneficiary", "projects": projects, **more}


def two_areas(**generator_columns):
    """With the second line, the price at 2 falls from 50 to 20, and that at 1 rises from 10."""
    return network(
        [(1, 2, 0.1), (1, 2, 0.1)],
        [(1, 100), (1, 200), (2, 200)],
        [(1, 20), (2, 110)],
        branch_columns={"id": ["old", "new"], "rating_mw": 60, "annual_cost": [1.3e6, 4.3e6]},
        generator_columns={"marginal_cost": [10, 20, 50], **generator_columns},
    )


def benefits(results, name="benefit", method="m0"):
    return results.tables[method]["benefits"].set_index(["project", "user"])[name]


@pytest.mark.parametrize("dispatch", ["pro_rata", "opf"])
@pytest.mark.parametrize("signal", ["shared", "full"])
def test_two_areas_by_hand(dispatch, signal):
    results = run(two_areas(), of("new"), dispatch={"use": dispatch}, tariff={"signal": signal})
    by_hour = {"G1": 1000, "G1#2": 0, "G2": 0, "D1": -200, "D2": 3300}
    assert (benefits(results)["new"] / 8760).to_dict() == pytest.approx(by_hour)
    rows = results.tariffs.set_index("user")
    assert (rows["locational"] * rows["mw"]).tolist() == pytest.approx([1e6, 0, 0, 0, 3.3e6])
    assert rows["stamp"].tolist() == pytest.approx([0.65e6 / 130] * 5)  # only the old line
    project = results.tables["m0"]["projects"].iloc[0]
    assert project[["saving", "rent_change"]].tolist() == pytest.approx([8760 * 1700, 8760 * -2400])
    assert project["benefit_over_cost"] == pytest.approx(8760 * 1700 / 4.3e6)
    assert project[["losers", "largest_losers"]].tolist() == [1, "D1"]


def test_the_sides_shares_are_of_the_whole_only_if_the_study_says_so():
    summary = run(two_areas(), of("new"), "pro_rata").summary
    assert summary["from_generators"].tolist() == pytest.approx([1.65e6, 2.8e6])
    fixed = run(two_areas(), of("new"), tariff={"split": "total"}).summary
    assert fixed["from_generators"].tolist() == pytest.approx([2.8e6])


def test_a_side_with_no_share_pays_nothing():
    bills = column(run(two_areas(), of("new"), tariff={"generator_share": 0}), "charge")
    assert bills.tolist() == pytest.approx([0, 0, 0, 0.2e6, 5.4e6])


def surpluses(grid, scenarios, rule):
    """From the tables of a plain run."""
    results = run(grid, scenarios=scenarios, dispatch=rule)
    rows = results.dispatch.merge(results.prices).merge(results.scenarios[["scenario", "hours"]])
    cost = rows["user"].map(
        dict(zip(grid.generators.id, grid.generators.marginal_cost, strict=True))
    )
    sign = np.where(rows["kind"] == "generator", 1, -1)
    value = cost.fillna(rule["unserved_cost"] * (rows["kind"] == "load"))
    return (
        (sign * (rows["price"] - value) * rows["p_mw"] * rows["hours"]).groupby(rows["user"]).sum()
    )


@pytest.mark.sample(seed=[1])
@pytest.mark.parametrize("seed", range(1, 30))
def test_benefits_are_the_difference_of_two_runs(seed, block_length):
    block_length(2)
    grid, rule = random_network(seed, ties=False), {"use": "opf", "unserved_cost": 900}
    grid = grid.replace(branches=grid.branches.replace(shift_deg=0, tap=1, rating_mw=70))
    scenarios = varied_scenarios(grid, 3, seed)
    names = grid.branches.id[~gt.grid.bridges(grid)][:2]
    results = run(grid, of(*names), scenarios=scenarios, dispatch=rule)
    for name, project in results.tables["m0"]["projects"].set_index("project").iterrows():
        weaker = grid.replace(branches=grid.branches.take(grid.branches.id != name))
        expected = surpluses(grid, scenarios, rule) - surpluses(weaker, scenarios, rule)
        found = benefits(results)[name].groupby("user").sum()
        assert found.to_dict() == pytest.approx(expected.to_dict(), abs=50)
        assert found.sum() + project["rent_change"] == pytest.approx(project["saving"], abs=100)


@pytest.mark.parametrize(
    "rule",
    [{"use": "opf"}, {"use": "opf", "losses": True}, {"use": "scopf", "commitment": True}],
)
def test_benefits_and_rent_add_up_to_the_saving_with_any_costs(rule):
    curves = ["", "0:50 100:1500 200:4000", ""]
    grid = two_areas(quadratic_cost=[0.02, 0, 0.1], cost_curve=curves, no_load_cost=40, p_min_mw=5)
    grid = grid.replace(branches=grid.branches.replace(r_pu=0.01, emergency_mw=90))
    results = run(grid, of("new"), dispatch=rule)
    project = results.tables["m0"]["projects"].iloc[0]
    weaker = run(grid.replace(branches=grid.branches.take([0])), dispatch=rule)
    saving = weaker.scenarios["cost_per_h"].item() - results.scenarios["cost_per_h"].item()
    assert project["saving"] == pytest.approx(8760 * saving)
    assert benefits(results).sum() + project["rent_change"] == pytest.approx(project["saving"])


def test_a_project_that_changes_nothing_goes_to_the_stamp():
    grid = two_areas(quadratic_cost=0.013)
    results = run(grid.replace(branches=grid.branches.replace(rating_mw=500)), of("new"))
    assert not column(results, "locational").any()
    assert "no one who pays gains" in results.warnings[0]


@pytest.mark.parametrize("fixed", ["p_min_mw", "negative load"])
def test_a_plant_that_the_project_connects_earns_nothing_without_it(fixed):
    units, loads = [(2, 200), (1, 60)], [(2, 100)]
    costs = {"marginal_cost": [50, 10], "p_min_mw": [0, 30]}
    if fixed == "negative load":
        units, loads, costs = units[:1], [*loads, (1, -60)], {"marginal_cost": 50}
    results = run(network([(1, 2, 0.1)], units, loads, generator_columns=costs), of("1-2"))
    assert benefits(results).sum() == pytest.approx(8760 * 60 * (40 if fixed == "p_min_mw" else 50))
    assert benefits(results, "charge").tolist() == pytest.approx([0, 1000, 0])
    assert "let stop" in results.warnings[0]


def test_a_unit_that_stops_has_no_cost():
    costs = {"marginal_cost": [50, 10], "p_min_mw": [0, 30], "no_load_cost": [0, 2400]}
    grid = network([(1, 2, 0.1)], [(2, 200), (1, 60)], [(2, 100)], generator_columns=costs)
    results = run(grid, of("1-2"))
    assert not benefits(results).any()
    assert results.tables["m0"]["projects"]["saving"].item() == pytest.approx(0, abs=1e-3)


def test_what_may_be_spilt_depends_on_no_other_hour():
    costs = {"marginal_cost": [50, -20]}
    grid = network(
        [(1, 2, 0.1)], [(2, 200), (1, 30)], [(2, 100), (1, -20)], generator_columns=costs
    )
    idle = {"name": "never", "hours": 0, "load_mw": {"D1": -45}}
    first, second = (
        run(grid, of("1-2"), scenarios=[{"name": "a"}, *more]) for more in ([], [idle])
    )
    assert benefits(second).tolist() == pytest.approx(benefits(first).tolist())


@pytest.mark.parametrize("side", ["both", "loads"])
def test_billing_periods_only_spread_the_years_charges(side):
    scenarios = [
        {"name": "day", "hours": 3000},
        {"name": "night", "hours": 5760, "load_scale": 0.4},
    ]
    periods = [{"name": "day"}, {"name": "night", "side": side, "share": 0.75}]
    charges = []
    for tariff in ({}, {"periods": periods}):
        results = run(two_areas(), of("new"), scenarios=scenarios, tariff=tariff)
        rows = results.tariffs
        charges.append((rows["locational"] * rows["mw"]).groupby(rows["user"]).sum().tolist())
    assert charges[1] == pytest.approx(charges[0])
    parts = gt.explain(results, "D2").query("name == 'new'")
    assert parts["charge"].tolist() == pytest.approx([0.25 * 3.3e6, 0.75 * 3.3e6])


def test_doubling_a_radial_line_under_scopf_and_a_gainer_without_mw_are_named():
    assert "scopf skips it" in run(two_areas(), of("new"), dispatch={"use": "scopf"}).warnings[-1]
    results = run(two_areas(p_mw=[0, 65, 65]), of("new"), dispatch={"use": "given"})
    assert "gain and have no billed MW, so their part goes to the stamp: G1" in results.warnings[0]


def test_with_a_plan_it_keeps_its_own_terms():
    planner = GROWING | {"plan": [{"period": 1, "candidate": "a"}], "name": "plan"}
    planner["tariff"] = {"loads": {"unbilled": {"id": "D2"}}}
    own = {"billing": "capacity", "loads": {"unbilled": {"id": "D3"}}}
    results = run(
        TRIANGLE, planner, {"use": "beneficiary", "plan": "plan", "tariff": own}, costs=COSTS
    )
    assert column(results, "mw", "m1").tolist() == [400, 80, 70, 0]


def test_a_load_that_the_project_connects_gains_the_value_of_its_supply():
    grid = network([(1, 2, 0.1)], [(1, 99)], [(2, 40)], generator_columns={"marginal_cost": 10})
    results = run(grid, of("1-2", unserved_cost=300))
    assert benefits(results).tolist() == pytest.approx([0, 8760 * 40 * 290])
    assert "unserved_cost sets the benefits" in results.warnings[0]


def test_a_project_may_come_into_service_in_a_later_case():
    grid = two_areas()
    grid = grid.replace(branches=grid.branches.replace(in_service=[True, False]))
    cases = [{"name": "built", "branches": {"change": [{"id": "new", "in_service": True}]}}]
    table = run(grid, of("new"), cases=cases).tables["m0"]["projects"]
    assert table["charged"].tolist() == pytest.approx([0, 4.3e6])


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (of("nwe"), "names 'nwe', which is no branch"),
        (of("new", "new"), "name new twice"),
        ({"use": "beneficiary"}, "either projects or a plan"),
        ({"use": "beneficiary", "plan": "later"}, "no method listed before this one is 'later'"),
        ({"use": "beneficiary", "plan": "m0"}, "which makes no plan"),
        ({"use": "tust", "locational": of("new")}, "cannot be the locational step"),
    ],
)
def test_faulty_projects_are_named(method, message):
    assert message in problems(two_areas(), "pro_rata", method)


def test_a_plans_projects_are_valued_in_each_year_that_they_serve(tmp_path):
    plan = [{"period": 1, "candidate": "a"}, {"period": 3, "candidate": "c"}]
    planner = GROWING | {"plan": plan, "unserved_cost": 700, "asset_life": 1, "discount_rate": 0.25}
    methods = [planner | {"name": "plan"}, {"use": "beneficiary", "plan": "plan"}]
    study = {"network": TRIANGLE, "costs": COSTS, "methods": methods, "writers": []}
    results = gt.run(study, out=tmp_path)

    def cost(year, *built):
        rows = [c for c in CANDIDATES if c["id"] in built]
        columns = ("from_bus", "to_bus", "x_pu", "rating_mw")
        lines = {n: [*TRIANGLE.branches.cells(n), *(c[n] for c in rows)] for n in columns}
        grid = TRIANGLE.replace(branches=gt.Branches(**lines))
        return 8760 * least_cost(grid, grid.loads.p_mw * 1.25**year, 700)

    of_a = [cost(0) - cost(0, "a"), cost(1) - cost(1, "a"), cost(2, "c") - cost(2, "a", "c")]
    savings = [np.average(of_a, weights=[1, 0.8, 0.64]), cost(2, "a") - cost(2, "a", "c")]
    table = results.tables["beneficiary"]["projects"]
    assert table["saving"].tolist() == pytest.approx(savings)
    assert table["annual_cost"].tolist() == pytest.approx([9e6 * 1.25, 13e6 * 1.25])
    assert gt.run(study, out=tmp_path).record["parts_reused"] == 3
    parts = gt.explain(results, "D2", method="beneficiary").set_index("name")["charge"]
    assert parts["a"] == pytest.approx(benefits(results, "charge", "beneficiary")["a", "D2"])


@pytest.mark.slow
def test_from_garvers_plan_to_who_pays_with_workers():
    methods = [
        GARVER | {"search": "milp"},
        {"use": "beneficiary", "plan": "ltmp"},
        {"use": "ltmp", **GARVER, "name": "other"},
    ]
    study = {"network": garver(), "costs": COSTS, "methods": methods}
    results = gt.run(study, jobs=2)
    table = results.tables["beneficiary"]["projects"]
    assert table["charged"].sum() == pytest.approx(110 * 0.1 / (1 - 1.1**-30))
    assert column(results, "mw", "beneficiary").equals(column(results, "mw", "ltmp"))
