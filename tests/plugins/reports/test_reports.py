import openpyxl
import pytest

import gridtariff as gt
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


def test_a_study_chooses_its_writers(tmp_path):
    study = {"network": TRIANGLE, "methods": [{"use": "pro_rata"}]}
    gt.run(study | {"writers": [{"use": "html", "title": "Tariffs & more"}]}, out=tmp_path)
    assert "<h1>Tariffs &amp; more</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "results.xlsx").exists()
