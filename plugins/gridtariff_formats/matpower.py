"""From a MATPOWER case to a network."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from gridtariff import (
    Branches,
    Buses,
    FloatArray,
    Generators,
    Links,
    Loads,
    Network,
    Origin,
    Problem,
    Reader,
    Source,
    listing,
    option,
)
from gridtariff_formats.assembly import assemble
from gridtariff_formats.matpower_case import CaseFile, read_case_file
from gridtariff_formats.solved import State, checked

# The columns that are used, by MATPOWER's names.
COLUMNS = {
    "bus": {"BUS_I": 0, "BUS_TYPE": 1, "PD": 2, "GS": 4, "BUS_AREA": 6, "BASE_KV": 9, "ZONE": 10},
    "gen": {"GEN_BUS": 0, "PG": 1, "GEN_STATUS": 7, "PMAX": 8, "PMIN": 9},
    "branch": {"F_BUS": 0, "T_BUS": 1, "BR_R": 2, "BR_X": 3, "RATE_A": 5, "RATE_C": 7}
    | {"TAP": 8, "SHIFT": 9, "BR_STATUS": 10},
    "dcline": {"F_BUS": 0, "T_BUS": 1, "BR_STATUS": 2, "PF": 3, "LOSS0": 15, "LOSS1": 16},
}
REFERENCE, ISOLATED = 3, 4
VM, VA = 7, 8
# The rest are of voltage, reactive power, ramps between hours, RATE_B, and a solution's prices.
WIDTHS = {"bus": 17, "gen": 25, "branch": 21, "dcline": 23}
PIECEWISE, POLYNOMIAL = 1, 2


@attrs.frozen
class MatpowerReader(Reader):
    """A MATPOWER case file of version 2."""

    zone_from: Literal["zone", "area"] = option(
        "zone", help="The column that gives a bus its zone."
    )

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() in (".m", ".mat")

    def read(self, source: Source) -> Network:
        case = read_case_file(source.path)
        problems = list(_nan_cells(case))
        tables = {
            "buses": _buses(case, "ZONE" if self.zone_from == "zone" else "BUS_AREA"),
            "branches": _branches(case),
            "generators": _generators(case),
            "loads": _loads(case),
        }
        if "dcline" in case.matrices:
            tables["links"] = _links(case)
        network = assemble(tables, problems, [*case.warnings, *_not_modelled(case)])
        return checked(network, _state(case), case.path.name)


def _columns(case: CaseFile, name: str) -> tuple[dict[str, FloatArray], Origin]:
    matrix = case.matrices[name]
    columns = {title: matrix.values[:, i] for title, i in COLUMNS[name].items()}
    # NaN is reported by _nan_cells. A stand-in keeps the network from reporting it again.
    clean = {title: np.where(np.isnan(cells), 1.0, cells) for title, cells in columns.items()}
    return clean, Origin(str(case.path), matrix.lines, case.row_label)


def _nan_cells(case: CaseFile) -> Iterator[Problem]:
    for name in filter(case.matrices.__contains__, COLUMNS):
        matrix = case.matrices[name]
        for title, i in COLUMNS[name].items():
            if lines := matrix.lines[np.isnan(matrix.values[:, i])].tolist():
                place = f"{case.row_label} {listing(lines)}, column {title}"
                yield Problem(
                    f"mpc.{name} holds NaN", "give a number", file=str(case.path), place=place
                )


def _labels(case: CaseFile, field: str, rows: int) -> Any:
    labels = case.labels.get(field, [])
    return labels if len(labels) == rows else ""


def _buses(case: CaseFile, zone: str) -> Buses:
    bus, origin = _columns(case, "bus")
    return Buses(
        id=bus["BUS_I"],
        name=_labels(case, "bus_name", len(bus["BUS_I"])),
        zone=bus[zone],
        kv=np.where(bus["BASE_KV"] > 0, bus["BASE_KV"], np.nan),
        in_service=bus["BUS_TYPE"] != ISOLATED,
        origin=origin,
    )


def _loads(case: CaseFile) -> Loads:
    bus, origin = _columns(case, "bus")
    demand_mw = bus["PD"] + bus["GS"]  # a shunt takes GS MW at 1 pu
    rows = np.flatnonzero(demand_mw)
    origin = Origin(origin.file, case.matrices["bus"].lines[rows], case.row_label)
    return Loads(bus=bus["BUS_I"][rows], p_mw=demand_mw[rows], origin=origin)


def _branches(case: CaseFile) -> Branches:
    branch, origin = _columns(case, "branch")
    to_100_mva = 100 / case.base_mva
    return Branches(
        from_bus=branch["F_BUS"],
        to_bus=branch["T_BUS"],
        r_pu=branch["BR_R"] * to_100_mva,
        x_pu=branch["BR_X"] * to_100_mva,
        rating_mw=branch["RATE_A"],
        emergency_mw=branch["RATE_C"],
        tap=branch["TAP"],
        shift_deg=branch["SHIFT"],
        in_service=branch["BR_STATUS"] != 0,
        origin=origin,
    )


def _generators(case: CaseFile) -> Generators:
    gen, origin = _columns(case, "gen")
    return Generators(
        bus=gen["GEN_BUS"],
        p_mw=gen["PG"],
        p_max_mw=gen["PMAX"],
        p_min_mw=gen["PMIN"],
        **_costs(case, len(gen["PG"])),
        technology=_labels(case, "genfuel", len(gen["PG"])),
        in_service=gen["GEN_STATUS"] > 0,
        origin=origin,
    )


def _costs(case: CaseFile, units: int) -> dict[str, Any]:
    """A cost that is cubic or incomplete is left empty, which only optimal dispatch objects to."""
    if "gencost" not in case.matrices or len(case.matrices["gencost"].values) not in (
        units,
        2 * units,
    ):
        return {}
    polynomial, curves = np.full((units, 3), np.nan), [""] * units
    for unit, row in enumerate(case.matrices["gencost"].values[:units].tolist()):
        model, size = row[0], row[3] * (2 if row[0] == PIECEWISE else 1)
        terms = row[4 : 4 + int(size)] if 0 < size <= len(row) - 4 else [math.nan]
        if not all(map(math.isfinite, terms)):
            continue
        if model == PIECEWISE:
            curves[unit] = " ".join(map("{!r}:{!r}".format, terms[::2], terms[1::2]))
        elif model == POLYNOMIAL and not any(terms[:-3]):
            polynomial[unit] = [0, 0, *terms][-3:]
    names = ("quadratic_cost", "marginal_cost", "no_load_cost")
    return dict(zip(names, polynomial.T, strict=True)) | {"cost_curve": curves}


def _links(case: CaseFile) -> Links:
    line, origin = _columns(case, "dcline")
    return Links(
        from_bus=line["F_BUS"],
        to_bus=line["T_BUS"],
        p_mw=line["PF"],
        loss_mw=line["LOSS0"] + line["LOSS1"] * line["PF"],
        in_service=line["BR_STATUS"] > 0,
        origin=origin,
    )


def _state(case: CaseFile) -> State:
    values, bus = case.matrices["bus"].values, _columns(case, "bus")[0]
    is_slack = bus["BUS_TYPE"] == REFERENCE
    return State(values[:, VA], values[:, VM], is_slack=is_slack, shunt_mw=bus["GS"])


def _not_modelled(case: CaseFile) -> Iterator[str]:
    angle_limits = np.abs(case.matrices["branch"].values[:, 11:13])
    things = ["limits on angle differences"] * bool(
        ((angle_limits > 0) & (angle_limits < 360)).any()
    )
    gencost = case.matrices.get("gencost")
    things += ["start-up and shut-down costs"] * bool(gencost and gencost.values[:, 1:3].any())
    gen, dcline = _columns(case, "gen")[0], case.matrices.get("dcline")
    idle = (gen["PMAX"] == 0) & (gen["PMIN"] < 0) & (gen["PG"] == 0) & (gen["GEN_STATUS"] > 0)
    things += ["dispatchable loads with no PG, but under optimal dispatch"] * bool(idle.any())
    things += ["the limits of DC lines, which are fixed transfers"] * bool(
        dcline and (dcline.values[:, 9] != dcline.values[:, 10]).any()
    )
    things += [
        f"columns of mpc.{name} after the first {width}"
        for name, width in WIDTHS.items()
        if name in case.matrices and case.matrices[name].values[:, width:].any()
    ]
    things += [f"mpc.{field}" for field in case.other_fields]
    if things:
        yield f"{case.path.name} holds what is not modelled: {', '.join(things)}"
