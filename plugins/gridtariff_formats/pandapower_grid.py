"""pandapower's buses, branches, switches and DC lines."""

from __future__ import annotations

import copy
import json
import math
from typing import Any

from gridtariff_formats.assembly import Builder
from gridtariff_formats.pandapower_fields import NAMED_TABLES

_BRANCHES = ("line", "trafo", "trafo3w", "impedance")
_SIDES = ("hv", "mv", "lv")
_SWITCHED_AS = {"line": "l", "trafo": "t", "trafo3w": "t3", "impedance": ""}
_R, _X, _TAP, _SHIFT = 2, 3, 8, 9  # columns of MATPOWER's branch table


def records(net: Any, table: str) -> list[tuple[int, dict[str, Any]]]:
    return list(net[table].to_dict("index").items()) if table in net else []


def number(value: Any, default: float = math.nan) -> float:
    return float(value) if isinstance(value, int | float) and not math.isnan(value) else default


def add_buses(builder: Builder, net: Any) -> None:
    for index, bus in records(net, "bus"):
        point = json.loads(bus["geo"]) if isinstance(bus.get("geo"), str) else None
        x, y = ((point or {}).get("coordinates") or (None, None))[:2]
        builder.add(
            "buses",
            id=index,
            name=bus["name"],
            zone=bus["zone"],
            kv=bus["vn_kv"],
            x=x,
            y=y,
            in_service=bool(bus["in_service"]),
        )


def _impedances(net: Any) -> dict[str, Any]:
    """pandapower's own per-unit model of each branch table, with every switch and outage undone."""
    from pandapower import create_ext_grid
    from pandapower.converter.pypower import to_ppc

    whole = copy.deepcopy(net)
    for table in ("switch", "dcline", "poly_cost", "pwl_cost", "svc", "ssc", *NAMED_TABLES):
        if table in whole:
            whole[table] = whole[table].iloc[:0]
    for table in ("gen", "ext_grid", "xward"):  # whose voltages may clash once all is joined
        whole[table] = whole[table].iloc[:0]
    create_ext_grid(whole, whole.bus.index[0])
    for table in ("bus", *_BRANCHES):
        whole[table]["in_service"] = True
    whole["user_pf_options"] = {}
    settings = {"init": "flat", "check_connectivity": False, "mode": "pf"}
    branch = to_ppc(whole, calculate_voltage_angles=True, **settings)["branch"].real
    places = whole["_pd2ppc_lookups"]["branch"]
    return {name: branch[first:last] for name, (first, last) in places.items()}


def add_branches(builder: Builder, net: Any) -> None:
    model, to_100_mva = _impedances(net), 100 / net.sn_mva
    opened = {
        (s["et"], s["element"], s["bus"]) for _, s in records(net, "switch") if not s["closed"]
    }
    for table in ("line", "trafo", "impedance", "trafo3w"):
        for position, (index, element) in enumerate(records(net, table)):
            if table == "trafo3w":
                builder.add("buses", id=f"trafo3w {index}", in_service=bool(element["in_service"]))
            rows = model[table][position :: len(net[table])]
            for (name, ends, size_mva), row in zip(
                _legs(net, table, index, element), rows, strict=True
            ):
                is_open = any((_SWITCHED_AS[table], index, bus) in opened for bus in ends)
                builder.add(
                    "branches",
                    id=name,
                    from_bus=ends[0],
                    to_bus=ends[1],
                    in_service=bool(element["in_service"]) and not is_open,
                    r_pu=row[_R] * to_100_mva,
                    x_pu=row[_X] * to_100_mva,
                    tap=row[_TAP],
                    shift_deg=row[_SHIFT],
                    rating_mw=size_mva * (number(element.get("max_loading_percent"), 100) / 100),
                    length_km=element.get("length_km"),
                )


def _legs(
    net: Any, table: str, index: int, element: dict[str, Any]
) -> list[tuple[str, tuple[Any, Any], float]]:
    """The id, the ends and the MVA of each of an element's branches."""
    name = f"{table} {index}"
    if table == "trafo3w":
        ends = [(element["hv_bus"], name), (name, element["mv_bus"]), (name, element["lv_bus"])]
        return [
            (f"{name} {s}", e, element[f"sn_{s}_mva"]) for s, e in zip(_SIDES, ends, strict=True)
        ]
    if table == "trafo":
        size_mva = element["sn_mva"] * element["df"] * element["parallel"]
        return [(name, (element["hv_bus"], element["lv_bus"]), size_mva)]
    size_mva = element.get("sn_mva")
    if table == "line":
        size_mva = math.sqrt(3) * element["max_i_ka"] * net.bus.vn_kv[element["from_bus"]]
        size_mva = size_mva * element["df"] * element["parallel"]
    return [(name, (element["from_bus"], element["to_bus"]), size_mva)]


def add_switches(builder: Builder, net: Any) -> None:
    for index, switch in records(net, "switch"):
        if switch["et"] == "b":
            # rundcpp takes a switch's impedance to have twice as much resistance as reactance.
            x_ohm = number(switch.get("z_ohm"), 0) / math.sqrt(5)
            x_pu = x_ohm * 100 / net.bus.vn_kv[switch["bus"]] ** 2
            builder.add(
                "branches",
                id=f"switch {index}",
                from_bus=switch["bus"],
                to_bus=switch["element"],
                x_pu=x_pu,
                r_pu=2 * x_pu,
                in_service=bool(switch["closed"]) and switch["bus"] != switch["element"],
            )


def add_links(builder: Builder, net: Any) -> None:
    for index, line in records(net, "dcline"):
        start, end = (line["from_bus"], line["to_bus"])[:: 1 if line["p_mw"] >= 0 else -1]
        p_mw = abs(line["p_mw"])
        builder.add(
            "links",
            id=f"dcline {index}",
            from_bus=start,
            to_bus=end,
            p_mw=p_mw,
            loss_mw=line["loss_mw"] + p_mw * line["loss_percent"] / 100,
            in_service=bool(line["in_service"]),
        )
