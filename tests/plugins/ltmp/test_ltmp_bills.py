"""The bills of each pricing, against figures worked by hand."""

import numpy as np
import pytest

import gridtariff as gt
from grids import ROOT, column, network, run
from planning import COSTS, GARVER, GROWING, LTMP, TRIANGLE, garver, plan_of

REVENUE, INVESTMENT = 1e6, 1e7
ANNUITY = INVESTMENT * 0.1 / (1 - 1.1**-30)
LINE = {"from_bus": "A", "to_bus": "B", "x_pu": 0.1, "rating_mw": 100, "investment": INVESTMENT}
METHOD = LTMP | {"candidates": [LINE], "search": "milp", "sensitivity": []}
METHOD |= {"annealing": {"steps": 40, "restarts": 1}}
INCREMENT, SHAPLEY = (METHOD | {"pricing": name} for name in ("increment", "aumann_shapley"))
BUILT = {"plan": [{"period": 1, "candidate": "A-B"}]}
WHOLE_COSTS = {"pricing": "aumann_shapley", "asset_life": 1, "discount_rate": 0}
PRICINGS = ["increment", "used_capacity", "aumann_shapley"]


def two_buses(load_mw, local_cost=None):
    """100 MW at A with a unit at 10 a MWh, and a line of 100 MW to the load at B."""
    units, costs = [("A", 500)], [10]
    if local_cost:
        units, costs = [*units, ("B", 200)], [10, local_cost]
    return network(
        [("A", "B", 0.1)],
        units,
        [("A", 100), ("B", load_mw)],
        branch_columns={"annual_cost": REVENUE, "r_pu": 0.01},
        generator_columns={"marginal_cost": costs},
    )


def bill_of_b(gap, load_mw, due=REVENUE / 2):
    """When B's price is `gap` a MW and year above A's, its tariff is that much above A's load's."""
    return load_mw * (due + 100 * gap) / (100 + load_mw)


def db(results):
    return column(results, "charge")["load", "DB"]


def warned(results, words):
    return any(words in warning for warning in results.warnings)


@pytest.mark.parametrize("search", ["milp", "annealing"])
def test_an_increment_that_tips_a_circuit_bears_it_and_says_so(search):
    results = run(two_buses(95), INCREMENT | {"search": search})
    assert db(results) == pytest.approx(bill_of_b(INVESTMENT / 10, 95))
    assert warned(results, "buses B rest on circuits that the plan does not build (A-B)")
    assert warned(results, "load DB pays 48,961,538.46, with the locational tariff")


def test_an_increment_that_brings_a_circuit_forward_bears_the_interest():
    results = run(two_buses(95), INCREMENT | {"periods": 2, "load_growth": 0.06})
    gap = INVESTMENT * (1 - 1 / 1.1) / 10
    bills = results.tables["m0"]["bills"].query("user == 'DB'")["charge"]
    assert bills.tolist() == pytest.approx([bill_of_b(gap, 95), bill_of_b(0, 95)])
    assert db(results) == pytest.approx(bills.mean())
    assert not warned(results, "does not build")


@pytest.mark.parametrize("periods", [1, 2, 3])
def test_with_residual_values_the_price_does_not_jump_with_the_horizon(periods):
    keys = {"periods": periods, "load_growth": 0.06, "residual_value": True}
    prices = run(two_buses(95), INCREMENT | keys).tables["m0"]["prices"]
    assert prices["investment_part"][1] == pytest.approx(ANNUITY / 1.1 / (10 * 8760))


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize("load_mw", [95, 100, 130])
def test_no_price_comes_from_shed_load(pricing, load_mw):
    keys = {"pricing": pricing, "aspirations": {"max_investment": 5e6}, "minimise": "operation"}
    results = run(two_buses(load_mw), METHOD | keys)
    assert results.tables["m0"]["prices"]["long_term"].tolist() == pytest.approx([10, 10])
    assert db(results) == pytest.approx(bill_of_b(0, load_mw))
    assert warned(results, "short-term price stands in") == (pricing == "increment")
    assert warned(results, "the plan sheds") == (load_mw > 100)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_nor_from_spilt_output(pricing):
    grid = two_buses(300, local_cost=20)
    grid = grid.replace(generators=grid.generators.replace(p_min_mw=[230, 0]))
    results = run(grid, METHOD | {"pricing": pricing, "candidates": []})
    assert results.tables["m0"]["prices"]["long_term"].between(0, 20 + 1e-6).all()
    assert warned(results, "sheds or spills 262,800 MWh")


@pytest.mark.slow
def test_a_given_plan_is_planned_again_exactly():
    plan = [{"period": 1, "candidate": "3-5"}, {"period": 1, "candidate": "4-6", "circuits": 3}]
    keys = {"pricing": "increment", "increment_mw": 100, "sensitivity": [], "plan": plan}
    prices = run(garver(), GARVER | keys, costs=COSTS).tables["m0"]["prices"]
    assert prices["long_term"][2] * 8760 == pytest.approx((140 - 110) / 100)


def test_a_local_search_is_named():
    many = [LINE | {"id": name, "max_circuits": 50} for name in "abc"]
    results = run(two_buses(95), INCREMENT | {"candidates": many, "plan": []})
    assert db(results) == pytest.approx(bill_of_b(INVESTMENT / 10, 95))
    assert warned(results, "local search")
    assert not warned(run(two_buses(95), INCREMENT | {"plan": []}), "local search")


def test_used_capacity_by_hand():
    results = run(two_buses(160), METHOD | BUILT)
    assert db(results) == pytest.approx(bill_of_b(ANNUITY / 160, 160))
    assert results.tables["m0"]["totals"]["stamp_share"][0] == pytest.approx(1 - ANNUITY / REVENUE)


def test_a_link_feeds_a_new_circuit_as_a_generator_would():
    grid = network(
        [("B", "C", 0.1)],
        [("A", 500), ("C", 100)],
        [("B", 10), ("C", 160)],
        branch_columns={"annual_cost": REVENUE},
        generator_columns={"marginal_cost": [10, 50]},
        links=gt.Links(from_bus=["A"], to_bus=["B"], p_mw=150, annual_cost=0),
    )
    candidate = LINE | {"from_bus": "B", "to_bus": "C", "id": "A-B"}
    tariff = column(run(grid, METHOD | BUILT | {"candidates": [candidate]}))["load"]
    assert tariff["DC"] - tariff["DB"] == pytest.approx(ANNUITY / 140)


@pytest.mark.parametrize("load_mw", [95, 100, 160, 200])
def test_aumann_shapley_by_hand(load_mw):
    """The line is full from 100 / load on. From there, each MW at B adds a MW of new capacity."""
    results = run(two_buses(load_mw), SHAPLEY | BUILT)
    gap = ANNUITY / 100 * max(1 - 100 / load_mw, 0)
    assert db(results) == pytest.approx(bill_of_b(gap, load_mw))
    tables = results.tables["m0"]
    assert tables["prices"]["operation_part"].tolist() == pytest.approx([10, 10])
    assert tables["prices"]["investment_part"].tolist() == pytest.approx([0, gap / 8760])
    assert tables["relaxed_plan"]["capacity_mw"].sum() == pytest.approx(max(load_mw - 100, 0))
    assert tables["recovery"]["long_term_remuneration"][0] == pytest.approx(gap * load_mw, abs=1e-3)
    assert not results.warnings


def test_aumann_shapley_with_fuel_costs():
    """At size t, B takes 250 t: 100 by the line, then 60 by new capacity, then its own unit's."""
    keys = {"candidates": [LINE | {"rating_mw": 60, "x_pu": 0.1 * 100 / 60}]}
    results = run(two_buses(250, local_cost=20), SHAPLEY | BUILT | keys)
    per_mw, fuel = ANNUITY / 60, 10 * 8760
    gap = per_mw * (0.64 - 0.4) + fuel * (1 - 0.64)
    tables = results.tables["m0"]
    assert db(results) == pytest.approx(bill_of_b(gap, 250))
    assert tables["prices"]["investment_part"][1] * 8760 == pytest.approx(per_mw * 0.24)
    collected = per_mw * 250 * 0.24 + fuel * 160 * np.log(1 / 0.64)
    assert tables["users"]["payment"].sum() == pytest.approx(collected)


def test_aumann_shapley_over_years_and_scenarios():
    """The peak alone needs capacity, so it alone bears it, in each year by that year's load."""
    scenarios = [{"name": "peak", "hours": 60}, {"name": "rest", "hours": 8700, "load_scale": 0.3}]
    keys = {"periods": 3, "load_growth": 0.25, "first_period": 2030}
    results = run(two_buses(96), SHAPLEY | keys, scenarios=scenarios)
    annuities = ANNUITY / 100 * np.array([0, 20, 50])
    bills = results.tables["m0"]["bills"].query("user == 'DB'")
    assert bills["period"].tolist() == [2030, 2031, 2032]
    assert bills["charge"].tolist() == pytest.approx(bill_of_b(annuities / 96, 96))
    assert bills["energy_mwh"].tolist() == pytest.approx(2670 * np.array([96, 120, 150]))
    assert db(results) == pytest.approx(bills["charge"].mean())


def test_aumann_shapley_charges_the_mean_cost_of_losses():
    results = run(two_buses(80), SHAPLEY | {"candidates": [], "losses": True})
    loss_mw = 0.01 * 80**2 / 100
    assert db(results) == pytest.approx(bill_of_b(loss_mw / 80 * 10 * 8760, 80), rel=1e-3)
    recovery = results.tables["m0"]["recovery"]
    assert recovery["long_term_remuneration"][0] == pytest.approx(loss_mw * 10 * 8760, rel=0.02)


def test_aumann_shapley_treats_twins_alike():
    """One new line relieves both old ones, and either could be given its whole cost."""
    grid = network(
        [("A", "B", 0.1), ("A", "C", 0.1), ("B", "M", 0.1), ("C", "M", 0.1)],
        [("A", 900)],
        [("B", 130), ("C", 130)],
        generator_columns={"marginal_cost": 10},
    )
    plan = {"plan": [{"period": 1, "candidate": "A-M"}]}
    keys = {"candidates": [LINE | {"to_bus": "M", "x_pu": 0.05}]}
    paid = run(grid, SHAPLEY | plan | keys).tables["m0"]["users"]["payment"]
    assert paid[1] == pytest.approx(paid[2]) == ANNUITY * 0.6 / 4


def test_aumann_shapley_on_garvers_grid():
    plan = [{"period": 1, "candidate": "3-5"}, {"period": 1, "candidate": "4-6", "circuits": 3}]
    tables = run(garver(), GARVER | WHOLE_COSTS | {"plan": plan}, costs=COSTS).tables["m0"]
    by_200_steps = [0.305, 0.296, 0.230, 0.300, 0.312, 0]
    np.testing.assert_allclose(tables["prices"]["long_term"] * 8760, by_200_steps, atol=1e-3)
    assert tables["totals"]["long_term_recovery"][0] == pytest.approx(99 / 110)


def test_aumann_shapley_on_24_buses_recovers_the_relaxed_cost_and_is_stable():
    folder, rng = ROOT / "tests/reference", np.random.default_rng(0)
    grid = gt.read_network(folder / "ieee24_expansion")
    built = {"6-10": 2, "7-8": 2, "10-12": 2, "14-16": 2, "1-5": 1, "3-24": 1}
    plan = [{"period": 1, "candidate": name, "circuits": n} for name, n in built.items()]
    keys = {"candidates": folder / "ieee24_expansion_candidates.csv", "plan": plan}

    def paid(factor):
        noisy = grid.replace(loads=grid.loads.replace(p_mw=grid.loads.p_mw * factor))
        return run(noisy, LTMP | WHOLE_COSTS | keys, costs=COSTS).tables["m0"]["users"]["payment"]

    exact = paid(1)
    assert exact.sum() == pytest.approx(87.2, abs=0.05)
    for _ in range(3):
        moved = paid(rng.uniform(0.98, 1.02, len(grid.loads))) - exact
        assert moved.abs().sum() / 2 < 0.05 * 152


def test_prices_that_count_more_than_the_plan_builds_are_named():
    results = run(two_buses(160, local_cost=20), SHAPLEY)
    assert plan_of(results) == []
    assert warned(results, "rest on capacity of A-B that the plan does not build")


@pytest.mark.parametrize("search", ["milp", "annealing"])
def test_residual_values_build_what_a_short_horizon_cannot_repay(search):
    grid, method = two_buses(160, local_cost=20), METHOD | {"search": search}
    without, longer = run(grid, method), run(grid, method | {"periods": 2})
    assert plan_of(without) == []
    assert warned(without, "with residual_value = true it would build A-B")
    assert not warned(longer, "residual")
    credited = run(grid, method | {"residual_value": True})
    assert plan_of(credited) == [[1, "A-B", 1]]
    assert db(credited) == pytest.approx(bill_of_b(ANNUITY / 160, 160))
    tables = credited.tables["m0"]
    assert tables["totals"]["residual_value"][0] == pytest.approx(INVESTMENT - ANNUITY / 1.1)
    assert tables["plans"]["objective"][0] == pytest.approx(2600 * 8760 + ANNUITY / 1.1)


@pytest.mark.parametrize("pricing", PRICINGS)
def test_a_day_is_planned_and_billed_as_a_year(pricing):
    grid = two_buses(160, local_cost=20)
    method = METHOD | {"pricing": pricing, "candidates": [LINE | {"investment": 1e6}]}
    day, year = (run(grid, method, scenarios=[{"name": "a", "hours": h}]) for h in (24, 8760))
    assert plan_of(day) == [[1, "A-B", 1]]
    np.testing.assert_allclose(day.tariffs["charge"], year.tariffs["charge"])


@pytest.mark.parametrize("pricing", PRICINGS)
@pytest.mark.parametrize(("share", "kind"), [(0, "generator"), (1, "load")])
def test_a_side_with_no_share_pays_nothing(pricing, share, kind):
    method = METHOD | {"pricing": pricing, "candidates": []}
    results = run(two_buses(160, local_cost=20), method, tariff={"generator_share": share})
    assert column(results, "charge")[kind].tolist() == [0, 0]
    assert (results.indicative[f"{kind}_tariff"] == 0).all()


def test_congestion_that_the_market_has_collected_is_not_billed_again():
    grid = two_buses(160, local_cost=20)
    grid = grid.replace(branches=grid.branches.replace(annual_cost=12e6))
    sections = {"dispatch": {"use": "opf"}, "tariff": {"deduct_rent": True}}
    results = run(grid, METHOD | {"candidates": []}, **sections)
    assert db(results) == pytest.approx(bill_of_b(0, 160, due=(12e6 - 8.76e6) / 2))


@pytest.mark.parametrize("pricing", PRICINGS)
def test_indicative_tariffs_are_what_a_flat_user_pays(pricing):
    results = run(two_buses(160), METHOD | BUILT | {"pricing": pricing, "increment_mw": 50})
    tariff, indicative = column(results), results.indicative
    assert indicative["load_tariff"].tolist() == pytest.approx(tariff["load"].tolist())
    assert indicative["generator_tariff"][0] == pytest.approx(tariff["generator", "GA"])
    assert np.diff(indicative["generator_tariff"]) == pytest.approx(-np.diff(tariff["load"]))


@pytest.mark.parametrize("pricing", ["used_capacity", "aumann_shapley"])
def test_each_years_bills_collect_the_revenue_and_their_mean_is_the_bill(pricing):
    results = run(TRIANGLE, GROWING | {"pricing": pricing}, tariff={"generator_share": 0.3})
    bills = results.tables["m0"]["bills"]
    by_side = bills.pivot_table("charge", "period", "kind", "sum")
    np.testing.assert_allclose(by_side, [[900, 2100]] * 3, atol=1e-4)
    mean = bills.groupby(["kind", "user"])["charge"].mean()
    np.testing.assert_allclose(mean, column(results, "charge"))


@pytest.mark.parametrize("pricing", ["used_capacity", "aumann_shapley"])
@pytest.mark.parametrize("load_mw", [99, 101])
def test_with_the_rent_deducted_congestion_is_in_no_years_bill(pricing, load_mw):
    grid = two_buses(load_mw, local_cost=20)
    grid = grid.replace(branches=grid.branches.replace(annual_cost=2e7))
    keys = {"pricing": pricing, "candidates": [], "periods": 2, "load_growth": 0.3}
    results = run(grid, METHOD | keys, dispatch={"use": "opf"}, tariff={"deduct_rent": True})
    np.testing.assert_allclose(column(results, "locational"), 0, atol=1e-6)


def test_with_the_rent_deducted_aumann_shapley_bills_the_annuities():
    keys = {"candidates": [LINE | {"rating_mw": 60, "x_pu": 0.1 * 100 / 60}]}
    grid = two_buses(250, local_cost=20)
    grid = grid.replace(branches=grid.branches.replace(annual_cost=2e7))
    study = {"network": grid, "methods": [SHAPLEY | BUILT | keys | {"name": "m0"}]}
    study |= {"dispatch": {"use": "opf"}, "tariff": {"deduct_rent": True, "billing": "capacity"}}
    results, gap = gt.run(study), ANNUITY / 60 * 0.24
    assert db(results) == pytest.approx(bill_of_b(gap, 250, due=(2e7 - 8.76e6) / 2))
    assert results.tables["m0"]["users"]["payment"].sum() == pytest.approx(ANNUITY)
    assert gt.explain(study, "DB")["name"].tolist() == ["expansion", ""]


@pytest.mark.parametrize("billing", ["peak", "energy"])
def test_a_load_that_the_plan_connects_is_billed_like_its_twin(billing):
    grid = two_buses(50)
    grid = grid.replace(buses=gt.Buses(id=[*"ABC"]), loads=gt.Loads(bus=[*"BC"], p_mw=50))
    keys = {"candidates": [LINE | {"to_bus": "C"}], "periods": 3, "load_growth": 0.2}
    keys |= {"plan": [{"period": 2, "candidate": "A-C"}]}
    scenarios = [{"name": "a", "hours": 4380}, {"name": "b", "hours": 4380, "load_scale": 0.5}]
    results = run(grid, METHOD | keys, scenarios=scenarios, tariff={"billing": billing})
    assert column(results, "mw")["load"].tolist() == pytest.approx(
        [50 if billing == "peak" else 37.5] * 2
    )


def test_a_user_that_todays_grid_holds_back_is_named():
    grid = two_buses(190, local_cost=20)
    grid = grid.replace(loads=grid.loads.take([1]))
    assert warned(run(grid, METHOD | BUILT, dispatch={"use": "opf"}), "GA (100 of 190 MW)")
    assert not warned(run(grid, METHOD | BUILT), "holds back")


@pytest.mark.parametrize("cost", [19.99, 20, 20.01])
def test_units_of_equal_cost_share_only_what_their_lines_carry(cost):
    grid = network(
        [("X", "A", 0.1), ("A", "B", 0.1)],
        [("X", 900), ("A", 300)],
        [("B", 200)],
        branch_columns={"rating_mw": [0.001, 100]},
        generator_columns={"marginal_cost": [cost, 20]},
    )
    paid = run(grid, SHAPLEY | BUILT).tables["m0"]["users"]["payment"]
    assert paid[:2].tolist() == pytest.approx([0, ANNUITY / 2], abs=20)


def test_units_of_equal_cost_share_in_proportion():
    units, costs = [("X", 300), ("A", 100), ("A", 200)], {"marginal_cost": 20}
    grid = network([("X", "A", 0.1), ("A", "B", 0.1)], units, [("B", 200)], generator_columns=costs)
    paid = run(grid, SHAPLEY | BUILT).tables["m0"]["users"]["payment"]
    assert paid[:3].tolist() == pytest.approx(ANNUITY / 2 * np.array([3, 1, 2]) / 6)


def test_aumann_shapley_splits_a_loop_of_ties_as_the_flows_do():
    grid = two_buses(100, local_cost=50)
    ties = gt.Branches(from_bus=[*"AA"], to_bus=[*"BB"], x_pu=0, rating_mw=[20, 500], annual_cost=1)
    prices = run(grid.replace(branches=ties), SHAPLEY | {"candidates": []}).tables["m0"]["prices"]
    assert prices["long_term"].tolist() == pytest.approx([10, 0.4 * 10 + 0.6 * 50])
