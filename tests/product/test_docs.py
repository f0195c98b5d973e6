"""The docs and the shipped studies match the product."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec

import openpyxl
import pytest

import gridtariff as gt
from grids import ROOT
from gridtariff import testing

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
FILE = re.compile(r"<!-- file: (\S+) -->\n```\w*\n(.*?)```", re.DOTALL)
CHOOSING = ROOT / "configs/ieee24_choosing.toml"
GUIDE = ROOT / "docs/guide.md"
OPTIONAL = ("pandapower", "pypsa")


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def examples(language):
    return [
        pytest.param(page, code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(blocks(page, language))
        if page != GUIDE
    ]


def save_files(page, folder):
    """The blocks that the page marks with `<!-- file: NAME -->`."""
    for name, text in FILE.findall(page.read_text("utf-8")):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")


def commands(page):
    return [shlex.split(line) for block in blocks(page, "sh") for line in block.splitlines()]


def python(*words, cwd, path=()):
    search = os.pathsep.join(filter(None, [*map(str, path), os.environ.get("PYTHONPATH")]))
    env = os.environ | {"PYTHONPATH": search}
    done = subprocess.run(
        [sys.executable, *words], cwd=cwd, env=env, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_collects_its_revenue(study, out=None):
    summary = gt.run(study, out=out).summary
    assert summary["collected"].tolist() == pytest.approx(summary["revenue"].tolist(), rel=1e-9)


@pytest.mark.parametrize(("page", "code"), examples("python"))
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_python_examples_run(page, code, tmp_path, monkeypatch):
    for package in OPTIONAL:
        if f"import {package}" in code and not find_spec(package):
            pytest.skip(f"{package} is not installed")
    save_files(page, tmp_path)
    (tmp_path / "example.py").write_text(code, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    runpy.run_path("example.py", run_name="__main__")


@pytest.mark.parametrize(("page", "code"), examples("toml"))
def test_toml_examples_run(page, code, tmp_path):
    save_files(page, tmp_path)
    (tmp_path / "study.toml").write_text(code, encoding="utf-8")
    out = tmp_path / "out" if "writers" in code else None
    assert_collects_its_revenue(tmp_path / "study.toml", out)


@pytest.mark.parametrize("name", ["comparing", "changes"])
def test_the_commands_of_a_page_run(name, cli, tmp_path):
    page = ROOT / f"docs/{name}.md"
    save_files(page, tmp_path)
    for _, *words in commands(page):
        assert cli(*words).exit_code == 0, words


def edit_as_the_guide_says(text, folder):
    book = openpyxl.load_workbook(folder / "grid_2030.xlsx")
    for name, user, action in re.findall(
        r"(?m)^\| `(\w+)` \| (.*) \| ((?:Set|Add|Delete).*) \|$", text
    ):
        sheet = book[name]
        header, ids = [cell.value for cell in sheet[1]], [cell.value for cell in sheet["A"]]
        row = 1 + (len(ids) if action.startswith("Add") else ids.index(user))
        for column, value in [("id", user), *re.findall(r"`(\w+)` = ([^,]+)", action)]:
            sheet.cell(row, 1 + header.index(column), float(value) if value[0].isdigit() else value)
        if action.startswith("Delete"):
            sheet.delete_rows(row)
    book.save(folder / "grid_2031.xlsx")


def test_the_guide_leads_from_a_workbook_to_a_statement(cli, tmp_path):
    text, printed = GUIDE.read_text("utf-8"), ""
    for _, *words in commands(GUIDE):
        if words[:1] + words[-1:] == ["run", "2031"]:
            edit_as_the_guide_says(text, tmp_path)
            (tmp_path / "study.toml").write_text(*blocks(GUIDE, "toml"))
        done = cli(*words)
        assert (done.exit_code, done.stderr) == (0, ""), words
        printed += done.stdout
    assert "29,000,000.00 a year" in printed
    assert blocks(GUIDE, "text")[0] in printed
    page = (tmp_path / "2031/statement.html").read_text("utf-8")
    left = re.search(r"by how much: (\S+) EUR", text)[1]
    assert re.search(f"Left by rounding.*?>{left}<", page)
    for words in ("35,200,000.00", "G7 Dam wind (new)", "G6 Mill coal (gone)", "North Wind"):
        assert words in page
    assert all(
        (tmp_path / "2031" / name).is_file() for name in re.findall(r"(?m)^\| `(\w+\.\w+)`", text)
    )


@pytest.mark.slow
def test_the_tutorial_leads_to_an_installed_plugin(tmp_path):
    page, package, path = ROOT / "docs/tutorial.md", tmp_path / "busy_lines", []
    save_files(page, tmp_path)
    assert len(blocks(page, "python")[0].splitlines()) < 30
    for program, *words in commands(page):
        if program == "cp":
            shutil.copy(*(tmp_path / word for word in words))
        elif program == "pip":  # what it leaves behind; test_install.py has the real pip
            project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
            ((name, module),) = project["entry-points"]["gridtariff"].items()
            (info := package / "gridtariff_busy_lines-0.1.0.dist-info").mkdir()
            (info / "METADATA").write_text(f"Name: {project['name']}\nVersion: 0.1.0\n")
            (info / "entry_points.txt").write_text(f"[gridtariff]\n{name} = {module}\n")
            study, path = tmp_path / "study.toml", [package]
            study.write_text(re.sub("plugins = .*", "", study.read_text()))
        else:
            printed = python("-m", program, *words, cwd=tmp_path, path=path)
            assert re.search(
                "91 passed" if program == "pytest" else "busy_lines|Busy lines", printed
            )
    record = json.loads((tmp_path / "results/study/run.json").read_text("utf-8"))
    assert record["plugins"]["gridtariff_busy_lines"] == "gridtariff-busy-lines 0.1.0"
    assert "How long each branch is busy" in (tmp_path / "results/study/report.html").read_text(
        "utf-8"
    )


def test_the_tutorials_two_versions_agree_and_the_second_checks_its_input(tmp_path):
    page, tariffs = ROOT / "docs/tutorial.md", []
    save_files(page, tmp_path)
    for code in blocks(page, "python"):
        (tmp_path / "busy_lines.py").write_text(code, encoding="utf-8")
        tariffs.append(gt.run(study := gt.read_study(tmp_path / "study.toml")).tariffs["tariff"])
    assert tariffs[1].tolist() == pytest.approx(tariffs[0].tolist())
    study["methods"][1]["sweep"]["threshold"] = [40]
    with pytest.raises(gt.InputError, match="no branch will be that busy"):
        gt.check(study)


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_tables_and_figures(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) == 3
    assert any("By method" in data.get("text/html", "") for data in shown)


def test_the_plugins_page_names_the_public_api():
    text = (ROOT / "docs/plugins.md").read_text("utf-8")
    names = [name for module in (gt, gt.grid, gt.dispatch, testing) for name in module.__all__]
    names += [*testing.CHECKS, *testing.GRIDS]
    assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(set(ROOT.glob("configs/*.toml")) - {CHOOSING}), ids=lambda path: path.stem
)
def test_configs_run(path):
    assert_collects_its_revenue(path)


@pytest.mark.slow
def test_the_page_on_choosing_has_its_studys_figures_for_every_method():
    summary = gt.run(CHOOSING).shown().summary.set_index("method")
    rows = re.findall(
        r"^\| \[`(\w+)`\]\S+ \|(.*)\|$", (ROOT / "docs/choosing.md").read_text("utf-8"), re.M
    )
    assert [name for name, _ in rows] == list(summary.index)
    assert set(summary.index) == set(gt.methods())
    columns = ["locational_share", "generator_std", "load_std", "generator_reflectivity"]
    columns += ["load_reflectivity", "moved_by_noise", "moved_by_user", "moved_by_line"]
    for name, cells in rows:
        for column, cell in zip([*columns, "properties_held"], cells.split("|"), strict=True):
            digits, scale = cell.strip(" %"), 100 if "%" in cell else 1
            half_unit = 0.51 / 10 ** len(digits.partition(".")[2])
            assert float(digits) == pytest.approx(scale * summary.loc[name, column], abs=half_unit)


def test_option_tables_are_up_to_date():
    assert (
        subprocess.run([sys.executable, ROOT / "docs/update_tables.py", "--check"]).returncode == 0
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text("utf-8")):
        text = (page.parent / (file or page.name)).read_text("utf-8")
        headings = re.findall("^#+ (.*)", text, re.MULTILINE)
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
