"""What zones owe each other under tracing, by hand.

In the chain 1-2-3-4, bus 1 sends 100 MW, and buses 2 and 3 take 60 and 40. Line 3-4 is idle.
"""

import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from chains import border
from grids import problems, run
from samples import outside

TRACING = {"use": "tracing"}


def cells(table, *keys, value="charge"):
    return table.set_index(list(keys))[value].to_dict()


def test_shared_owners_and_the_balance_of_operators_and_of_countries():
    tables = run(border(), TRACING | {"groups": ["country"]}).tables["m0"]
    assert cells(tables["owners"], "owner", value="annual_cost") == {
        "A1": 1000,
        "A2": 1000,
        "B": 1400,
    }
    paid = {("A1", "A1"): 500, ("A1", "A2"): 500, ("A1", "B"): 500, ("A2", "A1"): 300}
    paid |= {("B", "A1"): 200, ("B", "A2"): 500, ("B", "B"): 500}
    assert cells(tables["compensation"], "zone", "owner") == pytest.approx(paid)
    assert cells(tables["balance"], "zone", value="owes") == pytest.approx(
        {"A1": 500, "A2": -700, "B": 200}
    )
    countries = tables["country_balance"].set_index("country").drop(columns="case")
    assert countries.loc["B"].to_dict() == pytest.approx(
        {"at_home": 500, "pays": 700, "receives": 500, "owes": 200}
    )
    assert cells(tables["country_compensation"], "country", "kind", "owner")[
        "A", "load", "A"
    ] == pytest.approx(300)


@pytest.mark.parametrize(
    ("label", "keys", "costs"),
    [
        ("A2 75% + B", {}, {"A1": 1000, "A2": 1500, "B": 900}),
        ("A2 (62,5%) + 37.5 % B", {}, {"A1": 1000, "A2": 1250, "B": 1150}),
        ("B 100%", {}, {"A1": 1000, "B": 2400}),
        ("A2 / B", {"owner_separator": "/"}, {"A1": 1000, "A2": 1000, "B": 1400}),
        ("E+Netz", {"owner_separator": ""}, {"A1": 1000, "E+Netz": 2000, "B": 400}),
    ],
)
def test_stakes(label, keys, costs):
    owners = run(border(("A1", label, "B")), TRACING | keys).tables["m0"]["owners"]
    assert cells(owners, "owner", value="annual_cost") == pytest.approx(costs)


def test_an_owner_may_be_a_country():
    tables = run(border(("A", "A", "B")), TRACING | {"groups": ["country"]}).tables["m0"]
    assert cells(tables["country_balance"], "country", value="owes") == pytest.approx(
        {"A": -1200, "B": 1200}
    )


@pytest.mark.parametrize(
    ("keys", "charges"),
    [
        ({"cost_column": "traced"}, [1250, 150, 1100]),
        ({"cost_column": "traced", "cost": "used"}, [650, 150, 500]),
        ({"cost": "used", "unused": "users"}, [1500, 300, 1200]),
        # A1, A2 and B leave 500, 600 and 1,000 unused. Each has users of one side only.
        ({"cost": "used", "unused": "owner"}, [650 + 250, 150 + 300, 500 + 500]),
    ],
)
def test_who_bears_the_unused_cost(keys, charges):
    study = {"network": border(), "methods": [TRACING | keys]}
    results = gt.run(study)
    assert results.tariffs.eval("locational * mw").tolist() == pytest.approx(charges)
    assert results.tables["tracing"]["zones"]["charge"].tolist() == pytest.approx(charges)
    assert "other" not in gt.explain(study, "D3")["part"].tolist()
    assert ("goes to the stamp: A2, B" in " ".join(results.warnings)) == (
        keys.get("unused") == "owner"
    )


def test_a_branchs_users_bear_its_unused_cost_by_their_use_over_the_year():
    night = {"name": "night", "hours": 4380, "load_mw": {"D2": 20, "D3": 0}}
    keys = TRACING | {"cost": "used", "unused": "users"}
    results = run(border(), keys, scenarios=[{"name": "day", "hours": 4380}, night])
    assert results.tariffs.eval("locational * mw").tolist() == pytest.approx(
        [1500, 500 * 8 / 12, 500 * 4 / 12 + 1000]
    )


def test_an_unbilled_user_pays_no_owner():
    tariff = {"loads": {"unbilled": {"id": "D3"}}}
    tables = run(border(), TRACING, {"use": "mw_mile", "intact_floor": True}, tariff=tariff).tables
    assert cells(tables["m0"]["balance"], "zone", value="owes")["B"] == pytest.approx(-500)
    assert tables["m0"]["owners"]["charged"].sum() == pytest.approx(1800)
    assert tables["m1"]["branches"]["charged"].sum() == pytest.approx(1500 + 300 + 0)


def test_measured_flows_and_losses_in_billing_periods(tmp_path):
    rows = [("day", 101, 40, 1), ("night", 50.5, 20, 0.5)]
    lines = [f"{s},1-2,{a},{loss}\n{s},2-3,{b},0\n{s},3-4,0,0\n" for s, a, b, loss in rows]
    (tmp_path / "flows.csv").write_text("scenario,branch,flow_mw,loss_mw\n" + "".join(lines))
    results = run(
        border(),
        TRACING | {"flows": tmp_path / "flows.csv", "losses": True},
        scenarios=[
            {"name": "day", "hours": 760},
            {"name": "night", "hours": 8000, "load_scale": 0.5},
        ],
        tariff={"periods": [{"name": "day"}, {"name": "night"}]},
    )
    assert results.tables["m0"]["losses"]["loss_mwh"].sum() == pytest.approx(760 + 4000)
    assert "does not add up over the periods" in results.warnings[-1]


def test_mw_km():
    tables = run(border(), TRACING | {"mw_km": True}).tables["m0"]
    assert tables["mw_km"]["mw_km"].tolist() == pytest.approx([3000, 600, 2400])
    assert tables["zones"]["mw_km"].tolist() == pytest.approx([3000, 600, 2400])
    assert cells(tables["compensation"], "zone", "owner", value="mw_km")[
        "B", "A2"
    ] == pytest.approx(1000)


def test_measured_flows_need_no_reactances_and_nothing_else_may_go_without(tmp_path):
    gt.convert(border(), tmp_path / "grid")
    path = tmp_path / "grid/branches.csv"
    pd.read_csv(path).drop(columns="x_pu").to_csv(path, index=False)
    (tmp_path / "flows.csv").write_text("branch,flow_mw\n1-2,100\n2-3,40\n3-4,0\n")
    measured = TRACING | {"flows": tmp_path / "flows.csv"}
    results = run(path.parent, measured, dispatch={"use": "given"})
    assert results.tariffs.eval("locational * mw").tolist() == pytest.approx([1500, 300, 1200])
    assert results.flows is None
    study = {"network": {"source": path.parent}, "methods": [measured]}
    assert gt.check(study).facts["Highest loading"] == "not known without reactances"

    assert "the column 'x_pu' is missing" in problems(path.parent, measured, "nodal_lrmc")
    assert "no branch has an x_pu" in problems(border(x_pu=None), TRACING)
    for sections in ({"dispatch": {"use": "opf"}}, {"dispatch": {"losses": True}}):
        assert "no branch has an x_pu" in problems(path.parent, measured, **sections)
    assert "have no x_pu" in problems(
        path.parent, measured, costs={"rule": "reactance", "total": 1}
    )
    with pytest.raises(gt.InputError, match="no branch has an x_pu"):
        gt.grid.power_flow(border(x_pu=None)).flow_mw(np.zeros(4))


@pytest.mark.parametrize(
    ("owner", "keys", "words"),
    [
        ("A 70% + B 70%", {}, "whose shares do not add up to 100%"),
        ("A 1/3% + B", {}, "whose shares do not add up to 100%"),
        ("A", {"cost_column": "owner"}, "write full or used"),
        ("A", {"cost_column": "tracd"}, "no branch has anything there"),
        ("A", {"groups": ["operator"]}, "the buses have no column 'operator'"),
    ],
)
def test_faulty_input(owner, keys, words):
    assert words in problems(border(owner), TRACING | keys)


def test_europes_measured_flows_give_infrafairs_tables():
    folder = outside("europe")
    grid = gt.read_network(folder)
    grid = grid.replace(branches=grid.branches.replace(x_pu=None))
    tables = run(grid, TRACING | {"flows": folder / "flows.csv"}, dispatch={"use": "given"}).tables[
        "m0"
    ]
    owes = 0
    for kind, paid in tables["compensation"].groupby("kind"):
        expected = pd.read_csv(folder / f"published_{kind}.csv", index_col=0)
        found = paid.pivot(index="owner", columns="zone", values="charge").reindex_like(expected)
        np.testing.assert_allclose(found.fillna(0), expected, atol=0.51, rtol=0)
        owes += expected.sum() - expected.sum(axis=1)
    balance = tables["balance"].set_index("zone")["owes"]
    np.testing.assert_allclose(balance[owes.index], owes, atol=0.5 * 68, rtol=0)  # 68 rounded cells
