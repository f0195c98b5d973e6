"""Against the definition, written out user by user on a dense PTDF."""

import itertools

import numpy as np
import pytest

import gridtariff as gt
from grids import column, network, problems, random_network, run, varied_scenarios
from oracles import by_bus, dense_ptdf

MP = {"use": "marginal_participation"}


def counterparties(grid, flow_mw, others_mw):
    """Row `i`: where power that passes bus `i` ends, by letting it run until none is left."""
    buses = len(others_mw)
    sent = np.zeros((buses, buses))
    for start, end, mw in zip(grid.from_index, grid.to_index, flow_mw, strict=True):
        sent[(start, end) if mw > 0 else (end, start)] += abs(mw) * (abs(mw) > 1e-6)
    through = np.maximum(sent.sum(axis=1) + others_mw, 1e-300)
    moving, ended = np.eye(buses), np.zeros((buses, buses))
    for _ in range(3000):
        ended += moving * others_mw / through
        moving = moving @ (sent / through[:, None])
    return ended


def by_definition(results, share, slack="distributed", counterflow="zero", cost="full", **more):
    grid = results.networks["base"]
    ptdf, branches, charges = dense_ptdf(grid), grid.branches, {}
    for name, hours in results.scenarios[["scenario", "hours"]].to_numpy():
        dispatch = results.dispatch[results.dispatch["scenario"] == name]
        flow = results.flows.loc[results.flows["scenario"] == name, "flow_mw"].to_numpy()
        used = np.minimum(np.abs(flow) / branches.rating_mw, 1) if cost == "used" else 1
        money = branches.annual_cost * used * (np.abs(flow) > 1e-6) * hours / 8760
        for kind, other, sign in (("generator", "load", 1), ("load", "generator", -1)):
            users, others_mw = dispatch[dispatch["kind"] == kind], by_bus(grid, dispatch, other)
            bus, mw = grid.bus_index(users["bus"]), users["p_mw"].to_numpy()
            answer = np.tile(others_mw / others_mw.sum(), (len(others_mw), 1))
            if slack == "traced":
                answer = counterparties(grid, sign * flow, others_mw)
            factor = sign * np.sign(flow)[:, None] * (ptdf[:, bus] - ptdf @ answer[bus].T)
            for zone in set(grid.buses.zone) if more.get("net_by") else ():
                if mw[own := grid.buses.zone[bus] == zone].any():
                    factor[:, own] = (factor[:, own] @ mw[own] / mw[own].sum())[:, None]
            factor[np.abs(factor) < max(more.get("threshold", 0), 1e-9)] = 0
            use = mw * (np.abs(factor) if counterflow == "absolute" else np.maximum(factor, 0))
            paid = money / np.maximum(use.sum(axis=1), 1e-300) @ use
            for user, own in zip(users["user"], paid, strict=True):
                side = share if sign > 0 else 1 - share
                charges[kind, user] = charges.get((kind, user), 0) + side * own
    return charges


def zoned(seed):
    grid = random_network(seed)
    return grid.replace(buses=grid.buses.replace(zone=np.arange(len(grid.buses)) % 3))


OPTIONS = [
    {"slack": slack, "counterflow": counterflow, "cost": cost, **netting}
    for slack, counterflow, cost, netting in itertools.product(
        ["distributed", "traced"],
        ["zero", "absolute"],
        ["full", "used"],
        [{}, {"net_by": "zone", "threshold": 0.1}],
    )
]


@pytest.mark.sample(seed=[0])
@pytest.mark.parametrize("seed", range(12))
def test_every_option_over_a_year_in_blocks(seed, block_length):
    block_length(2)
    grid = zoned(seed)
    keys = {"scenarios": varied_scenarios(grid, 3, seed), "tariff": {"generator_share": 0.3}}
    results = run(grid, *(MP | options for options in OPTIONS), **keys)
    for number, options in enumerate(OPTIONS):
        found = column(results, "locational", f"m{number}") * column(results, "mw")
        assert found.to_dict() == pytest.approx(by_definition(results, 0.3, **options), abs=1e-5)


def triangle(**more):
    return network([(1, 2, 1), (1, 3, 1), (2, 3, 1)], [(1, 90)], [(2, 30), (3, 60)], **more)


def test_the_triangle_by_hand():
    """Flows are 40, 50 and 10, and bus 2 has 50%, 20% and none of the loads' part."""
    study = {"network": triangle(), "methods": [MP]}
    parts = gt.explain(study, "D2").set_index("name")["charge"]
    assert parts.to_dict() == pytest.approx({"1-2": 250, "1-3": 100, "": 0}, abs=1e-9)
    bills = column(run(triangle(), MP), "charge")
    assert bills.tolist() == pytest.approx([1500, 350, 1150])


def test_a_branch_with_no_flow_goes_to_the_stamp():
    grid = network([(1, 2, 1), (1, 3, 1), (2, 3, 1)], [(1, 90)], [(2, 45), (3, 45)])
    results = run(grid, MP | {"counterflow": "absolute"})
    assert column(results, "stamp").tolist() == pytest.approx([500 / 90] * 3)
    assert results.tables["m0"]["branches"]["from_loads"].tolist() == pytest.approx([500, 500, 0])


def test_a_small_generator_does_not_pay_for_a_links_power():
    links = gt.Links(from_bus=[3], to_bus=[1], p_mw=99, annual_cost=0)
    grid = network([(1, 2, 1)], [(1, 1), (3, 99)], [(2, 100)], links=links)
    for method in (MP, MP | {"slack": "traced"}):
        assert column(run(grid, method), "locational")["generator", "G1"] == pytest.approx(5)


def test_a_zone_pays_only_in_the_island_of_the_branch():
    buses = gt.Buses(id=[1, 2, 3, 4], zone="all")
    costs = {"annual_cost": [1000, 3000]}
    grid = network(
        [(1, 2, 1), (3, 4, 1)],
        [(1, 50), (3, 50)],
        [(2, 10), (4, 10)],
        buses=buses,
        branch_columns=costs,
    )
    found = column(run(grid, MP | {"net_by": "zone"}), "charge")
    assert found.tolist() == pytest.approx([500, 1500, 500, 1500])


def test_a_flow_that_a_shifter_drives_is_named():
    lines, shift = [(1, 2, 0.1), (1, 2, 0.1)], {"shift_deg": [10, 0]}
    grid = network(lines, [(1, 100), (2, 0.1)], [(2, 100), (1, 0.1)], branch_columns=shift)
    assert any("phase shifters drive most of the flow on 1-2" in w for w in run(grid, MP).warnings)


def test_netting_needs_a_zone_at_every_user():
    assert "bus '1' has no zone, which net_by needs" in problems(
        triangle(), MP | {"net_by": "zone"}
    )
    assert "has no county" in problems(triangle(), MP | {"net_by": "county"})
    unrated = triangle(branch_columns={"rating_mw": 0})
    assert "divides by the rating" in problems(unrated, MP | {"cost": "used"})
