import functools
import itertools

import numpy as np
import pytest

from grids import ROOT, network, random_network, run
from gridtariff_ltmp.adequacy import Adequacy
from oracles import least_shed_mw
from planning import LTMP, TRIANGLE, assess, rts


def assert_near(row, name, expected):
    unit = name[name.index("_") :] if "_" in name else ""
    assert abs(row[name] - expected) <= 3 * row[f"{name.partition('_')[0]}_error{unit}"], name


def test_generation_only_at_peak_load():
    found = assess(rts(network_limits=False), reliability={"relative_error": 0.02})
    assert_near(found, "lole_h", 0.084578 * 8760)
    assert_near(found, "eens_mwh", 14.6937 * 8760)
    assert found["eens_error_mwh"] <= 0.02 * found["eens_mwh"]


@pytest.mark.slow
def test_generation_only_with_the_hourly_load():
    found = assess(
        rts(network_limits=False), reliability={"load_curve": ROOT / "configs/data/rts79_load.csv"}
    )
    assert_near(found, "lole_h", 9.39418)
    assert_near(found, "eens_mwh", 1176)
    assert found["eens_error_mwh"] <= 0.05 * found["eens_mwh"]


def test_with_the_network_at_peak_load():
    assert_near(assess(rts(), reliability={"relative_error": 0.02}), "eens_mwh", 128_800)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sample(seed=[1])
def test_screening_equals_an_lp_for_each_state(seed):
    grid, rng = random_network(seed, buses=12, islands=1 + seed % 2), np.random.default_rng(seed)
    adequacy, states = Adequacy(grid), 300
    supply, demand = adequacy.by_bus(
        grid.generators.p_max_mw * (rng.random((states, len(grid.generators))) < 0.7),
        grid.loads.p_mw * rng.uniform(0.2, 1.2, (states, 1)),
    )
    down, closed = (
        rng.random((states, len(grid.branches))) < 0.02,
        np.arange(len(grid.branches)) != 9,
    )
    screened = adequacy.shed_mw(closed, supply, demand, down)
    assert adequacy.lps_solved < 0.8 * states
    exact = [
        adequacy.solve(closed & ~out, *state)[0]
        for out, *state in zip(down, supply, demand, strict=True)
    ]
    np.testing.assert_allclose(screened, exact, atol=1e-5)


@pytest.mark.slow
def test_frequency_and_duration_agree_with_a_chronological_simulation(tmp_path):
    curve = np.repeat([0.45, 0.7, 0.9, 0.6], 6)
    np.savetxt(tmp_path / "day.csv", np.tile(curve, 365), header="load", comments="")
    found = assess(
        TRIANGLE, reliability={"load_curve": tmp_path / "day.csv", "relative_error": 0.02}
    )

    @functools.cache
    def shed_mw(up, scale):
        grid = TRIANGLE.replace(
            generators=TRIANGLE.generators.replace(p_max_mw=TRIANGLE.generators.p_max_mw * up[:2]),
            branches=TRIANGLE.branches.take(np.array(up[2:])),
        )
        return least_shed_mw(grid, grid.loads.p_mw * scale)

    rng, years = np.random.default_rng(1), 400
    up_h, down_h = [4000, 500, 438, 438, 438], [20, 40, 10, 10, 10]
    switches = [
        np.cumsum(rng.exponential(np.tile(pair, 25 * years)))
        for pair in zip(up_h, down_h, strict=True)
    ]
    times = np.union1d(np.concatenate(switches), np.arange(0, 8760 * years + 1, 6))
    times = times[times <= 8760 * years]
    up = np.column_stack([np.searchsorted(each, times[:-1], "right") % 2 == 0 for each in switches])
    states, which = np.unique(
        up @ 2 ** np.arange(5) * 24 + times[:-1].astype(int) % 24, return_inverse=True
    )
    shed = np.array(
        [shed_mw(tuple(bool(s // 24 >> i & 1) for i in range(5)), curve[s % 24]) for s in states]
    )[which]
    failed, hours = shed > 1e-6, np.diff(times)
    events = (failed[1:] & ~failed[:-1]).sum()
    assert_near(found, "eens_mwh", shed @ hours / years)
    assert_near(found, "lole_h", failed @ hours / years)
    assert_near(found, "events", events / years)
    assert_near(found, "duration_h", failed @ hours / events)
    assert found["events_error"] < 0.06 * found["events"]


def corner_levels(grid, trapezoid):
    """For each corner of the box, the lowest level from which it is served, by bisection."""
    lowest, low, top, highest = trapezoid
    levels = {}
    for high in itertools.product([True, False], repeat=len(grid.loads)):
        failing, served = 0.0, 1.0
        for _ in range(22):
            level = (failing + served) / 2
            factor = np.where(
                high, highest + level * (top - highest), lowest + level * (low - lowest)
            )
            sheds = least_shed_mw(grid, grid.loads.p_mw * factor) > 1e-7
            failing, served = (level, served) if sheds else (failing, level)
        levels[high] = served
    return levels


@pytest.mark.parametrize("exhaustive_buses", [10, 0])
def test_the_worst_corner_need_not_be_all_high(exhaustive_buses):
    # The loads at 2 and 3 push the weak branch between them in opposite ways.
    rows, columns = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)], {"rating_mw": [500, 500, 15]}
    grid = network(
        rows,
        [(1, 900)],
        [(2, 100), (3, 110)],
        branch_columns=columns,
        generator_columns={"marginal_cost": 1},
    )
    trapezoid = [0.7, 0.95, 1.05, 1.3]
    levels = corner_levels(grid, trapezoid)
    assert levels[True, True] < 1e-6 < levels[False, True] < 1
    found = assess(grid, exposure={"trapezoid": trapezoid, "exhaustive_buses": exhaustive_buses})
    assert found["exposure"] == pytest.approx(max(levels.values()), abs=1e-5)
    assert found["exposure_is_lower_bound"] == (not exhaustive_buses)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.sample(seed=[0])
def test_exposure_equals_enumerating_the_corners(seed):
    grid, trapezoid = random_network(seed, buses=6, ties=False), [0.1, 0.5, 0.6, 2.5]
    grid = grid.replace(
        branches=grid.branches.replace(tap=1, shift_deg=0), loads=grid.loads.take(np.arange(1, 4))
    )
    expected = max(corner_levels(grid, trapezoid).values())
    assert assess(grid, exposure={"trapezoid": trapezoid})["exposure"] == pytest.approx(
        expected, abs=1e-5
    )
    assert (
        assess(grid, exposure={"trapezoid": trapezoid, "exhaustive_buses": 0})["exposure"]
        <= expected + 1e-5
    )


@pytest.mark.parametrize(("trapezoid", "expected"), [([0, 0, 0.1, 0.2], 0), ([1, 1, 5, 6], 1)])
def test_exposure_lies_between_0_and_1(trapezoid, expected):
    assert assess(TRIANGLE, exposure={"trapezoid": trapezoid})["exposure"] == expected


HYDRO_AND_GAS = network(
    [("A", "B", 0.1)],
    [("A", 90), ("B", 100)],
    [("B", 100)],
    branch_columns={"outages_per_year": 0},
    generator_columns={"marginal_cost": [0, 20], "mttf_h": [1, 900], "mttr_h": [0, 100]},
)
DRY = {"name": "dry", "availability": {"GA": 0.5}}


@pytest.mark.parametrize(
    ("curve", "scenarios", "short_mw"),
    [
        (None, [DRY], 55),
        (None, [DRY | {"hours": 24}], 55),
        ([1] * 24, [DRY], 55),
        ([1] * 8760, [DRY], 55),
        ([1, 0.5, 0.5], [DRY | {"hours": 2190}, {"name": "wet", "hours": 6570}], 65 / 12 + 10 / 4),
        ([1, 0.5], [DRY | {"hours": 1}, {"name": "wet", "hours": 1}], 55 / 2),  # row by row
    ],
)
def test_eens_is_a_years_and_counts_availability(curve, scenarios, short_mw, tmp_path):
    """The gas unit is out a tenth of the time. `short_mw` is the mean shortfall then."""
    reliability = {"relative_error": 0.02}
    if curve:
        np.savetxt(path := tmp_path / "curve.csv", curve, header="load", comments="")
        reliability["load_curve"] = path
    method = LTMP | {"candidates": [], "reliability": reliability}
    found = run(HYDRO_AND_GAS, method, scenarios=scenarios).tables["m0"]["criteria"].iloc[0]
    assert_near(found, "eens_mwh", 0.1 * short_mw * 8760)


def unserved_power(grid, trapezoid):
    method = LTMP | {"candidates": [], "exposure": {"trapezoid": trapezoid}}
    return run(grid, method).tables["m0"]["unserved_power"]


def test_the_membership_function_of_unserved_power():
    grid = network([(1, 2, 0.1)], [(1, 900)], [(2, 100)], generator_columns={"marginal_cost": 1})
    found = unserved_power(grid, [0.7, 0.8, 0.9, 1.3])
    assert found["membership"].round(6).tolist() == sorted([0.75, *np.arange(11) / 10])
    expected = np.maximum(30 - 40 * found["membership"], 0)
    np.testing.assert_allclose(
        found[["least_mw", "most_mw"]].T, [0 * expected, expected], atol=1e-6
    )
    found = unserved_power(grid, [0.9, 1.1, 1.2, 1.3])
    np.testing.assert_allclose(found["most_mw"], 30 - 10 * found["membership"])
    np.testing.assert_allclose(found["least_mw"], np.maximum(20 * found["membership"] - 10, 0))


def test_the_least_unserved_power_need_not_be_at_the_lowest_loads():
    rows, columns = [(1, 2, 0.1), (1, 3, 0.1), (2, 3, 0.1)], {"rating_mw": [500, 500, 10]}
    units = {"marginal_cost": 1}
    grid = network(
        rows, [(1, 900)], [(2, 100), (3, 200)], branch_columns=columns, generator_columns=units
    )
    core = unserved_power(grid, [0.5, 0.9, 1.1, 1.5]).iloc[-1]  # the loads may differ by 30 MW
    assert [core["least_mw"], core["most_mw"]] == pytest.approx([180 - 110 - 30, 220 - 90 - 30])
