"""Loading a study, editing it and saving it; and sweeps beyond a method's own options."""

import attrs
import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import column, problems, run
from gridtariff.dispatch import OptimalDispatch
from planning import TRIANGLE

STUDY = """# Tariffs for 2030
plugins = ["own.py"]

[network]
source = "grid"  # the tables

[[profiles]]
file = "data/load.csv"
unit = "pu"

[[methods]]
use = "pro_rata"
name = "data/load.csv"

[[methods]]
use = "nodal_lrmc"  # as last year
adjustments = [{ use = "fixed", file = "data/fixed.csv" }]
"""


@pytest.fixture
def study(tables, monkeypatch):
    home = tables.parent
    (home / "data").mkdir()
    (home / "data/load.csv").write_text("load\n1\n0.5\n")
    (home / "data/fixed.csv").write_text("user,tariff\nD6,100\n")
    (home / "own.py").write_text("")
    (home / "study.toml").write_text(STUDY)
    monkeypatch.chdir(home)
    found = gt.read_study("study.toml")
    monkeypatch.chdir(home / "data")
    return found


def test_an_unchanged_study_is_saved_as_it_was_written(study):
    assert study.save("../again.toml").read_text() == STUDY


def test_an_edited_study_gives_the_same_bills_from_another_folder(study, tmp_path):
    before = gt.run(study).tariffs
    edited = study | {"tariff": {"generator_share": np.float64(0.2)}}
    edited["methods"][1]["sweep"] = {"max_loading": np.linspace(0.1, 0.3, 3)}
    edited["methods"].append(gt.methods()["ebe"](average="tariff"))
    expected = gt.run(edited).tariffs
    assert expected["method"].unique()[3] == "nodal_lrmc max_loading=0.3"
    path = edited.save(tmp_path / "far/away/study.toml")
    assert '"../../grid"  # the tables' in path.read_text()
    pd.testing.assert_frame_equal(gt.run(path).tariffs, expected)
    pd.testing.assert_frame_equal(gt.run(study).tariffs, before)


def test_comments_do_not_move_to_another_method(study, tmp_path):
    study["methods"] = [study["methods"][1], {"use": "ebe"}]
    assert '"ebe"  # as last year' not in study.save(tmp_path / "new.toml").read_text()


def test_two_copies_share_no_table(study):
    terms = {"tariff": {"generator_share": 0.1}}
    first, second = study | terms, study | terms
    second["tariff"]["generator_share"] = 0.9
    assert first["tariff"] == terms["tariff"] == {"generator_share": 0.1}


@pytest.mark.parametrize("rule", [OptimalDispatch(losses=True), {"use": "opf", "losses": True}])
def test_another_rule_keeps_the_keys_that_it_has(rule):
    method = {"use": "pro_rata", "sweep": {"dispatch.use": ["opf", "pro_rata"]}}
    methods = run(TRIANGLE, method, dispatch=rule).record["study"]["methods"]
    assert [each["dispatch"]["losses"] for each in methods] == [True, True]


def test_like_overlays_the_terms_key_by_key():
    first = {
        "use": "pro_rata",
        "tariff": {"generator_share": 0.1},
        "sweep": {"tariff": {"signal": ["full"]}},
    }
    results = run(TRIANGLE, first, {"like": "m0", "tariff": {"billing": "capacity"}})
    assert results.summary["from_generators"].tolist() == pytest.approx([300, 300])
    assert list(results.tables)[1] == "m1 tariff.signal=full"


def test_saving_leaves_the_tables_of_an_earlier_study_alone(tmp_path):
    study = gt.Study({"network": TRIANGLE, "methods": [{"use": "nodal_lrmc"}]})
    gt.read_study(study.save(tmp_path / "a.toml")).save(tmp_path / "b.toml")
    study["network"] = TRIANGLE.replace(loads=TRIANGLE.loads.replace(p_mw=5))
    assert gt.run(study.save(tmp_path / "a.toml")).tariffs["mw"].sum() == pytest.approx(20)
    assert gt.run(tmp_path / "b.toml").tariffs["mw"].sum() == pytest.approx(320)


def test_what_cannot_be_saved_leaves_no_file(tmp_path):
    @attrs.frozen
    class Mine(gt.Allocator):
        def allocate(self, case): ...

    uncapped = {"use": "ebe", "tariff": {"loads": {"cap": None}}}
    for method, message in (
        (uncapped, "cannot hold None"),
        (Mine(), "Mine is no plugin's"),
        ({"use": "nodl"}, "unknown method"),
    ):
        with pytest.raises(gt.InputError, match=message):
            gt.Study({"network": TRIANGLE, "methods": [method]}).save(tmp_path / "study.toml")
    assert not list(tmp_path.iterdir())


SCENARIOS = [{"name": "peak", "hours": 760}, {"name": "low", "hours": 8000, "load_scale": 0.5}]
OPF = {"use": "opf", "unserved_cost": 70}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("tariff.generator_share", np.array([0, 0.25])),
        ("tariff.billing", np.array(["energy", "capacity"])),
        ("tariff.deduct_rent", np.array([True, False])),
        ("tariff.loads.credit", range(0, 200, 100)),
        ("tariff.signal", pd.Series(["shared", "full"])),
        ("dispatch.unserved_cost", np.array([20, 500])),
        ("dispatch.use", ["opf", "pro_rata"]),
    ],
)
def test_a_sweep_gives_what_separate_studies_do(name, values):
    grid = TRIANGLE.replace(branches=TRIANGLE.branches.replace(annual_cost=3e7))
    common = {"tariff": {"generator_share": 0.4, "loads": {"cap": 5e7}}, "dispatch": OPF}
    swept = run(grid, {"use": "mw_mile", "sweep": {name: values}}, scenarios=SCENARIOS, **common)
    bills = [column(swept, "charge", method).tolist() for method in swept.tables]
    assert bills[0] != bills[1]
    for value, found in zip(np.array(values).tolist(), bills, strict=True):
        keys = gt.Study(common | ({"dispatch": {}} if value == "pro_rata" else {}))
        section, *inner, last = name.split(".")
        (keys[section][inner[0]] if inner else keys[section])[last] = value
        expected = run(grid, "mw_mile", scenarios=SCENARIOS, **keys)
        assert found == pytest.approx(column(expected, "charge").tolist())


def test_a_sweep_reaches_an_adjustment_by_its_name():
    steps = [{"use": "blend", "method": "m0", "weight": 0.5}]
    method = {"use": "nodal_lrmc", "adjustments": steps}
    swept = run(
        TRIANGLE, "pro_rata", "nodal_lrmc", method | {"sweep": {"adjustments.blend.weight": [0, 1]}}
    )
    ends = [
        column(swept, method=f"m2 adjustments.blend.weight={n}").round(9).tolist() for n in (0, 1)
    ]
    assert sorted(ends) == sorted(column(swept, method=m).round(9).tolist() for m in ("m0", "m1"))
    assert "no adjustment 'bend'" in problems(
        TRIANGLE, "pro_rata", method | {"sweep": {"adjustments.bend.weight": [1]}}
    )


def test_the_record_of_own_terms_is_a_study_that_gives_the_same_bills():
    method = {"use": "ebe", "sweep": {"tariff.generator_share": [0.1, 0.7]}}
    results = run("example:six_bus", method, tariff={"unit": "kW"})
    pd.testing.assert_frame_equal(gt.run(results.record["study"]).tariffs, results.tariffs)
    assert "same for all methods" in problems(TRIANGLE, {"use": "ebe", "tariff": {"unit": "kW"}})


def test_a_plugins_own_option_called_tariff_stays_its_own():
    @attrs.frozen
    class Flat(gt.Allocator):
        tariff: float = 1.0

        def allocate(self, case):
            return gt.Allocation(np.full(len(case.users), self.tariff))

    results = run(TRIANGLE, {"use": Flat(), "sweep": {"tariff": [3]}})
    assert results.tariffs["locational"].tolist() == [3] * 4
