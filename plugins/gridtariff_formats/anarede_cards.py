"""The cards of an ANAREDE file: fixed columns, counted from 1 as its manual does."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile

import attrs

from gridtariff_formats.assembly import NUMBER, Builder

_CODE = re.compile(r"([A-Z]{4}|FIM)(?![A-Z0-9._\\/:-])", re.IGNORECASE)
_DATA_CARD = re.compile(r" *\d+.{15,}\d")
# Commands that solve, report or save, and so change no data.
_HARMLESS = ("EXLF", "RELA", "EXCA", "EXCT", "EXIC", "EXMO", "CART", "ARQV", "CASO")


@attrs.frozen
class Card:
    line: int
    raw: str
    _builder: Builder

    def text(self, first: int, last: int | None = None) -> str:
        return self.raw[first - 1 : last or first].strip()

    def value(self, first: int, last: int, default: float | None = 0.0, decimals: int = 0) -> float:
        """Without a point, the field's last `decimals` columns are the fraction."""
        text = self.text(first, last)
        if not (NUMBER.fullmatch(text) and math.isfinite(float(text))):
            if text or default is None:
                cause = f"columns {first}-{last} hold '{text}', which is not a number"
                self._builder.fault(
                    self.line, cause, "correct the card, and keep each field in its columns"
                )
            return 1.0 if default is None else default
        if decimals and text.lstrip("+-").isdigit():
            field = self.raw[first - 1 : last].ljust(last - first + 1)
            return float(field.lstrip().replace(" ", "0")) / 10.0**decimals
        return float(text)

    def number(self, first: int, last: int) -> str:
        """A bus or another element, as an id."""
        return f"{self.value(first, last, None):.15g}"

    def is_on(self, *columns: int) -> bool:
        """L or blank is connected (ligado), and D is not."""
        if odd := [column for column in columns if self.text(column).upper() not in ("", "L", "D")]:
            self._builder.fault(
                self.line, f"column {odd[0]} holds '{self.text(odd[0])}'", "write L, D or nothing"
            )
        return not any(self.text(column).upper() == "D" for column in columns)

    def check_operation(self, column: int) -> None:
        if self.text(column).upper() not in ("", "A", "0"):
            cause = "the card changes or removes earlier data, which is not supported"
            self._builder.fault(
                self.line, cause, "load the file in ANAREDE, and write the whole case out"
            )


def read_cards(text: str, builder: Builder) -> dict[str, list[Card]]:
    """By execution code. Each data code's cards end at 99999, and the file at FIM."""
    cards: dict[str, list[Card]] = defaultdict(list)
    all_lines = text.rstrip().split("\n")
    lines = (Card(number, raw, builder) for number, raw in enumerate(all_lines, start=1))
    filled = (card for card in lines if card.raw.strip() and not card.raw.startswith("("))
    command = ""
    for card in filled:
        if not (found := _CODE.match(card.raw)):
            if not command or _DATA_CARD.match(card.raw):  # else it is the command's argument
                cause = "this line is no execution code, and belongs to none"
                raise builder.error(card.line, cause, "give its code before it, after any 99999")
            continue
        code, command = found[1].upper(), ""
        if code == "FIM":
            return cards
        if code == "TITU":
            next(lines, None)  # whatever it holds
        elif code == "ULOG":
            _skip_file(filled, builder)
        elif code == "DOSC":  # commands for the operating system
            if any(each.raw[:3].upper() == "FIM" for each in takewhile(_goes_on, filled)):
                return cards
        elif code.startswith("D"):
            cards[code] += _until_99999(filled, code, builder, len(all_lines))
        else:
            command = code
            builder.not_modelled += _may_change_data(card, has_data=bool(cards["DBAR"]))
    raise builder.error(len(all_lines), "the file ends without FIM", "it may have been cut short")


def _may_change_data(command: Card, *, has_data: bool) -> list[str]:
    """CASO clears the case, and ARQV REST puts a saved one in its place."""
    code, *options = command.raw.upper().split()
    is_harmless = code in _HARMLESS and "REST" not in options and not (code == "CASO" and has_data)
    return [] if is_harmless else [f"the command {command.raw.strip()} on line {command.line}"]


def _goes_on(card: Card) -> bool:
    return not card.raw.startswith("99999")


def _until_99999(cards: Iterator[Card], code: str, builder: Builder, last: int) -> Iterator[Card]:
    for card in cards:
        if not _goes_on(card):
            return
        yield card
    raise builder.error(last, f"the file ends within its {code} data", "it may have been cut short")


def _skip_file(cards: Iterator[Card], builder: Builder) -> None:
    """ULOG takes the number of a unit, and its file. Unit 1 is more input."""
    unit = next(cards, None)
    if unit and unit.raw.strip().isdigit() and (name := next(cards, None)) and int(unit.raw) == 1:
        builder.not_modelled.append(f"the file {name.raw.strip()}, which ULOG reads")
