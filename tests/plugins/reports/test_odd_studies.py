"""Every output is written for studies that leave little to show, and agrees with their bills."""

import json
import re

import attrs
import openpyxl
import pytest

import gridtariff as gt
from grids import network
from studies import random_study

WRITERS = [{"use": "html"}, {"use": "excel"}, {"use": "statement", "decimals": 6}]
LINE = network([(1, 2, 0.1), (2, 3, 0.1)], [(1, 200), (3, 50)], [(2, 50), (3, 80)])
LINK = gt.Links(from_bus=[1], to_bus=[2], p_mw=10, annual_cost=500)
PERIODS = {"periods": [{"name": "a"}, {"name": "b"}]}
CAP = {"use": "bounds", "cap_share": 1.1}
ODD = {
    "loads pay nothing": {"tariff": {"generator_share": 1}},
    "no generator is billed": {
        "tariff": {"generator_share": 0, "generators": {"unbilled": {"bus": [1, 3]}}}
    },
    "credits cover all": {"tariff": {"generators": {"credit": 1000}, "loads": {"credit": 1000}}},
    "one user a side": {"network": network([(1, 2, 0.1)], [(1, 9)], [(2, 5)])},
    "no branches": {
        "network": LINE.replace(
            branches=LINE.branches.take([]),
            links=LINK,
            buses=gt.Buses(id=[1, 2, 3]),
            generators=gt.Generators(bus=[1, 2, 3], p_max_mw=99),
        ),
        "methods": [{"use": "pro_rata"}],
    },
    "steps named as labels": {
        "methods": [
            {
                "use": "tracing",
                "adjustments": [CAP | {"name": n} for n in ("period", "name", "company")],
            }
        ]
    },
    "periods of one method": {
        "scenarios": [{"name": "a", "hours": 760}, {"name": "b", "hours": 8000}],
        "methods": [{"use": "ebe", "tariff": PERIODS}, {"use": "pro_rata"}],
    },
    "a baseline beyond those drawn": {
        "methods": [{"use": "ebe", "name": f"e{n}"} for n in range(17)] + [{"use": "pro_rata"}],
        "compare": {"baseline": "pro_rata"},
        "writers": [WRITERS[0], WRITERS[2] | {"method": "e16"}],
    },
}


def assert_written(study, folder):
    results = gt.run(study, out=folder)
    page = (folder / "report.html").read_text("utf-8")
    cases = json.loads(re.search('type="application/json">(.*?)</script>', page, re.DOTALL)[1])
    assert [case["name"] for case in cases["page"]] == list(results.networks)
    assert not re.search(r"\b(nan|inf|None)\b", json.dumps(cases))
    book = openpyxl.load_workbook(folder / "statement.xlsx", data_only=True)
    rows = results.summary[results.summary["case"] == list(results.networks)[-1]]
    sheets = [sheet for sheet in book if sheet.title.startswith("Reconciliation")]
    for sheet, collected in zip(sheets, rows["collected"], strict=False):
        money = dict(sheet.values)
        assert money["Charges in this statement"] == pytest.approx(collected, rel=1e-3, abs=0.1)


@pytest.mark.parametrize("name", ODD)
@pytest.mark.sample(name=["no branches", "periods of one method"])
def test_an_odd_study(name, tmp_path):
    study = {"network": LINE, "methods": [{"use": "pro_rata"}, {"use": "tracing"}]}
    study |= {"cases": [{"name": "later", "cost_scale": 2}], "writers": WRITERS}
    assert_written(study | ODD[name], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7))
def test_a_random_study(seed, tmp_path):
    assert_written(random_study(seed) | {"writers": WRITERS}, tmp_path)


@attrs.frozen
class FailsLater(gt.Allocator):
    def allocate(self, case):
        return gt.Allocation(case.billed_mw * (0 if case.name == "base" else float("nan")))


def test_a_run_that_fails_in_part_has_a_report_and_no_statement(tmp_path):
    study = {"network": LINE, "methods": [FailsLater(), {"use": "tracing"}], "writers": WRITERS}
    with pytest.raises(gt.PluginError):
        gt.run(study | {"cases": [{"name": "later", "cost_scale": 2}]}, out=tmp_path)
    assert "These results are incomplete" in (tmp_path / "report.html").read_text("utf-8")
    assert not list(tmp_path.glob("statement.*"))
