"""Files as their owners keep them: other headings, workbooks, dates; and converting to ours."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from scipy.io import savemat

import gridtariff as gt
from grids import BY_REACTANCE, column, problems, random_network, run, write_case
from samples import outside, pwf, raw

ANALYST = {
    "buses": {"file": "barras.csv", "columns": {"id": "Num", "x": "coord_X", "y": "coord_Y"}},
    "generators": {
        "file": "barras.csv",
        "columns": {"bus": "Num", "p_mw": "Potg_MW", "p_max_mw": "Capac_Inst_MW"},
    },
    "loads": {"file": "barras.csv", "columns": {"bus": "Num", "p_mw": "Potc_MW"}},
    "branches": {
        "file": "circuitos.csv",
        "columns": {
            "id": "Num",
            "from_bus": "De",
            "to_bus": "Para",
            "rating_mw": "Capac_MW",
            "annual_cost": "Custo_Anual_RS",
        },
    },
}


def test_generation_and_load_may_be_on_the_bus_table(tmp_path):
    (tmp_path / "barras.csv").write_text(
        "Num;Potg_MW;Capac_Inst_MW;Potc_MW;coord_X;coord_Y\n1;50;80;5;0;0\n2;0;0;45,5;1;0\n3;0;0;0;1;1\n"
    )
    (tmp_path / "circuitos.csv").write_text(
        "Num;De;Para;x_pu;Capac_MW;Custo_Anual_RS\n1;1;3;10;90;7\n2;3;2;20;90;8\n"
    )
    in_percent = ANALYST["branches"] | {"scale": {"x_pu": 0.01}}
    network = gt.read_network(tmp_path, **ANALYST | {"branches": in_percent})
    assert network.generators.id.tolist() == ["G1"]
    assert network.loads.p_mw.tolist() == [5, 45.5]
    assert network.branches.x_pu.tolist() == [0.1, 0.2]
    assert not network.warnings
    misspelt = {"loads": {"file": "barras.csv", "columns": {"bus": "Num", "p_mw": "Potc_MV"}}}
    assert "Potc_MW" in problems({"source": tmp_path, **ANALYST | misspelt})


def test_an_analysts_tables_run():
    folder = outside("user_tables")
    results = run({"source": folder, **ANALYST}, "nodal_lrmc")
    buses, lines = (pd.read_csv(folder / f"{n}.csv", sep=";") for n in ("barras", "circuitos"))
    assert column(results, "mw")["load"].sum() == buses["Potc_MW"].sum()
    assert column(results, "charge").sum() == pytest.approx(lines["Custo_Anual_RS"].sum())


@pytest.mark.slow
def test_rts_gmlc_runs_with_its_year_of_load():
    folder = outside("rts_gmlc")
    lines = {"id": "UID", "x_pu": "X", "r_pu": "R", "tap": "Tr Ratio", "rating_mw": "Cont Rating"}
    units = {"id": "GEN UID", "bus": "Bus ID", "p_max_mw": "PMax MW"}
    network = {
        "source": folder,
        "buses": {"file": "bus.csv", "columns": {"id": "Bus ID", "zone": "Area"}},
        "loads": {"file": "bus.csv", "columns": {"bus": "Bus ID", "p_mw": "MW Load"}},
        "generators": {"file": "gen.csv", "columns": units},
        "branches": {"file": "branch.csv", "columns": lines},
    }
    year = folder / "DAY_AHEAD_regional_Load.csv"
    profile = {"file": year, "by": "zone", "unit": "mw"}
    results = run(network, "nodal_lrmc", costs=BY_REACTANCE, profiles=[profile])
    assert len(results.scenarios) == 8784
    expected_mw = pd.read_csv(year)[["1", "2", "3"]].sum(axis=1)
    np.testing.assert_allclose(results.scenarios["load_mw"], expected_mw)
    assert column(results, "charge").sum() == pytest.approx(1e8)


@pytest.mark.parametrize(
    "name",
    [
        *(f"anarede/{name}.pwf" for name in ("300bus", "3bus_DCSC", "9bus")),
        *(f"psse/{name}.raw" for name in ("IEEE_14_bus_rev35", "case24_v33", "ieee9_v34")),
        "psse/ThreeMIB_T3W_modified.raw",
    ],
)
def test_a_planning_tools_file_runs(name):
    network = {"source": outside(name), "default_rating_mw": 500}
    results = run(network, "nodal_lrmc", "tracing", costs=BY_REACTANCE, dispatch={"use": "given"})
    assert results.tariffs["charge"].sum() == pytest.approx(2e8)


def test_a_mat_file_gives_what_its_m_file_gives(tmp_path):
    from pypower.api import case30

    savemat(tmp_path / "case.mat", {"mpc": case30()})
    one, other = (
        run(path, "nodal_lrmc", costs=BY_REACTANCE, dispatch={"use": "opf"}).tariffs
        for path in (tmp_path / "case.mat", write_case(case30(), tmp_path))
    )
    assert one.equals(other)


@pytest.mark.parametrize("target", ["tables", "tables.xlsx"])
@pytest.mark.parametrize("source", ["grid.raw", "grid.pwf", "example:ieee24", "random"])
def test_converted_tables_give_the_same_tariffs(tmp_path, monkeypatch, source, target):
    monkeypatch.chdir(tmp_path)
    Path("grid.raw").write_text(raw(35), encoding="utf-8")
    Path("grid.pwf").write_text(pwf(), encoding="utf-8")
    source = random_network(1, islands=2) if source == "random" else source
    gt.convert(source, target)
    one, other = (run(s, "nodal_lrmc", "mw_mile", costs=BY_REACTANCE) for s in (source, target))
    pd.testing.assert_frame_equal(one.tariffs, other.tariffs, rtol=1e-11)


@pytest.mark.parametrize("target", ["tables", "tables.xlsx"])
def test_converting_keeps_awkward_ids(tmp_path, target):
    network = random_network(2)
    ids = ["=1+1", "-5", "007", "1.50", "@a", "{=A1}", "'quoted", "a;b,c", "1e3", "NA"]
    ids += network.branches.id[len(ids) :].tolist()
    gt.convert(network.replace(branches=network.branches.replace(id=ids)), tmp_path / target)
    assert gt.read_network(tmp_path / target).branches.id.tolist() == ids


def test_convert_overwrites_nothing(cli):
    assert cli("convert", "example:ieee24", "grid").exit_code == 0
    assert "annual_cost" in (before := Path("grid/branches.csv").read_text())
    assert cli("convert", "example:six_bus", "grid").exit_code == 2
    assert Path("grid/branches.csv").read_text() == before
    assert cli("convert", "example:six_bus", "grid.pdf").exit_code == 2
    assert [path.name for path in Path().iterdir()] == ["grid"]


def workbook(tables, edit=lambda sheet: None):
    with xlsxwriter.Workbook(tables.with_suffix(".xlsx")) as book:
        for path in tables.iterdir():
            frame, sheet = pd.read_csv(path), book.add_worksheet(path.stem.title())
            sheet.write("B1", "Grid of 2030")
            for row, cells in enumerate([list(frame), *frame.astype(object).to_numpy()], start=2):
                sheet.write_row(row, 1, cells)
        edit(book.get_worksheet_by_name("Loads"))
    return tables.with_suffix(".xlsx")


def test_a_workbook_gives_what_its_tables_give(tables):
    assert run(workbook(tables), "nodal_lrmc").tariffs.equals(run(tables, "nodal_lrmc").tariffs)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda sheet: sheet.write_formula("C4", "=1/0", value="#DIV/0!"),
            "row 4, column bus: the cell holds an error",
        ),
        (lambda sheet: sheet.write("XFD1048576", 1), "span more than the limit"),
        (lambda sheet: sheet.write_row("B5", ["many"] * 3), "sheet 'Loads'.* 5.*'many'"),
    ],
)
def test_a_faulty_sheet_is_refused(tables, edit, message):
    assert re.search(message, problems(workbook(tables, edit)))


def test_oversized_input_is_refused(tables, tmp_path):
    book = workbook(tables)
    with zipfile.ZipFile(book, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:  # noqa: SIM117
        with archive.open("xl/padding.xml", "w") as member:
            for _ in range(501):
                member.write(bytes(10**6))
    assert "expands to 501 MB" in problems(book)

    (tmp_path / "year.csv").write_text("load\n" + "1\n" * 700_000)
    profiles = [{"file": tmp_path / "year.csv", "unit": "pu"}]
    assert "limit on scenarios" in problems(tables, profiles=profiles)
    sweep = {"freedom": np.linspace(0, 1, 200).tolist(), "generator_share": [0.5] * 200}
    assert "10,000" in problems(tables, {"use": "minmax_lrmc", "sweep": sweep})

    (tmp_path / "deep.toml").write_text("a = " + "[" * 5000 + "]" * 5000)
    with pytest.raises(gt.InputError, match=r"nest|recursion depth"):
        gt.run(tmp_path / "deep.toml")
    with (tables / "loads.csv").open("r+b") as file:
        file.truncate(600 * 10**6)
    assert "limit" in problems(tables)


def scenario_names(tmp_path, dates, **keys):
    (tmp_path / "year.csv").write_text("date;load\n" + "".join(f"{d};0.5\n" for d in dates))
    profiles = [{"file": tmp_path / "year.csv", "unit": "pu", **keys}]
    return run("example:six_bus", profiles=profiles).scenarios["scenario"].tolist()


@pytest.mark.parametrize(
    "dates",
    [
        ("2030-02-01", "2030-02-13"),
        ("2030/2/1", "2030/2/13"),
        ("01/02/2030", "13/02/2030"),
        ("2/1/30", "2/13/30"),
        ("1.2.2030", "13.2.2030"),
        ("1 Feb 2030", "February 13, 2030"),
        ("2030-02-01T00:00:00", "2030-02-13T00:00:00"),
    ],
)
def test_dates_get_one_spelling(tmp_path, dates):
    assert scenario_names(tmp_path, dates) == ["2030-02-01", "2030-02-13"]


def test_an_ambiguous_date_needs_the_key(tmp_path):
    with pytest.raises(gt.InputError, match=r"(?s)line 2, column date: '01/02/2030'.*day_first"):
        scenario_names(tmp_path, ["01/02/2030"])
    assert scenario_names(tmp_path, ["01/02/2030"], day_first=False) == ["2030-01-02"]
