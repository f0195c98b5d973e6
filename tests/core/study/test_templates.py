"""`init --from` writes a study that runs on the user's file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from grids import ROOT, network

TRIANGLE = [(1, 2, 0.1), (2, 3, 0.2), (1, 3, 0.2)]


def started(cli, source, *words):
    done = cli("init", "new", "--from", source, *words)
    assert done.exit_code == 0, done.stderr
    return done, gt.run("new/study.toml").summary


def test_a_network_with_costs_keeps_them(cli):
    gt.convert("example:island", 'my "grid".xlsx')
    done, summary = started(cli, 'my "grid".xlsx')
    assert summary["method"].tolist() == ["pro_rata", "tracing", "nodal_lrmc"]
    assert summary["collected"].tolist() == pytest.approx([29e6] * 3)
    assert not done.stderr


def test_what_the_network_lacks_is_said(cli):
    bare = {"rating_mw": np.inf, "annual_cost": [np.nan, 5, np.nan]}
    gt.convert(network(TRIANGLE, [(1, 200)], [(3, 80)], branch_columns=bare), "grid")
    done, summary = started(cli, "grid")
    assert summary["method"].tolist() == ["pro_rata", "tracing"]
    assert "is only a stand-in" in done.stderr and "a method is commented out" in done.stderr
    assert "# Left out: the method divides by the rating" in Path("new/study.toml").read_text()


@pytest.mark.parametrize("template", ["default", "brazil"])
def test_a_deck_keeps_its_own_terms(cli, template):
    deck = ROOT / "plugins/gridtariff_examples/networks/brazil/small.DC"
    started(cli, deck, "--template", template)
    terms = gt.run("new/study.toml").record["study"]["tariff"]
    assert (terms["billing"], terms["unit"]) == ("capacity", "kW.month")


def test_every_commented_example_runs_once_it_is_switched_on(cli):
    for name in ("grid.xlsx", "next_year.xlsx"):
        gt.convert("example:island", name)
    assert cli("init", "--from", "grid.xlsx").exit_code == 0
    text = Path("study.toml").read_text()
    Path("study.toml").write_text(re.sub(r"(?m)^# (?=\[|[\w.]+ = )", "", text))
    assert cli("run", "study.toml", "--out", "out").exit_code == 0
    rows = pd.read_csv("out/tariffs.csv").query("method == 'nodal_lrmc' and case == 'growth'")
    assert rows.groupby("kind")["tariff"].nunique().max() <= 3
    assert {"zones", "bounds"} <= set(rows)
    assert Path("out/statement.xlsx").is_file()


def test_nothing_is_written_for_a_network_that_cannot_be_read(cli):
    done = cli("init", "--from", "grid.xlsx")
    assert (done.exit_code, "grid.xlsx" in done.stderr) == (2, True)
    assert not Path("study.toml").exists()
