"""The docs and the shipped studies match the product."""

import re
import subprocess
import sys

import pytest

import gridtariff as gt
from grids import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(f"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
        )
    ]


def assert_collects_its_revenue(study):
    summary = gt.run(study).summary
    assert summary["collected"].tolist() == pytest.approx(summary["revenue"].tolist(), rel=1e-9)


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_run(code, tmp_path):
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)


@pytest.mark.parametrize("code", examples("toml"))
def test_toml_examples_run(code, tmp_path):
    (tmp_path / "study.toml").write_text(code, encoding="utf-8")
    assert_collects_its_revenue(tmp_path / "study.toml")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.toml")), ids=lambda path: path.stem)
def test_configs_run(path):
    assert_collects_its_revenue(path)


def test_option_tables_are_up_to_date():
    assert (
        subprocess.run([sys.executable, ROOT / "docs/update_tables.py", "--check"]).returncode == 0
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
