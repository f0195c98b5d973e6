import hashlib
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gridtariff as gt
from grids import ROOT

STUDY = '[network]\nsource = "grid"\n\n[[methods]]\nuse = "nodal_lrmc"\n'


def study(text=STUDY):
    Path("study.toml").write_text(text, encoding="utf-8")
    return "study.toml"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def contents(folder):
    """But for the stored parts, which a run keeps as it goes."""
    paths = [
        path for path in Path(folder).rglob("*") if not {".parts", "partial"} & set(path.parts)
    ]
    return {path: path.is_file() and path.read_bytes() for path in paths}


def test_run_shows_every_user_under_three_methods(cli):
    done = cli("run", ROOT / "configs/ieee118.toml", "--out", "out", "--users")
    assert done.exit_code == 0
    lines = {line.split()[0]: line.split()[3:] for line in done.stdout.splitlines() if line}
    for user, rows in pd.read_csv("out/tariffs.csv").groupby("user"):
        assert lines[user] == [f"{v:,.0f}" for v in rows[["tariff", "charge"]].to_numpy().ravel()]
    assert "Warning: minmax_lrmc: every generator gets the same tariff" in done.stderr


def test_the_output_files(cli, tables):
    assert cli("run", study()).exit_code == 0
    out = Path("results/study")
    headers = {
        "tariffs": "method,case,user,kind,bus,mw,locational,stamp,tariff,charge",
        "summary": "method,case,revenue,collected",
        "flows": "case,scenario,branch,from_bus,to_bus,flow_mw",
        "dispatch": "case,scenario,user,bus,p_mw",
        "indicative": "method,case,bus,generator_tariff,load_tariff",
    }
    for name, header in headers.items():
        assert (out / f"{name}.csv").read_text().startswith(header)
    expected = gt.run("study.toml").tariffs
    written = pd.read_csv(out / "tariffs.csv", dtype=object).astype(expected.dtypes)
    pd.testing.assert_frame_equal(written, expected, check_exact=True)

    record = json.loads((out / "run.json").read_text())
    assert record["format_version"] == 1
    side = {"billed_mw": None, "unbilled": {}, "credit": 0, "cap": None}
    assert record["study"]["tariff"] == {
        "generator_share": 0.5,
        "billing": "peak",
        "deduct_rent": None,
        "currency": "money",
        "unit": "MW",
        "signal": "shared",
        "split": "total",
        "periods": [],
        "generators": side,
        "loads": side,
    }
    assert record["versions"]["gridtariff"] == gt.__version__
    assert {i["file"]: i["sha256"] for i in record["inputs"]} == {
        path.as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in (Path("study.toml"), *Path("grid").iterdir())
    }
    pd.testing.assert_frame_equal(gt.run(record["study"]).tariffs, written, check_exact=True)


def test_init_writes_a_study_that_checks_and_runs(cli):
    assert cli("init", "new").exit_code == 0
    checked = cli("check", "new/study.toml")
    assert checked.exit_code == 0
    assert "38 (bridges 1)" in checked.stdout
    assert cli("run", "new/study.toml").exit_code == 0


def test_init_overwrites_nothing(cli):
    study("mine")
    assert cli("init").exit_code == 2
    assert Path("study.toml").read_text() == "mine"


def test_methods_lists_options(cli):
    printed = cli("methods").stdout
    assert all(f"{name}\n" in printed for name in gt.methods())
    assert "freedom = 1.0: a number from 0 to 1" in printed
    assert "did you mean 'nodal_lrmc'" in cli("methods", "nodal").stderr


def test_all_causes_come_at_once(cli, tables):
    edit(tables / "branches.csv", "0.325,24.6,38.5", "NaN,24.6,")
    edit(tables / "branches.csv", "54.1", "")
    edit(tables / "branches.csv", "5-6,", "7-8,7,8,0.1,10,1\n5-6,")
    edit(tables / "generators.csv", "G3,3", "G3,33")
    edit(tables / "loads.csv", "D6,6", "D8,8")
    text = STUDY + 'ramp = "false"\n[[methods]]\nuse = "minmax_lmrc"\n[tariff]\nbiling = "peak"\n'
    done = cli("run", study(text), "--out", "out")
    assert done.exit_code == 2
    for message in (
        "branches.csv, line 4, column x_pu: 'NaN' is not a number",
        "branches.csv, line 4, column annual_cost: 1 of 9 branches have no annual_cost",
        "branches have none: 2-3",
        "generators.csv, line 3, column bus: generator 'G3' is at unknown bus '33'",
        "loads.csv, line 4, column bus: 40 MW of load has no supply",
        'study.toml, line 6, methods[1].ramp: expected true or false, found "false"',
        "study.toml, line 8, methods[2].use: unknown method 'minmax_lmrc'",
        "did you mean 'minmax_lrmc'?",
        "study.toml, line 10, tariff.biling: unknown key 'biling'",
        "did you mean 'billing'?",
    ):
        assert message in done.stderr
    assert done.stderr.count("Fix:") == 8
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the study has no [network]"),
        ("[network\n", "line 1, column 9: this is not valid TOML"),
        ('[network]\nsource = "C:\\users\\grid.m"', "write paths with /"),
        (STUDY.replace("grid", "gird"), "did you mean 'grid'?"),
        (STUDY.replace("grid", "grid/loads.csv"), "no reader accepts"),
        (STUDY.replace("grid", "exmple:ieee24"), "did you mean 'example'?"),
        (STUDY.replace("grid", "example:ieee11"), "did you mean 'ieee118'?"),
        (STUDY.replace("[[methods]]", "[methods]"), "[[methods]], in double brackets"),
        (STUDY.replace("[[methods]]", "[[method]]"), "did you mean 'methods'?"),
        (STUDY.replace("[network]", "[[network]]"), "expected a table"),
        (STUDY.replace('use = "nodal_lrmc"', 'name = "a"'), "the key 'use' is missing"),
        (STUDY + '[[methods]]\nuse = "pro_rata"\nname = "Nodal_LRMC"', "another method is called"),
        (STUDY + "min_loading = nan", "expected a number, found NaN"),
        (STUDY + "min_loading = true", "expected a number, found true"),
        (STUDY + "reference_bus = 1.5", "expected an id"),
        (STUDY + '[[methods]]\nuse = "minmax_lrmc"\nmax_pairs = 2.9', "expected a whole number"),
        (STUDY + '[[methods]]\nuse = "minmax_lrmc"\nmodel = "jiont"', "did you mean 'joint'?"),
        (STUDY + '[[methods]]\nuse = "minmax_lrmc"\npairs = ["56"]', "expected [[an id, an id]"),
        (STUDY + "[tariff]\ngenerator_share = 50", "give a number from 0 to 1"),
        (STUDY + '[costs]\nrule = "reactance"', "add total ="),
        (STUDY + '[costs]\nrule = "length"\ntotal = 1', "have no length_km"),
        (STUDY + '[dispatch]\nuse = "prorata"', "did you mean 'pro_rata'?"),
        (STUDY + '[[scenarios]]\nname = "a"\nhours = 0', "0 hours in all"),
        (STUDY + '[[scenarios]]\nname = "a"\nload_scale = 0', "no MW to be billed on"),
        (STUDY + '[[scenarios]]\nname = "a"\n' * 2, "another scenario is called 'a'"),
    ],
)
def test_bad_studies(cli, tables, text, message):
    done = cli("run", study(text))
    assert done.exit_code == 2
    assert message in done.stderr
    assert ("branches.csv" if "length" in text else "study.toml") in done.stderr


def test_a_study_saved_on_windows(cli, tables):
    Path("study.toml").write_bytes(("# Açaí\n" + STUDY).replace("\n", "\r\n").encode("utf-16"))
    assert cli("run", "study.toml").exit_code == 0


def test_a_failed_run_leaves_earlier_results_whole(cli, tables):
    cli("run", study(), "--out", "out")
    before = contents("out")
    slow = STUDY + 'name = "a"\n[[methods]]\nuse = "minmax_lrmc"\ntime_limit_s = 1e-9'
    assert cli("run", study(slow), "--out", "out").exit_code == 1
    assert cli("run", study(STUDY + "x = 1"), "--out", "out").exit_code == 2
    assert contents("out") == before


def test_a_locked_file_leaves_earlier_results_whole(cli, tables, monkeypatch):
    cli("run", study(), "--out", "out")
    before, replace = contents("out"), Path.replace

    def locked(source, target):
        if source == Path("out/summary.csv"):
            raise PermissionError(13, "Permission denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    done = cli("run", study(STUDY + "min_loading = 0.5"), "--out", "out")
    assert done.exit_code == 2
    assert "summary.csv: the results cannot be written" in done.stderr
    assert contents("out") == before


def test_a_new_run_removes_only_the_old_runs_files(cli, tables):
    cli("run", study(STUDY.replace("nodal_lrmc", "mw_mile")), "--out", "out")
    assert Path("out/mw_mile").exists()
    Path("out/notes.txt").write_text("mine")
    edit(Path("out/run.json"), '"flows.csv"', '"../precious.txt"')
    Path("precious.txt").write_text("mine")
    cli("run", study(STUDY.replace("nodal_lrmc", "pro_rata")), "--out", "out")
    assert not Path("out/mw_mile").exists()
    assert Path("out/notes.txt").exists()
    assert Path("precious.txt").exists()


def test_results_never_overwrite_inputs(cli, tables):
    (tables / "buses.csv").write_text("id\n1\n2\n3\n4\n5\n6\n")
    before = contents(tables)
    text = STUDY.replace("nodal", "minmax") + 'name = "grid"'
    assert cli("run", study(text), "--out", ".").exit_code == 2
    assert contents(tables) == before


def test_names_stay_text(cli, tables):
    edit(tables / "loads.csv", "D2", "=1+1")
    edit(tables / "loads.csv", "D4", '"[red]a,""b""\x1b[2J"')
    done = cli(
        "run",
        study(STUDY.replace("nodal", "minmax") + 'name = "../<script>"'),
        "--out",
        "out",
        "--users",
    )
    assert '[red]a,"b"\\x1b[2J' in done.stdout
    users = pd.read_csv("out/tariffs.csv")["user"].tolist()
    assert users[3:5] == ["'=1+1", '[red]a,"b"\x1b[2J']
    assert Path("out/_.__script_/buses.csv").is_file()


def test_help_imports_no_numerics():
    code = "import sys, gridtariff.cli; print({'numpy', 'pandas', 'pyomo'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_run_does_not_import_pyomo_unless_it_needs_it():
    code = "import sys, gridtariff; gridtariff.run(sys.argv[1]); print('pyomo' in sys.modules)"
    command = [sys.executable, "-c", code, ROOT / "configs/six_bus.toml"]
    assert subprocess.check_output(command, text=True).strip() == "False"


@pytest.mark.parametrize("command", ["run", "check", "explain", "convert", "new-plugin"])
def test_a_missing_argument_is_a_usage_error(cli, command):
    done = cli(command)
    assert (done.exit_code, "Missing argument" in done.stderr) == (2, True)
