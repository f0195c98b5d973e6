"""Units, money and rows that are no data, in tables as finance keeps them."""

import datetime

import attrs
import numpy as np
import pytest
import xlsxwriter

import dressing
import gridtariff as gt
from dressing import Number
from grids import column, network, problems, run

COSTS = "L1,1200\nL2,2500\nL3,300\n"
HEAD = "branch,annual_cost\n"
NO_UNITS = (
    "Cost centre: 1000",
    "Prepared by: MM",
    "Appendix (K)",
    "Thousand Oaks region",
    "Monthly report",
)


def grid(ids=("L1", "L2", "L3")):
    branches = [(1, 2, 0.1), (1, 3, 0.2), (2, 3, 0.1)]
    return network(branches, [(1, 5000)], [(2, 30), (3, 90)], branch_columns={"id": ids})


def study(tmp_path, text, **keys):
    (tmp_path / "costs.csv").write_text(text, encoding="utf-8")
    return {"costs": {"file": tmp_path / "costs.csv", "unmatched": "stamp", **keys}}


def revenue(tmp_path, text, **keys):
    return column(run(grid(), **study(tmp_path, text, **keys)), "charge").sum()


def annuity(investment, rate, years):
    return investment / sum((1 + rate) ** -year for year in range(1, years + 1))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEAD + "L1,1200\nL1,-200\nL2,2500\nL3,300\n", 3800),
        (HEAD + 'L1,"£1,200.00"\nL1,(£200)\nL2,"£2,500.50"\nL3,£300.00\n', 3800.5),
        (HEAD + 'L1,"£1,200"\nL1,£200-\nL2,"£2,500"\nL3,£300\n', 3800),
        ("branch;annual_cost\nL1;R$ 1.200,50\nL2;R$ 2.500\nL3;R$ 300\n", 4000.5),
        ("branch;annual_cost\nL1;1 200 €\nL2;2\u00a0500 €\nL3;EUR 300\n", 4000),
        (HEAD + 'L1,"12,00,000"\nL2,"Rs. 1,25,00,000"\nL3,₹3 lakh\n', 14e6),
        (HEAD + "L1,£1.2m\nL2,2500k\nL3,300000\n", 4e6),
        (",£ million\n" + HEAD + "L1,1.2\nL2,£2.5\nL3,£300k\n", 4e6),
        (HEAD + ",£000\n" + COSTS, 4e6),
        (HEAD + ",'000\n" + COSTS, 4e6),
        ("# all figures in $000s\n" + HEAD + COSTS, 4e6),
        (HEAD + COSTS + "\nAll figures in £m\n", 4e9),
        ('branch,"Annual cost (£m, 2023/24 prices)"\n' + COSTS, 4e9),
        ("branch,annual_cost_keur\n" + COSTS, 4e6),
        ("branch,Annual cost (€/month)\n" + COSTS, 48_000),
        ("branch,Annual\n,cost\n" + COSTS, 4000),
        ("Register of 3 million customers' lines above £500k, at 5% WACC\n" + HEAD + COSTS, 4000),
        (HEAD + COSTS + "\nSource: RAB model, 2024\n", 4000),
        (HEAD + COSTS + "Total cost,4000\nAverage,1333\n", 4000),
        (HEAD + COSTS + ",4000\n", 4000),
        (HEAD + "Total,4000\n" + COSTS, 4000),
        (
            HEAD
            + "L1,1200\nL2,2500\nSubtotal North,3700\nL3,300\nSubtotal,300\nTOTAL GERAL,4000\n",
            4000,
        ),
        (HEAD + "L1,1200\n" + HEAD + "L2,2500\nL3,300\n", 4000),
        ("branch,Annual cost (£m)\nL1,£1.2 p.a.\nL2,£2.5/yr\nL3,0.3\n", 4e6),
        ("branch,Annual cost (£/month)\nL1,£1k\nL2,2500\nL3,500\n", 48_000),
        ("branch,Annual cost (£)\n,thousands\n" + COSTS, 4e6),
        *(
            (f"{title}\n{HEAD}{COSTS}", 4e6)
            for title in ("Table 4.2 £000", "RM'000", "Dollars in Thousands")
        ),
        *((f"{title}\n{HEAD}{COSTS}", 4000) for title in NO_UNITS),
        (HEAD + "Total North,3700\nL1,1200\nL2,2500\n\nL3,300\n", 4000),
        (
            "branch,part,annual_cost\nL1,line,1000\nL1,bay,200\nL1,All,1200\n"
            "L2,Total rebuild,1200\nL3,peak,2400\n",
            4800,
        ),
        (HEAD + COSTS + "Peak Forest substation,301\n", 4301),
        (HEAD + "L1,1200\nL2,2500\nL3,3700\nTotal refinery bay,50\n", 7450),
    ],
)
def test_a_register_gives_its_revenue(tmp_path, text, expected):
    assert revenue(tmp_path, text) == pytest.approx(expected)


def test_dashes_are_empty_with_one_warning(tmp_path):
    text = "branch,annual_cost,investment\nL1,1200,-\nL2,n/a,25000\nL3,300, £ -   \n"
    results = run(grid(), **study(tmp_path, text, rate=0.08, lifetime=30))
    assert column(results, "charge").sum() == pytest.approx(1500 + annuity(25000, 0.08, 30))
    assert len(results.warnings) == 1


def test_a_heading_in_percent(tmp_path):
    text = "branch,investment,lifetime,Rate (%)\nL1,1000,30,0.9\nL2,1000,30,8\nL3,1000,30,5%\n"
    expected = sum(annuity(1000, rate, 30) for rate in (0.009, 0.08, 0.05))
    assert revenue(tmp_path, text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message", "keys", "expected"),
    [
        (HEAD + COSTS + "Kopā,4000\n", "line 5: this row matches no", {"totals": ["kopā"]}, 4000),
        (HEAD + COSTS + "Substation,4000\n", "totals = []", {"totals": []}, 8000),
        (HEAD + COSTS + "Total,4900\n", "do not add up", {"totals": ["Total"]}, 4000),
        (
            HEAD + COSTS + "Total incl. overheads,4400\n",
            "line 5",
            {"totals": ["Total incl. overheads"]},
            4000,
        ),
        (HEAD + COSTS + "Total (£m),4000\n", "annual_cost = 1e+06", {"scale": 1e6}, 4e9),
        ("branch,annual_cost,unit\nL1,1,£m\nL2,2,£m\nL3,3,£000\n", "column unit", {"scale": 1}, 6),
        ("Costs in $ mil\n" + HEAD + COSTS, "line 1: 'Costs in $ mil'", {"scale": 1e6}, 4e9),
        ("Costs in £/km\n" + HEAD + COSTS, "scale", {"scale": {"annual_cost": 2}}, 8000),
        (HEAD + COSTS + "\nNote: L3 was given in thousands\n", "line 6", {"scale": 1}, 4000),
        ("In £m\nbranch,Annual cost (£000)\n" + COSTS, "scale", {"scale": 1000}, 4e6),
        (
            "branch,Annual cost (zillions)\n" + COSTS,
            "give any factor in scale",
            {"scale": 10, "columns": {"annual_cost": "Annual cost (zillions)"}},
            40_000,
        ),
    ],
)
def test_a_doubt_stops_the_run_and_its_key_settles_it(tmp_path, text, message, keys, expected):
    assert message in problems(grid(), **study(tmp_path, text))
    assert revenue(tmp_path, text, **keys) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "L1,£1200\nL2,€2500\nL3,300\n", "several currencies"),
        (HEAD + "L1,200\nL1,(300)\nL2,2500\nL3,300\n", "line 3: the cost is negative"),
        (HEAD + "L1,200 CR\nL2,2500\nL3,300\n", "'200 CR' is not a number"),
        (HEAD + "L1,1200\nL2,2500\n\nL3,\n", "line 5: there is neither"),
        ("branch,Yearly\n,outlay\n" + COSTS, "map one with the key columns"),
    ],
)
def test_a_faulty_register(tmp_path, text, message):
    assert message in problems(grid(), **study(tmp_path, text))


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Monthly cost (£)", 12),
        ("Cost (£/qtr)", 4),
        ("Cost£m", 1e6),
        ("Year 1 £m", 1e6),
        ("Cost (HK$m)", 1e6),
    ],
)
def test_a_mapped_heading_keeps_its_unit(tmp_path, heading, factor):
    found = revenue(tmp_path, f"branch,{heading}\n{COSTS}", columns={"annual_cost": heading})
    assert found == pytest.approx(4000 * factor)


def test_a_unit_under_one_of_two_columns_of_money_is_in_doubt(tmp_path):
    text = "branch,annual_cost,investment\n,£m,\nL1,1,10\nL2,2,\nL3,3,\n"
    assert "may be the unit of investment" in problems(
        grid(), **study(tmp_path, text, rate=0, lifetime=9)
    )


def test_a_company_may_be_called_total(tables):
    (tables / "loads.csv").write_text("id,bus,p_mw,company\na,2,20,A\nb,4,20,Total\nTotal,,40,\n")
    for keys in ({}, {"loads": {"totals": ["Total"]}}):
        assert gt.read_network(tables, **keys).loads.id.tolist() == ["a", "b"]


def test_a_scale_that_differs_from_the_heading_is_named(tmp_path):
    results = run(grid(), **study(tmp_path, "branch,Annual cost (£m)\n" + COSTS, scale=1.03))
    assert "a factor of 1e+06, and it is multiplied by the scale 1.03 alone" in results.warnings[0]


@pytest.mark.parametrize("date", ["2026-01-02", "02-Jan", "01/02/2026"])
def test_an_id_that_became_a_date_never_goes_to_the_stamp(tmp_path, date):
    keys = study(tmp_path, f"{HEAD}{date},1\n1-3,2\n2-3,3\n")
    assert "has made a date of 1-2" in problems(grid(""), **keys)


@pytest.mark.parametrize(
    "text",
    [
        "From bus,To bus,X (%),Rating (kW),Length (miles),Annual cost (k€)\n1,2,12.5,45000,10,2\n",
        "from_bus,to_bus,X,Rating,Length,Annual cost\n-,-,%,GW,m,€m\n1,2,12.5,.045,16093.44,.002\n",
        "Bus,,X,Rating,Length,Annual\nFrom,To,pu,MVA,km,cost\n1,2,.125,45,16.09344,2000\n",
        "from_bus,to_bus,x_pu,rating_mw,length_km,annual_cost\n1,2,12.5%,45000 kW,10 mi,2k\n",
    ],
)
def test_a_networks_units(tmp_path, text):
    (tmp_path / "b.csv").write_text(text, encoding="utf-8")
    data = gt.read_table(tmp_path / "b.csv", gt.Branches.columns())
    assert not (data.problems or data.warnings)
    expected = {"x_pu": 0.125, "rating_mw": 45, "length_km": 16.09344, "annual_cost": 2000}
    assert {name: data.columns[name][0] for name in expected} == pytest.approx(expected)


def test_a_mapped_column_in_another_measure_needs_a_scale(tables):
    (tables / "loads.csv").write_text("bus,Demand (A)\n2,450\n")
    loads = {"columns": {"p_mw": "Demand (A)"}}
    assert "scale" in problems({"source": tables, "loads": loads})
    assert gt.read_network(tables, loads=loads, scale={"p_mw": 0.1}).loads.p_mw == [45]


def test_a_plugins_own_scale_is_not_applied(tmp_path):
    @attrs.frozen
    class Form(gt.TableFormat):
        scale: float = gt.option(5.0, help="Its own.")

    (tmp_path / "t.csv").write_text("bus,p_mw\n2,3\n")
    assert gt.read_table(tmp_path / "t.csv", gt.Loads.columns(), Form()).columns["p_mw"] == [3]


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_a_cell_in_percent_is_not_divided_again(tmp_path, kind):
    rows = [["branch", "investment", "Rate (%)"]]
    rows += [["L1", Number(1000), Number(0.08, percent=True)]]
    rows += [[name, Number(1000), Number(8)] for name in ("L2", "L3")]
    costs = dressing.save(None, rows, tmp_path / "costs", kind) | {"lifetime": 30}
    charge = column(run(grid(), costs=costs), "charge").sum()
    assert charge == pytest.approx(3 * annuity(1000, 0.08, 30))


def sheet_of_costs(tmp_path, heading, values, code="General", edit=lambda sheet: None):
    with xlsxwriter.Workbook(tmp_path / "costs.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["branch", heading])
        sheet.write_column(1, 0, ["L1", "L2", "L3"])
        sheet.write_column(1, 1, values, book.add_format({"num_format": code}))
        edit(sheet)
    return {"costs": {"file": tmp_path / "costs.xlsx"}}


@pytest.mark.parametrize(
    ("heading", "values", "code"),
    [
        ("Annual cost (£m)", [1.2e6, 2.5e6, 3e5], "#,##0.0,,"),
        ("Annual cost", [1.2e6, 2.5e6, 3e5], '£#,##0.0,,"m"'),
        ("Annual cost", [1.2, 2.5, 0.3], '"£"0.0"m"'),
        ("Annual cost (£m)", [1.2, 2.5, 0.3], "_-[$£-809]* #,##0.00_-;-[$£-809]* #,##0.00_-"),
    ],
)
def test_a_format_that_shows_millions(tmp_path, heading, values, code):
    results = run(grid(), **sheet_of_costs(tmp_path, heading, values, code))
    assert column(results, "charge").sum() == pytest.approx(4e6)


def test_formulas_that_were_never_calculated(tmp_path):
    keys = sheet_of_costs(tmp_path, "annual_cost", [1, "=2*50", 3])
    assert "row 3, column annual_cost: the cell holds an error, or a" in problems(grid(), **keys)
    total = ["Total", "=SUM(B2:B4)"]
    keys = sheet_of_costs(
        tmp_path, "annual_cost", [1, 2, 3], edit=lambda s: s.write_row(4, 0, total)
    )
    assert column(run(grid(), **keys), "charge").sum() == pytest.approx(6)


def test_merged_cells(tmp_path):
    def second_row_for_l3(sheet):
        sheet.merge_range("A4:A5", "L3")
        sheet.write("B5", 4)

    keys = sheet_of_costs(tmp_path, "annual_cost", [1, 2, 3], edit=second_row_for_l3)
    assert column(run(grid(), **keys), "charge").sum() == pytest.approx(10)
    keys = sheet_of_costs(tmp_path, "annual_cost", [1], edit=lambda s: s.merge_range("B3:B4", 5))
    assert "row 4, column annual_cost: the cell is merged" in problems(grid(), **keys)


def test_names_that_differ_only_in_case_or_spacing(tmp_path):
    buses = gt.Buses(id=["North", "north", "Port"], zone=["Zone 1", "zone1", "Zone 2"])
    twins = network([("north", "Port", 0.1), ("North", "Port", 0.1)], [("North", 9)], [("Port", 5)])
    found = gt.check({"network": twins.replace(buses=buses), "methods": [{"use": "pro_rata"}]})
    assert "'North' and 'north'" in found.warnings[0]
    assert "'Zone 1' and 'zone1'" in found.warnings[1]
    assert found.facts["Zones"] == "Zone 1, zone1, Zone 2"


def test_an_id_that_is_a_date_is_named(tmp_path):
    rows = [["id", "bus", "p_mw"], [datetime.datetime(2026, 1, 2), "a", Number(1)]]
    path = dressing.save(np.random.default_rng(0), rows, tmp_path / "loads", "xlsx")["file"]
    assert "the column id holds dates" in gt.read_table(path, gt.Loads.columns()).warnings[0]


@pytest.mark.parametrize("name", ["grid.xlsx", "grid"])
def test_a_network_is_no_study(cli, name):
    cli("convert", "example:six_bus", name)
    assert "this is a network, not a study" in cli("run", name).output
