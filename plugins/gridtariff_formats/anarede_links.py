"""ANAREDE's DC links: one rectifier and one inverter for each pole."""

from __future__ import annotations

from collections import defaultdict

from gridtariff_formats.anarede_cards import Card
from gridtariff_formats.assembly import Builder
from gridtariff_formats.dc_line import current_ka


def add_links(builder: Builder, cards: dict[str, list[Card]]) -> None:
    dc_buses = {card.number(1, 4): card for card in cards["DCBA"]}
    controls = {card.number(1, 4): card for card in cards["DCCV"]}
    converters: dict[float, list[Card]] = defaultdict(list)
    for card in cards["DCNV"]:
        if card.number(14, 17) in dc_buses and card.number(1, 4) in controls:
            converters[dc_buses[card.number(14, 17)].value(72, 75, 1)].append(card)
        else:
            cause = "the converter has no DC bus in DCBA or no order in DCCV"
            builder.fault(card.line, cause, "add it")
    links = {card.value(1, 4): card for card in cards["DELO"]}
    for number, own in converters.items():
        ends = {card.text(24).upper(): card for card in own}
        if len(own) != 2 or ends.keys() != {"R", "I"} or number not in links:
            cause = f"DC link {number:g} is not one rectifier and one inverter, listed in DELO"
            builder.fault(own[0].line, cause, "give each pole a link of its own")
            continue
        kv = abs(dc_buses[ends["R"].number(14, 17)].value(24, 28) or links[number].value(8, 12))
        ohm = _line_ohm(cards["DCLI"], {card.number(14, 17) for card in own})
        rectifier, inverter = (controls[ends[end].number(1, 4)] for end in "RI")
        p_mw = _sent_mw(builder, rectifier, inverter, kv, ohm)
        builder.add(
            "links",
            links[number].line,
            from_bus=ends["R"].number(8, 12),
            to_bus=ends["I"].number(8, 12),
            p_mw=p_mw,
            loss_mw=ohm * (p_mw / kv) * (p_mw / kv) if kv else 0.0,
            in_service=links[number].is_on(43),
        )


def _line_ohm(lines: list[Card], terminals: set[str]) -> float:
    """Circuits between the same two buses are in parallel."""
    sections: dict[frozenset[str], list[float]] = defaultdict(list)
    for card in lines:
        if terminals & (ends := frozenset((card.number(1, 4), card.number(9, 12)))):
            sections[ends].append(card.value(18, 23))
    return sum(1 / sum(1 / ohm for ohm in each) for each in sections.values() if min(each) > 0)


def _sent_mw(builder: Builder, rectifier: Card, inverter: Card, kv: float, ohm: float) -> float:
    """The slack converter (folga) follows the other's order."""
    differ = rectifier.text(10, 16).upper() != inverter.text(10, 16).upper()
    follows = rectifier.text(8).upper() == "F" and inverter.text(8).upper() != "F"
    order = inverter if follows and differ and inverter.text(12, 16) else rectifier
    value = order.value(12, 16, None)
    if order is inverter and value != rectifier.value(12, 16):
        builder.warnings.append(
            f"the rectifier on line {rectifier.line} is the slack, so its link follows the"
            f" inverter's order of {value:g}"
        )
    if order.text(10).upper() == "C":
        return value * kv / 1000
    return value + ohm * current_ka(value, kv, -ohm) ** 2 * (order is inverter)
