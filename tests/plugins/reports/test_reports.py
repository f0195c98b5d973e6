import openpyxl
import pytest

import gridtariff as gt
from grids import network
from hostile import SCRIPT, hostile
from planning import TRIANGLE


def test_the_workbook_has_the_numbers_and_no_formula(tmp_path):
    results = gt.run(hostile(), out=tmp_path)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.sheetnames[:3] == ["findings", "summary", "tariffs"]
    header, *rows = book["tariffs"].values
    assert list(header) == list(results.tariffs)
    assert [row[2] for row in rows] == results.tariffs["user"].tolist()
    assert [row[9] for row in rows] == pytest.approx(results.tariffs["charge"].tolist(), rel=1e-14)
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    assert SCRIPT not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_findings_take_all_of_a_users_billing_periods(tmp_path):
    lines = [(1, 2, 0.1), (3, 2, 0.1)]
    grid = network(
        lines, [(1, 100), (3, 100)], [(2, 50)], branch_columns={"annual_cost": [100, 900]}
    )
    scenarios = [
        {"name": n, "hours": 4380, "availability": {off: 0}}
        for n, off in (("a", "G3"), ("b", "G1"))
    ]
    tariff = {"generator_share": 0, "periods": [{"name": "a"}, {"name": "b"}]}
    gt.run(
        {
            "network": grid,
            "scenarios": scenarios,
            "tariff": tariff,
            "methods": [{"use": "tracing"}],
        },
        out=tmp_path,
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "weighs most in a bill is 3-2 for 1 user." in page
    assert "loads pay 10.00 per MW and year, in each billing period." in page


def test_a_study_chooses_its_writers(tmp_path):
    study = {"network": TRIANGLE, "methods": [{"use": "pro_rata"}]}
    gt.run(study | {"writers": [{"use": "html", "title": "Tariffs & more"}]}, out=tmp_path)
    assert "<h1>Tariffs &amp; more</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "results.xlsx").exists()
