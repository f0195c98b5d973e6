"""PSS/E RAW files of revisions 32 to 35."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

import attrs

from gridtariff import Network, Reader, Source, listing, option, read_text
from gridtariff_formats.assembly import Builder
from gridtariff_formats.psse_records import Line, read_sections
from gridtariff_formats.psse_transformers import Transformers

Sections = dict[str, list[list[Line]]]
NO_LIMIT_MW = 9999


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
        head, sections = read_sections(text, builder)
        revision, base_mva = int(head.value(2)), head.value(1, 100)
        if base_mva <= 0:
            raise builder.error(head.number, "the system's MVA base is not positive", "correct it")
        for (line,) in sections["bus"]:
            builder.add(
                "buses",
                line.number,
                id=line.bus(0),
                name=line.text(1),
                kv=line.value(2) or None,
                in_service=line.value(3, 1) != 4,
                zone=line.value(5 if self.zone_from == "zone" else 4, 1),
            )
        _loads(builder, sections)
        _generators(builder, sections, revision)
        _branches(builder, sections, revision, base_mva)
        _links(builder, sections)
        for line, *_ in sections["multi-terminal DC"][:1]:
            fix = "replace it by loads or by two-terminal lines"
            builder.fault(line.number, "a multi-terminal DC line cannot be read", fix)
        for name in ("FACTS", "GNE", "induction machine"):
            builder.not_modelled += [f"{name} data"] * bool(sections[name])
        builder.not_modelled += ["switches within substations"] * bool(sections["substation"])
        return builder.network()


def _named(prefix: str, line: Line) -> str:
    return prefix + line.bus(0) + f"#{line.text(1)}" * (line.text(1, "1") != "1")


def _loads(builder: Builder, sections: Sections) -> None:
    """At a voltage of 1 pu, constant current and admittance take their nominal MW."""
    for (line,) in sections["load"]:
        row = {"bus": line.bus(0), "in_service": line.value(2, 1) != 0}
        p_mw = line.value(5) + line.value(7) + line.value(9)
        builder.add("loads", line.number, id=_named("D", line), p_mw=p_mw, **row)
        if line.value(14) and line.value(16):  # distributed generation behind the load
            builder.add("loads", line.number, id=_named("DG", line), p_mw=-line.value(14), **row)
    for (line,) in sections["fixed shunt"]:
        if line.value(3):
            row = {"bus": line.bus(0), "in_service": line.value(2, 1) != 0}
            builder.add("loads", line.number, id=_named("shunt ", line), p_mw=line.value(3), **row)


def _generators(builder: Builder, sections: Sections, revision: int) -> None:
    status = 15 if revision >= 35 else 14
    unlimited = []
    for (line,) in sections["generator"]:
        row = builder.add(
            "generators",
            line.number,
            id=_named("G", line),
            bus=line.bus(0),
            p_mw=line.value(2),
            in_service=line.value(status, 1) != 0,
            p_max_mw=line.value(status + 2, NO_LIMIT_MW),
            p_min_mw=line.value(status + 3) * (line.value(status + 3) > -NO_LIMIT_MW),
        )
        if row["in_service"] and NO_LIMIT_MW <= row["p_max_mw"] <= NO_LIMIT_MW + 1:
            unlimited.append(row["id"])
    if unlimited:
        builder.warnings.append(
            f"the capacity of {listing(unlimited)} looks like PSS/E's placeholder of 9999 MW, which"
            ' pro rata dispatch would take at its word; use = "given" in [dispatch] does not'
        )


def _branches(builder: Builder, sections: Sections, revision: int, base_mva: float) -> None:
    owners = {line.value(0): line.text(1) for (line,) in sections["owner"]}

    def owner(line: Line, position: int) -> str:
        return owners.get(line.value(position)) or line.text(position)

    rating, status = (7, 23) if revision >= 34 else (6, 13)
    for name, x, at, on in (("branch", 4, rating, status), ("switching device", 3, 4, 16)):
        for (line,) in sections[name]:
            builder.add(
                "branches",
                line.number,
                from_bus=line.bus(0),
                to_bus=line.bus(1),
                circuit=line.text(2, "1"),
                r_pu=line.value(3) * 100 / base_mva if name == "branch" else 0.0,
                x_pu=line.value(x, None) * 100 / base_mva,
                rating_mw=line.value(at),
                emergency_mw=line.value(at + 2),
                in_service=line.value(on, 1) != 0,
                owner=owner(line, on + 3) if name == "branch" else "",
            )
    bus_kv = {row["id"]: row["kv"] or 0.0 for row in builder.rows["buses"]}
    transformers = Transformers(
        builder, revision, base_mva, bus_kv, sections["impedance correction"]
    )
    for record in sections["transformer"]:
        transformers.add(record, owner(record[0], 12))


def _links(builder: Builder, sections: Sections) -> None:
    for first, rectifier, inverter in sections["two-terminal DC"]:
        mode, ohm, order, kv = (first.value(n) for n in range(1, 5))
        p_mw = abs(order) * (kv / 1000 if mode == 2 else 1)  # mode 2 orders amperes
        loss_mw = ohm * (p_mw / kv) * (p_mw / kv) if kv else 0.0
        builder.add(
            "links",
            first.number,
            from_bus=rectifier.bus(0),
            to_bus=inverter.bus(0),
            p_mw=p_mw + loss_mw * (order < 0),  # a negative order is the inverter's
            loss_mw=loss_mw,
            in_service=mode != 0,
        )
    for first, *converters in sections["VSC DC"]:
        other, ordered = sorted(converters, key=lambda line: line.value(1) == 2)
        on = first.value(1, 1) != 0 and ordered.value(1) == 2 and other.value(1) != 0
        builder.add(
            "links",
            first.number,
            from_bus=other.bus(0),
            to_bus=ordered.bus(0),
            p_mw=ordered.value(3),
            in_service=on,
        )
        builder.not_modelled.append("the losses of VSC lines")
