import gc
import shutil

import pytest
from typer.testing import CliRunner

from grids import ROOT
from gridtariff.cli import app

gc.set_threshold(100_000)  # as the command does: the default costs a fifth of each small run


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under `sample(seed=[0])`, the cases with any other `seed` are slow."""
    for item in items:
        for mark in item.iter_markers("sample"):
            if any(item.callspec.params[name] not in fast for name, fast in mark.kwargs.items()):
                item.add_marker(pytest.mark.slow)


@pytest.fixture
def tables(tmp_path):
    """A copy of the six-bus tables, to spoil."""
    return shutil.copytree(ROOT / "plugins/gridtariff_examples/networks/six_bus", tmp_path / "grid")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Call the command in an empty folder. Only a deliberate exit is caught."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def block_length(monkeypatch):
    """Call it to set the number of scenarios in a block."""
    return lambda length: monkeypatch.setattr("gridtariff.dispatch.blocks.MOST_SCENARIOS", length)
