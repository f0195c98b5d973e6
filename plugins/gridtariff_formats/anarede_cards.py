"""The cards of an ANAREDE file: fixed columns, counted from 1 as its manual does."""

from __future__ import annotations

import math
import re
from collections import defaultdict

import attrs

from gridtariff_formats.assembly import NUMBER, Builder

_CODE = re.compile(r"([A-Z]{4}|FIM)(?![A-Za-z0-9])")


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
    code, number = "", 0
    for number, raw in enumerate(text.rstrip().split("\n"), start=1):
        if code in ("TITU", "ULOG"):  # each takes the next line or two, whatever they hold
            code = "ULOG" if code == "ULOG" and raw.strip().isdigit() else ""
        elif raw.startswith("(") or not raw.strip():
            continue
        elif code and raw.startswith("99999"):
            code = ""
        elif code:
            cards[code].append(Card(number, raw, builder))
        elif not (found := _CODE.match(raw)):
            raise builder.error(
                number,
                "this line is no execution code, and belongs to none",
                "check the 99999 before it",
            )
        elif found[1] == "FIM":
            return cards
        elif found[1] in ("TITU", "ULOG") or (found[1].startswith("D") and found[1] != "DOSC"):
            code = found[1]
    ending = f"within its {code} data" if code else "without FIM"
    raise builder.error(number, f"the file ends {ending}", "it may have been cut short")
