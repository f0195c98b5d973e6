"""Corners of the way from flows to money that a balanced total would hide."""

import attrs
import numpy as np
import pytest

import gridtariff as gt
from chains import PEAK_AND_NIGHT, PERIODS, bills, border, chain
from grids import PER_MW, column, problems, random_network, run

LEVELS = [{"name": "high", "hours": 2000}, {"name": "low", "hours": 6760, "load_scale": 0.5}]


def giving(locational, parts=None):
    @attrs.frozen
    class Given(gt.Allocator):
        def allocate(self, case):
            return gt.Allocation(np.resize(locational, len(case.users)))

        def explain(self, case, allocation, user):
            return parts

    return {"use": Given(), "name": "m0"}


@pytest.mark.parametrize("method", ["nodal_lrmc", "ebe", "tracing", "mw_mile", PER_MW])
@pytest.mark.parametrize("user", ["G1", "D"])
def test_branches_explain_a_whole_tariff_under_unequal_shares_and_hours(method, user):
    grid = random_network(1, islands=2)
    user = grid.loads.id[3] if user == "D" else user
    table = {"use": method} if isinstance(method, str) else method
    study = {"network": grid, "scenarios": LEVELS, "tariff": {"generator_share": 0.3}}
    parts = gt.explain(study | {"methods": [table]}, user)
    assert set(parts["part"]) == {"branch", "stamp"}


@pytest.mark.parametrize(
    "keys", [{"use": "ebe"}, {"use": "tracing", "cost": "used", "unused": "owner"}]
)
def test_in_one_scenario_a_new_user_pays_what_its_neighbour_does(keys):
    results = run(border(), keys)
    indicative = results.indicative.set_index("bus")
    found = [indicative.loc["1", "generator_tariff"], *indicative.loc[["2", "3"], "load_tariff"]]
    assert found == pytest.approx(bills(results, "tariff"))


def test_tracing_has_no_indicative_tariff_where_no_power_passes():
    assert run(border(), "tracing").indicative["load_tariff"].isna().tolist() == [0, 0, 0, 1]


def test_a_side_with_no_share_misses_no_unused_cost():
    keys = {"use": "tracing", "cost": "used", "unused": "owner"}
    (warning,) = run(border(), keys, tariff={"generator_share": 1}).warnings
    assert "no generators are in a zone" in warning
    assert warning.endswith("A2, B")


def test_one_missing_number_is_enough_to_refuse_a_method():
    with pytest.raises(gt.PluginError, match=r"NaN or infinite tariffs for B$"):
        run(chain(), giving([1, np.nan, 1, 1]))


@pytest.mark.parametrize("method", ["nodal_lrmc", {"use": "tracing", "cost_column": "traced"}])
def test_only_branches_with_a_cost_need_a_rating(method):
    def rated(rating_mw, annual_cost):
        lines = border().branches.replace(rating_mw=rating_mw, annual_cost=annual_cost)
        return border().replace(branches=lines)

    assert "have none: 1-2\n" in problems(rated([0, 100, 100], 1000), method)
    assert run(rated([0, 100, 100], [0, 1, 1]), method).summary["revenue"].item() == 2


def test_capacity_billing_is_for_units_that_have_one():
    grid = chain()
    grid = grid.replace(
        generators=grid.generators.replace(p_max_mw=[150, -30]),
        loads=grid.loads.replace(p_mw=[-20, 50]),
    )
    mw = column(run(grid, tariff={"billing": "capacity"}), "mw").to_dict()
    assert mw == {
        ("generator", "A"): 150,
        ("generator", "D2"): 20,
        ("load", "B"): 30,
        ("load", "D3"): 50,
    }


def test_the_guards_name_the_worst_user_and_the_part_at_fault():
    warnings = run(chain(), giving([-100, -200, 0, 0])).warnings
    assert warnings[-1].endswith("the largest is A's, -7,500.00")
    (warning, *_) = run(chain(), giving([0, 0, -90, 90])).warnings
    assert (
        "load D3 pays 5,000.00, with the locational tariff at 90 per MW; load D2 is paid 4,000.00,"
        " with the locational" in warning
    )


def test_limits_of_several_steps_all_hold_and_the_worst_breach_comes_first():
    floors = [
        {"use": "bounds", "name": name, "side": "loads", "floor": floor}
        for name, floor in (("a", 9.5), ("b", 9))
    ]
    passing = {"use": "bounds", "side": "generators", "floor": 10.8, "borne_by": "loads"}
    results = run(
        chain(), {"use": "nodal_lrmc", "adjustments": [*floors, passing | {"floor": 10.4}]}
    )
    assert bills(results, "tariff") == pytest.approx([10.4, 10.4, 9.5, 9.7])
    results = run(
        chain(), {"use": "nodal_lrmc", "adjustments": [floors[0], passing | {"floor": 12}]}
    )
    assert "for D2 (7.5, limit 9.5), D3 (8.5, limit 9.5)" in results.warnings[0]


def test_one_users_floor_above_its_cap_is_refused():
    step = {"use": "bounds", "floor_share": 0.9, "cap": 12}
    tariff = {"generator_share": 0.2}
    assert "floor of 14.4 is above the cap" in problems(
        chain(), {"use": "pro_rata", "adjustments": [step]}, tariff=tariff
    )


def test_named_parts_count_by_the_signal_and_the_periods_share():
    study = {"network": chain(), "scenarios": PEAK_AND_NIGHT, "methods": [giving([3], {"fee": 3})]}
    parts = gt.explain(study | {"tariff": {"signal": "full", "periods": PERIODS}}, "D2")
    assert parts.query("part == 'other'")["tariff"].tolist() == pytest.approx([4, 2])


def test_a_side_in_no_period_is_billed_once_and_a_periods_column_may_be_one_sides():
    periods = [period | {"side": "loads"} for period in PERIODS]
    results = run(chain(), scenarios=PEAK_AND_NIGHT, tariff={"periods": periods})
    assert bills(results, "period") == ["", "", "peak", "peak", "night", "night"]
    periods = [{"name": "peak"}, {"name": "night", "billed_mw": "night_mw"}]
    results = run(chain(), scenarios=PEAK_AND_NIGHT, tariff={"periods": periods})
    assert bills(results, "mw") == pytest.approx([75, 25, 37.5, 12.5, 50, 50, 10, 40])


def test_loads_that_paid_nothing_bear_what_is_passed_by_their_mw():
    step = {"use": "bounds", "side": "generators", "cap": 17, "borne_by": "loads"}
    tariff = {"periods": PERIODS, "generator_share": 1}
    results = run(
        chain(), {"use": "pro_rata", "adjustments": [step]}, scenarios=PEAK_AND_NIGHT, tariff=tariff
    )
    assert bills(results, "tariff") == pytest.approx([17, 17, 2, 2, 2, 2])


def test_a_step_named_as_one_of_the_methods_adds_to_its_column():
    step = {"use": "bounds", "name": "floor", "floor": 1.2e5, "side": "loads"}
    method = {"use": "tust", "floor_share": 0.8, "adjustments": [step]}
    results = run("example:brazil", method, costs={"total": 4e10})
    parts = results.tariffs[["locational", "stamp", *results.steps]].sum(axis=1)
    np.testing.assert_allclose(parts, results.tariffs["tariff"])


def test_a_planning_method_is_no_locational_step():
    inner = {"use": "ltmp", "candidates": []}
    assert "cannot be the locational step" in problems(
        chain(), {"use": "tust", "locational": inner}
    )


def test_a_credit_is_not_taken_for_rent_that_exceeds_the_revenue():
    grid = chain(marginal_cost=[0, 0.002])
    grid = grid.replace(
        generators=grid.generators.replace(bus=[1, 3]), branches=grid.branches.replace(rating_mw=60)
    )
    tariff = {"deduct_rent": True, "loads": {"credit": 1500}}
    assert not any(
        "rent exceeds" in w for w in run(grid, dispatch={"use": "opf"}, tariff=tariff).warnings
    )
    dear = grid.replace(generators=grid.generators.replace(marginal_cost=[0, 1]))
    assert any(
        "rent exceeds" in w for w in run(dear, dispatch={"use": "opf"}, tariff=tariff).warnings
    )
