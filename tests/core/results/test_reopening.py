"""Results after their run: read again, explained, shown and drawn."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import ROOT, column, network, run

NAMES = ["007", "=1+1", "NA", "<b>$x$</b>"]
GRID = network(
    [("01", "1.0", 1), ("01", "true", 1), ("1.0", "true", 2)],
    [("01", 200), ("true", 90)],
    [("1.0", 30), ("true", 60)],
)
GRID = GRID.replace(
    generators=GRID.generators.replace(id=NAMES[:2]), loads=GRID.loads.replace(id=NAMES[2:])
)
METHODS = [
    {"use": "mw_mile", "name": "1/2"},
    {"use": "minmax_lrmc", "sweep": {"freedom": [0, 1]}},
    {"use": "tracing", "name": "<i>"},
]
CASES = [{"name": "2030", "loads": {"change": [{"id": "NA", "p_mw": 80}]}}]


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    study = {"network": GRID, "methods": METHODS, "cases": CASES, "tariff": {"unit": "kW"}}
    return gt.run(study | {"writers": []}, out=out), out


def assert_same(new, old):
    cells = (frame.astype(object).map(lambda c: "" if pd.isna(c) else c) for frame in (new, old))
    pd.testing.assert_frame_equal(*cells, check_exact=True)


def test_results_are_read_as_they_were(written):
    results, out = written
    again = gt.read_results(out)
    assert list(again.frames) == list(results.frames)
    for name, frame in results.frames.items():
        assert_same(again.frames[name], frame)
    for method, tables in results.tables.items():
        assert list(again.tables[method]) == list(tables)
        for name, table in tables.items():
            assert_same(again.tables[method][name], table)
    assert (again.charts, again.warnings) == (results.charts, results.warnings)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda out: (out / "run.json").unlink(), "no folder of results"),
        (lambda out: (out / "run.json").write_text("{"), "damaged"),
        (lambda out: (out / "summary.csv").unlink(), "missing: summary.csv"),
        (
            lambda out: pd.read_csv(out / "tariffs.csv")[:-1].to_csv(
                out / "tariffs.csv", index=False
            ),
            "changed or damaged",
        ),
    ],
)
def test_a_spoilt_folder_is_refused(written, tmp_path, spoil, message):
    spoil(out := shutil.copytree(written[1], tmp_path / "copy"))
    with pytest.raises(gt.InputError, match=message):
        gt.read_results(out)


@pytest.mark.parametrize("name", ["snapshot", "year", "planning"])
def test_the_releases_results_open_whole(name, tmp_path):
    out = ROOT / "tests/release/studies/results" / name
    results = gt.read_results(out)
    assert results.tariffs["bus"].map(type).eq(str).all()
    assert results.plot.map("load").data[-1].text
    results.write(tmp_path)
    for path in out.rglob("*.csv"):
        assert (tmp_path / path.relative_to(out)).read_text("utf-8") == path.read_text("utf-8")


def test_explain_takes_results_even_after_the_study_is_edited():
    study = {"network": GRID, "methods": [{"use": "nodal_lrmc", "name": "m0"}]}
    results = gt.run(study)
    study["methods"][0]["max_loading"] = 0.1
    assert gt.explain(results, "NA")["tariff"].sum() == pytest.approx(column(results)["load", "NA"])
    with pytest.raises(gt.InputError, match="made in Python"):
        gt.explain(pickle.loads(pickle.dumps(results)), "NA")


def test_explain_finds_a_folders_study_and_refuses_changed_inputs(tables, monkeypatch):
    monkeypatch.chdir(tables.parent)
    gt.Study({"network": {"source": "grid"}, "methods": [{"use": "ebe"}], "writers": []}).save(
        "s.toml"
    )
    tariff = gt.run("s.toml", out="results/s").tariffs.set_index("user")["tariff"]
    monkeypatch.chdir(ROOT)
    results = gt.read_results(tables.parent / "results/s")
    assert gt.explain(results, "D6")["tariff"].sum() == pytest.approx(tariff["D6"])
    pd.read_csv(tables / "loads.csv").assign(p_mw=9).to_csv(tables / "loads.csv", index=False)
    with pytest.raises(gt.InputError, match=r"changed since .*loads\.csv"):
        gt.explain(results, "D6")


def test_reopened_results_overwrite_no_input_and_keep_their_reports(tables, monkeypatch):
    monkeypatch.chdir(tables.parent)
    (tables / "scenarios.csv").write_text("load\n1\n")
    keys = {"network": {"source": "."}, "profiles": [{"file": "scenarios.csv", "unit": "pu"}]}
    gt.run(gt.Study(keys | {"methods": [{"use": "ebe"}]}, tables), out="out")
    results = gt.read_results("out")
    with pytest.raises(gt.InputError, match="would overwrite this input"):
        results.write(tables)
    assert (results.write("out") / "report.html").is_file()
    assert gt.explain(results, "D6")["part"].iloc[0] == "branch"


def test_a_method_with_periods_of_its_own_hides_no_other():
    periods = {"periods": [{"name": "a"}, {"name": "b"}]}
    scenarios = [{"name": "a", "hours": 760}, {"name": "b", "hours": 8000}]
    results = run(GRID, {"use": "ebe", "tariff": periods}, "pro_rata", scenarios=scenarios)
    assert [np.isfinite(trace.y).sum() for trace in results.plot().data] == [4, 2]


def test_names_stay_text_in_a_notebook(written):
    for shown in (written[0], GRID, GRID.loads):
        page = shown._repr_html_()
        assert "&lt;b&gt;$x$&lt;/b&gt;" in page
        assert "<b>" not in page and "<i>" not in page


def test_figures_hold_the_results_in_their_unit(written):
    results = written[0]
    rows = results.tariffs.query("case == '2030' and kind == 'load' and method == '<i>'")
    figure = results.plot("load", case="2030")
    assert sorted(figure.data[-1].y) == pytest.approx(sorted(rows["tariff"] / 1000))
    assert figure.data[-1].name == "Flow tracing (&lt;i&gt;)"
    assert "Case 2030 \u00b7 money per kW and year" in figure.layout.title.subtitle.text
    marks = results.plot.map("load", method="<i>", case="2030").data[-1]
    assert sorted(marks.marker.color) == pytest.approx(sorted(rows["tariff"] / 1000))
    assert np.sum([bar.x for bar in results.plot.revenue().data], axis=0) == pytest.approx(1500)
    assert len(results.plot.volatility().data) == 4
    assert max(results.plot.dispersion("load").data[0].x) == pytest.approx(100)
    assert set(results.plot.chart("1/2").data[0].y) == {100}


def test_a_figure_that_is_not_there_is_named():
    results = run(GRID)
    with pytest.raises(AttributeError, match="did you mean 'map'"):
        results.plot.maps()
    with pytest.raises(gt.InputError, match="no method 'm1'"):
        results.plot.map(method="m1")
