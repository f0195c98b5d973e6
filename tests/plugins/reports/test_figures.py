"""Figures on awkward data."""

import json
from itertools import pairwise

import numpy as np
import pytest

import gridtariff as gt
from grids import network, problems, random_network, run, varied_scenarios
from planning import GROWING, TRIANGLE

SIDES = ("generator", "load")


def star(loads, dear=1):
    """Each load on its own spur. The last `dear` spurs cost a thousand times as much."""
    costs = np.linspace(1000, 2000, loads) * np.where(np.arange(loads) < loads - dear, 1, 1000)
    spurs = [(0, n, 0.1) for n in range(1, loads + 1)]
    demands = [(n, 10) for n in range(1, loads + 1)]
    return network(spurs, [(0, 20 * loads)], demands, branch_columns={"annual_cost": costs})


def square(name, west, south, size, **more):
    ring = [[west, south], [west + size, south], [west + size, south + size], [west, south + size]]
    shape = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
    return {"type": "Feature", "properties": {"name": name} | more, "geometry": shape}


def outlines(folder, *features):
    path = folder / "zones.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


@pytest.mark.parametrize("loads", [30, 200])
def test_an_outlier_does_not_flatten_the_rest(loads):
    results = run(star(loads), "tracing")
    figure, tariff = results.plot.tariffs("load"), results.tariffs.query("kind == 'load'")["tariff"]
    low, high = figure.layout.yaxis.range
    assert (np.sort(tariff)[-2] - tariff.min()) / (high - low) > 0.25
    assert f"1 above, up to {tariff.max():,.0f}" in figure.layout.title.subtitle.text.replace(
        "<br>", " "
    )
    marks = results.plot.map("load").data[-1].marker
    assert marks.cmin < tariff.mean() < marks.cmax < tariff.max()


def test_equal_methods_each_have_a_panel():
    figure = run(star(6, dear=0), *["tracing"] * 7).plot.tariffs("load")
    assert len({trace.yaxis for trace in figure.data}) == len(figure.layout.annotations) == 7
    assert len({figure.layout[f"yaxis{n}"].range for n in ("", 2, 7)}) == 1


def test_winners_and_losers_are_those_of_the_summary():
    results = run(
        "example:ieee24", "pro_rata", "tracing", costs={"rule": "reactance", "total": 1e8}
    )
    share = results.winners.set_index("kind")["change_share"]
    for row, kind in enumerate(SIDES):
        counts = np.histogram(share[kind], [-np.inf, -0.25, -0.05, 0.05, 0.25, np.inf])[0]
        assert [int(bar.text[row] or 0) for bar in results.plot.winners().data] == counts.tolist()
    change = results.winners["change"].sort_values(ascending=False)
    assert results.plot.winners("m1").data[0].x == pytest.approx([*change[:6], *change[-6:]])


def test_no_figure_has_a_single_bar():
    results = run(star(3, dear=0), "tracing", tariff={"generator_share": 0})
    for draw in (results.plot.revenue, results.plot.winners, lambda: results.plot.chart("m0")):
        with pytest.raises(gt.InputError, match="nothing to draw"):
            draw()


def test_the_map_keeps_proportions_and_centres_on_the_uniform_tariff():
    results = run("example:island", "tracing")
    figure = results.plot.map("load")
    assert figure.layout.yaxis.scaleratio == pytest.approx(1 / np.cos(np.radians(47.85)))
    marks = figure.data[-1].marker
    neutral = marks.colorscale[len(marks.colorscale) // 2][0]
    assert marks.cmin + neutral * (marks.cmax - marks.cmin) == pytest.approx(14.5e6 / 1250)
    grid = gt.read_network("example:island")
    metres = grid.replace(buses=grid.buses.replace(x=grid.buses.x * 7e4, y=grid.buses.y * 1e5))
    assert run(metres, "tracing").plot.map().layout.yaxis.scaleratio == 1


def test_branches_go_by_their_mean_flow_even_where_flows_are_left_out(monkeypatch):
    grid = gt.read_network("example:island")
    scenarios = [s | {"load_mw": {}, "load_scale": 0.3} for s in varied_scenarios(grid, 3)]
    whole = run(grid, scenarios=scenarios)
    monkeypatch.setattr("gridtariff.results.operating_tables.LARGE_TABLE_ROWS", 10)
    means = run(grid, scenarios=scenarios)
    flow_mw = whole.flows["flow_mw"].abs().to_numpy().reshape(3, -1)
    mean_mw = np.average(flow_mw, axis=0, weights=[s["hours"] for s in scenarios])
    assert means.flows is None and means.mean_flows["absolute_mw"].tolist() == pytest.approx(
        mean_mw
    )
    for results, by, values in (
        (whole, "flow", mean_mw),
        (means, "flow", mean_mw),
        (whole, "cost", grid.branches.annual_cost),
    ):
        lines = [trace for trace in results.plot.map(branches=by).data if trace.mode == "lines"]
        widest = max(lines, key=lambda trace: trace.line.width)
        drawn = set(zip(widest.x[::3], widest.x[1::3], strict=True))
        ends = list(zip(grid.buses.x[grid.from_index], grid.buses.x[grid.to_index], strict=True))
        assert drawn == {ends[n] for n in np.argsort(-values)[: len(drawn)]}


def test_a_large_map_has_every_branch_and_no_other_line(monkeypatch):
    monkeypatch.setattr("gridtariff_reports.figures.bus_map.MANY_BUSES", 1)
    grid = random_network(2, buses=40, islands=2)
    grid = grid.replace(buses=grid.buses.replace(x=np.arange(80.0), y=np.arange(80.0) % 7))
    lines = [trace.x for trace in run(grid).plot.map().data if trace.mode == "lines"]
    drawn = {frozenset(ends) for x in lines for ends in pairwise(x) if np.isfinite(ends).all()}
    assert drawn == set(map(frozenset, zip(grid.from_index, grid.to_index, strict=True)))


def test_the_map_draws_planned_circuits():
    results = run(TRIANGLE, GROWING)
    traces = results.plot.map().data
    assert "planned circuits" in [trace.name for trace in traces]
    numbers = next(trace.text for trace in traces if trace.text and trace.text[0].startswith("+"))
    assert sum(map(int, numbers)) == results.tables["m0"]["plan"]["circuits"].sum()


@pytest.mark.parametrize("name", ["south", "elsewhere", "North"])
def test_zones_come_from_geojson(name, tmp_path):
    results = run("example:island", "tracing")
    south = results.tariffs.query("user in ('D4', 'D5', 'D6')")
    path = outlines(tmp_path, square(name, -26.5, 44.2, 3), square("sea", 0, 0, 1))
    zones = {t.name: t.text for t in results.plot.map("load", zones=path).data if t.fill}
    assert zones == {
        name: f"{name}: {south['charge'].sum() / south['mw'].sum():,.0f}",
        "sea": "sea",
    }


def test_zones_are_drawn_alone_if_the_buses_have_no_place_in_them(tmp_path):
    grid = gt.read_network("example:island")
    results = run(grid.replace(buses=grid.buses.replace(x=None, y=None)), "tracing")
    path = outlines(tmp_path, square("North", 0, 1, 1), square("South", 0, 0, 1))
    figure = results.plot.map("load", zones=path)
    assert len({trace.fillcolor for trace in figure.data if trace.fill}) == 2
    assert "buses" not in [trace.name for trace in figure.data]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "line 1: this is not valid JSON"),
        ('{"type": "Topology"}', "its type is Topology"),
        ('{"type": "FeatureCollection", "features": [3]}', "it has no polygons"),
        (json.dumps(square("a", 0, 0, 1)).replace("[0, 1]", '["x"]'), "is not rings of x and y"),
        (
            json.dumps(square(None, 0, 0, 1, code=1, area=2)),
            "set zone_property to one of code, area",
        ),
    ],
)
def test_faulty_geojson_stops_the_study_before_it_runs(text, words, tmp_path):
    (tmp_path / "z.json").write_text(text)
    found = problems("example:island", writers=[{"use": "html", "zones": tmp_path / "z.json"}])
    assert "z.json" in found and words in found
