"""ANAREDE `.pwf` files, the power flow format of Brazil."""

from __future__ import annotations

import re
from pathlib import Path

import attrs
import numpy as np

from gridtariff import InputError, Network, Reader, Source, listing, option, read_text
from gridtariff_formats.anarede_cards import Card, read_cards
from gridtariff_formats.anarede_links import add_links
from gridtariff_formats.assembly import Builder, warned, with_output_as_capacity, with_slack
from gridtariff_formats.solved import State, checked

Cards = dict[str, list[Card]]
NO_LIMIT = 9999
SWING = "2"
_UTF8_AS_LATIN1 = re.compile("[\xc2-\xef][\x80-\xbf]")
# Codes that are read, or that concern only voltages, reactive power, labels and solver settings.
_KNOWN = (
    "DBAR DLIN DCSC DGER DGBT DCTE DCAI DINJ DELO DCBA DCLI DCNV DCCV DOPC DCMT DGLT DARE DBSH"
    " DSHL DCER DCAR DTPF DMTE DMFL DAGR DBRE"
)
_OPERATION = {"DBAR": 6, "DLIN": 8, "DCSC": 7, "DGER": 7, "DCAI": 7, "DINJ": 7}
_OPERATION |= dict.fromkeys(("DELO", "DCBA", "DCLI", "DCNV", "DCCV"), 6)


@attrs.frozen
class AnaredeReader(Reader):
    """An ANAREDE file. A bus's area is its zone."""

    encoding: str | None = option(None, help="By default UTF-8 if the file is that, else Latin-1.")

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() == ".pwf"

    def read(self, source: Source) -> Network:
        builder = Builder(str(source.path))
        cards = read_cards(self._text(source.path, builder), builder)
        if not cards["DBAR"]:
            raise builder.error(
                1, "the file has no DBAR data", "write the whole case out from ANAREDE"
            )
        for code, column in _OPERATION.items():
            for card in cards[code]:
                card.check_operation(column)
        _buses(builder, cards)
        _other_loads(builder, cards)
        _branches(builder, cards)
        add_links(builder, cards)
        builder.not_modelled += [
            f"{code} data" for code, own in cards.items() if own and code not in _KNOWN.split()
        ]
        return checked(_with_swing(builder.network(), cards), _state(cards), source.path.name)

    def _text(self, path: Path, builder: Builder) -> str:
        try:
            return read_text(path, self.encoding or "utf-8")[0]
        except InputError:
            text = read_text(path, self.encoding or "latin-1")[0]
        if found := _UTF8_AS_LATIN1.search(text):  # which would shift the columns after it
            raise builder.error(
                text.count("\n", 0, found.start()) + 1,
                "this line is UTF-8, and some other line is not",
                'save the file in one encoding, or set encoding = "latin-1"',
            )
        return text


def _buses(builder: Builder, cards: Cards) -> None:
    group_kv = {card.text(1, 2) or "0": card.value(4, 8) for card in cards["DGBT"]}
    limits, unlimited = {card.number(1, 5): card for card in cards["DGER"]}, []
    for card in cards["DBAR"]:
        bus, p_mw, load_mw = card.number(1, 5), card.value(33, 37), card.value(59, 63)
        kv, area = group_kv.get(card.text(9, 10) or "0"), card.value(74, 76, 1)
        builder.add(
            "buses",
            card.line,
            id=bus,
            name=card.text(11, 22),
            kv=kv,
            zone=area,
            in_service=card.is_on(7),
        )
        if load_mw:
            builder.add("loads", card.line, bus=bus, p_mw=load_mw)
        most_mw = limits[bus].value(16, 21, NO_LIMIT) if bus in limits else NO_LIMIT
        has_limit = most_mw not in (NO_LIMIT, 99999, 999999)
        if p_mw or has_limit or card.text(8) == SWING:
            least_mw = limits[bus].value(9, 14) if has_limit else 0.0
            builder.add(
                "generators",
                card.line,
                bus=bus,
                p_mw=p_mw,
                p_min_mw=least_mw,
                p_max_mw=most_mw if has_limit else p_mw,
            )
            unlimited += [bus] * bool(p_mw and not has_limit)
    if unlimited:
        builder.warnings.append(
            f"DGER gives no capacity at buses {listing(unlimited)}, so their output stands for it"
        )


def _other_loads(builder: Builder, cards: Cards) -> None:
    for card in cards["DCAI"]:
        p_mw = card.value(23, 27) * card.value(19, 21, card.value(15, 17, 1))
        name = f"D{card.number(1, 5)} group {card.text(10, 11)}"
        builder.add(
            "loads", card.line, id=name, bus=card.number(1, 5), p_mw=p_mw, in_service=card.is_on(13)
        )
    if cards["DCAI"]:
        builder.warnings.append("the loads of DCAI are taken to be in addition to those of DBAR")
    for card in cards["DINJ"]:
        builder.add(
            "loads",
            card.line,
            id=f"equivalent {card.number(1, 5)}",
            bus=card.number(1, 5),
            p_mw=-card.value(9, 15),
        )


def _base_mva(builder: Builder, cards: Cards) -> float:
    fields = [(card, start) for card in cards["DCTE"] for start in range(1, 72, 12)]
    for card, start in reversed(fields):
        if card.text(start, start + 3).upper() == "BASE":
            if (base_mva := card.value(start + 5, start + 10, None)) <= 0:
                raise builder.error(card.line, "BASE is not positive", "correct it")
            return base_mva
    return 100.0


def _ratings(card: Card, first: int) -> dict[str, float]:
    normal, emergency = card.value(first, first + 3), card.value(first + 4, first + 7)
    return {
        "rating_mw": normal * (normal != NO_LIMIT),
        "emergency_mw": emergency * (emergency != NO_LIMIT),
    }


def _capacitor_percent(builder: Builder, card: Card) -> float:
    """In mode X the reactance is the specified one. The initial one is only where others start."""
    if card.text(44).upper() not in ("", "X"):
        builder.not_modelled.append("the control of series capacitors, which keep their reactance")
    elif card.text(46, 51):
        if card.text(38, 43) and card.value(38, 43) != card.value(46, 51):
            builder.warnings.append(
                f"the series capacitor on line {card.line} has its specified reactance of"
                f" {card.text(46, 51)}%, and not its initial one of {card.text(38, 43)}%"
            )
        return card.value(46, 51)
    return card.value(38, 43, None)


def _branches(builder: Builder, cards: Cards) -> None:
    per_percent = 1 / _base_mva(builder, cards)  # to per unit on 100 MVA
    for card in cards["DLIN"]:
        builder.add(
            "branches",
            card.line,
            from_bus=card.number(1, 5),
            to_bus=card.number(11, 15),
            circuit=card.text(16, 17).lstrip("0"),
            in_service=card.is_on(6, 10, 18),
            r_pu=card.value(21, 26, decimals=2) * per_percent,
            x_pu=card.value(27, 32, None, decimals=2) * per_percent,
            tap=card.value(39, 43, decimals=3),
            shift_deg=-card.value(54, 58, decimals=2) + 0.0,  # ANAREDE counts an advance
            **_ratings(card, 65),
        )
    if any(0 < card.value(75, 78) < card.value(65, 68) != NO_LIMIT for card in cards["DLIN"]):
        builder.not_modelled.append("capacities of equipment below their circuit's normal one")
    for card in cards["DCSC"]:
        bypassed = card.text(19).upper() == "L"
        builder.add(
            "branches",
            card.line,
            from_bus=card.number(1, 5),
            to_bus=card.number(10, 14),
            circuit=card.text(15, 16).lstrip("0"),
            in_service=card.is_on(17),
            r_pu=0.0,
            x_pu=0.0 if bypassed else _capacitor_percent(builder, card) * per_percent,
            **_ratings(card, 61),
        )


def _with_swing(network: Network, cards: Cards) -> Network:
    """A swing bus with no generation given supplies what its island lacks."""
    units = network.generators
    idle = [c.number(1, 5) for c in cards["DBAR"] if c.text(8) == SWING and not c.value(33, 37)]
    slacks = units.id[np.isin(units.bus, idle)]
    p_mw = np.maximum(with_slack(network, slacks).generators.p_mw, units.p_mw)
    network = network.replace(generators=units.replace(p_mw=p_mw))
    unlimited = np.isin(units.id, slacks) & (units.p_max_mw == 0) & (p_mw > 0)
    if not unlimited.any():
        return network
    return warned(
        with_output_as_capacity(network, units.id[unlimited]),
        f"the swing bus {listing(units.bus[unlimited])} has neither generation nor capacity, so it"
        f" gets the {p_mw[unlimited].sum():,.6g} MW that its island lacks",
    )


def _state(cards: Cards) -> State:
    angle_deg = np.array([card.value(29, 32) for card in cards["DBAR"]])
    v_pu = np.array([card.value(25, 28, 1, decimals=3) for card in cards["DBAR"]])
    is_slack = np.array([card.text(8) == SWING for card in cards["DBAR"]])
    # Four columns leave no room for a decimal in -12.
    step_deg = np.where((angle_deg <= -10) | (angle_deg >= 100), 1.0, 0.0)
    return State(angle_deg, v_pu, is_slack=is_slack, least_step_deg=step_deg, step_mw=1.0)
