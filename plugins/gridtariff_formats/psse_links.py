"""PSS/E's DC lines as links."""

from __future__ import annotations

from gridtariff_formats.assembly import Builder
from gridtariff_formats.dc_line import current_ka
from gridtariff_formats.psse_records import Line, RawCase

BLOCKED, BY_CURRENT = 0, 2
BY_POWER = 2  # of a VSC converter


def add_links(builder: Builder, case: RawCase) -> None:
    for first, rectifier, inverter in case.sections["two-terminal DC"]:
        p_mw, loss_mw = _sent_and_lost_mw(first)
        builder.add(
            "links",
            first.number,
            from_bus=rectifier.bus(0),
            to_bus=inverter.bus(0),
            p_mw=p_mw,
            loss_mw=loss_mw,
            in_service=first.value(1) != BLOCKED,
        )
        if rectifier.value(4) or inverter.value(4):
            builder.not_modelled.append("the losses of DC converters")
    for first, *converters in case.sections["VSC DC"]:
        other, ordered = sorted(converters, key=lambda line: line.value(1) == BY_POWER)
        on = first.value(1, 1) != 0 and ordered.value(1) == BY_POWER and other.value(1) != 0
        builder.add(
            "links",
            first.number,
            from_bus=other.bus(0),
            to_bus=ordered.bus(0),
            p_mw=ordered.value(3),
            in_service=on,
        )
        builder.not_modelled.append("the losses of VSC lines")
    for line in case.lines("multi-terminal DC")[:1]:
        fix = "replace it by loads or by two-terminal lines"
        builder.fault(line.number, "a multi-terminal DC line cannot be read", fix)


def _sent_and_lost_mw(line: Line) -> tuple[float, float]:
    """The scheduled voltage is the inverter's, plus the drop over RCOMP."""
    mode, ohm, order, kv, compounding_ohm = (line.value(n) for n in (1, 2, 3, 4, 6))
    to_rectifier_ohm = ohm - compounding_ohm
    if mode == BY_CURRENT:
        ka = abs(order) / 1000
        return (kv + to_rectifier_ohm * ka) * ka, ohm * ka * ka
    is_inverters = order < 0
    ka = current_ka(abs(order), kv, -compounding_ohm if is_inverters else to_rectifier_ohm)
    return abs(order) + ohm * ka * ka * is_inverters, ohm * ka * ka
