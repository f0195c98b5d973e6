"""Sums over the scenarios are a year's, and rent is deducted as the study says."""

import re

import attrs
import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, ROOT, column, network, pglib_path, problems, run

OPF, BY_RATING = {"use": "opf"}, {"use": "mw_mile", "capacity": "rating"}
RTS_YEAR = [{"file": ROOT / "configs/data/rts79_load.csv", "unit": "pu"}]


def congested(cost=12e6, rating_mw=100):
    """The rent is 100 MW times 10 a MWh: 8.76 million a year."""
    return network(
        [("A", "B", 0.1)],
        [("A", 500), ("B", 200)],
        [("A", 100), ("B", 160)],
        branch_columns={"annual_cost": cost, "rating_mw": rating_mw, "r_pu": 0.01},
        generator_columns={"marginal_cost": [10, 20]},
    )


def warning(results, words):
    (found,) = [text for text in results.warnings if words in text]
    return found


@pytest.mark.parametrize(
    ("hours", "year_h"), [(24, 8760), (87_600, 8760), (8736, 8736), (8784, 8784)]
)
def test_yearly_sums_are_a_years(hours, year_h):
    losses, scenarios = {"use": "tracing", "losses": True}, [{"name": "a", "hours": hours}]
    results = run(congested(), BY_RATING, losses, dispatch=OPF, scenarios=scenarios)
    assert results.summary["revenue"][0] == pytest.approx(12e6 - 1000 * year_h)
    assert results.tables["m1"]["losses"]["loss_mwh"].sum() == pytest.approx(year_h)
    assert any("not a year" in text for text in results.warnings) == (hours != year_h)


def test_a_forgotten_duration_is_named_under_any_method_and_by_check():
    scenarios = [{"name": "peak", "hours": 100}, {"name": "rest", "load_scale": 0.5}]
    found = warning(run(congested(), scenarios=scenarios), "8,860 hours and not a year")
    assert found.endswith("8,760 is the default for a scenario's hours, as in rest")
    study = {"network": congested(), "scenarios": scenarios, "methods": [{"use": "pro_rata"}]}
    assert gt.check(study).warnings == (found,)


@pytest.mark.parametrize("billing", ["peak", "capacity", "energy"])
@pytest.mark.parametrize("method", ["tracing", "ebe"])
def test_charges_by_use_add_up_to_the_cost(method, billing):
    grid = network([("A", "B", 0.1)], [("A", 500)], [("A", 100), ("B", 100)])
    scenarios = [{"name": "a", "hours": 760}, {"name": "b", "hours": 8000, "load_scale": 0.6}]
    results = run(grid, method, scenarios=scenarios, tariff={"billing": billing})
    assert column(results, "charge").tolist() == pytest.approx([500, 0, 500], abs=1e-9)
    assert column(results, "stamp").tolist() == pytest.approx([0, 0, 0], abs=1e-9)


@pytest.mark.parametrize("method", ["tracing", "ebe"])
def test_the_mean_of_tariffs_is_still_there(method):
    grid = network([("A", "B", 0.1)], [("A", 500)], [("B", 100)])
    scenarios = [{"name": "a", "hours": 4380}, {"name": "b", "hours": 4380, "load_scale": 0.5}]
    results = run(grid, {"use": method, "average": "tariff"}, scenarios=scenarios)
    assert column(results, "locational").tolist() == pytest.approx([7.5, 7.5])


@pytest.mark.parametrize("levels", [2, 3, 6])
def test_a_reduction_keeps_both_sides_of_a_battery(levels, tmp_path):
    town_mw = np.random.default_rng(0).uniform(50, 60, 24)
    hours = pd.DataFrame({"D2": [100, *town_mw], "D3": [0, *[20, -20] * 12]})
    hours.to_csv(tmp_path / "load.csv", index=False)
    grid = network([(1, 2, 0.1), (2, 3, 0.1)], [(1, 500)], [(2, 100), (3, 20)])
    keys = {"profiles": [{"file": tmp_path / "load.csv", "by": "user", "unit": "mw"}]}
    keys |= {"tariff": {"billing": "energy"}}
    full, reduced = run(grid, **keys), run(grid, reduction={"levels": levels}, **keys)
    np.testing.assert_allclose(column(reduced, "charge"), column(full, "charge"))
    assert len(reduced.scenarios) == max(levels, 3)
    assert ("3 levels and not 2" in reduced.warnings[0]) == (levels == 2)


def test_a_peak_that_the_reduction_loses_is_named(tmp_path):
    (tmp_path / "load.csv").write_text("D2,D3\n100,10\n50,30\n50,10\n")
    grid = network([(1, 2, 0.1), (2, 3, 0.1)], [(1, 500)], [(2, 100), (3, 20)])
    profiles = [{"file": tmp_path / "load.csv", "by": "user", "unit": "mw"}]
    results = run(grid, profiles=profiles, reduction={"levels": 2})
    assert "loses the own peak of D3 (20 of 30 MW), and" in results.warnings[0]


def test_a_reduction_measures_the_rent_that_it_averages_away():
    grid = congested(cost=2e6, rating_mw=144)
    congested_h = (pd.read_csv(RTS_YEAR[0]["file"])["load"] * 160 > 144).sum()
    results = run(grid, BY_RATING, dispatch=OPF, profiles=RTS_YEAR, reduction={"levels": 8})
    found = warning(results, "the reduction to 8 levels gives a congestion rent of 1,440.00")
    sampled = float(re.search(r"real hours about ([\d,.]+):", found)[1].replace(",", ""))
    assert sampled == pytest.approx(congested_h * 1440, rel=0.1)
    assert f"{(sampled - 1440) / 2e6:.1%} of the revenue" in found
    unchecked = {"levels": 8, "sample_hours": 0}
    assert not run(grid, BY_RATING, dispatch=OPF, profiles=RTS_YEAR, reduction=unchecked).warnings


def test_a_real_hour_that_fails_does_not_stop_the_levels(tmp_path):
    (tmp_path / "load.csv").write_text("load\n1\n0.9\n0.1\n")
    grid = congested()
    grid = grid.replace(generators=grid.generators.replace(p_min_mw=[50, 0]))
    profiles = [{"file": tmp_path / "load.csv", "unit": "pu"}]
    results = run(grid, dispatch=OPF, profiles=profiles, reduction={"levels": 2})
    assert "no feasible dispatch" in warning(results, "the reduction is not checked")


def test_rent_from_the_shedding_penalty_is_named():
    grid = network(
        [("A", "B", 0.1)],
        [("A", 500)],
        [("B", 100)],
        branch_columns={"annual_cost": 2e6},
        generator_columns={"marginal_cost": 10},
    )
    scenarios = [{"name": "peak", "hours": 1, "load_scale": 1.01}, {"name": "rest", "hours": 8759}]
    results = run(grid, BY_RATING, "pro_rata", dispatch=OPF, scenarios=scenarios)
    assert results.summary["revenue"].tolist() == pytest.approx([2e6 - 999_000, 2e6])
    found = warning(results, "m0: 999,000.00 of the congestion rent")
    assert "in scenario peak; it is set by the penalty unserved_cost" in found


@attrs.frozen
class Deducting(gt.Allocator):
    def allocate(self, case):
        return gt.Allocation(0 * case.billed_mw, congestion_rent=1e6)


METHODS = ("pro_rata", BY_RATING, "tracing", {"use": Deducting()})


@pytest.mark.parametrize(("deduct", "rent"), [(True, 8.76e6), (False, 0)])
def test_one_key_deducts_the_rent_for_all_or_none(deduct, rent):
    other_dispatch = {"use": "nodal_lrmc", "dispatch": {"use": "pro_rata"}}
    tariff = {"deduct_rent": deduct}
    results = run(congested(), *METHODS, other_dispatch, dispatch=OPF, tariff=tariff)
    assert results.summary["congestion_rent"].tolist() == pytest.approx([rent] * 5)
    assert results.summary["collected"].tolist() == pytest.approx([12e6 - rent] * 5)
    # Every asset's cost falls alike, so the bills are those of a cheaper grid.
    cheaper = run(
        congested(12e6 - rent),
        *METHODS,
        other_dispatch,
        dispatch=OPF,
        tariff={"deduct_rent": False},
    )
    np.testing.assert_allclose(results.tariffs["charge"], cheaper.tariffs["charge"], atol=1e-6)
    assert column(results, "charge", "m2")["load", "DB"] == pytest.approx((12e6 - rent) / 2)
    assert not any("different sums" in text for text in results.warnings)


def test_methods_that_collect_different_sums_say_so(tmp_path):
    results = run(congested(), *METHODS[:3], dispatch=OPF)
    found = warning(results, "the methods collect different sums")
    assert "(12,000,000.00 under m0, m2, 3,240,000.00 under m1)" in found
    assert "from 3,240,000 a year under MW-Mile" in (
        results.write(tmp_path) / "report.html"
    ).read_text("utf-8")


@pytest.mark.parametrize("cost", [8.76e6, 5e6])
def test_rent_may_reach_or_pass_the_revenue(cost):
    methods = [*METHODS, "nodal_lrmc", "minmax_lrmc", "ebe"]
    results = run(congested(cost), *methods, dispatch=OPF, tariff={"deduct_rent": True})
    paid = results.tariffs.query("user == 'DB'")["charge"]
    assert paid.tolist() == pytest.approx([(cost - 8.76e6) / 2 * 160 / 260] * 7, abs=1e-3)
    assert cost > 8e6 or warning(results, "users are refunded")


def test_deducting_needs_prices():
    assert "no rent to deduct" in run(congested(), tariff={"deduct_rent": True}).warnings[0]


def test_a_stored_part_is_not_reused_under_another_deduction(tmp_path):
    study = {"network": congested(), "dispatch": OPF, "methods": [BY_RATING], "writers": []}
    for deduct in (None, False, True):
        study["tariff"] = {"deduct_rent": deduct}
        assert gt.run(study, out=tmp_path).tariffs.equals(gt.run(study).tariffs)


def test_soft_limits_give_way_where_no_dispatch_meets_them():
    units = {"marginal_cost": [30, 10], "p_min_mw": [150, 0]}
    grid = network([(1, 2, 0.1)] * 2, [(1, 500), (2, 500)], [(2, 300)], generator_columns=units)
    assert "soft_limits = true" in problems(grid, dispatch={"use": "scopf"})
    results = run(grid, dispatch={"use": "scopf", "soft_limits": True})
    assert column(results, "mw")["generator"].tolist() == pytest.approx([150, 150])
    assert results.prices["price"].tolist() == pytest.approx([10, 10])  # no penalty is in them
    found = warning(results, "soft limits are exceeded")
    assert "1-2 after losing 1-2#2 carries 150 MW of 100" in found
    assert "1-2#2 after losing 1-2 carries 150 MW of 100" in found


def test_soft_limits_that_can_be_met_change_nothing():
    grid = congested()
    grid = grid.replace(branches=grid.branches.take([0, 0]).replace(id=["a", "b"]))
    hard, soft = (
        run(grid, "mw_mile", dispatch={"use": "scopf", "soft_limits": s}) for s in (False, True)
    )
    np.testing.assert_allclose(soft.tariffs["charge"], hard.tariffs["charge"])
    assert soft.summary["congestion_rent"][0] == pytest.approx(8.76e6)
    assert soft.warnings == hard.warnings


@pytest.mark.slow
def test_the_secure_dispatch_of_2869_buses():
    dispatch = {"use": "scopf", "soft_limits": True}
    results = run(pglib_path("case2869_pegase"), costs=BY_REACTANCE, dispatch=dispatch)
    assert results.scenarios["unserved_mw"][0] == 0
    assert "3659-3242 after losing 3659-5996" in warning(results, "soft limits are exceeded")


@pytest.mark.parametrize("island_mw", [20, -20])
def test_a_fixed_link_earns_no_rent(island_mw):
    link = gt.Links(from_bus=["A"], to_bus=["C"], p_mw=island_mw + 3, loss_mw=3, annual_cost=0)
    grid = congested().replace(
        buses=gt.Buses(id=[*"ABC"]),
        links=link,
        loads=gt.Loads(bus=[*"ABC"], p_mw=[100, 160, island_mw]),
    )
    summary = run(grid, BY_RATING, dispatch=OPF).summary
    assert summary["congestion_rent"][0] == pytest.approx(8.76e6)


@pytest.mark.parametrize(
    ("billing", "words"),
    [("peak", "own peak of GB (60 of 150 MW)"), ("energy", "mean output of GA (100 of 50 MW)")],
)
def test_output_that_a_reduction_misses_is_named(billing, words, tmp_path):
    """The wind at A is all or nothing, and on average enough to fill its line."""
    (tmp_path / "load.csv").write_text("hours,load\n0,1\n4380,0.9375\n4380,0.9375\n")
    (tmp_path / "wind.csv").write_text("GA\n1\n1\n0\n")
    profiles = [{"file": tmp_path / "load.csv", "unit": "pu"}]
    profiles += [{"file": tmp_path / "wind.csv", "unit": "pu", "of": "availability", "by": "user"}]
    grid = congested().replace(loads=congested().loads.take([1]))
    keys = {"reduction": {"levels": 2}, "tariff": {"billing": billing}}
    assert warning(run(grid, dispatch=OPF, profiles=profiles, **keys), words)
