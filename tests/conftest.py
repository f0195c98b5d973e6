import shutil

import pytest
from typer.testing import CliRunner

from grids import ROOT
from gridtariff.cli import app


@pytest.fixture
def tables(tmp_path):
    """A copy of the six-bus tables, to spoil."""
    return shutil.copytree(ROOT / "plugins/gridtariff_examples/networks/six_bus", tmp_path / "grid")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Call the command in an empty folder. Only a deliberate exit is caught."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
