"""Costs from a register, and standard costs."""

import pytest

import gridtariff as gt
from grids import network, run

GRID = network(
    [(1, 2, 0.1), (2, 1, 0.1), (2, 3, 0.1)],
    [(1, 100)],
    [(3, 50)],
    branch_columns={"annual_cost": None, "length_km": [10, 20, None]},
    buses=gt.Buses(id=[1, 2, 3], kv=[400, 400, 132]),
)
A, B, C = GRID.branches.id


@pytest.fixture
def priced(tmp_path):
    def price(register, **keys):
        (tmp_path / "costs.csv").write_text(register)
        results = run(GRID, costs={"file": tmp_path / "costs.csv", **keys})
        return results.networks["base"].branches.annual_cost.tolist(), results

    return price


@pytest.mark.parametrize(
    "register",
    [
        f"branch,annual_cost\n{C},3\n{A},1\n{B},2\n",
        f"ID;Annual cost\n{C};3,0\n{A};1\n{B};2\n",
        "from_bus,to_bus,circuit,annual_cost\n2,1,1,1\n1,2.0,2,2\n3,2,,3\n",
    ],
)
def test_rows_join_by_id_or_by_ends_in_either_direction(priced, register):
    assert priced(register)[0] == [1, 2, 3]


def test_annuities_repay_their_investments(priced):
    register = f"branch,investment,lifetime,rate\n{A},1000,30,8%\n{B},1000,,\n{C},1000,25,0\n"
    costs, _ = priced(register, lifetime=40, rate=0.05)
    for cost, years, rate in zip(costs, (30, 40, 25), (0.08, 0.05, 0), strict=True):
        assert sum(cost / (1 + rate) ** t for t in range(1, years + 1)) == pytest.approx(1000)


def test_unmatched_rows_and_unpriced_branches_are_listed(priced):
    register = f"branch,annual_cost\n{A},1\n{B},2\nsubstation,40\n"
    with pytest.raises(gt.InputError, match=rf"(?s)substation \(line 4\).*cost from: {C}"):
        priced(register)
    for fate, revenue in (("stamp", 43), ("ignore", 3)):
        _, results = priced(register, unmatched=fate, unpriced="zero")
        assert results.tariffs["charge"].sum() == pytest.approx(revenue)
        assert "substation" in results.warnings[0]
        assert C in results.warnings[1]


@pytest.mark.parametrize(
    ("register", "message"),
    [
        ("from_bus,to_bus,annual_cost\n1,2,5\n", "line 2: 1-2 could be any of 2 parallel"),
        (f"branch,from_bus,to_bus,annual_cost\n{C},1,2,5\n", "does not join buses 1 and 2"),
        (f"branch,investment,lifetime,rate\n{A},9,30,8\n", "line 2: .*a rate from 0 to 1"),
        (f"branch,annual_cost\n{A},-1\n", "line 2: the cost is negative"),
        (f"branch,annual_cost\n{A},\n", "line 2: there is neither"),
        ("branch,annual_cost\n", "has no rows"),
    ],
)
def test_a_doubtful_row_is_refused(priced, register, message):
    with pytest.raises(gt.InputError, match=message):
        priced(register)


def test_branches_that_keep_their_own_cost_are_listed(tmp_path):
    (tmp_path / "costs.csv").write_text("branch,annual_cost\n1-2,5\n")
    (warning,) = run("example:six_bus", costs={"file": tmp_path / "costs.csv"}).warnings
    assert "no row for 1-4, 1-6" in warning


def test_standard_costs_price_what_the_register_does_not(priced):
    standard = [{"kv": 400, "per_km": 5, "fixed": 7}, {"kv": 132, "to_kv": 400, "per_mw": 2}]
    assert priced(f"branch,annual_cost\n{A},1\n", standard=standard)[0] == [1, 107, 200]
