"""Sweeps, measures and explanations."""

import numpy as np
import pytest
from scipy import stats

import gridtariff as gt
from grids import BY_REACTANCE, PER_MW, ROOT, column, network, problems, random_network, run
from planning import GROWING, TRIANGLE

SCENARIOS = [
    {"name": "a", "hours": 2000},
    {"name": "b", "load_scale": 0.6, "availability": {"G0": 0}, "hours": 6760},
]


def test_a_sweep_equals_its_variants_listed():
    sweep = {"freedom": [0, 0.5], "model": ["joint", "separate"]}
    results = run("example:six_bus", PER_MW | {"sweep": sweep})
    assert len(results.summary) == 4
    listed = run("example:six_bus", PER_MW | {"freedom": 0.5, "model": "joint"})
    assert column(results, method="m0 freedom=0.5, model=joint").equals(column(listed))


def test_a_sweep_reaches_nested_options():
    results = run(TRIANGLE, GROWING | {"sweep": {"limits": {"circuits": [0, 1]}}})
    assert [len(tables["plan"]) for tables in results.tables.values()] == [0, 1]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"use": ["ebe", "tracing"]}, "'use' is no option of the method"),
        ({"freedom": [0, 2]}, "2 is out of range"),
        ({"freedom": 1}, "takes a list"),
        ({"fredom": [1]}, "did you mean 'freedom'"),
        ({"freedom": [1, 1]}, "another method is called"),
        ({"freedom": [0] * 1000, "min_loading": [0] * 1000}, "1,000,000 combinations"),
    ],
)
def test_faulty_sweeps(sweep, message):
    assert message in problems("example:six_bus", PER_MW | {"sweep": sweep})


def test_measures_equal_their_definitions():
    methods = ("nodal_lrmc", "tracing", {"use": "mw_mile", "counterflow": "reverse"}, "pro_rata")
    results = run("example:ieee118", *methods, costs=BY_REACTANCE, compare={"baseline": "m1"})
    summary = results.summary.set_index("method")
    tariff, mw, charge = (
        column(results, name, "m2")["load"].to_numpy() for name in ("tariff", "mw", "charge")
    )
    change, mean = charge - column(results, "charge", "m1")["load"], np.average(tariff, weights=mw)
    expected = {
        "std": np.sqrt(np.cov(tariff, aweights=mw, ddof=0)),
        "range": np.ptp(tariff),
        "gini": mw @ np.abs(np.subtract.outer(tariff, tariff)) @ mw / (2 * mw.sum() ** 2 * mean),
        "negative": (tariff < 0).sum(),
        "locational_share": column(results, "locational", "m2")["load"] @ mw / 5e7,
        "winners": (change < 0).sum(),
        "losers": (change > 0).sum(),
    }
    assert expected["negative"] > 0
    assert {name: summary[f"load_{name}"]["m2"] for name in expected} == pytest.approx(expected)
    winners = results.winners.query("method == 'm2' and kind == 'load'").set_index("user")
    np.testing.assert_allclose(winners["change"].sort_index(), change)

    rho = results.correlation.set_index(["kind", "method", "other"])["spearman"]
    first, second = (column(results, method=m)["generator"].round(4) for m in ("m0", "m1"))
    assert rho["generator", "m0", "m1"] == pytest.approx(stats.spearmanr(first, second).statistic)
    assert np.isnan(rho["generator", "m0", "m3"])


def test_volatility_follows_the_chosen_cases():
    cases = [{"name": name, "cost_scale": scale} for name, scale in (("a", 2), ("b", 5), ("c", 9))]
    results = run("example:six_bus", cases=cases, compare={"cases": ["b", "base", "a"]})
    row, uniform = results.volatility.iloc[0], column(run("example:six_bus")).iloc[0]
    expected = [3, np.std([5, 1, 2]) * uniform, 4 * uniform, 1]
    assert row[["cases", "std", "largest_step", "largest_step_share"]].tolist() == pytest.approx(
        expected
    )
    found = problems("example:six_bus", cases=cases, compare={"cases": ["d"], "baseline": "m9"})
    assert "the case 'd' is unknown" in found
    assert "no method 'm9'" in found


def test_the_min_max_papers_findings():
    weakened = gt.run(ROOT / "configs/ieee118_weakened.toml")
    std = weakened.summary.set_index(["method", "case"])[["generator_std", "load_std"]]
    assert (std.loc["minmax_lrmc"] < std.loc["nodal_lrmc"]).all(axis=None)
    moves = gt.run(ROOT / "configs/ieee118_expansion.toml").volatility.groupby("method")["std"]
    assert (
        moves.get_group("minmax_lrmc").to_numpy() < moves.get_group("nodal_lrmc").to_numpy()
    ).all()


@pytest.mark.parametrize(
    "method",
    [
        {"use": "pro_rata"},
        {"use": "nodal_lrmc"},
        {"use": "nodal_lrmc", "reference_bus": "b2"},
        {"use": "minmax_lrmc", "freedom": 0.8},
        {"use": "minmax_lrmc", "model": "joint"},
        PER_MW,
        {"use": "mw_mile", "counterflow": "zero"},
        {"use": "tracing", "netting": True, "average": "charge"},
        {"use": "ebe"},
    ],
    ids=str,
)
@pytest.mark.parametrize(("user", "kind"), [("G1", "generator"), (None, "load")])
def test_branches_stamp_and_adjustments_add_up_to_the_tariff(method, user, kind):
    grid = random_network(2, islands=2)
    method = method | {"name": "m0", "adjustments": [{"use": "zones", "clusters": 2}]}
    study = {"network": grid, "scenarios": SCENARIOS, "methods": [method]}
    user, results = user or grid.loads.id[2], gt.run(study)
    parts = gt.explain(study, user).groupby("part")["tariff"].sum()
    assert "other" not in parts
    assert parts.get("branch", 0) == pytest.approx(
        column(results, "locational")[kind, user], abs=1e-12
    )
    assert parts.sum() == pytest.approx(column(results)[kind, user], rel=1e-13)


def test_what_has_no_branch_is_named():
    scenarios = [{"name": "a", "availability": {"G1": 0}}]
    idle = {"network": TRIANGLE, "scenarios": scenarios, "methods": [PER_MW]}
    assert "not traced to a branch" in gt.explain(idle, "G1")["name"].tolist()
    planned = gt.explain({"network": TRIANGLE, "methods": [GROWING]}, "D3")
    assert set(planned["name"]) == {"congestion and losses", "expansion", ""}


@pytest.mark.parametrize("use", ["pro_rata", "nodal_lrmc", "tracing", "ebe"])
def test_the_indicative_tariff_is_that_of_a_very_small_user(use):
    study = {"network": {"source": "example:six_bus"}, "methods": [{"use": use}]}
    new = {"name": "new", "loads": {"add": [{"id": "new", "bus": 1, "p_mw": 1e-5}]}}
    actual = gt.run(study | {"cases": [new]}).tariffs.query("user == 'new'")["tariff"].item()
    assert gt.explain(study, bus="1", kind="load")["tariff"].item() == pytest.approx(
        actual, abs=1e-4
    )


def test_the_explain_command(cli):
    study = ROOT / "configs/six_bus.toml"
    printed = cli("explain", study, "G5", "--method", "minmax_lrmc", "--top", 2).stdout
    lines = {line.split("  ")[0]: line.split()[-2] for line in printed.splitlines()[3:] if line}
    assert list(lines) == ["branch 4-5", "branch 5-6", "6 other branches", "stamp", "total"]
    assert float(lines["total"]) == pytest.approx(7.18, abs=0.01)
    assert "nodal_lrmc   load" in cli("explain", study, "--bus", 1).stdout
    for words, message in [
        (["G55"], "did you mean 'G5'"),
        ([], "either a user or a bus"),
        (["G5", "--case", "x"], "unknown case"),
    ]:
        done = cli("explain", study, *words)
        assert (done.exit_code, message in done.stderr) == (2, True)


def test_users_that_stop_or_leave_still_count():
    units = {"marginal_cost": [10, 50, 0], "p_mw": [100, 0, 50]}
    rows, loads = [(1, 2, 0.1), (2, 3, 0.1)], [(2, 50), (3, 25)]
    grid = network(rows, [(1, 500), (3, 500), (2, 0)], loads, generator_columns=units)
    cases = [{"name": "out", "loads": {"remove": ["D3"]}}, {"name": "dear", "cost_scale": 2}]
    rules = [{"use": "pro_rata", "dispatch": {"use": use}} for use in ("pro_rata", "opf", "given")]
    results = run(grid, *rules, cases=cases)
    under_opf = results.summary.iloc[1]
    assert under_opf[["generator_winners", "generator_losers"]].tolist() == [1, 1]
    step = results.volatility.query("method == 'm0' and user == 'D3'").iloc[0]
    assert [step["largest_step"], step["largest_step_share"]] == pytest.approx([1000 / 75, 1])

    # G2 is a user only under the given dispatch.
    winners = run(grid, *rules, compare={"baseline": "m2"}).winners.query("method == 'm0'")
    assert winners.set_index("user")["change"]["G2"] == pytest.approx(-1000 / 3)
    assert winners["change"].sum() == pytest.approx(0, abs=1e-9)
