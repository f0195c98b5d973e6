import numpy as np
import pytest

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
