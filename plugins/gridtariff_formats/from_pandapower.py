"""pandapower networks, live or as JSON files."""

from __future__ import annotations

import copy
import json
import math
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import InputError, Network, Problem, Reader, Source, listing, read_text
from gridtariff_formats.assembly import Builder, missing_package, with_slack

_BRANCHES = ("line", "trafo", "trafo3w", "impedance")
_NOT_MODELLED = (
    "motor",
    "asymmetric_load",
    "asymmetric_sgen",
    "tcsc",
    "vsc",
    "line_dc",
    "pwl_cost",
)
_LAYOUT = ("orient", "dtype", "is_multiindex", "is_multicolumn")
_OBJECT_TABLES = ("controller", "characteristic", "output_writer", "protection")
_SIDES = ("hv", "mv", "lv")


@attrs.frozen
class PandapowerReader(Reader):
    """A pandapower network. A bus's id is its index, and other ids are like `line 3`."""

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() == ".json"

    @classmethod
    def converts(cls, value: object) -> bool:
        return type(value).__name__ == "pandapowerNet"

    def read(self, source: Source) -> Network:
        if not find_spec("pandapower"):
            raise missing_package("pandapower")
        builder = Builder("" if source.value is not None else str(source.path))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pandapower's own, about its libraries
                net = source.value if source.value is not None else _load(source.path)
                _buses(builder, net)
                _branches(builder, net)
                _switches(builder, net)
                _loads(builder, net)
                slacks = _generators(builder, net)
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 - pandapower raises anything on faulty tables
            cause = f"this is no valid pandapower network ({error!r})"
            raise InputError(
                Problem(
                    cause,
                    "check that rundcpp solves it, and save it with to_json",
                    file=builder.file,
                )
            ) from None
        builder.not_modelled += [name for name in _NOT_MODELLED if len(net.get(name, ()))]
        network = with_slack(builder.network(), slacks)
        units = network.generators
        unknown = np.isin(
            units.id, [row["id"] for row in builder.rows["generators"] if row["unlimited"]]
        )
        note = (
            f"{listing(units.id[unknown])} have no max_p_mw,"
            " so their output stands for their capacity"
        )
        return network.replace(
            generators=units.replace(p_max_mw=np.where(unknown, units.p_mw, units.p_max_mw)),
            warnings=(*network.warnings, *[note] * bool(unknown.any())),
        )


def _load(path: Path) -> Any:
    """pandapower's loader would make any class that the file names, so it gets only the tables."""
    import pandapower

    document = json.loads(read_text(path)[0])
    kept: dict[str, Any] = {}
    for name, entry in document["_object"].items():
        if isinstance(entry, str | int | float):
            kept[name] = entry
        elif isinstance(entry, dict) and entry.get("_class") == "DataFrame":
            table = json.loads(entry["_object"])
            if name in _OBJECT_TABLES:
                continue
            if any(isinstance(cell, dict) for row in table["data"] for cell in row):
                raise ValueError(f"the table '{name}' holds a Python object")
            kept[name] = {key: entry[key] for key in _LAYOUT if key in entry} | {
                "_module": "pandas.core.frame",
                "_class": "DataFrame",
                "_object": json.dumps(table),
            }
    text = json.dumps(
        {"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": kept}
    )
    if text.count("_module") != 1 + sum(isinstance(entry, dict) for entry in kept.values()):
        raise ValueError("a table names a Python object")
    return pandapower.from_json_string(text, convert=True)


def _records(net: Any, table: str) -> list[tuple[int, dict[str, Any]]]:
    return list(net[table].to_dict("index").items())


def _number(value: Any, default: float = math.nan) -> float:
    return default if value is None or math.isnan(value) else float(value)


def _buses(builder: Builder, net: Any) -> None:
    for index, bus in _records(net, "bus"):
        point = (
            json.loads(bus["geo"]).get("coordinates") if isinstance(bus.get("geo"), str) else None
        )
        x, y = (point or (None, None))[:2]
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
    from pandapower.converter.pypower import to_ppc

    whole = copy.deepcopy(net)
    for table in ("switch", "dcline", "poly_cost", "pwl_cost"):
        whole[table] = whole[table].iloc[:0]
    for table in ("bus", *_BRANCHES):
        whole[table]["in_service"] = True
    branch = to_ppc(
        whole, calculate_voltage_angles=True, init="flat", check_connectivity=False, mode="pf"
    )["branch"].real
    return {
        name: branch[first:last]
        for name, (first, last) in whole["_pd2ppc_lookups"]["branch"].items()
    }


def _branches(builder: Builder, net: Any) -> None:
    model, to_100_mva = _impedances(net), 100 / net.sn_mva
    opened = {
        (s["et"], s["element"], s["bus"]) for _, s in _records(net, "switch") if not s["closed"]
    }

    def add(
        row: Any,
        kind: str,
        index: int,
        ends: tuple[Any, Any],
        element: dict[str, Any],
        **cells: Any,
    ) -> None:
        on = element["in_service"] and not any((kind, index, bus) in opened for bus in ends)
        builder.add(
            "branches",
            from_bus=ends[0],
            to_bus=ends[1],
            in_service=bool(on),
            r_pu=row[2] * to_100_mva,
            x_pu=row[3] * to_100_mva,
            tap=row[8],
            shift_deg=row[9],
            **cells,
        )

    for (index, line), row in zip(_records(net, "line"), model.get("line", ()), strict=True):
        mw = (
            math.sqrt(3)
            * line["max_i_ka"]
            * net.bus.vn_kv[line["from_bus"]]
            * line["df"]
            * line["parallel"]
        )
        add(
            row,
            "l",
            index,
            (line["from_bus"], line["to_bus"]),
            line,
            id=f"line {index}",
            rating_mw=mw,
            length_km=line["length_km"],
        )
    for (index, trafo), row in zip(_records(net, "trafo"), model.get("trafo", ()), strict=True):
        mw = trafo["sn_mva"] * trafo["df"] * trafo["parallel"]
        add(
            row,
            "t",
            index,
            (trafo["hv_bus"], trafo["lv_bus"]),
            trafo,
            id=f"trafo {index}",
            rating_mw=mw,
        )
    for (index, each), row in zip(
        _records(net, "impedance"), model.get("impedance", ()), strict=True
    ):
        add(
            row,
            "",
            index,
            (each["from_bus"], each["to_bus"]),
            each,
            id=f"impedance {index}",
            rating_mw=each["sn_mva"],
        )
    for number, (index, trafo) in enumerate(_records(net, "trafo3w")):
        builder.add("buses", id=(star := f"trafo3w {index}"), in_service=bool(trafo["in_service"]))
        for side, row in zip(_SIDES, model["trafo3w"][number :: len(net.trafo3w)], strict=True):
            ends = (trafo["hv_bus"], star) if side == "hv" else (star, trafo[f"{side}_bus"])
            add(
                row,
                "t3",
                index,
                ends,
                trafo,
                id=f"{star} {side}",
                rating_mw=trafo[f"sn_{side}_mva"],
            )


def _switches(builder: Builder, net: Any) -> None:
    for index, switch in _records(net, "switch"):
        if switch["et"] == "b":
            # rundcpp takes a switch's impedance to have twice as much resistance as reactance.
            x_pu = (
                _number(switch.get("z_ohm"), 0)
                / math.sqrt(5)
                * 100
                / net.bus.vn_kv[switch["bus"]] ** 2
            )
            ends = {"from_bus": switch["bus"], "to_bus": switch["element"]}
            builder.add(
                "branches",
                id=f"switch {index}",
                x_pu=x_pu,
                r_pu=2 * x_pu,
                in_service=bool(switch["closed"]),
                **ends,
            )
    for index, line in _records(net, "dcline"):
        start, end = (line["from_bus"], line["to_bus"])[:: 1 if line["p_mw"] >= 0 else -1]
        p_mw = abs(line["p_mw"])
        loss_mw = line["loss_mw"] + p_mw * line["loss_percent"] / 100
        builder.add(
            "links",
            id=f"dcline {index}",
            from_bus=start,
            to_bus=end,
            p_mw=p_mw,
            loss_mw=loss_mw,
            in_service=bool(line["in_service"]),
        )


def _loads(builder: Builder, net: Any) -> None:
    def shunt_mw(row: dict[str, Any]) -> float:
        bus_kv = net.bus.vn_kv[row["bus"]]
        return float(row["p_mw"] * row["step"] * (bus_kv / _number(row["vn_kv"], bus_kv)) ** 2)

    demand_mw = {
        "load": lambda row: row["p_mw"] * row["scaling"],
        "storage": lambda row: row["p_mw"] * row["scaling"],
        "sgen": lambda row: 0 if row.get("controllable") is True else -row["p_mw"] * row["scaling"],
        "ward": lambda row: row["ps_mw"] + row["pz_mw"],
        "xward": lambda row: row["ps_mw"] + row["pz_mw"],
        "shunt": shunt_mw,
    }
    for table, mw in demand_mw.items():
        for index, row in _records(net, table):
            if mw(row) != 0:
                builder.add(
                    "loads",
                    id=f"{table} {index}",
                    bus=row["bus"],
                    p_mw=mw(row),
                    in_service=bool(row["in_service"]),
                )


def _generators(builder: Builder, net: Any) -> list[str]:
    """Returns the ids of the slack units."""
    costs, slacks = {(c["et"], c["element"]): c for _, c in _records(net, "poly_cost")}, []
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in _records(net, table):
            if table == "sgen" and row.get("controllable") is not True:
                continue
            cost, most_mw, least_mw = (
                costs.get((table, index), {}),
                _number(row.get("max_p_mw")),
                _number(row.get("min_p_mw"), 0),
            )
            builder.add(
                "generators",
                id=f"{table} {index}",
                bus=row["bus"],
                p_mw=row.get("p_mw", 0) * row.get("scaling", 1),
                unlimited=not most_mw < 1e8,
                p_max_mw=most_mw if most_mw < 1e8 else 0,
                p_min_mw=least_mw if least_mw > -1e8 else 0,
                no_load_cost=cost.get("cp0_eur"),
                marginal_cost=cost.get("cp1_eur_per_mw"),
                quadratic_cost=cost.get("cp2_eur_per_mw2"),
                in_service=bool(row["in_service"]),
            )
            slacks += [f"{table} {index}"] * bool(row.get("slack", table == "ext_grid"))
    builder.not_modelled += ["the angles of several slacks, which share the mismatch equally"] * (
        len(slacks) > 1
    )
    return slacks
