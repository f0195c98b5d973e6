"""The folder of CSV tables, as people and spreadsheets save it."""

import re

import pytest

import gridtariff as gt
from grids import problems, run


def with_decimal_commas(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "bom": lambda t: t.encode("utf-8-sig"),
    "utf16 tabs": lambda t: t.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": lambda t: t.encode("utf-16-be"),
    "crlf": lambda t: t.replace("\n", "\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "semicolons": lambda t: t.replace(",", ";").encode(),
    "decimal commas": lambda t: with_decimal_commas(t).encode(),
    "thousands": lambda t: with_decimal_commas(t).replace("1057", "1.057").encode(),
    "quoted thousands": lambda t: t.replace("1057.6", '"1,057.6"').encode(),
    "title": lambda t: ("sep=,\nGrid of 2030, draft\n\n" + t).encode(),
    "empty rows and columns": lambda t: t.replace("\n", ",,\n,,,\n").encode(),
    "spaces": lambda t: t.replace(",", " , ").encode(),
    "headings": lambda t: t.replace("_mw", " (MW)").replace("bus", "Bus").encode(),
    "whole numbers as floats": lambda t: re.sub(r",(\d),", r",\1.0,", t).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_file_does_not_matter(tables, form):
    for path in tables.iterdir():
        path.write_bytes(FORMS[form](path.read_text()))
    results = run(tables, "nodal_lrmc")
    assert results.tariffs.equals(run("example:six_bus", "nodal_lrmc").tariffs)
    assert not results.warnings


def test_a_code_page_is_never_assumed_silently(tables):
    (tables / "loads.csv").write_bytes("id,bus,p_mw\nЮля,2,45\n".encode("cp1251"))
    assert "read as Windows-1252" in gt.read_network(tables).warnings[0]
    assert gt.read_network(tables, encoding="cp1251").loads.id.tolist() == ["Юля"]


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_an_ambiguous_number_needs_the_key(tmp_path, mark, value):
    path, columns = tmp_path / "t.csv", gt.Loads.columns()
    path.write_text("bus;p_mw\n2;1,234\n")
    (problem,) = gt.read_table(path, columns).problems
    assert "line 2, column p_mw: '1,234' could mean 1.234 or 1234" in str(problem)
    assert gt.read_table(path, columns, gt.TableFormat(decimal=mark)).columns["p_mw"] == [value]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no header row"),
        ("2,45\n4,60\n", "has no header row"),
        ("bus,demand\n2,45\n", "the column 'p_mw' is missing"),
        ("bus,p_mw,in_servce\n2,45,0\n", "did you mean 'in_service'?"),
        ("bus,p_mw,P MW\n2,45,9\n", "the column 'p_mw' is there twice"),
        ("bus,p_mw\n2,45,5\n", "line 2: there are more cells"),
        ("bus,p_mw\n2,\n", "line 2, column p_mw: load 'D2' has no p_mw"),
        ("bus,p_mw\n,4\n", "line 2, column bus"),
        ("bus,p_mw\n2,45 or so\n", "'45 or so' is not a number"),
        ("bus,p_mw\n2,45 km\n", "line 2, column p_mw: '45 km' is not in MW"),
        ("id,bus,p_mw\na,2,45\nb,4,5\nTotal,6,50\n", "line 4: this is a row of totals"),
        ("bus,p_mw\n2,1e999\n", "infinite p_mw"),
        ("bus;p_mw\n2;4.5\n4;6.5\n6;1,5\n", "line 4, column p_mw: '1,5' is not a number"),
        ("bus,p_mw,in_service\n2,45,maybe\n", "neither true nor false"),
        ('bus,p_mw,id\n2,45,"a\n4,60,b\n', "line 2: a quoted cell runs on"),
        ("id,bus,p_mw\na,2,45\n\na,4,60\n", "line 4, column id: load 'a' is there twice"),
        ("PK\x03\x04" + "a" * 80 + "\0", "not a text file"),
    ],
)
def test_faulty_tables(tables, text, message):
    (tables / "loads.csv").write_text(text)
    found = problems(tables)
    assert message in found
    assert "loads.csv" in found


def test_what_is_not_used_is_said(tables):
    (tables / "loads.csv").write_text("bus,p_mw,notes\n2,45,old\n")
    (tables / "busses.csv").write_text("id\n1\n")
    assert gt.read_network(tables).warnings == (
        "these files are not part of the network: busses.csv",
        "loads.csv: these columns are not used: notes",
    )


def test_ids_are_text(tables):
    (tables / "loads.csv").write_text("id,bus,p_mw\n007,2,45\nNA,4,60\n1e3,6,1\n")
    assert gt.read_network(tables).loads.id.tolist() == ["007", "NA", "1e3"]


def test_a_missing_table(tables):
    (tables / "generators.csv").unlink()
    assert "there is no generators.csv" in problems(tables)
