"""How long a profile's rows last, and which of them are no hours at all."""

import numpy as np
import pandas as pd
import pytest

from grids import column, network, problems, run

GRID = network([(1, 2, 0.1), (1, 3, 0.2), (2, 3, 0.1)], [(1, 5000)], [(2, 30), (3, 90)])


def profiles(tmp_path, *texts, **keys):
    for number, text in enumerate(texts):
        (tmp_path / f"{number}.csv").write_text(text, encoding="utf-8")
    keys = {"by": "user", "unit": "mw"} | keys
    return {"profiles": [{"file": tmp_path / f"{n}.csv", **keys} for n in range(len(texts))]}


def table(heading, labels):
    return f"{heading},D2\n" + "".join(f"{label},{10 + n % 7}\n" for n, label in enumerate(labels))


def about_the_file(results):
    return [text for text in results.warnings if text.startswith("0.csv")]


def stamps(start, periods, step, **keys):
    return pd.date_range(start, periods=periods, freq=step, **keys)


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        (table("timestamp", stamps("2030-01-01", 4, "30min")), [0.5] * 4),
        (table("", stamps("2030-01-01", 4, "15min")), [0.25] * 4),
        (table("date", stamps("2030-01-01", 3, "D")[::-1]), [24] * 3),
        (table("date", stamps("2030-01-01", 4, "MS")), [744, 672, 744, 720]),
        (table("time", ["23:00", "23:30", "24:00"]), [0.5] * 3),
        (
            table("date,Hour Ending", [f"2030-01-0{d},{h}" for d in (1, 2) for h in range(1, 25)]),
            [1] * 48,
        ),
        (table("Date,Settlement Period", [f"2030-01-01,{n}" for n in range(1, 49)]), [0.5] * 48),
        (table("year,month,day,hour", [f"2030,1,1,{h}" for h in (0, 6, 12, 18)]), [6] * 4),
        (table("Start,End", ["2030-01-01,2030-01-02", "2030-03-01,2030-03-03"]), [24, 48]),
        (table("timestamp", stamps("2030-03-31", 6, "h", tz="Europe/Berlin")), [1] * 6),
        (table("timestamp", stamps("2030-03-31", 8, "h", tz="CET").tz_localize(None)), [1] * 8),
        (
            table("timestamp", stamps("2030-10-27", 9, "30min", tz="CET").tz_localize(None)),
            [0.5] * 9,
        ),
        (table("date", stamps("2030-01-31", 3, "ME")), [744, 672, 744]),
        (table("timestamp", [47496.9583333, 47496.9791667, 47497]), [0.5] * 3),
        (table("time", ["11:30 AM", "12:00 PM", "12:30 PM"]), [0.5] * 3),
        (table("date,time", [f"2030-01-01,{t}" for t in ("0000", "0030", "0100")]), [0.5] * 3),
        (
            table("MTU", [f"13.01.2030 00:{m} - 13.01.2030 00:{m + 15}" for m in (15, 30)]),
            [0.25] * 2,
        ),
        (table("scenario,hours", ["low,2190", "mid,2190", "off-peak,4380"]), [2190, 2190, 4380]),
        (table("timestamp,hours", ["2030-01-01,5", "2030-01-02,7"]), [5, 7]),
        (table("scenario,hours", ["a,1", "b,2", "c,3"]), [1, 2, 3]),
    ],
)
def test_durations(tmp_path, text, hours):
    results = run(GRID, **profiles(tmp_path, text))
    assert results.scenarios["hours"].tolist() == hours
    assert not about_the_file(results)


UNEVEN = ["2030-01-01 01:00", "2030-01-01 02:00", "2030-01-01 02:30"]
TWO_DAYS = [*stamps("2030-01-01", 3, "h"), *stamps("2030-01-02", 3, "h")]


@pytest.mark.parametrize(
    ("text", "hours", "rule", "by_rule"),
    [
        (table("timestamp", UNEVEN), [1, 0.5, 0.5], "equal", [1, 1, 1]),
        (table("Interval ending", UNEVEN), [1, 1, 0.5], "timestamps", [1, 1, 0.5]),
        (table("timestamp", TWO_DAYS), [1] * 6, "timestamps", [1, 1, 22, 1, 1, 1]),
        (table("Hours", [1, 2, 3]), [1, 1, 1], "hours", [1, 2, 3]),
    ],
)
def test_doubtful_durations_name_their_key(tmp_path, text, hours, rule, by_rule):
    results = run(GRID, **profiles(tmp_path, text))
    assert results.scenarios["hours"].tolist() == hours
    assert "durations = " in about_the_file(results)[0]
    settled = run(GRID, **profiles(tmp_path, text, durations=rule))
    assert settled.scenarios["hours"].tolist() == by_rule
    assert not about_the_file(settled)


def test_energy_is_billed_by_the_durations(tmp_path):
    text = f"timestamp,D2,D3\n{UNEVEN[0]},100,0\n{UNEVEN[1]},0,100\n{UNEVEN[2]},0,100\n"
    results = run(GRID, **profiles(tmp_path, text), tariff={"billing": "energy"})
    np.testing.assert_allclose(column(results, "charge")["load"], [750, 750])


@pytest.mark.parametrize(
    "texts",
    [
        ("timestamp,D2\n2030-01-01 24:00,2\n", "timestamp,D3\n2030-01-02 00:00,3\n"),
        ("timestamp,D2\n31/01/2030 24:00,2\n", "timestamp,D3\n2030-02-01,3\n"),
        ("date,time,D2\n2030-01-01,24:00,2\n", "date,time,D3\n2030-01-02,00:00,3\n"),
    ],
)
def test_midnight_is_one_instant(tmp_path, texts):
    assert run(GRID, **profiles(tmp_path, *texts)).scenarios["load_mw"].tolist() == [5]


@pytest.mark.parametrize(
    "footer",
    [
        "Total (MWh),110,30",
        ",110,30",
        "Annual MWh,110,30",
        "Average,36.7,10",
        "Max,90,10",
        "Alls,110,30",
    ],
)
def test_a_footer_is_no_hour(tmp_path, footer):
    results = run(GRID, **profiles(tmp_path, f"hour,D2,D3\n1,90,10\n2,10,10\n3,10,10\n{footer}\n"))
    np.testing.assert_allclose(column(results, "charge")["load"], [1350, 150])


def test_a_footer_that_is_no_total_stops_the_run(tmp_path):
    text = "hour,D2\n1,90\n2,10\n3,10\nLoad factor,0.41\n"
    assert "line 5: this row has no time" in problems(GRID, **profiles(tmp_path, text))
    assert len(run(GRID, **profiles(tmp_path, text, totals=["Load factor"])).scenarios) == 3


def test_scenarios_may_be_called_peak_and_average(tmp_path):
    text = "scenario,D2\nlow,10\nhigh,30\naverage,20\npeak,30\n"
    assert len(run(GRID, **profiles(tmp_path, text)).scenarios) == 4


def test_an_unlabelled_sum_below_unlabelled_hours(tmp_path):
    values = [5, 9, 4, 8, 7, 6, 3]
    text = "D2\n" + "".join(f"{value}\n" for value in [*values, sum(values)])
    assert len(run(GRID, **profiles(tmp_path, text)).scenarios) == len(values)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("hour,Load (kW)\n1,60000\n", {"by": "system"}),
        ("hour,Load\n1,50%\n", {"by": "system", "unit": "pu"}),
        ("hour,Load (%)\n1,50\n", {"by": "system", "unit": "pu"}),
        ("hour,Load\n1,60000\n", {"by": "system", "scale": 0.001}),
        ("hour,Load (GW),\n,D2,D3\n1,0.02,0.04\n", {}),
        (",D2,D3\nhour,kW,MW\n1,20000,40\n", {}),
        ("hour,d2 (kW),D3,Total\n1,20000,40,60\n", {}),
        ("hour,2 kW,3 kW,Remarks\n1,20000,40000,checked\n", {"by": "bus"}),
        ('Richmond\nhour,"Dominion, VA"\n1,60\n', {"by": "system"}),
        ("time,D2 (MWh),D3 (kWh)\n00:00,10,20000\n00:30,10,20000\n", {}),
    ],
)
def test_a_profiles_units(tmp_path, text, keys):
    assert run(GRID, **profiles(tmp_path, text, **keys)).scenarios["load_mw"][0] == pytest.approx(
        60
    )


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("hour,Load (MW)\n1,60\n", {"by": "system", "unit": "pu"}, "check the key unit"),
        ("In % of peak\nhour,D2 (%)\n1,60\n", {}, "scale"),
        ("scenario,hours,D2 (MWh)\nwinter,4000,60\n", {}, 'durations = "hours"'),
        ("month,D2 (MWh)\nJan,60\n", {}, "nothing says how long a row lasts"),
        ("Stunde,D2\n1,60\n", {}, "with the key columns"),
    ],
)
def test_a_unit_in_doubt(tmp_path, text, keys, message):
    assert message in problems(GRID, **profiles(tmp_path, text, **keys))


def test_output_by_the_hour(tmp_path):
    grid = network([(1, 2, 0.1)], [(1, 99), (2, 99)], [(2, 50)], generator_columns={"p_mw": 25})
    keys = profiles(tmp_path, "hour,G1,G2\n1,10,40\n2,60,-10\n", of="output")
    assert run(grid, dispatch={"use": "given"}, **keys).flows["flow_mw"].tolist() == pytest.approx(
        [10, 60]
    )
