"""The plants of a deck from `.GER`, and their earlier tariffs from `.TCG` and `.TUA`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import Buses, FloatArray, Generators, InputError, Problem
from gridtariff_tust.cards import Card, Findings, cards
from gridtariff_tust.grid_files import origin

FIRST_MONTH = 7  # a cycle runs from July to June
TRANSITION_YEARS = 3
_TARIFF = r"(?P<tariff>-?\d*\.\d{3})"
_OF_A_BUS = re.compile(rf"\s*(?P<key>\d+)\s.*\s{_TARIFF}\s*", re.ASCII)
_OF_A_PLANT = re.compile(rf"\s*(?P<key>\S.{{0,33}}?)\s+{_TARIFF}(?P<rest>\s.*)?", re.ASCII)


@attrs.frozen
class _Earlier:
    """One line of a report of Nodal's."""

    card: Card
    tariff: float
    rest: str


def _report(
    path: Path, findings: Findings, row: re.Pattern[str], *, closed: bool = False
) -> dict[str, _Earlier]:
    """Its rows follow the second rule of its heading. One that is `closed` ends with a third."""
    found: dict[str, _Earlier] = {}
    rules = 0
    for card in cards(path, findings):
        if card.raw.lstrip().startswith("X--"):
            rules += 1
        elif rules >= 2 and (match := row.fullmatch(card.raw)):
            own = _Earlier(card, float(match["tariff"]), match.groupdict().get("rest") or "")
            first = found.setdefault(match["key"], own)
            if first.tariff != own.tariff:
                card.fault(
                    f"{match['key']} has another tariff in line {first.card.line}", "keep one"
                )
        elif rules >= 2:
            card.fault("this line has no name and tariff", "write the tariff like 8.625")
    if rules < 2:
        cause = "this is no report of Nodal's: the two rules X---X of its heading are missing"
        findings.problems.append(Problem(cause, "restore the file", file=str(path), place="line 1"))
    elif closed and rules == 2:
        card.odd("it may be cut short, since no rule X---X follows")
    return found


def read_last_tariffs(path: Path, findings: Findings, buses: Buses) -> FloatArray:
    """By bus, in R$/kW.month."""
    earlier = _report(path, findings, _OF_A_BUS, closed=True)
    for bus in sorted(earlier.keys() - set(buses.id), key=lambda bus: earlier[bus].card.line):
        earlier[bus].card.odd("these buses are not in the grid", bus)
    return np.array([earlier[bus].tariff if bus in earlier else np.nan for bus in buses.id])


def read_plants(path: Path, stabilised: Path | None, findings: Findings) -> Generators:
    """A plant that feeds several buses is a generator at each."""
    promised = _report(stabilised, findings, _OF_A_PLANT) if stabilised else {}
    rows = [row for card in cards(path, findings) for row in _rows(card, promised)]
    if not rows:
        raise InputError(
            *findings.problems, Problem("there is no plant", "add them", file=str(path))
        )
    names = {row["name"] for row in rows}
    for name, line in promised.items():
        if name not in names:
            line.card.odd(f"these plants are not in {path.name}, and are left out", name)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    extra = ["regime", "billed_mw", "months", "ceg"] + [
        "stabilised_tariff",
        "stabilised_weight",
    ] * bool(stabilised)
    return Generators(
        id=list(_distinct(columns["id"])),
        **{name: columns[name] for name in ("name", "bus", "p_max_mw", "technology")},
        extra={name: columns[name] for name in extra},
        origin=origin(columns["card"], path),
    )


def _rows(card: Card, promised: dict[str, _Earlier]) -> Iterator[dict[str, Any]]:
    name, mw = card.text(1, 32), card.number(33, 41, "the plant's MW", required=True)
    month, earlier = card.whole(52, 53, "the month of entry"), promised.get(name)
    if month > 12 or mw < 0 or not name:
        cause = "the plant has no name, negative MW, or a month of entry above 12"
        card.fault(cause, "correct the line, and keep each field in its columns")
    if marks := card.text(44) + card.text(46, 51):
        card.odd("the marks in columns 44 and 46-51 are not read", f"{name}, '{marks}'")
    plant = {
        "card": card,
        "name": name,
        "technology": name[:3] if name[3:4] == " " else "",
        "regime": "quota" if card.mark(42, "C") else "",
        "billed_mw": 0.0 if card.mark(43, "D") + card.mark(45, "S") else np.nan,
        "months": 12 - (month - FIRST_MONTH) % 12 if month else 12,
        "ceg": card.text(54, 61),
        "stabilised_tariff": earlier.tariff if earlier else np.nan,
        "stabilised_weight": _weight(card, earlier) if earlier else np.nan,
    }
    shares = _shares(card, name)
    for bus, share in shares:
        own_id = name if len(shares) == 1 else f"{name} at {bus}"
        yield plant | {"id": own_id, "bus": bus, "p_max_mw": mw * share}


def _weight(card: Card, earlier: _Earlier) -> float:
    """A plant in transition moves to the envelope by thirds. `.GER` counts its years."""
    if "TRANS" not in earlier.rest.upper():
        return 1.0
    year = card.whole(68, 70, "the year of transition") or 1
    return max(1 - year / TRANSITION_YEARS, 0.0)


def _shares(card: Card, name: str) -> list[tuple[str, float]]:
    """Each bus of a plant, with its share of the MW."""
    shares = []
    for first in range(71, max(len(card.raw.rstrip()), 71) + 1, 10):
        bus, percent = card.bus(first, first + 4), card.raw[first + 4 : first + 9]
        if "\t" in percent and not percent.strip():
            card.odd("a tab stands for the percent, so Nodal gives these plants no MW", name)
            return [(bus, 0.0)]
        written = card.number(first + 5, first + 9, "a percent") if percent.strip() else 100.0
        shares.append((bus, written / 100))
    if abs((total := sum(share for _, share in shares)) - 1) > 0.001:
        card.odd("the percents of these plants do not add up to 100", f"{name}, {total:.1%}")
    return shares


def _distinct(ids: Iterable[str]) -> Iterator[str]:
    count: Counter[str] = Counter()
    for name in ids:
        count[name] += 1
        yield name if count[name] == 1 else f"{name}#{count[name]}"
