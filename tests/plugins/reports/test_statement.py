"""The statement's numbers, as a reader would check them."""

import html
import re
import shutil
import subprocess
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

import gridtariff as gt
from grids import network, problems
from hostile import FORMULA, SCRIPT, hostile

NEXT_YEAR = {
    "name": "2031",
    "load_scale": 1.04,
    "branches": {
        "add": [{"from_bus": "DAM", "to_bus": "CITY", "x_pu": 0.04, "annual_cost": 6.2e6}]
    },
    "generators": {"remove": ["G6"], "add": [{"id": "G7", "bus": "DAM", "p_max_mw": 300}]},
}
STEPS = [{"use": "zones"}, {"use": "bounds", "cap_share": 1.3}]


def island(**keys):
    return {
        "network": {"source": "example:island"},
        "tariff": {"currency": "EUR", "unit": "kW.month", "loads": {"credit": 1e6}},
        "cases": [NEXT_YEAR],
        "methods": [{"use": "tracing", "adjustments": STEPS}],
        "writers": [{"use": "statement", "decimals": 3, **keys}],
    }


def tables(folder):
    """Those of the page by title, as rows of texts."""
    page = (folder / "statement.html").read_text("utf-8")
    return {
        title: [
            [html.unescape(cell) for cell in re.findall(r"<t[hd][^>]*>([^<]*)", row)]
            for row in re.findall(r"<tr.*?</tr>", body.partition("<tbody>")[2], re.DOTALL)
        ]
        for title, body in re.findall(r'<table aria-label="(.*?)">(.*?)</table>', page, re.DOTALL)
    }


def number(text):
    return Decimal(text.replace(",", "").replace("\u2212", "-"))


def to(places, value):
    return Decimal(value).quantize(Decimal(10) ** -places, ROUND_HALF_UP)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("statement")
    return gt.run(island(), out=folder), folder


def test_each_charge_is_the_printed_tariff_times_the_printed_mw(published):
    results, folder = published
    *users, total = tables(folder)["Tariffs by user"]
    now, before = (
        results.tariffs.query("case == @c", local_dict={"c": c}).set_index("user")
        for c in ("2031", "base")
    )
    assert [row[0] for row in users] == now.index.tolist()
    for user, *_, mw, tariff, charge, last, _ in users:
        assert number(tariff) == to(3, now.loc[user, "tariff"] / 12000)
        assert number(mw) == to(3, now.loc[user, "mw"])
        assert number(charge) == to(2, number(tariff) * number(mw) * 12000)
        assert last == (str(to(3, before.loc[user, "tariff"] / 12000)) if user != "G7" else "")
    assert number(total[-3]) == sum(number(row[-3]) for row in users)


def test_zones_companies_and_the_reconciliation_follow_from_the_users(published):
    found = tables(published[1])
    users = pd.DataFrame(found["Tariffs by user"][:-1]).assign(charge=lambda t: t[7].map(number))
    by_zone = users.groupby([1, 4]).agg(tariff=(6, "first"), charge=("charge", "sum"))
    assert [(row[2], number(row[-1])) for row in found["Tariffs by zone"][:-1]] == list(
        by_zone.itertuples(index=False)
    )
    by_company = users.groupby(users[3].replace("", "No company given"))["charge"].sum()
    assert {
        row[0]: number(row[3]) for row in found["Charges by company"][:-1]
    } == by_company.to_dict()
    money = [number(row[1]) for row in found["Reconciliation to the revenue"]]
    cost, credit, revenue, generators, loads, charges, left, by_tariffs, by_rest = money
    assert (cost, credit, revenue) == (35_200_000, -1_000_000, 34_200_000)
    assert generators + loads == charges == users["charge"].sum()
    assert left == revenue - charges == by_tariffs + by_rest != 0
    assert abs(by_rest) < 12 * 0.0005 * 12000 * 2


def test_each_change_adds_up_to_the_cent(published):
    results, folder = published
    *users, total = tables(folder)["The change for each user"]
    assert {"G7 (new)", "G6 Mill coal (gone)"} <= {row[0] for row in users}
    for row in (*users, total):
        assert sum(map(number, row[2:-2])) == number(row[-2])
    assert [float(number(row[6])) for row in users] == pytest.approx(
        results.changes["location"].tolist(), abs=0.006
    )


def test_it_says_the_method_and_the_assumptions_in_words(published):
    page = html.unescape((published[1] / "statement.html").read_text("utf-8"))
    for words in (
        "<strong>Flow tracing.</strong> Power is followed through the grid",
        "No tariff is above 130% of its side's uniform tariff.",
        (
            "The case 2031 has 4% more demand, adds 1 branch, adds 1 generator and removes"
            " 1 generator."
        ),
        "1,000,000.00 EUR a year from elsewhere is taken off what loads pay.",
    ):
        assert words in page
    assert "<script" not in page and "cap_share" not in page


def test_the_workbook_opens_on_the_schedule_with_formulas_and_charts(published):
    path = published[1] / "statement.xlsx"
    book, values = openpyxl.load_workbook(path), openpyxl.load_workbook(path, data_only=True)
    assert book.active.title == "Schedule" and book.active["H6"].value.startswith("=SUMIF(")
    assert book["Schedule by user"]["H6"].value == "=ROUND(G6*F6*12000,2)"
    assert sum(len(sheet._charts) for sheet in book) == 3
    charges = [row[7] for row in list(values["Schedule by user"].values)[5:]]
    assert charges == [float(number(row[7])) for row in tables(published[1])["Tariffs by user"]]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
@pytest.mark.parametrize("study", [island, hostile])
def test_a_spreadsheet_program_works_the_formulas_out_to_the_same_values(study, tmp_path):
    gt.run(study(), out=tmp_path)
    openpyxl.load_workbook(tmp_path / "statement.xlsx").save(tmp_path / "bare.xlsx")  # no values
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [
        "soffice",
        profile,
        "--headless",
        "--convert-to",
        "xlsx",
        "--outdir",
        "again",
        "bare.xlsx",
    ]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    ours, theirs = (
        openpyxl.load_workbook(tmp_path / n, data_only=True)
        for n in ("statement.xlsx", "again/bare.xlsx")
    )
    for sheet in ours:
        for cell in (cell for row in sheet for cell in row if cell.value not in (None, "")):
            value = cell.value
            expected = (
                value if isinstance(value, str) else pytest.approx(value, rel=1e-12, abs=1e-6)
            )
            assert theirs[sheet.title][cell.coordinate].value == expected


def test_names_stay_text(tmp_path):
    gt.run(hostile() | {"writers": hostile()["writers"][2:]}, out=tmp_path)
    assert "<b>" not in (tmp_path / "statement.html").read_text("utf-8")
    assert tables(tmp_path)["Tariffs by user"][-3][0] == SCRIPT
    cells = [
        c
        for sheet in openpyxl.load_workbook(tmp_path / "statement.xlsx")
        for row in sheet
        for c in row
    ]
    assert {cell.data_type for cell in cells if cell.value in (FORMULA, "@SUM(A1)")} == {"s"}
    assert not [
        c for c in cells if c.data_type == "f" and re.search(r"1\+1|script|>5|SUM\(A1", c.value)
    ]


def test_last_year_can_be_a_folder(published, tmp_path):
    gt.run(island() | {"cases": [], "writers": []}, out=tmp_path / "2030")
    grid = published[0].networks["2031"]
    study = island(previous=tmp_path / "2030") | {"network": grid, "cases": []}
    gt.run(study, out=tmp_path / "2031")
    assert tables(tmp_path / "2031") == tables(published[1])
    with pytest.raises(gt.InputError, match="would replace last year's"):
        gt.run(study, out=tmp_path / "2030")
    assert gt.read_results(tmp_path / "2030").summary["revenue"].tolist() == [28e6]


def test_users_of_a_bus_that_is_gone_count_for_last_years_zone(tmp_path):
    study = island() | {
        "cases": [{"name": "2031", "buses": {"remove": ["BAY"]}}],
        "methods": [{"use": "tracing"}],
    }
    rows = gt.run(study, out=tmp_path).tariffs.query(
        "case == 'base' and user in ('D4', 'D5', 'D6')"
    )
    south = next(
        row for row in tables(tmp_path)["Tariffs by zone"] if row[:2] == ["Loads", "South"]
    )
    assert float(south[5]) == pytest.approx(
        rows["charge"].sum() / rows["mw"].sum() / 12000, abs=1e-3
    )


def test_the_words_are_true_of_the_method_and_its_terms(tmp_path):
    grid = gt.read_network("example:island")
    units = grid.generators.replace(
        marginal_cost=[0, 0, 0.05, 0.6, 0, 0.4],
        extra={"generation_zone": np.array(list("aabbcc"), object)},
    )
    grid = grid.replace(generators=units, branches=grid.branches.replace(rating_mw=300))
    capped = {"use": "bounds", "cap": 2000, "side": "generators", "borne_by": "loads"}
    study = {
        "network": grid,
        "dispatch": {"use": "opf", "unserved_cost": 0.7},
        "tariff": {"generators": {"unbilled": {"company": "Island Power", "bus": "MILL"}}},
        "methods": [{"use": "mw_mile", "capacity": "rating", "adjustments": [capped]}],
        "writers": [{"use": "statement"}],
    }
    row = gt.run(study, out=tmp_path).summary.iloc[0]
    page = (tmp_path / "statement.html").read_text("utf-8")
    assert "Generators whose company is Island Power and whose bus is MILL pay nothing." in page
    assert f"generators pay {row['from_generators'] / row['revenue']:.1%} of the charges" in page
    assert "The congestion rent that the market collects is taken off the revenue." in page
    assert [row[1] for row in tables(tmp_path)["Tariffs by zone"][:3]] == ["a", "b", "c"]


def test_a_folder_of_two_years_needs_its_case_named(published):
    writers = [{"use": "statement", "previous": published[1]}]
    found = problems("example:island", {"use": "tracing", "name": "tracing"}, writers=writers)
    assert "last year's results have several cases: base, 2031" in found


def test_halves_round_away_from_zero_and_the_mark_is_the_countrys(tmp_path):
    grid = network([(1, 2, 0.1)], [(1, 3000)], [(2, 2000)], branch_columns={"annual_cost": 4020})
    writers = [{"use": "statement", "decimals": 2, "decimal": ","}]
    gt.run({"network": grid, "methods": [{"use": "pro_rata"}], "writers": writers}, out=tmp_path)
    found = tables(tmp_path)
    assert found["Tariffs by user"][0] == ["G1", "Generator", "2.000,000", "1,01", "2.020,00"]
    assert found["Reconciliation to the revenue"][4][1] == "\u221220,00"


@pytest.mark.parametrize(
    ("template", "zones"), [("brazil", None), ("great_britain", "generation_zone")]
)
def test_a_national_tariff_has_its_zones_and_periods(template, zones, tmp_path):
    study = gt.read_study(gt.init(tmp_path, template=template)) | {
        "writers": [{"use": "statement"}]
    }
    results = gt.run(study, out=tmp_path / "out")
    buses, rows = results.networks["base"].buses, results.tariffs.query("mw > 0")
    zone = rows["bus"].map(dict(zip(buses.id, buses.cells(zones or "zone"), strict=True)))
    expected = rows[rows["kind"] == "generator"].groupby(zone)["charge"].sum()
    found = [row for row in tables(tmp_path / "out")["Tariffs by zone"] if row[0] == "Generators"]
    printed = {row[1 + ("period" in rows)]: float(number(row[-1])) for row in found}
    assert "same share of their capacity" not in (tmp_path / "out/statement.html").read_text(
        "utf-8"
    )
    assert printed == pytest.approx(expected.to_dict(), rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"method": "m1"}, "writers[1]: the study has no method 'm1'"),
        ({"case": "2031"}, "the study has no case '2031'"),
        ({"previous": "nowhere"}, "there is no run.json here"),
        ({"zones": "region"}, "region"),
    ],
)
def test_faulty_keys_stop_the_study_before_it_runs(keys, words):
    assert words in problems("example:island", writers=[{"use": "statement", **keys}])
