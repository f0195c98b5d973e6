"""The records of a PSS/E RAW file, section by section. Sections are known by their order alone."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import attrs

from gridtariff_formats.assembly import NUMBER, Builder

_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^,\s/]+|[,/]""")
# PSS/E does not escape an apostrophe in a name, so only what follows one shows the name's end.
_TOKEN_WITH_APOSTROPHES = re.compile(r"""'.*?'(?=\s*(?:[,/]|$))|"[^"]*"|[^,\s/]+|[,/]""")
_WITHIN_A_WORD = re.compile(r"\w'\w|''")
_STATED_REVISION = re.compile(r"/.*?PSS.{0,6}?E[- ]*(\d\d)", re.IGNORECASE)
REVISIONS = range(29, 36)
SECTIONS = (
    *("system", "bus", "load", "fixed shunt", "generator", "branch", "switching device"),
    *("transformer", "area", "two-terminal DC", "VSC DC", "impedance correction"),
    *("multi-terminal DC", "multi-section line", "zone", "inter-area transfer", "owner"),
    *("FACTS", "switched shunt", "GNE", "induction machine", "substation"),
)
_SINCE = {"fixed shunt": 31, "system": 34, "switching device": 34, "substation": 34}


@attrs.frozen
class Line:
    number: int
    fields: list[str]
    _builder: Builder

    def text(self, position: int, default: str = "") -> str:
        field = self.fields[position] if position < len(self.fields) else ""
        return (field[1:-1].replace("''", "'") if field[:1] in "'\"" else field).strip() or default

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


@attrs.frozen
class RawCase:
    revision: int
    base_mva: float
    is_marked_as_change: bool
    sections: dict[str, list[list[Line]]]
    """Each section's records. A record may have several lines."""

    def lines(self, section: str) -> list[Line]:
        """The first of each record."""
        return [record[0] for record in self.sections[section]]


def _fields(text: str) -> list[str]:
    """Commas or blanks separate them, and a slash starts a comment."""
    data = text.partition("/")[0]
    has_apostrophe = "," in data and (data.count("'") % 2 or _WITHIN_A_WORD.search(data))
    return _split((_TOKEN_WITH_APOSTROPHES if has_apostrophe else _TOKEN).findall(text))


def _split(tokens: list[str]) -> list[str]:
    fields, expected = [], True
    for token in tokens:
        if token == "/":
            break
        if token != "," or expected:
            fields.append("" if token == "," else token)
        expected = token == ","
    return fields


def read_case(text: str, builder: Builder) -> RawCase:
    numbered = [(n, raw) for n, raw in enumerate(text.split("\n"), 1) if not raw.startswith("@!")]
    number, first = numbered[0] if numbered else (1, "")
    head = Line(number, _fields(first), builder)
    body = [line for n, raw in numbered[3:] if (line := Line(n, _fields(raw), builder)).fields]
    revision = _revision(head, first, body, builder)
    if (base_mva := head.value(1, 100)) <= 0:
        raise builder.error(number, "the system's MVA base is not positive", "correct it")
    sections = _sections(body, revision, builder, body[-1].number if body else number)
    return RawCase(revision, base_mva, head.text(0) == "1", sections)


def _revision(head: Line, text: str, body: list[Line], builder: Builder) -> int:
    """Before 31 it is at most in a comment."""
    if head.text(0) not in ("0", "1"):
        cause = "this does not start as a RAW case, with IC, SBASE and REV"
        raise builder.error(head.number, cause, "save it from PSS/E as a RAW file")
    stated = head.text(2) or (found[1] if (found := _STATED_REVISION.search(text)) else "")
    if not stated and body and len(body[0].fields) == 11:  # a bus with its shunt
        builder.warnings.append("the RAW file names no revision, and is read as one of 30")
        return 30
    if not (stated.isdigit() and int(stated) in REVISIONS):
        cause = f"the revision is {stated or 'not given'}, and 29 to 35 are read"
        fix = "save it as one of those" if stated else "write it as the line's third field"
        raise builder.error(head.number, cause, fix)
    return int(stated)


def _order(revision: int, body: list[Line]) -> list[str]:
    names = [name for name in SECTIONS if revision >= _SINCE.get(name, 0)]
    if revision < 31:
        names.remove("switched shunt")
        names.insert(names.index("impedance correction"), "switched shunt")
    if names[0] == "system" and body and body[0].text(0).isdigit() and body[0].text(0) != "0":
        names.remove("system")
    return names


def _sections(
    body: list[Line], revision: int, builder: Builder, last: int
) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {name: [] for name in SECTIONS}
    names, lines = _order(revision, body), iter(body)
    for name in names:
        for line in lines:
            if line.fields[0] in ("Q", "q"):
                return sections
            if line.fields[0] == "0":
                break
            sections[name].append([line, *_more_lines(name, line, lines, revision, builder, last)])
        else:
            if names.index(name) <= names.index("FACTS"):
                cause = f"the file ends within its {name} data"
                raise builder.error(last, cause, "it may have been cut short")
    if rest := next((line for line in lines if line.fields[0] != "0"), None):
        builder.not_modelled += [f"the data from line {rest.number}"] * (
            rest.text(0).upper() != "Q"
        )
    return sections


def _more_lines(
    section: str, first: Line, lines: Iterator[Line], revision: int, builder: Builder, last: int
) -> list[Line]:
    count = {"two-terminal DC": 2, "VSC DC": 2}.get(section, 0)
    if section == "transformer":
        count = 4 if first.value(2) else 3
    more: list[Line] = []
    # From revision 34, a correction table goes on until a point of zeros.
    open_ended = section == "impedance correction" and revision >= 34
    while len(more) < count or (
        open_ended and any(float(f) for f in [first, *more][-1].fields[-3:] if NUMBER.fullmatch(f))
    ):
        if (line := next(lines, None)) is None:
            raise builder.error(
                last, f"the file ends within its {section} data", "it may have been cut short"
            )
        more.append(line)
    return more
