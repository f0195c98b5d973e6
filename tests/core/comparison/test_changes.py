"""A change of charge in four parts, and its location by branch."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import PER_MW, ROOT, network, random_network, run

PARTS = ["volume", "revenue", "adjustments", "location"]
CHAIN = [(1, 2, 0.1), (2, 3, 0.1)]
STEPS = [{"use": "zones", "clusters": 3}, {"use": "bounds", "cap_share": 1.1}]
DAY_AND_NIGHT = [
    {"name": "day", "hours": 3000},
    {"name": "night", "hours": 5760, "load_scale": 0.6},
]
BY_PERIOD = {"periods": [{"name": "day"}, {"name": "night", "side": "loads"}]}


def chain(near_mw, far_mw, costs):
    return network(
        CHAIN, [(1, 500)], [(2, near_mw), (3, far_mw)], branch_columns={"annual_cost": costs}
    )


def parts(table, user):
    return table.set_index("user").loc[user, PARTS].to_numpy(float)


def test_a_chain_by_hand():
    """For loads, 1-2 costs 10 a MW and 2-3 costs 25, with a mean of 20. Then 10, 50 and 30."""
    old, new = (
        run(chain(60, 40, [2000, 2000]), "tracing"),
        run(chain(90, 60, [3000, 6000]), "tracing"),
    )
    table = gt.compare(old, new)
    assert list(table)[:9] == ["method", "user", "kind", "old_charge", "new_charge", *PARTS]
    assert parts(table, "D2") == pytest.approx([30 * 10, 5 * 90, 0, (10 - 15) * 90])
    assert parts(table, "D3") == pytest.approx([20 * 35, 17.5 * 60, 0, (60 - 52.5) * 60])
    rows = gt.explain(new, "D3", old=old).set_index("name")["charge"]
    assert rows[["1-2", "2-3"]].tolist() == pytest.approx([(10 - 15) * 60, (50 - 37.5) * 60])


def test_a_cap_that_starts_to_bind_is_an_adjustment():
    grid = chain(60, 40, [2000, 2000])
    capped = {"use": "tracing", "adjustments": [{"use": "bounds", "cap": 29}]}
    table = gt.compare(run(grid, "tracing"), run(grid, capped))
    assert parts(table, "D3") == pytest.approx([0, 0, -6 * 40, 0], abs=1e-9)
    assert parts(table, "D2") == pytest.approx([0, 0, 6 * 40, 0], abs=1e-9)


def test_dearer_assets_are_all_revenue_even_under_zones_and_a_cap():
    methods = [{"use": use, "adjustments": STEPS} for use in ("nodal_lrmc", "tracing")]
    table = run(random_network(3), *methods, cases=[{"name": "a", "cost_scale": 1.2}]).changes
    assert table["revenue"].to_numpy() == pytest.approx(0.2 * table["old_charge"].to_numpy())
    assert np.abs(table[["volume", "adjustments", "location"]].to_numpy()).max() < 1e-7


def test_users_that_come_or_go_are_all_volume():
    edits = {"remove": ["D2"], "add": [{"id": "new", "bus": 2, "p_mw": 10}]}
    results = run(chain(60, 40, [2000, 2000]), "tracing", cases=[{"name": "a", "loads": edits}])
    table = results.changes.set_index("user")
    assert table["status"].to_dict() == {"G1": "stays", "D3": "stays", "new": "comes", "D2": "goes"}
    assert parts(results.changes, "D2") == pytest.approx([-600, 0, 0, 0])
    assert parts(results.changes, "new") == pytest.approx([200, 0, 0, 0])
    gone = gt.explain(results, "D2", case="a", old_case="base")
    assert gone[["name", "charge"]].iloc[0].tolist() == ["goes", pytest.approx(-600)]


def test_a_side_that_paid_nothing_gets_the_new_uniform_tariff_as_revenue():
    grid = network(CHAIN, [(1, 100), (3, 100)], [(2, 60), (3, 40)])
    old, new = (
        run(grid, "nodal_lrmc", tariff={"generator_share": s, "signal": "full"}) for s in (0, 0.25)
    )
    table = gt.compare(old, new).query("kind == 'generator'")
    assert table["old_charge"].abs().min() > 1
    assert table["revenue"].tolist() == pytest.approx([250, 250])
    assert table["location"].tolist() == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    "terms", [({}, {}), (BY_PERIOD, BY_PERIOD), ({}, BY_PERIOD), (BY_PERIOD, {"signal": "full"})]
)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sample(seed=[0], terms=[({}, {}), ({}, BY_PERIOD)])
def test_the_parts_and_the_branches_add_up_to_two_plain_runs(seed, terms):
    methods = [{"use": "nodal_lrmc", "adjustments": STEPS}, PER_MW, {"use": "mw_mile"}]
    old, new = (
        run(random_network(10 * seed + year), *methods, scenarios=DAY_AND_NIGHT, tariff=terms[year])
        for year in (0, 1)
    )
    table = gt.compare(old, new).set_index(["method", "user", "kind"])
    before, after = (
        r.tariffs.groupby(["method", "user", "kind"])["charge"].sum() for r in (old, new)
    )
    change = after.sub(before, fill_value=0)
    assert sorted(table.index) == sorted(change.index)
    assert table[PARTS].sum(axis=1)[change.index].to_numpy() == pytest.approx(
        change.to_numpy(), abs=1e-8
    )
    staying = table.query("status == 'stays'").reset_index()
    for user in staying.drop_duplicates("kind", keep="last")["user"]:
        rows = gt.explain(new, user, old=old)
        assert (rows["part"] == "branch").sum() > 5
        found = rows.pivot_table("charge", ["method", "user", "kind"], "change", "sum")
        found = found.reindex(columns=PARTS).fillna(0)
        assert found.to_numpy() == pytest.approx(table.loc[found.index, PARTS].to_numpy(), abs=1e-6)


def test_a_study_does_between_its_cases_what_compare_does_between_runs(tmp_path):
    grids = [random_network(seed) for seed in (1, 2, 3)]
    cases = [{"name": "b", "network": grids[1]}, {"name": "c", "after": "b", "network": grids[2]}]
    folder = run(grids[0], "tracing", cases=cases, writers=[]).write(tmp_path)
    table = gt.read_results(folder).changes.query("case == 'c'").reset_index(drop=True)
    assert set(table["old_case"]) == {"b"}
    apart = gt.compare(*(run(grid, "tracing") for grid in grids[1:]))
    columns = ["user", "kind", "old_charge", "new_charge", *PARTS]
    pd.testing.assert_frame_equal(table[columns], apart[columns], check_dtype=False)


def test_the_command_takes_the_releases_results(cli):
    studies = ROOT / "tests/release/studies"
    study = gt.read_study(studies / "snapshot.toml") | {
        "writers": [],
        "cases": [{"name": "a", "cost_scale": 3}],
    }
    gt.run(study, out="new")
    done = cli("compare", studies / "results/snapshot", "new", "--new-case", "a", "--out", "d")
    assert done.exit_code == 0
    table = pd.read_csv("d/changes.csv").query("method == 'nodal_lrmc'")
    assert table["revenue"].to_numpy() == pytest.approx(2 * table["old_charge"].to_numpy())
    assert "--case a --old-case base" in done.stdout


def test_explain_takes_two_folders(cli):
    for name, costs in (("old", [2000, 2000]), ("new", [2000, 4000])):
        gt.convert(chain(60, 40, costs), f"{name}_grid")
        Path(f"{name}.toml").write_text(
            f'network.source = "{name}_grid"\nmethods = [{{use = "tracing"}}]\nwriters = []'
        )
        assert cli("run", f"{name}.toml", "--out", name).exit_code == 0
    lines = cli("explain", "new", "D3", "--old", "old").stdout.splitlines()
    assert [line.split()[-1] for line in lines if "branch 2-3" in line or "total" in line] == [
        "500.0",
        "1,000.0",
    ]
    refused = cli("compare", "old", "new", "--out", "new")
    assert (refused.exit_code, "this folder holds a run" in refused.stderr) == (2, True)


def test_a_folder_is_still_explained_once_its_study_is_edited(cli):
    Path("in").mkdir()
    for name, costs in (("a", [2000, 2000]), ("b", [2000, 4000])):
        gt.convert(chain(60, 40, costs), f"in/{name}")
    Path("in/load.csv").write_text("hours,all\n8760,1\n")
    Path("in/study.toml").write_text(
        'network.source = "a"\nmethods = [{use = "tracing"}]\nwriters = []\n'
        'profiles = [{file = "load.csv", unit = "pu"}]\ncases = [{name = "b", network = "b"}]'
    )
    assert cli("run", "in/study.toml", "--out", "out").exit_code == 0
    Path("in/study.toml").write_text("next year's")
    assert gt.explain("out", "D3", case="b", old_case="base")["charge"].sum() == pytest.approx(1000)
    Path("in/load.csv").write_text("hours,all\n8760,0.5\n")
    assert "these inputs have changed" in cli("explain", "out", "D3").stderr


def test_what_differs_between_the_studies_is_said():
    grid = chain(60, 40, [2000, 2000])
    old = run(grid, "tracing", "ebe", tariff={"currency": "EUR"})
    moved = grid.replace(loads=grid.loads.replace(bus=[3, 2]))
    new = run(moved, "nodal_lrmc", tariff={"currency": "GBP", "billing": "capacity"})
    with pytest.warns(gt.StudyWarning) as caught:
        gt.compare(old, new)
    text = " ".join(str(each.message) for each in caught)
    for words in (
        "left out: m1",
        "nothing is converted",
        "billing was on peak",
        "'m0' was tracing",
        "another bus",
    ):
        assert words in text
    with pytest.raises(gt.InputError, match="no method has results in both"):
        gt.compare(old, run(grid, {"use": "tracing", "name": "other"}))
    with pytest.raises(gt.InputError, match="the old results have no case 'x'"):
        gt.compare(old, new, old_case="x")
