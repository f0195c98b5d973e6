"""Who is billed, on which MW and in which periods, against bills worked by hand.

The grid is a chain 1-2-3 whose two lines are full or half full, so that Nodal LRMC has the
potentials 0, -10 and -15: a line of 100 MW that costs 1,000 adds 10 times its loading.
"""

import json

import attrs
import numpy as np
import pandas as pd
import pytest

import gridtariff as gt
from chains import PEAK_AND_NIGHT, PERIODS, bills, chain
from grids import PER_MW, column, problems, random_network, run


def test_the_table_gives_the_billed_mw_and_an_empty_cell_leaves_it_to_the_dispatch():
    both = {"billed_mw": "contract"}
    results = run(chain(), tariff={"generators": both, "loads": both})
    assert bills(results, "mw") == pytest.approx([120, 25, 60, 90])
    assert bills(results) == pytest.approx([1000 * 120 / 145, 1000 * 25 / 145, 400, 600])


@pytest.mark.parametrize("method", ["pro_rata", "nodal_lrmc", PER_MW, "mw_mile", "tracing", "ebe"])
def test_an_unbilled_user_is_dispatched_and_pays_nothing(method):
    results = run(chain(), method, tariff={"generators": {"unbilled": {"category": "link"}}})
    assert results.dispatch["p_mw"].tolist() == pytest.approx([75, 25, 50, 50])
    assert bills(results)[:2] == pytest.approx([1000, 0])


def test_a_load_that_exports_is_billed_as_a_load_on_its_contract():
    grid = chain()
    grid = grid.replace(loads=grid.loads.replace(p_mw=[-20, 50]))
    results = run(grid, tariff={"loads": {"billed_mw": "contract"}})
    charge = column(results, "charge")
    assert charge["load"].to_dict() == pytest.approx({"D2": 400, "D3": 600})
    assert charge["generator", "D2"] == 0


@pytest.mark.parametrize(
    ("tariff", "generators", "loads"),
    [
        ({"generators": {"credit": 300}}, 700, 1000),
        ({"loads": {"credit": -50}}, 1000, 1050),
        ({"generators": {"cap": 400}}, 400, 1600),
        ({"generators": {"cap": 1400}}, 1000, 1000),
        ({"loads": {"cap": 900, "credit": 50}}, 1050, 900),
        # The locational charges are 625 on each side, and 1,250 with the full signal.
        ({"split": "remainder", "generator_share": 0.2}, 250 + 0.2 * 750, 1000 + 0.8 * 750),
        ({"split": "remainder", "generator_share": 0, "signal": "full"}, 1250, 750),
        (
            {
                "split": "remainder",
                "generator_share": 0,
                "signal": "full",
                "generators": {"cap": 99},
            },
            99,
            1901,
        ),
    ],
)
def test_what_each_side_pays(tariff, generators, loads):
    summary = run(chain(), "nodal_lrmc", tariff=tariff).summary.iloc[0]
    assert summary[["from_generators", "from_loads"]].tolist() == pytest.approx([generators, loads])
    assert summary["revenue"] + summary.get("credit", 0) == pytest.approx(2000)


@pytest.mark.parametrize("share", [0, 0.3, 0.5, 1])
def test_the_full_signal_is_the_whole_difference_of_potential_whatever_the_share(share):
    results = run(chain(), "nodal_lrmc", tariff={"signal": "full", "generator_share": share})
    assert bills(results, "locational") == pytest.approx([12.5, 12.5, 10, 15])
    assert np.diff(bills(results, "tariff")[2:]) == pytest.approx(5)
    assert np.diff(results.indicative["generator_tariff"]) == pytest.approx([-10, -5])


def test_each_period_has_its_own_mw_signal_and_stamp():
    """At night the lines carry 50 and 40, and the loads have a third of all their MW."""
    results = run(chain(), "nodal_lrmc", scenarios=PEAK_AND_NIGHT, tariff={"periods": PERIODS})
    assert bills(results, "period") == ["peak"] * 4 + ["night"] * 2
    assert bills(results, "mw") == pytest.approx([75, 25, 50, 50, 10, 40])
    peak, night = 2 / 3 * np.array([5, 7.5]), 1 / 3 * np.array([2.5, 4.5])
    peak += (2000 / 3 - peak @ [50, 50]) / 100
    night += (1000 / 3 - night @ [10, 40]) / 50
    assert bills(results, "tariff") == pytest.approx([10, 10, *peak, *night])
    indicative = results.indicative.query("bus != '1'")
    assert indicative["load_tariff"].tolist() == pytest.approx([*peak, *night])
    assert indicative["generator_tariff"].isna().tolist() == [False, False, True, True]
    assert results.scenarios["load_mw"].tolist() == pytest.approx([100, 50])


@pytest.mark.parametrize(
    ("tariff", "shares"),
    [
        ({"periods": [PERIODS[0], PERIODS[1] | {"share": 0.9}]}, [0.1, 0.9]),
        ({"periods": [PERIODS[0], PERIODS[1] | {"share": 0.9}], "split": "remainder"}, [0.1, 0.9]),
        ({"periods": PERIODS, "billing": "energy"}, np.array([76, 400]) / 476),
        ({"periods": [PERIODS[0], PERIODS[1] | {"billed_mw": "contract"}]}, [0.4, 0.6]),
    ],
)
def test_the_share_of_a_period(tariff, shares):
    results = run(chain(), "nodal_lrmc", scenarios=PEAK_AND_NIGHT, tariff=tariff)
    loads = results.tariffs.query("kind == 'load'")
    paid = loads.groupby("period", sort=False)["charge"].sum()
    assert paid.tolist() == pytest.approx(paid.sum() * np.array(shares))


@pytest.mark.parametrize("method", ["nodal_lrmc", PER_MW, "mw_mile", "tracing", "ebe"])
@pytest.mark.sample(method=["nodal_lrmc", "tracing"])
def test_a_period_is_a_study_of_its_own_scenarios_times_its_share(method):
    grid = random_network(3, islands=2)
    levels = [("w 17", 1, 500), ("w 18", 0.9, 260), ("s 17", 0.7, 3000), ("s 03", 0.4, 5000)]
    scenarios = [{"name": n, "load_scale": scale, "hours": h} for n, scale, h in levels]
    periods = [{"name": "high", "scenarios": ["w *"], "share": 0.7}, {"name": "low"}]
    terms = {"generator_share": 0.3, "signal": "full"}
    whole = run(grid, method, scenarios=scenarios, tariff=terms | {"periods": periods}).tariffs
    for name, own, share in (("high", scenarios[:2], 0.7), ("low", scenarios[2:], 0.3)):
        alone = run(grid, method, scenarios=own, tariff=terms).tariffs
        np.testing.assert_allclose(
            whole["charge"][whole["period"] == name], share * alone["charge"], atol=1e-6
        )


def test_winners_count_whole_bills_and_explain_gives_each_period():
    study = {
        "network": chain(),
        "scenarios": PEAK_AND_NIGHT,
        "tariff": {"periods": PERIODS, "signal": "full", "generator_share": 0.2, "unit": "kW"},
        "methods": [{"use": "pro_rata"}, {"use": "nodal_lrmc"}],
        "cases": [{"name": "later", "loads": {"change": [{"id": "D3", "night_mw": 20}]}}],
    }
    results = gt.run(study)
    own = results.tariffs.query("method == 'nodal_lrmc' and user == 'D3' and case == 'base'")
    winners = results.winners.query("case == 'base'").set_index("user")
    assert winners.index.tolist() == ["A", "B", "D2", "D3"]
    assert winners.loc["D3", ["charge", "baseline_charge"]].tolist() == pytest.approx(
        [own["charge"].sum(), 1600 * 90 / 150]
    )
    assert results.volatility.query("user == 'D3'")["period"].tolist() == ["peak", "night"] * 2
    parts = gt.explain(study, "D3", method="nodal_lrmc")
    by_branch = parts.query("part == 'branch'").set_index(["period", "name"])["tariff"].to_dict()
    expected = {
        ("peak", "1-2"): 20 / 3,
        ("peak", "2-3"): 10 / 3,
        ("night", "1-2"): 5 / 3,
        ("night", "2-3"): 4 / 3,
    }
    assert by_branch == pytest.approx(expected)
    assert parts["tariff_per_kw"].sum() == pytest.approx(own["tariff"].sum() / 1000)


def test_the_rent_is_the_whole_years_in_every_period():
    grid = chain(marginal_cost=[0, 0.002])
    grid = grid.replace(
        generators=grid.generators.replace(bus=[1, 3]), branches=grid.branches.replace(rating_mw=60)
    )
    for deduct in (None, True):
        terms = {"periods": PERIODS, "deduct_rent": deduct}
        results = run(
            grid, "mw_mile", scenarios=PEAK_AND_NIGHT, dispatch={"use": "opf"}, tariff=terms
        )
        assert results.summary["collected"].item() == pytest.approx(2000 - 760 * 60 * 0.002)


def test_names_and_units_reach_the_files_and_the_screen(cli, tmp_path):
    gt.convert(chain(name=["=Big one", ""], company="Power Ltd"), tmp_path / "grid")
    (tmp_path / "study.toml").write_text(
        'network.source = "grid"\n[[methods]]\nuse = "pro_rata"\n'
        '[tariff]\nunit = "kW.month"\ncurrency = "R$"\ngenerators.billed_mw = "contract"\n'
    )
    done = cli("run", "study.toml", "--out", "out", "--users")
    tariffs = pd.read_csv("out/tariffs.csv", keep_default_na=False)
    assert tariffs["name"].tolist() == ["'=Big one", "", "", ""]
    assert tariffs["company"].tolist() == ["Power Ltd"] * 2 + [""] * 2
    assert tariffs["tariff_per_kw_month"].tolist() == pytest.approx(
        np.array([1000 / 145] * 2 + [10] * 2) / 12000
    )
    assert "R$ per kW and month" in done.stdout
    assert "0.0008333" in done.stdout
    assert "A =Big one" in done.stdout
    assert "0.000833 R$ per kW and month" in (tmp_path / "out/report.html").read_text("utf-8")
    assert "generators.csv: these columns are not used: category" in done.stderr


def test_a_study_without_terms_has_no_further_columns():
    results = run("example:six_bus", "nodal_lrmc", "tracing")
    assert results.tariffs.columns[-1] == "charge"
    assert "credit" not in results.summary
    assert "period" not in results.indicative


def test_a_heading_near_a_label_is_still_only_unused(tables):
    pd.read_csv(tables / "loads.csv").assign(company_id=7).to_csv(tables / "loads.csv", index=False)
    assert run(tables).warnings == ("loads.csv: these columns are not used: company_id",)


def test_other_terms_are_never_given_an_earlier_runs_part(tmp_path):
    def charges(**tariff):
        study = {
            "network": chain(),
            "tariff": tariff,
            "methods": [{"use": "tracing"}],
            "writers": [],
        }
        return gt.run(study, out=tmp_path).tariffs["charge"].tolist()

    assert charges()[2:] == pytest.approx([250, 750])
    assert charges(signal="full")[2:] == pytest.approx([0, 1000])
    assert charges(loads={"unbilled": {"id": "D2"}})[2:] == pytest.approx([0, 1000])
    assert charges(loads={"unbilled": {"id": "D3"}})[2:] == pytest.approx([1000, 0])


@pytest.mark.parametrize(
    ("tariff", "words"),
    [
        ({"loads": {"billed_mw": "contrct"}}, "'contrct', and the loads have no MW there"),
        ({"generators": {"unbilled": {"category": "lnk"}}}, "did you mean 'Link'"),
        ({"generators": {"unbilled": {"id": ["A", "B"]}}}, "generators must pay 1,000.00"),
        ({"generators": {"cap": 500}, "loads": {"cap": 600}}, "the caps add up to 1,100.00"),
        ({"generators": {"unbilled": {"id": "A", "category": "link"}}}, "id, category at once"),
        ({"periods": [p | {"share": 0.4} for p in PERIODS]}, "add up to 0.8"),
        ({"periods": [{"name": "a"}, {"name": "a"}]}, "'a' is empty, or there twice"),
        ({"periods": [{"name": "a", "scenarios": ["peek"]}]}, "did you mean 'peak'"),
        ({"periods": [*PERIODS, {"name": "rest"}]}, "'rest' has no scenario"),
        ({"periods": [{"name": "a"}, {"name": "b"}]}, "one only can take the rest"),
        ({"periods": [p | {"share": 0.7} for p in PERIODS]}, "loads are billed add up to 1.4"),
    ],
)
def test_faulty_terms(tariff, words):
    assert words in problems(chain(), scenarios=PEAK_AND_NIGHT, tariff=tariff)


def test_a_scenario_in_no_period_is_named():
    results = run(chain(), scenarios=PEAK_AND_NIGHT, tariff={"periods": PERIODS[:1]})
    assert results.warnings[0].endswith("no period bills them: night")


def test_a_planning_method_has_no_periods():
    ltmp = {"use": "ltmp", "candidates": []}
    sections = {"scenarios": PEAK_AND_NIGHT, "tariff": {"periods": PERIODS}}
    assert "no tariffs by period" in problems(chain(marginal_cost=1), ltmp, **sections)


def test_a_cap_that_an_adjustment_breaks_and_a_credit_too_large_are_named():
    capped = {"use": "bounds", "cap": 5, "side": "loads", "borne_by": "generators"}
    results = run(
        chain(), {"use": "pro_rata", "adjustments": [capped]}, tariff={"generators": {"cap": 1200}}
    )
    assert "generators pay 1,500.00, above their cap of 1,200.00" in results.warnings[0]
    assert "so they are paid 500.00" in " ".join(
        run(chain(), tariff={"loads": {"credit": 1500}}).warnings
    )


def test_pro_rata_supplies_the_losses():
    """One line: F = 100 + loss / 2, and loss = g (x F)^2."""
    grid = chain()
    grid = grid.replace(
        branches=grid.branches.take([0]),
        buses=gt.Buses(id=[1, 2]),
        loads=gt.Loads(bus=[2], p_mw=100),
    )
    per_mw2 = 0.01 / (0.01**2 + 0.1**2) * 0.1**2 / 100
    flow_mw = (1 - np.sqrt(1 - 200 * per_mw2)) / per_mw2
    results = run(grid, dispatch={"losses": True})
    assert results.flows["flow_mw"].item() == pytest.approx(flow_mw, rel=1e-10)
    assert sum(bills(results, "mw")[:2]) == pytest.approx(100 + per_mw2 * flow_mw**2, rel=1e-10)
    percent = grid.replace(branches=grid.branches.replace(r_pu=1, x_pu=10))
    assert "the losses do not settle" in problems(percent, dispatch={"losses": True})


@pytest.mark.parametrize("billing", ["peak", "energy"])
def test_a_demand_factor_changes_the_flows_and_not_what_loads_are_billed_on(billing):
    results = run(
        chain(), "nodal_lrmc", dispatch={"demand_factor": 0.6}, tariff={"billing": billing}
    )
    assert results.flows["flow_mw"].tolist() == pytest.approx([60, 30])
    assert bills(results, "mw")[2:] == pytest.approx([50, 50])
    assert bills(results, "locational")[2:] == pytest.approx([3, 4.5])


@attrs.frozen
class Surcharge(gt.Allocator):
    def extra_columns(self):
        return {
            "loads": {
                "rural": gt.Column("flag", "whether it is rural", required=True),
                "extra_fee": gt.Column("number", empty=1, minimum=0),
            }
        }

    def allocate(self, case):
        loads = case.network.loads
        fee = loads.cells("rural") * loads.cells("extra_fee")
        return gt.Allocation(case.users.by_row(np.zeros(len(case.network.generators)), fee))


def test_a_plugin_declares_columns_which_tables_and_cases_can_give(tables):
    (tables / "loads.csv").write_text("bus;p_mw;Rural;fee\n2;50;yes;2,5\n4;50;no;7\n6;50;1;\n")
    source = {"source": tables, "loads": {"columns": {"extra_fee": "fee"}}}
    edits = {
        "add": [{"bus": 1, "p_mw": 5, "rural": True, "extra_fee": 4}],
        "change": [{"id": "D4", "rural": True}],
    }
    results = run(source, {"use": Surcharge()}, cases=[{"name": "new", "loads": edits}])
    assert results.tariffs.query("kind == 'load'")["locational"].tolist() == [
        2.5,
        0,
        1,
        2.5,
        7,
        1,
        4,
    ]
    assert not any("not used" in warning for warning in results.warnings)
    lacking = {"name": "new", "loads": {"add": [{"bus": 1, "p_mw": 5}]}}
    assert "load 'D1' has no rural" in problems(source, {"use": Surcharge()}, cases=[lacking])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("bus,p_mw\n2,50\n", "the column 'rural' is missing"),
        ("bus,p_mw,rurall\n2,50,1\n", "did you mean 'rural'"),
        ("bus,p_mw,rural\n2,50,1\n4,50,\n", "line 3, column rural: load 'D4' has no rural"),
        ("bus,p_mw,rural\n2,50,maybe\n", "line 2, column rural: load 'D2' has rural 'maybe'"),
        ("bus,p_mw,rural,extra_fee\n2,50,1,-3\n", "line 2, column extra_fee"),
    ],
)
def test_faults_in_declared_columns_have_their_place(tables, text, words):
    (tables / "loads.csv").write_text(text)
    assert words in problems(tables, {"use": Surcharge()})


def test_a_network_from_python_needs_the_declared_columns_too():
    assert "the loads have no column 'rural'" in problems(chain(), {"use": Surcharge()})


def test_like_starts_from_an_earlier_method():
    first = {
        "use": "nodal_lrmc",
        "min_loading": 0.6,
        "adjustments": [{"use": "zones", "clusters": 1}],
    }
    results = run(chain(), first, {"like": "m0", "adjustments": []})
    assert bills(results, "locational", "m1") == pytest.approx([5, 5, 5, 5])
    assert json.dumps(results.record["study"]["methods"][1]["adjustments"]) == "[]"
    swept = {"use": "nodal_lrmc", "sweep": {"min_loading": [0, 0.2]}}
    own = run(chain(), swept, {"like": "m0", "min_loading": 0.6})
    assert bills(own, "locational", "m1") == pytest.approx([5, 5, 5, 5])
    assert "no method listed before this one is 'm1'" in problems(chain(), {"like": "m1"})


def test_the_fallback_is_read_only_while_the_folder_is_absent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = {"source": "matpower:grids/mine.m", "fallback": "example:six_bus"}
    assert "for the fallback example:six_bus, and not for your grid" in run(source).warnings[0]
    with pytest.warns(gt.StudyWarning, match="not for your grid"):
        gt.explain({"network": source, "methods": [{"use": "pro_rata"}]}, "G1")
    assert "not for your grid" in gt.read_network(**source).warnings[0]
    (tmp_path / "grids").mkdir()
    assert "does not exist" in problems(source)
