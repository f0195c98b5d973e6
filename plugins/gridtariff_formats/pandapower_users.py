"""pandapower's loads and generators, and their costs."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any, NamedTuple

from gridtariff_formats.assembly import Builder
from gridtariff_formats.pandapower_grid import number, records

Row = dict[str, Any]
NO_LIMIT_MW = 1e8


class Units(NamedTuple):
    slacks: list[str]
    without_capacity: list[str]


def add_loads(builder: Builder, net: Any) -> None:
    def phases_mw(row: Row) -> float:
        builder.not_modelled.append(
            "the phases of asymmetric_load and asymmetric_sgen, which are added up"
        )
        return float((row["p_a_mw"] + row["p_b_mw"] + row["p_c_mw"]) * row["scaling"])

    demand_mw: dict[str, Callable[[Row], float]] = {
        "load": lambda row: row["p_mw"] * row["scaling"],
        "storage": lambda row: row["p_mw"] * row["scaling"],
        "sgen": lambda row: 0 if row.get("controllable") is True else -row["p_mw"] * row["scaling"],
        "ward": lambda row: row["ps_mw"] + row["pz_mw"],
        "xward": lambda row: row["ps_mw"] + row["pz_mw"],
        "shunt": lambda row: _shunt_mw(net, row),
        "motor": lambda row: (
            row["pn_mech_mw"] * row["loading_percent"] / row["efficiency_percent"] * row["scaling"]
        ),
        "asymmetric_load": phases_mw,
        "asymmetric_sgen": lambda row: -phases_mw(row),
    }
    for table, mw in demand_mw.items():
        for index, row in records(net, table):
            if (p_mw := mw(row)) != 0:
                on = bool(row["in_service"])
                builder.add(
                    "loads", id=f"{table} {index}", bus=row["bus"], p_mw=p_mw, in_service=on
                )


def _shunt_mw(net: Any, row: Row) -> float:
    bus_kv, p_mw = net.bus.vn_kv[row["bus"]], row["p_mw"] * row["step"]
    if row.get("step_dependency_table") is True:
        steps = net.shunt_characteristic_table
        own = (steps.id_characteristic == row["id_characteristic_table"]) & (
            steps.step == row["step"]
        )
        p_mw = steps.p_mw[own].sum()
    return float(p_mw * (bus_kv / number(row["vn_kv"], bus_kv)) ** 2)


def add_generators(builder: Builder, net: Any) -> Units:
    costs, units = _costs(net), Units([], [])
    has_costs = bool(costs)
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in records(net, table):
            if table == "sgen" and row.get("controllable") is not True:
                continue
            name, is_slack = f"{table} {index}", bool(row.get("slack", table == "ext_grid"))
            most_mw, least_mw = number(row.get("max_p_mw")), number(row.get("min_p_mw"), 0)
            builder.add(
                "generators",
                id=name,
                bus=row["bus"],
                p_mw=row.get("p_mw", 0) * row.get("scaling", 1),
                p_max_mw=most_mw if most_mw < NO_LIMIT_MW else 0,
                p_min_mw=least_mw if least_mw > -NO_LIMIT_MW else 0,
                in_service=bool(row["in_service"]),
                redispatch=is_slack or not has_costs or row.get("controllable") is not False,
                **costs.pop(name, {}),
            )
            units.slacks.extend([name] * is_slack)
            units.without_capacity.extend([] if most_mw < NO_LIMIT_MW else [name])
    builder.not_modelled += [
        f"the cost of a {name.split()[0]} that is fixed here" for name in costs
    ]
    return units


def _costs(net: Any) -> dict[str, Row]:
    """Our columns, by the id of the element."""
    costs = {
        f"{row['et']} {row['element']}": {
            "no_load_cost": row.get("cp0_eur"),
            "marginal_cost": row.get("cp1_eur_per_mw"),
            "quadratic_cost": row.get("cp2_eur_per_mw2"),
        }
        for _, row in records(net, "poly_cost")
    }
    for _, row in records(net, "pwl_cost"):
        if row["power_type"] == "p" and len(pieces := row["points"]):
            mw = [pieces[0][0], *(upper for _, upper, _ in pieces)]
            rises = ((upper - lower) * price for lower, upper, price in pieces)
            cost = accumulate(rises, initial=mw[0] * pieces[0][2])
            curve = " ".join(f"{float(p)!r}:{float(c)!r}" for p, c in zip(mw, cost, strict=True))
            costs[f"{row['et']} {row['element']}"] = {"cost_curve": curve}
    return costs
