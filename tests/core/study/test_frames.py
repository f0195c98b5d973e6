"""A DataFrame does what its file would."""

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import BY_REACTANCE, column, problems, random_network, run
from gridtariff.testing import GRIDS
from planning import CANDIDATES, COSTS, LTMP, TRIANGLE

SIX_BUS = gt.read_network("example:six_bus")


def assert_same_network(new, old):
    for name, table in old.tables.items():
        pd.testing.assert_frame_equal(
            new.tables[name].to_frame(), table.to_frame(), check_exact=True
        )


def awkward():
    grid = GRIDS["islands"]()
    ids = ["007", "=1+1", "NA", 'a,"b"', "1e3", "Ünï"][: len(grid.loads)]
    extra = {"contract": np.arange(len(ids)) / 3, "tag": ids}
    lines = grid.branches.replace(rating_mw=np.where(grid.branches.x_pu > 0.2, np.inf, 1234.567))
    return grid.replace(loads=grid.loads.replace(id=ids, extra=extra), branches=lines)


@pytest.mark.parametrize("grid", [awkward(), random_network(0), gt.read_network("example:ieee24")])
def test_tables_go_to_frames_and_back_to_the_bit(grid):
    assert_same_network(gt.Network(**grid.to_frames()), grid)


def test_a_frame_is_a_copy_that_can_be_edited_and_put_back():
    frame = SIX_BUS.branches.to_frame()
    frame.loc[frame.index[0], "rating_mw"] = 7
    assert (
        SIX_BUS.replace(branches=frame).branches.rating_mw[0] == 7 != SIX_BUS.branches.rating_mw[0]
    )


def test_headings_and_units_are_read_as_in_a_file():
    frame = pd.DataFrame(
        {"Bus": [1.0, 2.0], "P (kW)": [1500, 250], "feeder": ["a", "b"]}, ["x", "y"]
    )
    loads = gt.Loads.from_frame(frame)
    assert [loads.id.tolist(), loads.bus.tolist()] == [["x", "y"], ["1", "2"]]
    assert [loads.p_mw.tolist(), loads.extra["feeder"].tolist()] == [[1.5, 0.25], ["a", "b"]]


def test_further_columns_have_the_cells_of_a_file():
    frame = pd.DataFrame(
        {"p_mw": [1, 2], "region": ["a", None], "exempt": [True, False], "kv": [1, None]}
    )
    frame = frame.convert_dtypes().assign(band=pd.cut([1, 2], 2), bus=[1, 2])
    loads = gt.Loads.from_frame(frame)
    assert [loads.extra[name].tolist() for name in ("region", "exempt")] == [
        ["a", ""],
        ["true", "false"],
    ]
    np.testing.assert_equal(loads.extra["kv"], [1, np.nan])
    assert gt.Loads.from_frame(frame.groupby("bus")["p_mw"].sum()).p_mw.tolist() == [1, 2]
    assert len(gt.read_network(SIX_BUS.to_frames() | {"loads": frame}).loads) == 2


def test_levels_without_names_still_pair_and_time_the_rows():
    load = pd.Series([1, 0.5], pd.MultiIndex.from_product([["w", "s"], [1]]))
    wind = {"file": load.sort_index(), "unit": "pu", "of": "availability"}
    message = problems(SIX_BUS, profiles=[{"file": load, "unit": "pu"}, wind])
    assert "'s 1' where the DataFrame profiles[1].file has 'w 1'" in message
    timed = pd.DataFrame({2.0: [1, 0.5]}, pd.date_range("2030", periods=2, freq="6h"))
    profile = {"file": pd.concat({"w": timed}), "unit": "pu", "by": "bus"}
    assert run(TRIANGLE, profiles=[profile]).scenarios["hours"].tolist() == [6, 6]


def test_a_misspelt_column_is_pointed_out():
    frame = pd.DataFrame({"from_bus": [1], "to_bus": [2], "x_pu": [0.1], "ratng_mw": [5]})
    with pytest.warns(
        gt.StudyWarning, match="'ratng_mw' is kept as a further one, and is not rating_mw"
    ):
        gt.Branches.from_frame(frame)


@pytest.mark.parametrize("build", [lambda f: gt.Network(**f), gt.read_network])
@pytest.mark.parametrize(("name", "value"), [("x_pu", "high"), ("to_bus", "99"), ("rating_mw", -5)])
def test_a_fault_is_placed_in_the_frame(build, name, value):
    frames = SIX_BUS.to_frames()
    frames["branches"] = frames["branches"].astype({name: object})
    frames["branches"].iloc[2, frames["branches"].columns.get_loc(name)] = value
    with pytest.raises(gt.InputError) as caught:
        build(frames)
    first = caught.value.problems[0]
    assert (first.file, first.place) == ("the DataFrame branches", f"row 2, column {name}")


def test_frames_for_the_network_give_its_bills():
    expected = column(run(SIX_BUS, "nodal_lrmc"))
    for keys in (SIX_BUS.to_frames(), {"source": SIX_BUS.to_frames()}):
        assert column(run(keys, "nodal_lrmc")).equals(expected)


def study_of_tables(give):
    """`give(name, frame)` is what stands in the study for each."""
    times = pd.date_range("2030-01-01", periods=4, freq="6h", name="timestamp")
    load = pd.DataFrame({"D2": [70, 20, 50, 1.234], "D3": [30, 90, 60, 10]}, times)
    costs = pd.DataFrame({"id": TRIANGLE.branches.id, "Annual cost (thousand)": [5, 2.5, 1.234]})
    profiles = [{"file": give("load", load), "by": "user", "unit": "mw"}]
    study = {"network": TRIANGLE, "costs": {"file": give("costs", costs)}, "profiles": profiles}
    flows = gt.run(study | {"methods": [{"use": "pro_rata"}]}).flows[
        ["scenario", "branch", "flow_mw"]
    ]
    fixed = {"use": "fixed", "file": give("fixed", pd.DataFrame({"user": ["D2"], "tariff": [7.5]}))}
    plan = pd.DataFrame({"period": [1], "candidate": ["b"]})
    planner = {
        "candidates": give("candidates", pd.DataFrame(CANDIDATES)),
        "plan": give("plan", plan),
    }
    tracing = {"use": "tracing", "flows": give("flows", flows), "adjustments": [fixed]}
    return study | {"methods": [tracing, LTMP | planner]}


def test_every_table_of_a_study_may_be_a_frame(tmp_path):
    def as_file(name, frame):
        frame.to_csv(tmp_path / f"{name}.csv", index=frame.index.name is not None)
        return tmp_path / f"{name}.csv"

    expected = gt.run(study_of_tables(as_file))
    assert expected.summary["revenue"].tolist() == [8734, 8734]
    study = gt.Study(study_of_tables(lambda name, frame: frame))
    results = gt.run(study)
    pd.testing.assert_frame_equal(results.tariffs, expected.tariffs)
    assert "gridtariff-frames" not in str(results.record)
    saved = study.save(tmp_path / "saved/study.toml")
    pd.testing.assert_frame_equal(gt.run(saved).tariffs, expected.tariffs)


def test_a_changed_frame_is_not_resumed_from(tmp_path):
    def study(tariff):
        candidates = pd.DataFrame(CANDIDATES).assign(investment=tariff)
        method = LTMP | {"candidates": candidates, "plan": [{"period": 1, "candidate": "a"}]}
        return {"network": TRIANGLE, "costs": COSTS, "methods": [method], "writers": []}

    reused = [gt.run(study(n), out=tmp_path).record["parts_reused"] for n in (1, 1, 2)]
    assert reused == [0, 2, 1]


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ({"file": pd.Series([1, np.nan, 0.5])}, "no value in row 1"),
        ({"file": pd.Series([1, -1, 0.5])}, "the DataFrame profiles[1].file, row 1, column value"),
        ({"file": pd.Series([1.234]), "decimal": ","}, "cannot go with a DataFrame"),
    ],
)
def test_faults_of_a_profile(profile, message):
    assert message in problems(
        "example:ieee24", costs=BY_REACTANCE, profiles=[profile | {"unit": "pu"}]
    )
