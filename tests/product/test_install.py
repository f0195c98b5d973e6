"""The package as others get it: from a wheel and from a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from grids import ROOT

pytestmark = pytest.mark.slow


def call(*command, cwd):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def scaffold_a_plugin(programs, work):
    call(programs / "gridtariff", "new-plugin", "my_method", cwd=work)
    package = work / "my_method"
    call(programs / "pip", "install", "--no-compile", "-e", ".[test]", cwd=package)
    assert "91 passed" in call(programs / "pytest", cwd=package)
    assert "My method" in call(programs / "gridtariff", "run", "study.toml", cwd=package)


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_init_then_run(way, tmp_path):
    clone, work, programs = tmp_path / "clone", tmp_path / "work", tmp_path / "venv/bin"
    shutil.copytree(ROOT, clone, ignore=shutil.ignore_patterns(".git", ".venv*", ".*_cache"))
    work.mkdir()
    call(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    if way == "wheel":
        call(programs / "pip", "wheel", "--no-deps", clone, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        call("git", "init", cwd=clone)
        call("git", "add", ".", cwd=clone)
        call("git", "-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy", cwd=clone)
        requirement = f"git+{clone.as_uri()}"
    call(programs / "pip", "install", "--no-compile", requirement, cwd=work)
    shutil.rmtree(clone)

    call(programs / "gridtariff", "init", cwd=work)
    printed = call(programs / "gridtariff", "run", "study.toml", "--out", "out", cwd=work)
    assert all(name in printed for name in ("Pro-rata", "Nodal LRMC", "Min-Max LRMC"))
    assert (work / "out/tariffs.csv").is_file()
    assert (work / "out/report.html").stat().st_size > 1e6
    if way == "wheel":
        scaffold_a_plugin(programs, work)
    strays = "import importlib.util as u; print(u.find_spec('core'), u.find_spec('plugins'))"
    assert call(programs / "python", "-c", strays, cwd=work).split() == ["None", "None"]
