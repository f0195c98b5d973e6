"""What was released keeps working. `release/README.md` describes the stored files."""

import json
import shutil
from pathlib import Path

import attrs
import pandas as pd
import pytest

import gridtariff as gt
import release_surface
from release_surface import breaks, class_facts, column_facts, key_facts, surface

RELEASE = Path(__file__).parents[1] / "release"
# Averaging the scenarios' tariffs bills users more than the branches that they use cost.
CORRECTED = {
    "allocators tracing/average: the default was 'tariff', and is 'charge'",
    "gridtariff_tracing.Tracing: the default of 'average' was 'tariff', and is 'charge'",
}


def stored(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


@pytest.fixture
def studies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASE / "studies", tmp_path / "studies"))


def old_tariffs(study, method=None):
    table = pd.read_csv(RELEASE / "studies/results" / study / "tariffs.csv")
    return table if method is None else table[table["method"] == method]


def assert_same_tariffs(new, old):
    new = new[list(old)].reset_index(drop=True)
    pd.testing.assert_frame_equal(
        new, old.reset_index(drop=True), check_dtype=False, rtol=1e-7, atol=1e-5
    )


def files(folder):
    return {path.relative_to(folder) for path in Path(folder).rglob("*") if path.is_file()}


def test_names_arguments_commands_and_keys_are_kept():
    assert set(breaks(stored("surface.json"), surface())) - CORRECTED == set()


def test_output_columns_are_kept(studies):
    assert breaks(stored("columns.json"), column_facts(gt.run("every_table.toml"))) == []


@pytest.mark.parametrize("study", ["snapshot", "year", "planning"])
def test_a_stored_study_gives_the_same_tariffs_and_replaces_its_results(studies, study):
    out = Path("results", study)
    assert list((out / ".parts").glob("*.npz"))
    (out / "notes.txt").write_text("mine")
    gt.run(f"{study}.toml", out=out)
    assert_same_tariffs(pd.read_csv(out / "tariffs.csv"), old_tariffs(study))
    for old in (RELEASE / "studies" / out).rglob("*.csv"):
        new = out / old.relative_to(RELEASE / "studies" / out)
        assert set(pd.read_csv(old)) <= set(pd.read_csv(new))
    gt.run(f"{study}.toml", out="fresh")
    assert files(out) == files("fresh") | {Path("notes.txt")}


def test_another_study_leaves_nothing_of_stored_results(studies):
    study = {"network": {"source": "grid"}, "methods": [{"use": "pro_rata"}], "writers": []}
    gt.run(study, out="results/year")
    gt.run(study, out="fresh")
    assert files("results/year") == files("fresh")


def run_on_grid(method, **tariff):
    return gt.run({"network": {"source": "grid"}, "tariff": tariff, "methods": [method]}).tariffs


def test_stored_tariffs_serve_as_a_band(studies):
    band = {"use": "band", "file": "results/snapshot/tariffs.csv", "method": "ebe", "width": 1e-8}
    new = run_on_grid({"use": "pro_rata", "adjustments": [band]}, generator_share=0.4)
    assert_same_tariffs(new, old_tariffs("snapshot", "ebe")[["user", "tariff"]])


def test_stored_flows_serve_for_tracing(studies):
    method = {"use": "tracing", "flows": "results/snapshot/flows.csv"}
    old = old_tariffs("snapshot", "tracing")[["user", "locational", "tariff"]]
    assert_same_tariffs(run_on_grid(method, generator_share=0.4), old)


def test_a_stored_plan_is_priced_as_it_was(studies):
    plan = "results/planning/ltmp/plan.csv"
    assert len(pd.read_csv(plan)) == 1
    keys = {"candidates": "candidates.csv", "plan": plan, "pricing": "used_capacity"}
    assert_same_tariffs(run_on_grid({"use": "ltmp", **keys}), old_tariffs("planning"))


def test_stored_results_serve_to_explain(studies, cli, tmp_path):
    study, out = tmp_path / "studies/snapshot.toml", tmp_path / "studies/results/snapshot"
    assert cli("explain", study, "City", "--method", "ebe", "--out", out).exit_code == 0
    parts = gt.explain(study, "City", method="nodal_lrmc", out=out)
    old = old_tariffs("snapshot", "nodal_lrmc").set_index("user")
    assert parts["tariff"].sum() == pytest.approx(old.loc["City", "tariff"], rel=1e-7)


def released(a, b=1, *, c=2): ...


@pytest.mark.parametrize(
    ("later", "why"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3: 0, None),
        (lambda a=0, b=1, c=2: 0, None),
        (lambda a, *, c=2: 0, "'b' is gone"),
        (lambda x, b=1, *, c=2: 0, "'a' is gone"),
        (lambda a, /, b=1, *, c=2: 0, "'a' is gone"),
        (lambda a, d=0, b=1, *, c=2: 0, "'b' has moved"),
        (lambda a, *, b=1, c=2: 0, "'b' has moved"),
        (lambda a, b=1, *, c=2, d: 0, "'d' is new and required"),
        (lambda a, b, *, c=2: 0, "default of 'b'"),
        (lambda a, b=1, *, c=3: 0, "default of 'c'"),
    ],
)
def test_the_comparison_of_arguments_fails_only_on_a_break(later, why):
    old, new = ({"f": {"arguments": release_surface.arguments(f)}} for f in (released, later))
    found = breaks(old, new)
    assert why in found[0] if why else not found


def options(**keys):
    fields = {
        name: attrs.field(type=kind, default=default, kw_only=True)
        for name, (kind, default) in keys.items()
    }
    cls = attrs.make_class("Options", fields)
    cls.__annotations__ = {name: kind for name, (kind, _) in keys.items()}
    return {"method": {}, **key_facts("method", cls)}


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"size": (int | str, 1), "more": (int, 0)}, None),
        ({"length": (int, 1)}, "size is gone"),
        ({"size": (str, 1)}, "lost the values"),
        ({"size": (int, 2)}, "the default was 1"),
        ({"size": (int, attrs.NOTHING)}, "the default was 1"),
        ({"size": (int, 1), "more": (int, attrs.NOTHING)}, "more is new and required"),
    ],
)
def test_the_comparison_of_keys_fails_only_on_a_break(keys, why):
    found = breaks(options(size=(int, 1)), options(**keys))
    assert why in found[0] if why else not found


def test_the_comparison_sees_lost_members_choices_ranges_and_columns(monkeypatch):
    old = class_facts("Solver", gt.Solver, [gt.Solver])
    assert "Solver.solve ->.bound" in old
    monkeypatch.delattr(gt.Solver, "solve")
    assert "Solver.solve is gone" in breaks(old, class_facts("Solver", gt.Solver, [gt.Solver]))
    for before, wider, broken in [
        ({"values": ["a", "b"]}, {"values": ["a", "b", "c"]}, {"values": ["a", "c"]}),
        ({"limits": {"minimum": 0}}, {"limits": {"above": -1}}, {"limits": {"above": 0}}),
        ({"limits": {"maximum": 1}}, {"limits": {}}, {"limits": {"maximum": 0.5}}),
        ({"columns": ["a", "b"]}, {"columns": ["a", "c", "b"]}, {"columns": ["b", "a"]}),
        ({"abstract": ["a"]}, {"abstract": []}, {"abstract": ["a", "b"]}),
    ]:
        assert not breaks({"x": before}, {"x": wider})
        assert breaks({"x": before}, {"x": broken})
