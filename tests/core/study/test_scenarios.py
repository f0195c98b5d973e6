import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, ROOT, network, problems, run

GRID = network(
    [(1, 2, 0.1), (2, 3, 0.1)],
    [(1, 300), (3, 100)],
    [(1, 10), (2, 30), (3, 60), (2, -4)],
    generator_columns={"technology": ["gas", "wind"]},
    buses=gt.Buses(id=[1, 2, 3], zone=["North", "North", "South"]),
)


@pytest.fixture
def profile(tmp_path):
    def write(text, **keys):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        return {"file": path, "unit": "pu"} | keys

    return write


def power(results, user):
    return results.dispatch.query("user == @user")["p_mw"].tolist()


def test_listed_scenarios_may_set_single_users():
    scenario = {"name": "a", "load_scale": 2, "load_mw": {"D3": 24}, "availability": {"G1": 1 / 3}}
    results = run(GRID, scenarios=[scenario])
    assert results.dispatch["p_mw"].tolist() == pytest.approx([50, 50, 4, 20, 60, 24])
    found = problems(
        GRID, scenarios=[{"name": "a", "load_mw": {"D33": 1}, "availability": {"G1": 2}}]
    )
    assert "did you mean 'D3'" in found
    assert "the availability of 'G1' is 2" in found


@pytest.mark.parametrize(
    ("text", "keys", "d2", "d3"),
    [
        ("load\n1\n0.5\n", {}, [30, 15], [60, 30]),
        ("NORTH,south\n1,2\n0.5,1\n", {"by": "zone"}, [30, 15], [120, 60]),
        ("load\n1\n0,5\n", {"decimal": ","}, [30, 15], [60, 30]),
        ("Title\nhour;MW\n1;200,0\n2;50,5\n", {"unit": "mw"}, [60, 15.15], [120, 30.3]),
        ("Some title\nNorth,South\n1,2\n0.5,0\n", {"by": "zone"}, [30, 15], [120, 0]),
        (
            "Date,North\n2030-01-01,80\n2030-01-02,4\n",
            {"by": "zone", "unit": "mw"},
            [60, 3],
            [60, 60],
        ),
        ("hour,2,3\n1,1,1\n2,2,0.5\n", {"by": "bus"}, [30, 60], [60, 30]),
        ("D3\n7\n8\n", {"by": "user", "unit": "mw"}, [30, 30], [7, 8]),
    ],
)
def test_load_profiles(profile, text, keys, d2, d3):
    results = run(GRID, profiles=[profile(text, **keys)])
    assert power(results, "D2") == pytest.approx(d2)
    assert power(results, "D3") == pytest.approx(d3)
    assert power(results, "D2#2") == [4, 4]


def test_availability_and_a_later_profile_overriding_an_earlier(profile):
    profiles = [
        profile("scenario,hours,all\nday,5000,1\nnight,3760,0.5\n"),
        profile("scenario,D3\nday,64\nnight,-6\n", by="user", unit="mw"),
        profile("wind\n100\n0\n", of="availability", by="technology", unit="mw"),
    ]
    results = run(GRID, profiles=profiles)
    assert results.scenarios[["scenario", "hours"]].to_numpy().tolist() == [
        ["day", 5000],
        ["night", 3760],
    ]
    assert power(results, "G3") == pytest.approx([25, 0])
    assert power(results, "G1") == pytest.approx([75, 10])
    assert results.tariffs.query("user == 'D3'")["mw"].tolist() == [6, 64]


@pytest.mark.parametrize(
    ("texts", "keys", "message"),
    [
        (["0.9\n0.8\n"], {}, "no header row"),
        (["load\n0,9\n0,8\n"], {}, "no header row"),
        (["hour,load\n1,\n2,1\n"], {}, "line 2, column load: the value is missing"),
        (["hour,load\n1,-1\n"], {}, "the value is negative"),
        (["hour,load\n"], {}, "the table has no values"),
        (["hours,load\n,1\n"], {}, "no duration"),
        (["North,South\n1,1\n"], {}, 'set by = "zone"'),
        (["Nort,South\n1,1\n"], {"by": "zone"}, "did you mean 'North'"),
        (["G3\n101\n"], {"of": "availability", "by": "user", "unit": "mw"}, "more is available"),
        (["load\n1\n", "load\n1\n1\n"], {}, "it has 2 rows"),
        (["hour,a\n1,1\n2,1\n", "hour,a\n2,1\n1,1\n"], {}, "line 2, column hour: it has '2'"),
    ],
)
def test_faulty_profiles(profile, texts, keys, message):
    assert message in problems(GRID, profiles=[profile(text, **keys) for text in texts])


def test_eight_levels_keep_the_peak_and_the_energy():
    path = ROOT / "configs/data/rts79_load.csv"
    year = {"profiles": [{"file": path, "unit": "pu"}], "reduction": {"levels": 8}}
    levels = run("example:ieee24", costs=BY_REACTANCE, **year).scenarios
    assert len(levels) == 8
    assert levels["load_mw"].is_monotonic_decreasing
    assert levels["load_mw"][0] == pytest.approx(2850)
    assert levels["hours"].sum() == 8736
    assert levels["hours"] @ levels["load_mw"] == pytest.approx(
        2850 * pd.read_csv(path)["load"].sum()
    )


def test_a_reduction_keeps_every_loads_energy(profile):
    values = np.random.default_rng(0).uniform(0.3, 1, (200, 3))
    profiles = [
        profile(
            pd.DataFrame(values[:, :2], columns=["North", "South"]).to_csv(index=False), by="zone"
        ),
        profile(
            pd.DataFrame({"G3": values[:, 2]}).to_csv(index=False), of="availability", by="user"
        ),
    ]
    full, reduced = (
        run(GRID, profiles=profiles, tariff={"billing": "energy"}, reduction=keys)
        for keys in ({}, {"levels": 6})
    )
    assert len(reduced.scenarios) == 6
    assert reduced.scenarios["load_mw"][0] == pytest.approx(full.scenarios["load_mw"].max())
    np.testing.assert_allclose(*(r.tariffs.query("kind == 'load'")["mw"] for r in (full, reduced)))


def test_large_tables_are_left_out_unless_asked_for(monkeypatch, profile):
    monkeypatch.setattr("gridtariff.results.operating_tables.LARGE_TABLE_ROWS", 3)
    results = run(GRID, profiles=[profile("a\n1\n1\n")], output={"dispatch": True})
    assert results.flows is None
    assert len(results.dispatch) == 12
    assert "set flows = true in [output]" in results.warnings[0]


@pytest.mark.parametrize(("load_scale", "expected"), [(1, [36, 60]), (2, [96, 100])])
def test_zones_serve_themselves_first(load_scale, expected):
    scenarios = [{"name": "a", "load_scale": load_scale}]
    results = run(GRID, dispatch={"by": "zone"}, scenarios=scenarios)
    assert power(results, "G1") + power(results, "G3") == pytest.approx(expected)
