"""Fixed tariffs, part years and the moving band. Without them every MW pays 10."""

import numpy as np
import pytest

from chains import PEAK_AND_NIGHT, PERIODS, bills, chain
from grids import problems, run


@pytest.fixture
def adjusted(tmp_path):
    def adjust(text, use, keys=None, runner=run, method="pro_rata", **sections):
        (tmp_path / "t.csv").write_text(text)
        step = {"use": use, "file": tmp_path / "t.csv", **(keys or {})}
        return runner(chain(), {"use": method, "adjustments": [step]}, **sections)

    return adjust


@pytest.mark.parametrize(
    ("text", "keys", "tariffs"),
    [
        ("user,tariff\nB,4\n", {}, [12, 4, 10, 10]),
        ("user,tariff\nB,4\n", {"borne_by": "loads", "index": 0.5}, [10, 6, 11, 11]),
        ("user,tariff_per_kw_month\nB,0.0005\n", {"borne_by": "loads"}, [10, 6, 11, 11]),
        ("user,tariff,tariff_per_kw\nB,,0.004\n", {}, [12, 4, 10, 10]),
        ("user,tariff,weight\nB,4,25%\n", {"borne_by": "loads"}, [10, 8.5, 10.375, 10.375]),
        ("user,tariff,months\nB,4,6\nD2,,3\n", {"borne_by": "generators"}, [53 / 3, 2, 2.5, 10]),
        # B pays half a year of the tariff that A pays: 75 t + 12.5 t = 1,000.
        ("user,months\nB,6\n", {}, [80 / 7, 40 / 7, 10, 10]),
    ],
)
def test_fixed(adjusted, text, keys, tariffs):
    results = adjusted(text, "fixed", keys)
    assert bills(results, "tariff") == pytest.approx(tariffs)
    assert results.warnings == ()


def test_a_later_floor_keeps_fixed_tariffs_of_the_other_users(tmp_path):
    (tmp_path / "t.csv").write_text("user,tariff\nD2,12\nD9,1\n")
    steps = [{"use": "fixed", "file": tmp_path / "t.csv"}]
    steps += [{"use": "bounds", "cap": 9, "side": "generators", "borne_by": "loads"}]
    results = run(chain(), {"use": "pro_rata", "adjustments": steps})
    assert bills(results, "tariff") == pytest.approx([9, 9, 12, 10])
    assert results.warnings == ("m0: t.csv lists users that are not billed here: D9",)


def test_what_is_passed_to_loads_is_split_between_their_periods(adjusted):
    """B is spared 150. Loads pay 2/3 at peak on 100 MW, and 1/3 at night on 50."""
    sections = {"scenarios": PEAK_AND_NIGHT, "tariff": {"periods": PERIODS}}
    results = adjusted("user,tariff\nB,4\n", "fixed", {"borne_by": "loads"}, **sections)
    assert bills(results, "tariff") == pytest.approx([10, 4, *[23 / 3] * 4])
    results = adjusted("user,period,tariff\nD2,night,0\n", "fixed", **sections)
    assert bills(results, "tariff") == pytest.approx([10, 10, 20 / 3, 20 / 3, 0, 25 / 3])


@pytest.mark.parametrize(("use", "keys"), [("fixed", {}), ("band", {"width": 0.1})])
def test_a_side_with_several_periods_needs_a_tariff_for_each(adjusted, use, keys):
    sections = {"scenarios": PEAK_AND_NIGHT, "tariff": {"periods": PERIODS}}
    error = adjusted("user,tariff\nA,10\nD2,9\n", use, keys, runner=problems, **sections)
    assert "line 3: this tariff is for no period, and its side has peak, night" in error


def test_zones_and_bounds_work_within_each_period():
    steps = [{"use": "zones", "clusters": 1}, {"use": "bounds", "floor_share": 1}]
    periods = [PERIODS[0] | {"side": "loads", "share": 0.9}, PERIODS[1]]
    method = {"use": "nodal_lrmc", "adjustments": steps}
    results = run(chain(), method, scenarios=PEAK_AND_NIGHT, tariff={"periods": periods})
    assert bills(results, "tariff") == pytest.approx([10, 10, 9, 9, 2, 2])


def test_zones_of_another_column():
    grid = chain()
    grid = grid.replace(
        buses=grid.buses.replace(zone=["a", "b", "c"], extra={"region": ["n", "s", "s"]})
    )
    results = run(
        grid, {"use": "nodal_lrmc", "adjustments": [{"use": "zones", "column": "region"}]}
    )
    assert bills(results, "tariff")[2:] == pytest.approx([10, 10])


def test_a_band_by_bus_whose_centre_follows_this_year(adjusted):
    """The centre is 0.8 * 5 + 0.2 * 10, so the cap is 6.6."""
    keys = {"by": "bus", "follow": 0.2, "width": 0.1, "side": "generators", "borne_by": "loads"}
    assert bills(adjusted("bus,tariff\n1,5\n", "band", keys), "tariff") == pytest.approx(
        [6.6, 6.6, 13.4, 13.4]
    )
    indexed = adjusted("bus,tariff\n1,5\n", "band", keys | {"index": 0.25})
    assert bills(indexed, "tariff")[0] == pytest.approx(1.1 * (0.8 * 5 * 1.25 + 0.2 * 10))
    assert not indexed.warnings
    exempt = keys | {"exempt": {"category": "link"}}
    assert bills(adjusted("bus,tariff\n1,5\n", "band", exempt), "tariff") == pytest.approx(
        [6.6, 10, 12.55, 12.55]
    )


def test_a_band_reads_a_runs_own_tariffs_with_periods(adjusted):
    sections = {"scenarios": PEAK_AND_NIGHT, "tariff": {"periods": PERIODS, "unit": "kW"}}
    last = run(chain(), "nodal_lrmc", **sections).tariffs
    results = adjusted(last.to_csv(index=False), "band", {"width": 0}, **sections)
    np.testing.assert_allclose(results.tariffs["tariff"], last["tariff"])


@pytest.mark.parametrize(
    ("use", "keys"), [("fixed", {}), ("band", {"width": 0.1, "side": "generators"})]
)
def test_tariffs_that_seem_to_be_in_another_unit_are_named(adjusted, use, keys):
    results = adjusted("user,tariff\nA,0.01\nB,0.01\n", use, keys | {"borne_by": "loads"})
    assert "about 1e+03 times those of t.csv" in results.warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("user,price\nA,1\n", "the column 'tariff' is missing"),
        (
            "user,tariff,months\nA,1,13\n",
            "line 2: the weight or the months of 'A' are out of range",
        ),
        ("user,tariff,weight\nA,,0.5\n", "line 2: 'A' has no tariff"),
        ("user,tariff,weight,months\nA,,0.5,6\n", "line 2: 'A' has no tariff"),
        ("user,tariff\nA,1\nA,2\n", "line 3: 'A' is there twice"),
        ("user,tariff\nA,1\nB,2\n", "875.00 too little"),
    ],
)
def test_faulty_tables(adjusted, text, words):
    assert words in adjusted(text, "fixed", runner=problems)
