import numpy as np
import pytest

import gridtariff as gt
from grids import network, problems, run

LINE = [(1, 2, 0.1), (2, 3, 0.3)]
NEW = {"from_bus": 1, "to_bus": 3, "x_pu": 0.2, "rating_mw": 100}
GRID = network(LINE, [(1, 200)], [(3, 80)])


def test_a_case_equals_the_network_edited_by_hand():
    edits = {
        "name": "later",
        "buses": {"add": [{"id": 4}]},
        "branches": {
            "add": [NEW | {"annual_cost": 1000}, NEW | {"to_bus": 4, "annual_cost": 1000}],
            "change": [{"id": "1-2", "x_pu": 0.5}],
            "remove": ["2-3"],
        },
        "generators": {"add": [{"bus": 2, "p_max_mw": 50}]},
        "loads": {"add": [{"bus": 4, "p_mw": 5}], "change": [{"id": "D3", "p_mw": 90}]},
    }
    by_hand = network(
        [(1, 2, 0.5), (1, 3, 0.2), (1, 4, 0.2)], [(1, 200), (2, 50)], [(3, 90), (4, 5)]
    )
    cases = run(GRID, "nodal_lrmc", cases=[edits]).tariffs.groupby("case")
    for name, grid in (("base", GRID), ("later", by_hand)):
        expected = run(grid, "nodal_lrmc").tariffs
        assert cases.get_group(name)["user"].tolist() == expected["user"].tolist()
        np.testing.assert_allclose(cases.get_group(name)["tariff"], expected["tariff"])


def test_costs_follow_the_assets():
    cases = [
        {"name": "by rule", "branches": {"add": [NEW]}},
        {"name": "own cost", "branches": {"add": [NEW | {"annual_cost": 7}]}},
        {
            "name": "cumulative",
            "after": "by rule",
            "branches": {"remove": ["2-3"]},
            "cost_scale": 2,
        },
        {
            "name": "restored",
            "after": "cumulative",
            "branches": {"change": [{"id": "2-3", "in_service": True}]},
        },
        {"name": "same revenue", "branches": {"add": [NEW]}, "keep_revenue": True},
    ]
    summary = run(GRID, cases=cases, costs={"rule": "reactance", "total": 400}).summary
    assert summary["case"].tolist() == ["base", *(case["name"] for case in cases)]
    assert summary["collected"].tolist() == pytest.approx([400, 600, 407, 600, 1200, 400])


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"branches": {"remove": ["2-33"]}}, "cases[1].branches.remove: unknown branch '2-33'"),
        ({"branches": {"remove": ["2-3"]}}, "cases[1]: 80 MW of load has no supply"),
        ({"branches": {"add": [NEW]}}, "cases[1]: 1 of 3 branches have no annual_cost"),
        ({"branches": {"add": [NEW | {"to_bus": 9}]}}, "unknown bus '9'"),
        ({"branches": {"add": [{"from_bus": 1, "to_bus": 2, "xpu": 1}]}}, "did you mean 'x_pu'"),
        ({"branches": {"change": [{"id": "1-2", "rating_mw": "9"}]}}, "expected a number"),
        ({"branches": {"change": [{"rating_mw": 9}]}}, "the key 'id' is missing"),
        ({"branches": {"change": [{"id": "1-2", "rating_mw": 0}]}}, "cases[1]: the method divides"),
        ({"branches": {"delete": ["1-2"]}}, "unknown key 'delete'"),
        ({"after": "bse"}, "did you mean 'base'"),
        ({"name": "base"}, "another case is called 'base'"),
    ],
)
def test_faulty_cases(edits, message):
    assert message in problems(GRID, "nodal_lrmc", cases=[{"name": "a"} | edits])


def test_standard_costs_follow_an_edit():
    grid = GRID.replace(
        branches=GRID.branches.replace(annual_cost=[700, np.nan]),
        buses=gt.Buses(id=[1, 2, 3], kv=220),
    )
    both = {"change": [{"id": name, "rating_mw": 400} for name in ("1-2", "2-3")]}
    cases = [
        {"name": "uprated", "branches": both},
        {
            "name": "back",
            "after": "uprated",
            "branches": {"change": [{"id": "2-3", "rating_mw": 50}]},
        },
    ]
    for total, expected in ((None, [1200, 2700, 950]), (2400, [2400, 5400, 1900])):
        costs = {"standard": [{"kv": 220, "per_mw": 5}], "total": total}
        summary = run(grid, cases=cases, costs=costs).summary
        assert summary["collected"].tolist() == pytest.approx(expected)


def test_a_cost_that_the_total_does_not_scale_is_named():
    case = {"name": "dearer", "branches": {"change": [{"id": "2-3", "annual_cost": 1100}]}}
    results = run(GRID, cases=[case], costs={"total": 4000})
    assert results.summary["collected"].tolist() == pytest.approx([4000, 3100])
    assert "write 2,200.00 for 1,100.00" in results.warnings[0]
    assert run(GRID, cases=[case]).warnings == ()


@pytest.mark.parametrize(("by", "heading"), [("user", "D2,D3"), ("bus", "2,3")])
def test_a_new_load_carries_its_profile_with_it(by, heading, tmp_path):
    (tmp_path / "load.csv").write_text(f"hour,{heading}\n1,100,50\n2,80,40\n")
    grid = network(LINE, [(1, 500)], [(2, 100), (3, 50)])
    case = {"name": "doubled", "loads": {"change": [{"id": "D3", "p_mw": 100}]}}
    profiles = [{"file": tmp_path / "load.csv", "by": by, "unit": "mw"}]
    tariffs = run(grid, cases=[case], profiles=profiles).tariffs
    assert tariffs.query("user == 'D3'")["charge"].tolist() == pytest.approx([1000 / 3, 500])


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"loads": {"change": [{"id": "D3", "p_mw": 9}]}}, "new p_mw of load D3 has no effect"),
        ({"generators": {"change": [{"id": "G1", "p_mw": 9}]}}, 'only the dispatch "given"'),
        ({"loads": {"change": [{"id": "Doff", "p_mw": 9}]}}, "edit of load Doff has no effect"),
        ({"loads": {"add": [{"id": "new", "bus": "off", "p_mw": 9}]}}, "load new has no effect"),
        (
            {"branches": {"change": [{"id": "1-2", "length_km": 9}]}},
            "change no bill from case 'base'",
        ),
        ({"branches": {"add": [NEW]}}, "count as free: 1-3"),
    ],
)
def test_an_edit_without_effect_says_why(edits, words):
    buses = gt.Buses(id=[1, 2, 3, "off"], in_service=[True, True, True, False])
    grid = network(LINE, [(1, 200)], [(3, 80), ("off", 5)], buses=buses)
    sections = {"scenarios": [{"name": "s", "load_mw": {"D3": 70}}], "costs": {"unpriced": "zero"}}
    results = run(grid, "nodal_lrmc", cases=[{"name": "a"} | edits], **sections)
    assert any(text.startswith("case 'a': ") and words in text for text in results.warnings)


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ({"branches": {"change": [{"id": "1-2", "rating_mw": 300}]}}, "above its emergency_mw"),
        ({"generators": {"change": [{"id": "G1", "marginal_cost": 9}]}}, "it has a cost_curve"),
        ({"loads": {"change": [{"id": "D3", "bus": 2}]}}, "no profile covers D3"),
        ({"loads": {"add": [{"bus": 2, "p_mw": 5}]}}, "no profile covers D2"),
    ],
)
def test_an_edit_that_leaves_half_undone_says_so(edits, words, tmp_path):
    (tmp_path / "load.csv").write_text("hours,3\n8760,0.5\n")
    columns = {
        "branch_columns": {"emergency_mw": 120},
        "generator_columns": {"cost_curve": "0:0 9:9"},
    }
    grid = network(LINE, [(1, 200)], [(3, 80)], **columns)
    profiles = [{"file": tmp_path / "load.csv", "by": "bus", "unit": "pu"}]
    cases = [{"name": "a", "cost_scale": 2} | edits]
    (warning,) = run(grid, cases=cases, profiles=profiles).warnings
    assert words in warning
