import functools
import itertools

import numpy as np
import pytest

import gridtariff as gt
from grids import ROOT, column, network, problems, run
from oracles import least_cost
from planning import CANDIDATES, COSTS, GARVER, GROWING, LTMP, QUICK, TRIANGLE, garver, plan_of

KNOWN = {
    200: (lambda: garver(fixed=True), GARVER),
    110: (garver, GARVER),
    152: (
        lambda: ROOT / "tests/reference/ieee24_expansion",
        LTMP | {"candidates": ROOT / "tests/reference/ieee24_expansion_candidates.csv"},
    ),
}


def investment(optimum, **keys):
    grid, method = KNOWN[optimum]
    criteria = run(grid(), method | keys, costs=COSTS).tables["m0"]["criteria"]
    assert criteria["shed_mwh"][0] == 0
    return criteria["investment"][0]


@pytest.mark.parametrize("optimum", KNOWN)
@pytest.mark.sample(optimum=[110])
def test_the_milp_finds_the_known_optimum(optimum):
    assert investment(optimum, search="milp") == optimum


@pytest.mark.slow
@pytest.mark.parametrize("optimum", KNOWN)
def test_annealing_finds_the_known_optimum_in_nine_of_ten_seeds(optimum):
    assert [investment(optimum, seed=seed) for seed in range(10)].count(optimum) >= 9


@functools.cache
def yearly_cost(built, period, extra=(0, 0)):
    rows = [row for row, count in zip(CANDIDATES, built, strict=True) for _ in range(count)]
    columns = {
        name: [*getattr(TRIANGLE.branches, name), *(row[name] for row in rows)]
        for name in ("from_bus", "to_bus", "x_pu", "rating_mw")
    }
    grid = TRIANGLE.replace(branches=gt.Branches(**columns))
    return 8760 * least_cost(grid, grid.loads.p_mw * 1.25**period + extra, 10_000)


def every_plan(extra_in_last_year=(0, 0)):
    """Circuits by year and candidate, with the discounted operation cost and investment."""
    price, discount = [row["investment"] for row in CANDIDATES], 1.1 ** -np.arange(3.0)
    histories = [
        itertools.combinations_with_replacement(range(row["max_circuits"] + 1), 3)
        for row in CANDIDATES
    ]
    for history in itertools.product(*histories):
        built = np.transpose(history)
        years = [
            yearly_cost(tuple(built[p]), p, extra_in_last_year if p == 2 else (0, 0))
            for p in range(3)
        ]
        plan = np.diff(built, axis=0, prepend=0)
        yield plan, discount @ years, discount @ plan @ price


@pytest.mark.parametrize("search", ["milp", "annealing"])
@pytest.mark.parametrize(
    ("keys", "allowed"),
    [
        ({}, lambda plan, money: True),
        ({"limits": {"circuits_per_year": 1}}, lambda plan, money: plan.sum(axis=1).max() <= 1),
        ({"limits": {"circuits": 2}}, lambda plan, money: plan.sum() <= 2),
        (
            {"limits": {"investment_per_year": 1e7}},
            lambda plan, money: (plan @ [9, 4, 13]).max() <= 10,
        ),
        ({"limits": {"investment": 2e7}}, lambda plan, money: (plan @ [9, 4, 13]).sum() <= 20),
        (
            {"minimise": "operation", "aspirations": {"max_investment": 2.4e7}},
            lambda plan, money: round(money, 2) <= 2.4e7,
        ),
        ({"aspirations": {"min_investment": 3.3e7}}, lambda plan, money: round(money, 2) >= 3.3e7),
    ],
)
def test_both_searches_agree_with_enumeration(search, keys, allowed):
    # Some plans cost exactly a level, as 13 + 22 / 1.1 is 33. So money is compared to the cent.
    weight = keys.get("minimise") != "operation"
    best = min(cost + weight * money for plan, cost, money in every_plan() if allowed(plan, money))
    found = run(TRIANGLE, GROWING | keys | {"search": search}).tables["m0"]["plans"].iloc[0]
    assert found["operation_cost"] + weight * found["investment"] == pytest.approx(best, rel=1e-9)
    assert found["levels_met"]
    assert search == "annealing" or found["gap"] < 1e-6


def test_the_milp_can_start_and_bound_the_annealing():
    annealing = {"steps": 1, "restarts": 1, "from_milp": True}
    found = (
        run(garver(), GARVER | {"annealing": annealing}, costs=COSTS).tables["m0"]["plans"].iloc[0]
    )
    assert [found["investment"], found["milp_bound"]] == pytest.approx([110, 110])


def test_a_milp_out_of_time_is_no_optimum():
    with pytest.raises(gt.SolverError, match=r"raise milp\.time_limit_s"):
        investment(152, search="milp", milp={"time_limit_s": 1e-9})


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_plan():
    # So few steps that the plan still depends on the seed.
    grid, method = KNOWN[152]
    method, effort = method | {"periods": 2, "load_growth": 0.15}, {"steps": 20, "restarts": 2}
    plans = [
        plan_of(
            run(grid(), method | {"seed": seed, "annealing": effort | {"workers": n}}, costs=COSTS)
        )
        for seed, n in [(0, 1), (0, 2), (1, 1), (2, 1)]
    ]
    assert plans[0] == plans[1]
    assert plans[0] != plans[2] or plans[0] != plans[3]


@pytest.mark.slow
def test_several_levels_give_the_non_dominated_plans():
    levels = [{"max_investment": 1.5e7}, {"max_investment": 2.4e7}, {"max_eens_mwh": 0}]
    keys = {"minimise": "operation", "aspirations": levels, "reliability": {"search_samples": 500}}
    results = run(TRIANGLE, GROWING | keys)
    plans = results.tables["m0"]["plans"]
    assert plans["levels_met"].tolist() == [True, True, False]
    assert plans["investment"].is_monotonic_increasing
    assert not plans["dominated"].any()
    alternatives = results.tables["m0"]["alternatives"]
    assert alternatives.query("plan == 3")["circuits"].sum() == 4  # the nearest builds everything
    assert any(
        "levels 3 are not met by the nearest plan found: max_eens_mwh is 0" in w
        for w in results.warnings
    )


@pytest.mark.parametrize("level", ["max_eens_mwh", "max_exposure"])
@pytest.mark.sample(level=["max_eens_mwh"])
def test_a_risk_level_buys_more_circuits(level):
    keys = (
        LTMP
        | QUICK
        | {"candidates": CANDIDATES, "reliability": {}, "exposure": {"trapezoid": [0.9, 1, 1, 1.9]}}
    )
    free = run(TRIANGLE, keys).tables["m0"]["plans"].iloc[0]
    most = 0.9 * free[level[4:]]
    held = run(TRIANGLE, keys | {"aspirations": {level: most}}).tables["m0"]["plans"].iloc[0]
    assert held[level[4:]] <= most
    assert held["investment"] > free["investment"]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.sample(workers=[1])
def test_ctrl_c_keeps_the_best_plan_so_far(workers, tmp_path):
    calls = itertools.count()

    def progress(task, done, total):
        if task.endswith("annealing") and next(calls) == (30 if workers == 1 else 1):
            raise KeyboardInterrupt

    method = GARVER | {
        "name": "m0",
        "annealing": {"steps": 1500, "restarts": 40, "workers": workers},
    }
    with pytest.raises(gt.Interrupted) as caught:
        gt.run(
            {"network": garver(), "costs": COSTS, "methods": [method]},
            out=tmp_path,
            progress=progress,
        )
    results = caught.value.results
    assert results.tables["m0"]["criteria"]["shed_mwh"][0] == 0
    assert any("best plan so far" in warning for warning in results.warnings)
    assert len((tmp_path / "m0/plan.csv").read_text().splitlines()) == 1 + len(plan_of(results))


def test_a_written_plan_can_be_given_back(tmp_path):
    first = run(TRIANGLE, GROWING | {"first_period": 2030})
    first.write(tmp_path)
    again = run(TRIANGLE, GROWING | {"first_period": 2030, "plan": tmp_path / "m0/plan.csv"})
    assert plan_of(again) == plan_of(first)
    assert again.tariffs.equals(first.tariffs)


def test_a_candidate_may_reach_a_new_bus_with_load():
    grid = TRIANGLE.replace(
        buses=gt.Buses(id=[1, 2, 3, "new"]), loads=gt.Loads(bus=[2, "new"], p_mw=[20, 30])
    )
    method = LTMP | QUICK | {"candidates": [CANDIDATES[0] | {"to_bus": "new"}]}
    results = run(grid, method)
    assert plan_of(results) == [[1, "a", 1]]
    assert column(results, "mw")["load", "Dnew"] == 30
    assert (
        column(results, "locational")["load", "Dnew"] > column(results, "locational")["load", "D2"]
    )
    assert "has no supply" in problems(grid, method, "pro_rata")


@pytest.mark.parametrize("losses", [False, True])
def test_used_capacity_collects_the_annuities(losses):
    scenarios = [{"name": "a", "hours": 2000}, {"name": "b", "load_scale": 0.5, "hours": 6760}]
    results = run(
        TRIANGLE, GROWING | {"losses": losses}, scenarios=scenarios, tariff={"generator_share": 0.3}
    )
    tables = results.tables["m0"]
    recovery = tables["recovery"]
    annuities = recovery["investment"].cumsum() * 0.1 / (1 - 1.1**-30)
    assert annuities.iloc[-1] > 0
    np.testing.assert_allclose(
        recovery["long_term_remuneration"] - recovery["short_term_remuneration"], annuities
    )
    paid = (column(results, "locational") * column(results, "mw")).groupby("kind").sum()
    assert paid["generator"] / paid.sum() == pytest.approx(0.3)
    assert losses or paid.sum() == pytest.approx(recovery["long_term_remuneration"].mean())


def test_a_nearly_idle_circuit_recovers_less():
    grid = network([(1, 2, 0.01)], [(1, 99)], [(2, 11)], generator_columns={"marginal_cost": 1})
    results = run(
        grid, LTMP | {"candidates": CANDIDATES[:1], "plan": [{"period": 1, "candidate": "a"}]}
    )
    asset = results.tables["m0"]["assets"].iloc[0]
    assert asset["rent"] / asset["annuity"] == pytest.approx(1 / (0.05 * 80))
    assert "nearly idle" in results.warnings[0]


@pytest.mark.parametrize("search", ["milp", "annealing"])
@pytest.mark.sample(search=["milp"])
def test_an_increment_is_priced_as_exact_planning_would(search):
    keys = {"pricing": "increment", "increment_mw": 70, "sensitivity": [], "search": search}
    prices = (
        run(TRIANGLE, GROWING | keys).tables["m0"]["prices"].query("period == 3").set_index("bus")
    )
    before = min((plan[1:] for plan in every_plan()), key=sum)
    for bus, extra in (("2", (70, 0)), ("3", (0, 70))):
        after = min((plan[1:] for plan in every_plan(extra)), key=sum)
        expected = np.subtract(after, before) * 1.1**2 / (70 * 8760)
        np.testing.assert_allclose(
            prices.loc[bus, ["operation_part", "investment_part"]].tolist(), expected, atol=1e-6
        )
    assert prices["investment_part"].any()


@pytest.mark.slow
def test_a_small_increment_gives_the_short_term_prices():
    results = run(
        TRIANGLE, GROWING | {"pricing": "increment", "increment_mw": 0.01, "sensitivity": [2500]}
    )
    tables = results.tables["m0"]
    np.testing.assert_allclose(
        tables["prices"]["long_term"], tables["prices"]["short_term"], atol=1e-4
    )
    assert (tables["increments"]["prices_with_investment"] > 0).tolist() == [False, True]
    recovery = tables["recovery"].sum(numeric_only=True)
    share = recovery["long_term_remuneration"] / (
        recovery["short_term_remuneration"] + recovery["investment"]
    )
    assert tables["totals"]["long_term_recovery"][0] == pytest.approx(share)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"candidates": [CANDIDATES[0] | {"to_bus": 9}]},
            "row 1, column to_bus: candidate 'a' is at unknown bus '9'",
        ),
        ({"candidates": [CANDIDATES[0] | {"rating_mw": 0}]}, "has no rating"),
        ({"candidates": [CANDIDATES[0] | {"max_circuits": 1.5}]}, "whole number"),
        ({"candidates": [CANDIDATES[0] | {"investment": "dear"}]}, "'dear' is not a number"),
        ({"candidates": CANDIDATES[:1] * 2}, "is there twice"),
        ({"candidates": "nowhere.csv"}, "does not exist"),
        (
            {"candidates": [CANDIDATES[0] | {"repair_h": None}], "reliability": {}},
            "candidate 'a' has no repair_h",
        ),
        ({"plan": [{"period": 4, "candidate": "a"}]}, "period 4 is not in the horizon"),
        ({"plan": [{"period": 1, "candidate": "z"}]}, "unknown candidate 'z'"),
        ({"plan": [{"period": 1, "candidate": "b", "circuits": 2}]}, "more than max_circuits of b"),
        ({"aspirations": [{"max_eens": 1}]}, "did you mean 'max_eens_mwh'"),
        ({"aspirations": [{"max_eens_mwh": 1}], "search": "milp"}, "the MILP knows only costs"),
        ({"exposure": {"trapezoid": [1, 0.9, 1, 1]}}, "does not rise"),
    ],
)
def test_faulty_input(keys, message):
    assert message in problems(TRIANGLE, GROWING | keys)


def test_missing_reliability_data():
    found = problems(garver(), GARVER | {"aspirations": {"max_eens_mwh": 5}}, costs=COSTS)
    assert all(f"has no {name}" in found for name in ("mttf_h", "mttr_h", "outages_per_year"))
