"""The records of a PSS/E RAW file, section by section. Sections are known by their order alone."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import attrs

from gridtariff_formats.assembly import NUMBER, Builder

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^,\s/]+|[,/]""")
SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "switching device"),
    *("transformer", "area", "two-terminal DC", "VSC DC", "impedance correction"),
    *("multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner"),
    *("FACTS", "switched shunt", "GNE", "induction machine", "substation"),
)
_SINCE_34 = ("system", "switching device", "substation")


@attrs.frozen
class Line:
    number: int
    fields: list[str]
    _builder: Builder

    def text(self, position: int, default: str = "") -> str:
        field = self.fields[position] if position < len(self.fields) else ""
        return (field[1:-1] if field[:1] in "'\"" else field).strip() or default

    def value(self, position: int, default: float | None = 0.0) -> float:
        """With no default, the field must be there."""
        text = self.text(position)
        if NUMBER.fullmatch(text) and math.isfinite(float(text)):
            return float(text)
        if text or default is None:
            cause = f"field {position + 1} is '{text}', which is not a number"
            self._builder.fault(self.number, cause, "correct the record, or save the case again")
        return 1.0 if default is None else default

    def bus(self, position: int) -> str:
        """A negative number only marks the metered end."""
        return f"{abs(self.value(position, None)):.15g}"


def _fields(text: str) -> list[str]:
    """Commas or blanks separate them, and a slash starts a comment."""
    fields, expected = [], True
    for token in _TOKEN.findall(text):
        if token == "/":
            break
        if token != "," or expected:
            fields.append("" if token == "," else token)
        expected = token == ","
    return fields


def read_sections(text: str, builder: Builder) -> tuple[Line, dict[str, list[list[Line]]]]:
    """The first line, and each section's records. A record may have several lines."""
    numbered = [
        (n, line) for n, line in enumerate(text.split("\n"), start=1) if not line.startswith("@!")
    ]
    head = (
        Line(numbered[0][0], _fields(numbered[0][1]), builder) if numbered else Line(1, [], builder)
    )
    if head.text(0) != "0" or head.text(2) not in ("32", "33", "34", "35"):
        fix = "save a whole case, not a change case, as RAW revision 32 to 35"
        raise builder.error(
            head.number, "this does not start as a RAW case of revision 32 to 35", fix
        )
    body = [line for n, raw in numbered[3:] if (line := Line(n, _fields(raw), builder)).fields]
    names = [name for name in SECTIONS if head.value(2) >= 34 or name not in _SINCE_34]
    if names[0] == "system" and body and body[0].text(0).isdigit() and body[0].text(0) != "0":
        names.remove("system")

    sections: dict[str, list[list[Line]]] = {name: [] for name in SECTIONS}
    lines, last = iter(body), body[-1].number if body else head.number
    for name in names:
        for line in lines:
            if line.fields[0] in ("Q", "q"):
                return head, sections
            if line.fields[0] == "0":
                break
            sections[name].append([line, *_more_lines(name, line, lines, head, builder, last)])
        else:
            if SECTIONS.index(name) <= SECTIONS.index("FACTS"):
                raise builder.error(
                    last, f"the file ends within its {name} data", "it may have been cut short"
                )
    return head, sections


def _more_lines(
    section: str, first: Line, lines: Iterator[Line], head: Line, builder: Builder, last: int
) -> list[Line]:
    count = {"two-terminal DC": 2, "VSC DC": 2}.get(section, 0)
    if section == "transformer":
        count = 4 if first.value(2) else 3
    more: list[Line] = []
    # From revision 34, a correction table goes on until a point of zeros.
    open_ended = section == "impedance correction" and head.value(2) >= 34
    while len(more) < count or (
        open_ended and any(float(f) for f in [first, *more][-1].fields[-3:] if NUMBER.fullmatch(f))
    ):
        if (line := next(lines, None)) is None:
            raise builder.error(
                last, f"the file ends within its {section} data", "it may have been cut short"
            )
        more.append(line)
    return more
