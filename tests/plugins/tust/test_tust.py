"""Brazil's tariff, against a dense calculation, the general terms, and ANEEL's own results."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import gridtariff as gt
from grids import PER_MW, ROOT, problems, run
from samples import outside

EXAMPLE = ROOT / "plugins/gridtariff_examples/networks/brazil"
RAP, CREDIT, INFLATION = 39557868170, 135198417.07, 0.0298
COSTS = {"total": RAP}
TUST = {"use": "tust", "generator_credit": CREDIT, "inflation": INFLATION}
KW_MONTH = 12_000


@pytest.fixture
def deck(tmp_path):
    """A copy of the example, and a way to change its text."""
    folder = shutil.copytree(EXAMPLE, tmp_path / "deck")

    def edit(suffix=None, old="", new=""):
        if suffix:
            path = folder / f"small.{suffix}"
            assert old in path.read_text("latin-1")
            path.write_text(path.read_text("latin-1").replace(old, new, 1), "latin-1")
        return f"nodal:{folder / 'small.DC'}"

    edit.folder = folder
    return edit


def dense_base_tariffs(grid, passed, floor_share=0.5):
    """Steps 1 to 6 with an inverse matrix and a root finder, by bus in R$/kW.month."""
    lines, buses = grid.branches, len(grid.buses)
    ends = np.eye(buses)[grid.from_index] - np.eye(buses)[grid.to_index]
    b, shift = 100 / lines.x_pu, np.radians(lines.shift_deg)
    inverse = np.linalg.pinv(ends.T * b @ ends)
    capacity = np.bincount(grid.generator_index, grid.generators.p_max_mw, buses)
    billed_mw = grid.generators.p_max_mw * (grid.generators.id != "UFV ROOFTOPS")
    mw = [np.bincount(grid.generator_index, billed_mw, buses)]
    mw += [
        np.bincount(grid.load_index, grid.loads.cells(c), buses) for c in ("p_mw", "off_peak_mw")
    ]

    def potential(load, region):
        loss = np.zeros(buses)
        for _ in range(60):
            output = (
                capacity
                * (np.bincount(region, load + loss) / np.bincount(region, capacity))[region]
            )
            angle = ends @ inverse @ (output - load - loss + ends.T @ (b * shift))
            loss = np.abs(ends.T) @ (50 * lines.r_pu / (lines.r_pu**2 + lines.x_pu**2) * angle**2)
        weight = np.clip(b * (angle - shift) / lines.rating_mw, -1, 1)
        cost = RAP * lines.annual_cost / lines.annual_cost.sum()
        return inverse @ ends.T @ (b * weight * cost / lines.rating_mw) / KW_MONTH

    def collecting(tariff, own_mw, floor, due):
        k = brentq(lambda k: np.maximum(floor, tariff + k) @ own_mw * KW_MONTH - due, -99, 99)
        return np.maximum(floor, tariff + k)

    def close(tariffs, floors, dues):
        return np.array(list(map(collecting, tariffs, mw, floors, dues)))

    a, blend = mw[1].sum() / (mw[1].sum() + mw[2].sum()), 0
    zone = np.unique(grid.buses.zone.astype(str), return_inverse=True)[1]
    for weight, factor, region in ((0.9, 1, zone), (0.1, 0.7247, 0 * zone)):
        peak, off_peak = (potential(factor * load, region) for load in mw[1:])
        dues = RAP / 2 - CREDIT, a * RAP / 2, (1 - a) * RAP / 2
        blend += weight * close([peak, -a * peak, (a - 1) * off_peak], [0, 0, 0], dues)
    floors = (
        floor_share * RAP / 2 / KW_MONTH / np.array([mw[0].sum(), *[mw[1].sum() + mw[2].sum()] * 2])
    )
    return close(blend, floors, np.add(dues, [0, a * passed, (1 - a) * passed]))


@pytest.mark.parametrize("floor_share", [0, 0.5, 0.9])
def test_bus_tariffs_equal_a_dense_calculation(deck, floor_share):
    source = deck(
        "DC",
        "    7         8 1    0.014  0.22",
        "    7         8 1    0.014  0.22".ljust(53) + "  250",
    )
    assert gt.read_network(source).branches.shift_deg.min() == -2.5
    results = run(source, TUST | {"passed_to_loads": 1e9, "floor_share": floor_share}, costs=COSTS)
    found = results.tables["m0"]["buses"][["generation_base", "peak", "off_peak"]].T
    np.testing.assert_allclose(
        found, dense_base_tariffs(gt.read_network(source), 1e9, floor_share), atol=1e-8
    )


def test_each_plants_rule_and_what_loads_pay_for_them():
    results = run("example:brazil", TUST, costs=COSTS)
    base = pd.Series(dense_base_tariffs(gt.read_network("example:brazil"), 0)[0], range(1, 13))
    last = pd.Series({1: 11.2, 2: 9.1, 3: 8.9, 6: 9.0, 8: 10.6, 10: 12.2, 11: 14.8})
    centre = 0.8 * last + 0.2 * base[last.index]
    held = base[last.index].clip(centre * 0.9202, centre * 1.0798)
    assert (held != base[last.index]).sum() >= 4
    expected = {
        "UHE SOUTH RIVER at 1": held[1],
        "UHE SOUTH RIVER at 2": held[2],
        "UTE SOUTH GAS": 2 / 3 * 8.2 * 1.0298 + held[3] / 3,
        "UHE WEST DAM": base[4],  # a quota plant
        "UHE HIGHLANDS": 9.7 * 1.0298 / 3 + 2 / 3 * held[8],
        "UTE PORT GAS": held[6],
        "UFV MINES SOLAR": base[7] * 8 / 12,  # at a new bus, from November
        "EOL COAST WIND": 11.5 * 1.0298,
        "UHE NORTHEAST": held[10],
        "UHE NORTH DAM": held[11],
    }
    plants = results.tariffs.query("kind == 'generator' and mw > 0").set_index("user")
    assert plants["tariff_per_kw_month"].to_dict() == pytest.approx(expected)
    assert plants["mw"].tolist() == [
        12600,
        8400,
        5000,
        24000,
        14000,
        12000,
        6000,
        22000,
        9000,
        19000,
    ]

    passed = RAP / 2 - CREDIT - plants["mw"] @ pd.Series(expected) * KW_MONTH
    assert results.tables["m0"]["passed_to_loads"]["money"].iloc[-1] == pytest.approx(passed)
    loads = results.tariffs.query("kind == 'load'")
    by_bus = dense_base_tariffs(gt.read_network("example:brazil"), passed)
    at = np.where(loads["period"] == "peak", 1, 2), loads["bus"].astype(int) - 1
    np.testing.assert_allclose(loads["tariff_per_kw_month"], by_bus[at])
    indicative = results.indicative.query("period == 'peak'").set_index("bus")
    assert indicative.loc["11", "generator_tariff"] / KW_MONTH == pytest.approx(held[11])
    np.testing.assert_allclose(indicative["load_tariff"] / KW_MONTH, by_bus[1])
    assert results.warnings == ()


def test_the_general_terms_and_adjustments_give_the_same_bills(tmp_path):
    """Brazil's rules without its method, on the same deck."""
    (tmp_path / "last.csv").write_text(
        "bus,tariff_per_kw_month\n1,11.2\n2,9.1\n3,8.9\n6,9.0\n8,10.6\n9,13.9\n10,12.2\n11,14.8\n"
    )
    (tmp_path / "fixed.csv").write_text(
        "user,tariff_per_kw_month,weight,months\nEOL COAST WIND,11.5,,\nUFV MINES SOLAR,,,8\n"
        f"UTE SOUTH GAS,8.2,{2 / 3},\nUHE HIGHLANDS,9.7,{1 / 3},\n"
    )
    positive = {"use": "bounds", "name": "positive", "floor": 0}
    national = {"use": "nodal_lrmc", "dispatch": {"losses": True, "demand_factor": 0.7247}}
    band = {"use": "band", "file": tmp_path / "last.csv", "by": "bus", "follow": 0.2}
    band |= {
        "width": 0.0798,
        "side": "generators",
        "borne_by": "loads",
        "exempt": {"regime": "quota"},
    }
    steps = [
        positive,
        {"use": "blend", "method": "m1", "weight": 0.1},
        {"use": "bounds", "floor": 0.25 * RAP / 132_000, "side": "generators"},
        band,
        {"use": "fixed", "file": tmp_path / "fixed.csv", "index": INFLATION, "borne_by": "loads"},
    ]
    methods = [{"use": "tust", "inflation": INFLATION}, national | {"adjustments": [positive]}]
    methods.append({"use": "nodal_lrmc", "adjustments": steps})
    tariff = {"signal": "full", "generators": {"credit": CREDIT}}
    charges = run("example:brazil", *methods, costs=COSTS, tariff=tariff).tariffs.groupby("method")[
        "charge"
    ]
    np.testing.assert_allclose(charges.get_group("m2"), charges.get_group("m0"), rtol=1e-9)


def test_a_given_sum_moves_the_plants_bills_and_says_so():
    results = run("example:brazil", {"use": "tust", "passed_to_loads": 1e9}, costs=COSTS)
    assert results.summary["from_loads"].item() == pytest.approx(RAP / 2 + 1e9)
    buses = results.tables["m0"]["buses"]
    assert buses["generation"].tolist() == buses["generation_base"].tolist()
    assert "every plant's bill moves by" in results.warnings[0]
    assert "are not applied; give inflation" in results.warnings[1]


@pytest.mark.parametrize("locational", ["nodal_lrmc", PER_MW, "mw_mile", "tracing", "pro_rata"])
def test_another_method_takes_the_locational_step(locational):
    """With no floor that binds, and one run, it is that method under the deck's terms."""
    keys = {"use": locational} if isinstance(locational, str) else locational
    tust = {"use": "tust", "locational": keys, "regional_share": 1}
    study = {"network": {"source": "example:brazil"}, "costs": COSTS, "tariff": {"signal": "full"}}
    study |= {"methods": [tust | {"name": "inside"}, keys | {"name": "alone"}]}
    results = gt.run(study)
    inside, alone = (rows for _, rows in results.tariffs.groupby("method", sort=False))
    np.testing.assert_allclose(inside["locational"], alone["locational"], atol=1e-4)
    assert results.record["study"]["methods"][0]["locational"]["use"] == keys["use"]


def test_explain_gives_branches_then_each_rule():
    study = {"network": {"source": "example:brazil"}, "costs": COSTS, "methods": [TUST]}
    tariffs = gt.run(study).tariffs
    for user in ("UHE HIGHLANDS", "D12"):
        parts = gt.explain(study, user)
        assert "other" not in parts["part"].tolist()
        own = tariffs.query("user == @user")
        by_branch = parts.query("part == 'branch'").groupby("period", sort=False)["tariff"].sum()
        assert by_branch.tolist() == pytest.approx(own["locational"].tolist())
        assert parts["charge"].sum() == pytest.approx(own["charge"].sum())


def test_a_case_adds_a_plant_which_pays_its_buses_tariff():
    added = [{"id": "new", "bus": 11, "p_max_mw": 3000, "months": 6}]
    results = run(
        "example:brazil", TUST, costs=COSTS, cases=[{"name": "later", "generators": {"add": added}}]
    )
    at_bus = results.tables["m0"]["buses"].query("bus == '11'")["generation"].tolist()
    assert at_bus[1] != pytest.approx(at_bus[0])
    assert results.tariffs.query("user == 'new'")["charge"].item() == pytest.approx(
        at_bus[1] * 3000 * 6000
    )


def test_a_network_read_in_python_keeps_the_decks_terms_and_tables_are_told_them(tmp_path):
    expected = run("example:brazil", TUST, costs=COSTS).tariffs
    grid = gt.read_network("example:brazil")
    pd.testing.assert_frame_equal(run(grid, TUST, costs=COSTS).tariffs, expected)
    assert "give them in a study of the new tables" in gt.convert(grid, tmp_path / "t").warnings[-1]
    again = run(tmp_path / "t", TUST, **{**grid.study_keys, "costs": COSTS}).tariffs
    np.testing.assert_allclose(again["charge"], expected["charge"])


def test_plants_that_the_study_or_a_case_leaves_unbilled_join_the_decks():
    added = {
        "name": "later",
        "generators": {"add": [{"id": "new", "bus": 1, "p_max_mw": 9, "billed_mw": 0}]},
    }
    tariff = {"generators": {"unbilled": {"technology": "UTE"}}}
    plants = run("example:brazil", TUST, costs=COSTS, tariff=tariff, cases=[added]).tariffs
    free = plants.query("case == 'later' and charge == 0")["user"].tolist()
    assert free == ["UTE SOUTH GAS", "UTE PORT GAS", "UFV ROOFTOPS", "new"]


def test_earlier_tariffs_are_for_all_of_a_plants_periods_together():
    periods = [{"name": "peak"}, {"name": "again", "scenarios": ["peak"], "side": "generators"}]
    once, twice = (
        run("example:brazil", TUST, costs=COSTS, tariff={"periods": own}).tariffs
        for own in (periods[:1], periods)
    )
    np.testing.assert_allclose(*(t.groupby("user")["charge"].sum() for t in (once, twice)))


def test_adjustments_keep_stabilised_tariffs_and_part_years_or_name_them():
    cap = {"use": "bounds", "cap": 15 * KW_MONTH, "side": "generators"}
    steps = [TUST | {"adjustments": [step]} for step in (cap, {"use": "zones"})]
    results = run("example:brazil", *steps, costs=COSTS)
    moved = results.tariffs.query("abs(bounds) > 1e-3")["user"].tolist()
    assert "UHE NORTH DAM" in moved
    assert {"EOL COAST WIND", "UFV MINES SOLAR", "UHE HIGHLANDS"}.isdisjoint(moved)
    (warning,) = results.warnings
    assert "m1: a later adjustment undoes the limit of 'm1' for UFV MINES SOLAR" in warning


@pytest.mark.parametrize("locational", ["tracing", "mw_mile"])
def test_under_a_method_that_charges_by_use_a_bus_has_its_plants_tariff(locational):
    tables = run("example:brazil", {"use": "tust", "locational": locational}, costs=COSTS).tables[
        "m0"
    ]
    by_bus = tables["buses"].set_index("bus")["generation_base"]
    np.testing.assert_allclose(by_bus[tables["plants"]["bus"]], tables["plants"]["base"])
    assert np.isnan(by_bus["12"])


def test_a_deck_without_off_peak_mw_has_one_period(deck):
    path = deck.folder / "small.DC"
    path.write_text(re.sub(r"(?m)^(.{68})\d{4}\.", r"\1     ", path.read_text()))
    results = run(deck(), "tust", costs=COSTS)
    assert set(results.tariffs["period"]) == {"peak"}
    assert results.tables["m0"]["buses"]["off_peak"].isna().all()
    assert results.summary["load_mean"].item() > RAP / 2 / 70_500


def test_a_deck_as_other_systems_save_it(deck):
    expected = run(deck(), TUST, costs=COSTS)
    assert len(expected.record["inputs"]) == 5
    for number, path in enumerate(sorted(deck.folder.iterdir())):
        text = path.read_text().replace("HIGHLANDS", "PLANALTÃO").replace("\n", "  \r\n")
        path.unlink()
        path.with_suffix(path.suffix.lower()).write_bytes(
            text.encode(["latin-1", "utf-8-sig"][number % 2])
        )
    results = run(deck(), TUST, costs=COSTS)
    assert "UHE PLANALTÃO" in results.tariffs["user"].tolist()
    assert results.tariffs["charge"].tolist() == expected.tariffs["charge"].tolist()


@pytest.mark.parametrize(
    ("suffix", "old", "new", "words"),
    [
        (
            "DC",
            "9800.",
            "98O0.",
            "small.DC, line 6: columns 59-63 must hold the peak MW, and hold '98O0.'",
        ),
        ("DC", "  0.20\n", "\n", "small.DC, line 20: columns 27-32 must hold X%, and hold nothing"),
        ("DC", "99999\nFIM\n", "", "small.DC, line 36: the file ends within DLIN"),
        ("DC", "99999\nDLIN", "DLIN", "small.DC, line 17: DLIN starts before DBAR has ended"),
        (
            "DC",
            "   11         8 1",
            "   11        88 1",
            "line 36, column to_bus: branch '11-88' is at unknown bus",
        ),
        ("TRA", "   9000.", "      0.", "small.TRA, line 2: 1-2 circuit 1 has a cost and no MW"),
        ("TRA", "2100000.0", "2100000,0", "small.TRA, line 2: columns 49-58 must hold a cost"),
        (
            "GER",
            "    9\n",
            "   99\n",
            "small.GER, line 9, column bus: generator 'EOL COAST WIND' is at unknown bus",
        ),
        (
            "GER",
            "    9\n",
            "\n",
            "small.GER, line 9: columns 71-75 must hold a bus, and hold nothing",
        ),
        (
            "GER",
            "  11   ",
            "  13   ",
            "small.GER, line 7: the plant has no name, negative MW, or a month",
        ),
        ("GER", "24000.0c", "24000.0x", "small.GER, line 4: column 42 holds 'x'"),
        ("TCG", "11.200", "11,200", "small.TCG, line 5: this line has no name and tariff"),
        (
            "TCG",
            "      2  SOUTH-CITY",
            "      1  SOUTH-CITY",
            "small.TCG, line 6: 1 has another tariff in line 5",
        ),
        ("TUA", " X----", " -----", "small.TUA, line 1: this is no report of Nodal's"),
    ],
)
def test_a_damaged_file_gets_its_name_line_and_cause(deck, suffix, old, new, words):
    assert words in problems(deck(suffix, old, new), TUST, costs=COSTS)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "words"),
    [
        ("TRA", " 2100000.0", " 2100 00.0", "line 2 ('2100 00.0' is 210000.0)"),
        (
            "TRA",
            "    1 SOUTH",
            "   77 SOUTH",
            "not in the grid, and their cost is left out: line 2",
        ),
        ("GER", "    9\n", "    9\t\n", "Nodal gives these plants no MW: line 9 (EOL COAST WIND)"),
        ("GER", "240.00", "230.00", "do not add up to 100: line 2 (UHE SOUTH RIVER, 90.0%)"),
        ("GER", "   S", "  S ", "columns 44 and 46-51 are not read: line 8 (UFV ROOFTOPS, 'S')"),
        ("GER", "19000.0" + " " * 32 + "11\n", "19000.0" + " " * 32 + "1", "ends within a field"),
        ("TCG", "14.800\n X-----X------------X----------X", "14.800", "no rule X---X follows"),
        ("TUA", "COAST WIND", "COAST WlND", "not in small.GER, and are left out: line 5"),
        (
            "DC",
            "FIM",
            "DELO\n 1\n99999\nFIM",
            "only DBAR, DLIN and DARE are read, and not: line 38 (DELO)",
        ),
    ],
)
def test_what_is_odd_in_a_deck_is_named(deck, suffix, old, new, words):
    (warning,) = gt.read_network(deck(suffix, old, new)).warnings
    assert words in warning


def test_missing_files_and_keys_are_named(deck):
    assert "they share a total, and there is none" in problems(deck(), "tust")
    assert "at their floor they pay" in problems(
        deck(), TUST | {"generator_credit": 1.5e10}, costs=COSTS
    )
    (deck.folder / "small.TUA").unlink()
    assert "there are no stabilised tariffs (.TUA)" in run(deck(), TUST, costs=COSTS).warnings[0]
    (deck.folder / "small.TCG").unlink()
    assert "there are no tariffs of last cycle (.TCG) or" in problems(deck(), TUST, costs=COSTS)
    (deck.folder / "small.GER").unlink()
    assert "small.GER: the deck lacks this file, which has the plants" in problems(
        deck(), "tust", costs=COSTS
    )


def test_the_template_runs_as_written(tmp_path):
    results = gt.run(gt.init(tmp_path, template="brazil"))
    assert (
        results.tariffs["charge"].tolist()
        == run("example:brazil", TUST, costs=COSTS).tariffs["charge"].tolist()
    )


def errors(found, published):
    """The mean and the largest, over all that is published."""
    error = (found.reindex(published.index) - published).abs().to_numpy().ravel()
    return error.mean(), error.max()


def test_the_official_deck_gives_the_tariffs_of_reh_3217(tmp_path):
    folder = outside("brazil/2023-2024")
    shutil.copytree(folder, tmp_path / "deck", ignore=shutil.ignore_patterns("reports"))
    results = gt.run(gt.init(tmp_path, template="brazil"))
    buses = results.tables["tust"]["buses"].set_index("bus")
    for name, columns in (
        ("annex1_generation", ["generation"]),
        ("annex3_consumption", ["peak", "off_peak"]),
    ):
        annex = pd.read_csv(
            folder / f"reports/reh3217_{name}.csv", dtype={"bus": str}, index_col="bus"
        )
        mean, largest = errors(buses[columns], annex.set_axis(columns, axis=1))
        assert (mean < 0.002, largest < 0.03) == (True, True)

    plants = results.tables["tust"]["plants"].eval("money = tariff * mw").groupby("name").sum()
    tuh = pd.read_csv(
        folder / "reports/2023-2024.TUH.csv", sep=";", decimal=",", encoding="latin-1", index_col=0
    )
    assert len(plants) == len(tuh)
    assert errors(plants["money"] / plants["mw"], tuh["TUST RB"])[0] < 0.002
    assert results.summary["from_loads"].item() - RAP / 2 == pytest.approx(1089854667.49, rel=1e-3)


@pytest.mark.slow
def test_the_next_cycles_deck_gives_nodals_report():
    folder = outside("brazil/2024-2025")
    tust = {"use": "tust", "regional_share": 0.8, "passed_to_loads": 380808716.19}
    results = run(folder / "2024-2025.DC", tust, costs={"total": 41244217190})
    spans = {"bus": (0, 7), "generation_base": (34, 44), "peak": (55, 65), "off_peak": (76, 86)}
    report = pd.read_fwf(
        folder / "reports/2024-2025.NOS",
        colspecs=[*spans.values()],
        names=[*spans],
        encoding="latin-1",
        dtype=str,
    )
    report = report[report["bus"].str.fullmatch(r"\d+", na=False)].set_index("bus").astype(float)
    for name, published in report.items():
        assert (
            errors(results.tables["m0"]["buses"].set_index("bus")[name], published.dropna())[0]
            < 0.008
        )
    assert results.tariffs.query("kind == 'generator'")["mw"].sum() == pytest.approx(
        194425.77, abs=0.01
    )
