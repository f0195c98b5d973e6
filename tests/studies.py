"""Seeded random studies. Their numbers are round, so limits and costs often tie."""

import numpy as np

import gridtariff as gt

RULES = [
    {"use": "pro_rata"},
    {"use": "pro_rata", "by": "zone"},
    {"use": "given"},
    {"use": "opf", "unserved_cost": 500},
    {"use": "opf", "unserved_cost": 500, "losses": True},
    {"use": "scopf", "unserved_cost": 500, "soft_limits": True},
    {"use": "scopf", "unserved_cost": 500, "soft_limits": True, "commitment": True},
]
METHODS = {
    "pro_rata": {"use": "pro_rata"},
    "nodal": {"use": "nodal_lrmc"},
    "minmax": {"use": "minmax_lrmc", "load_weighting": "per_mw"},
    "mw_mile": {"use": "mw_mile", "intact_floor": True},
    "mw_mile_reverse": {"use": "mw_mile", "intact_floor": True, "counterflow": "reverse"},
    "tracing": {"use": "tracing"},
    "tracing_net": {"use": "tracing", "netting": True, "cost": "used"},
    "ebe": {"use": "ebe"},
}
BY_USE = ["tracing", "tracing_net", "ebe"]
PRICINGS = ["aumann_shapley", "used_capacity", "increment"]


def round_network(rng, islands=1, link=False):
    start, end, unit_bus, load_bus = [], [], [], []
    for island in "ab"[:islands]:
        names = [f"{island}{n}" for n in range(5)]
        pairs = [(n, rng.integers(n)) for n in range(1, 5)]
        pairs += [rng.choice(5, 2, replace=False) for _ in range(rng.integers(4))]
        start += [names[a] for a, _ in pairs]
        end += [names[b] for _, b in pairs]
        unit_bus += list(rng.choice(names, 3))
        load_bus += list(rng.choice(names, 3, replace=False))
    buses, x_pu = sorted({*start, *end}), rng.choice([0.1, 0.1, 0.2], len(start))
    capacity_mw = rng.choice([60.0, 120, 180], len(unit_bus))
    return gt.Network(
        buses=gt.Buses(id=buses, zone=rng.choice(["n", "s"], len(buses))),
        branches=gt.Branches(
            id=[f"L{n}" for n in range(len(start))],
            from_bus=start,
            to_bus=end,
            x_pu=x_pu,
            r_pu=x_pu / 10,
            rating_mw=rng.choice([40, 60, 120], len(start)),
            annual_cost=rng.choice([1e7, 2e7, 3e7], len(start)),
        ),
        links=gt.Links(
            from_bus=[buses[0]] * link,
            to_bus=[buses[-1]] * link,
            p_mw=10,
            loss_mw=1,
            annual_cost=0,
        ),
        generators=gt.Generators(
            id=[f"G{n}" for n in range(len(unit_bus))],
            bus=unit_bus,
            p_max_mw=capacity_mw,
            p_mw=capacity_mw / rng.integers(2, 4, len(unit_bus)),
            marginal_cost=rng.choice([10, 20, 30], len(unit_bus)),
        ),
        loads=gt.Loads(
            id=[f"D{n}" for n in range(len(load_bus))],
            bus=load_bus,
            p_mw=rng.choice([40.0, 60, 80], len(load_bus)),
        ),
    )


def random_study(seed):
    """The seed picks the rule and the pricing in turn, and all else by chance."""
    rng = np.random.default_rng(seed)
    network = round_network(rng, islands=rng.integers(1, 3), link=rng.random() < 0.6)
    scenarios = [
        {"name": "peak", "hours": 760},
        {"name": "dry", "hours": 3000, "availability": {"G0": 0.5}, "load_scale": 0.75},
        {"name": "low", "hours": 5000, "load_scale": 0.5},
    ]
    if rng.random() < 0.5:  # a battery
        for scenario, mw in zip(scenarios, (-10, 0, 20), strict=True):
            scenario["load_mw"] = {"D0": mw}
    lines = network.branches
    new = [
        {"id": f"c{k}", "from_bus": lines.from_bus[k], "to_bus": lines.to_bus[k], "x_pu": 0.1}
        | {"rating_mw": 60, "investment": float(rng.choice([2e6, 9e6]))}
        for k in rng.choice(4, 2, replace=False)
    ]
    ltmp = {"use": "ltmp", "candidates": new, "pricing": PRICINGS[seed % 3], "minimise": "total"}
    ltmp |= {"search": "milp", "residual_value": True, "sensitivity": [], "unserved_cost": 500}
    edits = {"name": "later", "loads": {"change": [{"id": "D1", "p_mw": 100}]}, "cost_scale": 1.5}
    return {
        "network": network,
        "scenarios": scenarios,
        "dispatch": RULES[seed % len(RULES)],
        "tariff": {
            "billing": str(rng.choice(["peak", "capacity", "energy"])),
            "generator_share": float(rng.choice([0, 0.3, 0.5])),
            "deduct_rent": [None, True, False][rng.integers(3)],
        },
        "cases": [edits] if rng.random() < 0.4 else [],
        "methods": [{"name": name, **keys} for name, keys in (METHODS | {"ltmp": ltmp}).items()],
    }
