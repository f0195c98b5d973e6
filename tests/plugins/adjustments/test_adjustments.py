import itertools

import numpy as np
import pytest

from grids import BY_REACTANCE, column, network, problems, run

SIX = "example:six_bus"
UNIFORM = 2010.3 / 2 / 145


def adjusted(*steps, grid=SIX, **sections):
    results = run(grid, "nodal_lrmc", {"use": "nodal_lrmc", "adjustments": list(steps)}, **sections)
    assert results.summary["collected"].tolist() == pytest.approx(
        results.summary["revenue"].tolist(), rel=1e-12
    )
    return results


def paid(results, method):
    return column(results, "charge", method).groupby("kind").sum()


def test_what_a_floor_raises_the_others_of_its_side_get_back():
    results = adjusted({"use": "bounds", "floor_share": 0.95, "side": "generators"})
    before, after = column(results), column(results, method="m1")
    assert after["generator", "G3"] == pytest.approx(0.95 * UNIFORM)
    relief = (0.95 * UNIFORM - before["generator", "G3"]) * 30 / 115
    assert (before - after).drop("G3", level=1).tolist() == pytest.approx([relief, relief, 0, 0, 0])


def test_a_floor_and_a_cap_hold_together_on_118_buses():
    step = {"use": "bounds", "floor": 11_000, "cap_share": 1.03}
    results = adjusted(step, grid="example:ieee118", costs=BY_REACTANCE)
    after = column(results, method="m1")
    assert [after.min(), after.max()] == pytest.approx([11_000, 1.03 * 5e7 / 4242])
    np.testing.assert_allclose(paid(results, "m1"), 5e7)
    inside = (after - column(results))[(after > after.min()) & (after < after.max() - 1e-6)]
    assert inside.groupby("kind").std().max() < 1e-9


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (
            {"cap": 6},
            "generators must pay 1,005.15, and within these limits they pay at most 870.00:"
            " 135.15 too little",
        ),
        ({"floor": 7, "side": "loads"}, "9.85 too much"),
        ({"floor": 7, "cap_share": 1}, "is above the cap"),
        ({}, "there is no limit"),
    ],
)
def test_bounds_that_cannot_hold(step, message):
    found = problems(SIX, {"use": "nodal_lrmc", "adjustments": [{"use": "bounds"} | step]})
    assert message in found
    assert "methods[1].adjustments[1]" in found


def test_a_band_for_generators_is_borne_by_loads(tmp_path):
    (tmp_path / "last.csv").write_text("user;tariff\nG1;5,0\nG3;8,0\n")
    step = {"use": "band", "file": tmp_path / "last.csv", "width": 0.05, "index": 0.1}
    results = adjusted(step | {"side": "generators", "borne_by": "loads"})
    before, after = column(results), column(results, method="m1")
    assert after["generator"].tolist() == pytest.approx(
        [5.5 * 1.05, 8.8 * 0.95, before["generator", "G5"]]
    )
    assert np.ptp((after - before)["load"]) < 1e-12
    assert results.warnings == ("m1: these users have no tariff in last.csv, so no band: G5",)


def test_last_years_results_can_be_the_band(tmp_path):
    run(SIX, "pro_rata", "nodal_lrmc", writers=[]).write(tmp_path)
    step = {"use": "band", "file": tmp_path / "tariffs.csv", "width": 0}
    results = adjusted(step | {"method": "m0"})
    np.testing.assert_allclose(column(results, method="m1"), UNIFORM)
    assert "choose the rows with method" in problems(
        SIX, {"use": "pro_rata", "adjustments": [step]}
    )


def test_zones_pay_what_their_users_did():
    results = adjusted({"use": "zones"}, grid="example:ieee24", costs=BY_REACTANCE)
    buses = results.networks["base"].buses
    tariffs = results.tariffs.assign(
        zone=lambda t: t["bus"].map(dict(zip(buses.id, buses.zone, strict=True)))
    )
    zones = tariffs.groupby(["method", "kind", "zone"])
    np.testing.assert_allclose(zones["charge"].sum()["m1"], zones["charge"].sum()["m0"])
    assert zones["tariff"].nunique()["m1"].tolist() == [1] * 8
    assert "has no zone" in problems(SIX, {"use": "pro_rata", "adjustments": [{"use": "zones"}]})


def test_clusters_are_those_of_wards_method():
    results = adjusted({"use": "zones", "clusters": 5}, grid="example:ieee118", costs=BY_REACTANCE)
    tariff, mw = column(results)["load"].to_numpy(), column(results, "mw")["load"].to_numpy()

    def variance(group):
        return mw[group] @ (tariff[group] - np.average(tariff[group], weights=mw[group])) ** 2

    groups = [[user] for user in np.argsort(tariff)]
    while len(groups) > 5:
        at = np.argmin(
            [variance(a + b) - variance(a) - variance(b) for a, b in itertools.pairwise(groups)]
        )
        groups[at : at + 2] = [groups[at] + groups[at + 1]]
    for group in groups:
        mean = np.average(tariff[group], weights=mw[group])
        np.testing.assert_allclose(column(results, method="m1")["load"].iloc[group], mean)


def test_a_regional_and_a_national_run_blend():
    steps = [{"use": "blend", "method": "m0", "weight": 0.1}]
    regional = {"use": "nodal_lrmc", "dispatch": {"by": "zone"}}
    sections = {"costs": BY_REACTANCE, "tariff": {"billing": "capacity"}}
    results = run(
        "example:ieee24", "nodal_lrmc", regional, regional | {"adjustments": steps}, **sections
    )
    national, own, blended = (column(results, method=name) for name in ("m0", "m1", "m2"))
    assert not np.allclose(national, own)
    np.testing.assert_allclose(blended, 0.9 * own + 0.1 * national)
    by_peak = run(
        "example:ieee24", "nodal_lrmc", regional | {"adjustments": steps}, costs=BY_REACTANCE
    )
    np.testing.assert_allclose(paid(by_peak, "m1"), 5e7)
    assert "no method listed before this one is 'm0'" in problems(
        SIX, {"use": "pro_rata", "adjustments": steps}
    )


def test_steps_chain_and_each_has_its_column():
    steps = {"use": "zones", "clusters": 2}, {"use": "bounds", "name": "cap", "cap": 7.0}
    tariffs = adjusted(*steps).tariffs
    np.testing.assert_allclose(
        tariffs[["locational", "stamp", "zones", "cap"]].sum(axis=1), tariffs["tariff"]
    )
    assert tariffs.query("method == 'm1'")[["zones", "cap"]].any().all()


CHAIN = network([(1, 2, 0.1), (2, 3, 0.1)], [(1, 500)], [(2, 100), (3, 50)])
LOAD_CAP = {"use": "bounds", "name": "load cap", "side": "loads", "cap": 8}


def generator_cap(cap):
    return {"use": "bounds", "side": "generators", "cap": cap, "borne_by": "loads"}


def test_a_later_limit_keeps_an_earlier_one():
    results = run(CHAIN, {"use": "tracing", "adjustments": [LOAD_CAP, generator_cap(6)]})
    assert column(results).tolist() == pytest.approx([6, 7, 8])
    assert results.warnings == ()


@pytest.mark.parametrize(
    ("later", "words"),
    [
        (generator_cap(5), "D3 (9.66667, limit 8)"),
        ({"use": "bounds", "side": "loads", "floor": 8.5, "borne_by": "generators"}, "D2 (8.5,"),
        ({"use": "blend", "method": "m0", "weight": 0.5}, "D3 (10.6667, limit 8)"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_reported(later, words):
    results = run(CHAIN, "tracing", {"use": "tracing", "adjustments": [LOAD_CAP, later]})
    (warning,) = results.warnings
    assert warning.startswith("m1: a later adjustment undoes the limit of 'load cap' for")
    assert words in warning
