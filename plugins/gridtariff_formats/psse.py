"""PSS/E RAW files of revisions 29 to 35."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from gridtariff import InputError, Network, Problem, Reader, Source, listing, option, read_text
from gridtariff_formats.assembly import Builder
from gridtariff_formats.psse_links import add_links
from gridtariff_formats.psse_records import Line, RawCase, read_case
from gridtariff_formats.psse_transformers import Transformers
from gridtariff_formats.solved import State, checked

NO_LIMIT_MW = 9999
LOAD_BUS, SWING_BUS, ISOLATED = 1, 3, 4
# The sections that are neither read nor named concern only reactive power, labels and settings.
NOT_MODELLED = {
    "FACTS": "FACTS data",
    "GNE": "GNE data",
    "induction machine": "induction machine data",
    "substation": "switches within substations",
}


@attrs.frozen
class PsseReader(Reader):
    """A PSS/E RAW file."""

    zone_from: Literal["zone", "area"] = option("zone", help="The field that gives a bus its zone.")
    encoding: str | None = option(None, help="The code page, if the file is not Unicode.")

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() == ".raw"

    def read(self, source: Source) -> Network:
        text, warnings = read_text(source.path, self.encoding)
        builder = Builder(str(source.path), warnings=warnings)
        case = read_case(text, builder)
        _buses(builder, case, self.zone_from)
        _loads(builder, case)
        _generators(builder, case)
        _branches(builder, case)
        add_links(builder, case)
        builder.not_modelled += _not_modelled(case)
        network = _whole_case(builder) if case.is_marked_as_change else builder.network()
        return checked(network, _state(case, network), source.path.name)


def _whole_case(builder: Builder) -> Network:
    """PSS/E itself writes some whole cases with IC = 1."""
    builder.warnings.append("IC = 1 marks the RAW file as a change, and it is read as a whole case")
    cause, fix = (
        "IC = 1 marks this as a change to another case",
        "apply it, and save the whole case",
    )
    change = Problem(cause, fix, file=builder.file, place="line 1")
    if not all(builder.rows[table] for table in ("buses", "branches", "generators")):
        raise InputError(change)
    try:
        return builder.network()
    except InputError as error:
        raise InputError(change, *error.problems) from None


def _area_field(case: RawCase) -> int:
    """Before revision 31, a bus's shunt comes first."""
    return 6 if case.revision < 31 else 4


def _buses(builder: Builder, case: RawCase, zone_from: str) -> None:
    for line in case.lines("bus"):
        builder.add(
            "buses",
            line.number,
            id=line.bus(0),
            name=line.text(1),
            kv=line.value(2) or None,
            in_service=line.value(3, LOAD_BUS) != ISOLATED,
            zone=line.value(_area_field(case) + (zone_from == "zone"), 1),
        )


def _state(case: RawCase, network: Network) -> State:
    """The star points of transformers come after the buses, and are left unknown."""
    magnitude = 8 if case.revision < 31 else 7
    values = np.full((len(network.buses), 3), np.nan)
    for row, line in enumerate(case.lines("bus")):
        values[row] = line.value(magnitude + 1), line.value(magnitude, 1), line.value(3)
    return State(values[:, 0], values[:, 1], is_slack=values[:, 2] == SWING_BUS)


def _not_modelled(case: RawCase) -> Iterator[str]:
    yield from (words for name, words in NOT_MODELLED.items() if case.sections[name])
    shunt = 19 if case.revision >= 34 else 9
    owner = shunt + (6 if case.revision < 31 else 7)
    branches, transformers = case.lines("branch"), case.lines("transformer")
    if any(line.value(shunt) or line.value(shunt + 2) for line in branches):
        yield "the MW of line shunts, GI and GJ"
    if any(line.value(7) for line in transformers):
        yield "the no-load losses of transformers, MAG1"
    if any(line.value(owner + 2) for line in branches) or any(t.value(14) for t in transformers):
        yield "the owners of a branch after its first"


def _named(prefix: str, line: Line) -> str:
    return prefix + line.bus(0) + f"#{line.text(1)}" * (line.text(1, "1") != "1")


def _loads(builder: Builder, case: RawCase) -> None:
    """At a voltage of 1 pu, constant current and admittance take their nominal MW."""
    for line in case.lines("load"):
        row = {"bus": line.bus(0), "in_service": line.value(2, 1) != 0}
        p_mw = line.value(5) + line.value(7) + line.value(9)
        builder.add("loads", line.number, id=_named("D", line), p_mw=p_mw, **row)
        if line.value(14) and line.value(16):  # distributed generation behind the load
            builder.add("loads", line.number, id=_named("DG", line), p_mw=-line.value(14), **row)
    for line in case.lines("fixed shunt"):
        if line.value(3):
            row = {"bus": line.bus(0), "in_service": line.value(2, 1) != 0}
            builder.add("loads", line.number, id=_named("shunt ", line), p_mw=line.value(3), **row)
    for line in case.lines("bus") if case.revision < 31 else ():
        if p_mw := line.value(4):
            builder.add("loads", line.number, id=f"shunt {line.bus(0)}", bus=line.bus(0), p_mw=p_mw)


def _generators(builder: Builder, case: RawCase) -> None:
    status = 15 if case.revision >= 35 else 14
    for line in case.lines("generator"):
        builder.add(
            "generators",
            line.number,
            id=_named("G", line),
            bus=line.bus(0),
            p_mw=line.value(2),
            in_service=line.value(status, 1) != 0,
            p_max_mw=line.value(status + 2, NO_LIMIT_MW),
            p_min_mw=line.value(status + 3) * (line.value(status + 3) > -NO_LIMIT_MW),
        )
    load_buses = {line.bus(0) for line in case.lines("bus") if line.value(3) == LOAD_BUS}
    running = [row for row in builder.rows["generators"] if row["in_service"]]
    ignored = [row for row in running if row["bus"] in load_buses]
    if 0 < len(ignored) < len(running):  # else the file's writer has set no bus types
        for row in ignored:
            row["in_service"] = False
        builder.warnings.append(
            "these machines are at buses of type 1, so they are out of service, as in PSS/E:"
            f" {listing(row['id'] for row in ignored)}"
        )
    if unlimited := listing(
        row["id"]
        for row in running
        if row["in_service"] and NO_LIMIT_MW <= row["p_max_mw"] <= NO_LIMIT_MW + 1
    ):
        builder.warnings.append(
            f"the capacity of {unlimited} looks like PSS/E's placeholder of 9999 MW, which"
            ' pro rata dispatch would take at its word; use = "given" in [dispatch] does not'
        )


def _branches(builder: Builder, case: RawCase) -> None:
    owners = {line.value(0): line.text(1) for line in case.lines("owner")}

    def owner(line: Line, position: int) -> str:
        return owners.get(line.value(position)) or line.text(position)

    rating, status = (7, 23) if case.revision >= 34 else (6, 13)
    first_owner = status + (2 if case.revision < 31 else 3)
    for name, x, at, on in (("branch", 4, rating, status), ("switching device", 3, 4, 16)):
        for line in case.lines(name):
            builder.add(
                "branches",
                line.number,
                from_bus=line.bus(0),
                to_bus=line.bus(1),
                circuit=line.text(2, "1"),
                r_pu=line.value(3) * 100 / case.base_mva if name == "branch" else 0.0,
                x_pu=line.value(x, None) * 100 / case.base_mva,
                rating_mw=line.value(at),
                emergency_mw=line.value(at + 2),
                in_service=line.value(on, 1) != 0,
                owner=owner(line, first_owner) if name == "branch" else "",
            )
    bus_kv = {row["id"]: row["kv"] or 0.0 for row in builder.rows["buses"]}
    corrections = case.sections["impedance correction"]
    transformers = Transformers(builder, case.revision, case.base_mva, bus_kv, corrections)
    for record in case.sections["transformer"]:
        transformers.add(record, owner(record[0], 12))
