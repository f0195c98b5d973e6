"""A case with a network, costs or a year of its own, or with more load."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import ROOT, network, problems, random_network, run

METHODS = "nodal_lrmc", "tracing", "mw_mile"
LINE = [(1, 2, 0.1), (2, 3, 0.2), (1, 3, 0.2)]
DECK = ROOT / "plugins/gridtariff_examples/networks/brazil"


def bills(results, case="base"):
    rows = results.tariffs[results.tariffs["case"] == case]
    keys = ["method", "kind", "user", *["period"] * ("period" in rows)]
    return rows.set_index(keys)[["mw", "tariff", "charge"]].sort_index()


def assert_same(results, case, alone):
    pd.testing.assert_frame_equal(bills(results, case), bills(alone), rtol=1e-9)


def said(results, words):
    return [text for text in results.warnings if words in text]


def profile(folder, name, text, **keys):
    (folder / name).write_text(text)
    return {"file": folder / name, "by": "user", "unit": "mw", **keys}


def test_another_file_with_its_costs_and_profiles_is_a_study_of_its_own(tmp_path):
    old, new = random_network(1), random_network(2)
    gt.convert(new, tmp_path / "new.xlsx")
    pd.DataFrame({"id": new.branches.id, "annual_cost": 1e3 + np.arange(len(new.branches))}).to_csv(
        tmp_path / "costs.csv", index=False
    )
    own = {
        "costs": {"file": tmp_path / "costs.csv", "total": 5e6},
        "profiles": [
            profile(tmp_path, "b.csv", "hours,all\n760,1\n8000,0.4\n", by="system", unit="pu")
        ],
    }
    scenarios = [{"name": "low", "load_scale": 0.7}]
    cases = [{"name": "next", "network": {"source": tmp_path / "new.xlsx"}, **own}]
    terms = {"tariff": {"billing": "energy"}}
    results = run(old, *METHODS, scenarios=scenarios, cases=cases, **terms)
    assert_same(results, "next", run(new, *METHODS, **own, **terms))
    assert_same(results, "base", run(old, *METHODS, scenarios=scenarios, **terms))
    assert results.scenarios["hours"].tolist() == [8760, 760, 8000]
    assert {"new.xlsx", "costs.csv", "b.csv"} <= {
        Path(e["file"]).name for e in results.record["inputs"]
    }


def test_another_file_gives_what_the_same_edits_give_under_an_inherited_profile(tmp_path):
    old = network(LINE, [(1, 300)], [(2, 50), (3, 80)])
    new = network([*LINE, (1, 3, 0.3)], [(1, 300)], [(2, 50), (3, 120)])
    edits = {
        "loads": {"change": [{"id": "D3", "p_mw": 120}]},
        "branches": {
            "add": [
                {"from_bus": 1, "to_bus": 3, "x_pu": 0.3, "rating_mw": 100, "annual_cost": 1000}
            ]
        },
    }
    profiles = [profile(tmp_path, "a.csv", "hours,D2,D3\n760,50,60\n8000,20,40\n")]
    cases = [{"name": "file", "network": new}, {"name": "edits", **edits}]
    results = run(old, *METHODS, profiles=profiles, cases=cases)
    pd.testing.assert_frame_equal(bills(results, "file"), bills(results, "edits"))
    assert bills(results, "file").loc[("m0", "load", "D3"), "mw"] == pytest.approx(90)
    assert said(results, "case 'file': it has the profiles of case 'base', in proportion")


def test_an_inherited_total_holds_and_says_so():
    costs = {"rule": "reactance", "total": 600}
    old, new = (network(lines, [(1, 200)], [(3, 80)]) for lines in (LINE, [*LINE, (1, 3, 0.3)]))
    added = {"add": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.4, "rating_mw": 9}]}
    cases = [
        {"name": "a", "network": new},
        {"name": "b", "network": new, "costs": {"total": 900}},
        {"name": "c", "after": "b", "branches": added},
        {"name": "d", "after": "c", "costs": {"total": 50}},
        {"name": "e", "network": new, "costs": {"rule": "given"}},
        {"name": "f", "after": "c", "network": new, "keep_revenue": True, "cost_scale": 2},
    ]
    results = run(old, costs=costs, cases=cases)
    assert results.summary["collected"].tolist() == pytest.approx(
        [600, 600, 900, 1350, 50, 4000, 2700]
    )
    assert results.networks["d"].branches.annual_cost == pytest.approx(
        np.array([1, 2, 2, 3, 4]) * 50 / 12
    )
    (warning,) = said(results, "inherited total")
    assert warning.startswith("case 'a': it starts from the inherited total of 600.00")


def test_costs_of_its_own_keep_what_earlier_edits_and_scales_gave(tmp_path):
    for name, costs in (("a", (100, 200, 300)), ("b", (110, 220, 330))):
        pd.DataFrame({"id": ["1-2", "2-3", "1-3"], "annual_cost": costs}).to_csv(
            tmp_path / f"{name}.csv", index=False
        )
    dearer, same = {"change": [{"id": "2-3", "annual_cost": 900}]}, {"unpriced": "zero"}
    cases = [
        {"name": "edit", "branches": dearer, "cost_scale": 2},
        {"name": "kept", "after": "edit", "costs": same},
        {"name": "later register", "after": "edit", "costs": {"file": tmp_path / "b.csv"}},
        {"name": "both", "costs": {"file": tmp_path / "b.csv"}, "branches": dearer},
        {
            "name": "scaled",
            "after": "edit",
            "branches": {"change": [{"id": "1-2", "annual_cost": 50}]},
        },
    ]
    grid = network(LINE, [(1, 200)], [(3, 80)])
    results = run(grid, costs={"file": tmp_path / "a.csv", "scale": 1}, cases=cases)
    assert results.summary["collected"].tolist() == pytest.approx(
        [600, 2600, 2600, 660, 1340, 2500]
    )
    assert said(results, "case 'scaled': each annual_cost that it gives is multiplied by 2")
    assert said(results, "b.csv is read with the inherited scale")
    again = gt.run(results.record["study"] | {"network": grid})
    assert again.summary["collected"].tolist() == results.summary["collected"].tolist()
    both = [{"name": "a", "costs": {"total": 5}, "keep_revenue": True}]
    assert "has a total of its own too" in problems(grid, cases=both)


def test_another_network_leaves_earlier_growth_behind():
    grid = network(LINE, [(1, 500)], [(2, 50), (3, 80)])
    cases = [
        {"name": "a", "load_scale": 2},
        {"name": "b", "after": "a", "network": grid, "load_scale": 1.1},
    ]
    results = run(grid, scenarios=[{"name": "peak", "load_mw": {"D2": 100}}], cases=cases)
    assert bills(results, "b")["mw"].tolist() == pytest.approx([198, 110, 88])


def test_a_files_layout_is_inherited_where_its_reader_takes_it(tmp_path):
    for year, mw in (("a", "80,5"), ("b", "1,250")):
        gt.convert(network(LINE, [(1, 200)], [(3, 80)]), tmp_path / year)
        (tmp_path / year / "loads.csv").write_text(f"bus;Last\n3;{mw}\n")
        for name in ("branches", "generators"):
            path = tmp_path / year / f"{name}.csv"
            path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    keys = {"source": tmp_path / "a", "decimal": ",", "loads": {"columns": {"p_mw": "Last"}}}
    frames = network(LINE, [(1, 200)], [(3, 1.125)]).to_frames()
    cases = [
        {"name": "file", "network": str(tmp_path / "b")},
        {"name": "frames", "network": {n: frames[n] for n in ("branches", "generators", "loads")}},
        {"name": "other reader", "network": {"source": "example:six_bus"}},
    ]
    rows = run(keys, cases=cases).tariffs.query("kind == 'load'").groupby("case", sort=False)
    assert rows["mw"].sum().tolist() == pytest.approx([80.5, 1.25, 1.125, 145])


@pytest.mark.parametrize("year", ["scenarios", "profiles", "reduced"])
@pytest.mark.sample(year=["scenarios", "profiles"])
def test_growth_scales_demand_wherever_it_is_given(year, tmp_path):
    def study(factor):
        grid = network(
            LINE, [(1, 400), (2, 100)], [(2, 50 * factor), (3, 0), (1, -10), (3, 30 * factor)]
        )
        extra = {
            "night_mw": np.array([20, np.nan, -5, 10]),
            "contract": np.array([70, np.nan, np.nan, np.nan]),
        }
        extra = {name: np.where(mw > 0, mw * factor, mw) for name, mw in extra.items()}
        keys = {"tariff": {"loads": {"billed_mw": "contract"}}}
        if year == "scenarios":
            day = {"name": "day", "hours": 4000, "load_mw": {"D3": 40 * factor, "D1": -3}}
            keys["scenarios"] = [day, {"name": "night", "hours": 4760, "load_column": "night_mw"}]
        else:
            rows = np.array([[60, 40, -10], [30, -15, 5], [20, 10, -8], [25, 12, -8]])
            text = pd.DataFrame(np.where(rows > 0, rows * factor, rows), columns=["D2", "D3", "D1"])
            keys["profiles"] = [
                profile(tmp_path, f"{factor}.csv", text.assign(hours=2190).to_csv(index=False))
            ]
        if year == "reduced":
            keys["reduction"] = {"levels": 3}
        return grid.replace(loads=grid.loads.replace(extra=extra)), keys

    (grid, keys), (larger, own) = study(1), study(1.25)
    cases = [
        {"name": "half", "load_scale": 0.5},
        {"name": "grown", "after": "half", "load_scale": 2.5},
    ]
    assert_same(run(grid, *METHODS, cases=cases, **keys), "grown", run(larger, *METHODS, **own))


def test_growth_comes_before_the_edits():
    grid = network(LINE, [(1, 300)], [(3, 80)])
    cases = [{"name": "a", "load_scale": 1.5, "loads": {"add": [{"bus": 2, "p_mw": 10}]}}]
    assert bills(run(grid, cases=cases), "a")["mw"].tolist() == pytest.approx([130, 10, 120])


def test_a_year_of_its_own_replaces_all_profiles_and_says_so(tmp_path):
    grid = network(LINE, [(1, 300)], [(3, 80)])
    load, free = (
        profile(tmp_path, f"{n}.csv", f"hours,{n}\n8760,{mw}\n")
        for n, mw in (("D3", 40), ("G1", 90))
    )
    cases = [{"name": "a", "profiles": [load]}]
    results = run(grid, profiles=[load, free | {"of": "availability"}], cases=cases)
    assert said(results, "case 'a': it has no profile of availability")


def test_faults_of_a_cases_inputs_name_the_case(tables, tmp_path):
    (tables / "loads.csv").write_text("bus,p_mw\n9,10\n")
    cases = [
        {"name": "a", "network": {"source": tables}},
        {"name": "b", "network": {"source": tmp_path / "none.xlsx"}},
        {"name": "c", "costs": {"totl": 1}},
        {"name": "d", "network": {"source": "example:six_bus", "sheet": "x"}},
        {"name": "e", "reduction": {"levels": 2}},
    ]
    found = problems("example:six_bus", cases=cases)
    assert re.search(
        r"loads.csv, line 2, column bus: in case 'a', load 'D9' is at unknown bus", found
    )
    for place in (
        "cases[2].network.source",
        "cases[3].costs.totl",
        "cases[4].network.sheet",
        "cases[5].reduction",
    ):
        assert place in found


def test_billing_periods_are_checked_against_a_cases_own_scenarios():
    tariff = {"periods": [{"name": "peak", "scenarios": ["day"]}]}
    cases = [{"name": "a", "scenarios": [{"name": "noon"}]}]
    found = problems("example:six_bus", scenarios=[{"name": "day"}], tariff=tariff, cases=cases)
    assert "names 'day', which is no scenario" in found


def test_a_deck_can_be_a_case_unless_it_implies_other_terms(tmp_path):
    deck = shutil.copytree(DECK, tmp_path / "deck") / "small.DC"
    cases = [
        {"name": "next", "network": {"source": deck}, "costs": {"total": 3e8}, "load_scale": 1.1}
    ]
    results = run("example:brazil", "tust", costs={"total": 2e8}, cases=cases)
    loads = [bills(results, case).loc["m0", "load"] for case in ("base", "next")]
    assert loads[1]["mw"].to_numpy() == pytest.approx(1.1 * loads[0]["mw"].to_numpy())
    assert results.summary["collected"].tolist() == pytest.approx([2e8, 3e8])
    assert "implies other keys of [tariff], [dispatch]" in problems("example:six_bus", cases=cases)


def test_such_a_study_is_saved_recorded_and_reopened(tmp_path):
    gt.convert(network(LINE, [(1, 200)], [(3, 90)]), tmp_path / "next")
    frames = network(LINE, [(1, 200)], [(2, 30)]).to_frames()
    hours = pd.DataFrame({"hours": [4380, 4380], "all": [1, 0.5]})
    cases = [
        {"name": "file", "network": "next", "load_scale": 2},
        {
            "name": "frames",
            "network": {"source": frames},
            "profiles": [{"file": hours, "unit": "pu"}],
        },
    ]
    keys = {"network": network(LINE, [(1, 200)], [(3, 80)]), "methods": [{"use": "tracing"}]}
    study = gt.Study(keys | {"cases": cases, "writers": []}, tmp_path)
    results = gt.run(study.save(tmp_path / "saved/study.toml"), out=tmp_path / "out")
    pd.testing.assert_frame_equal(results.tariffs, gt.run(study).tariffs)
    again = gt.Study(results.record["study"], tmp_path / "saved")
    pd.testing.assert_frame_equal(results.tariffs, gt.run(again).tariffs)
    assert gt.read_results(tmp_path / "out").networks["file"].loads.p_mw.tolist() == [180]
