"""The grid of a deck: buses, loads and branches from `.DC`, and their costs from `.TRA`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gridtariff import Branches, Buses, InputError, Loads, Origin, Problem
from gridtariff_tust.cards import Card, Findings, cards

SUBMARKETS = {0: "", 1: "S", 2: "SE", 3: "NE", 4: "N"}
_CODE = re.compile(r"(D[A-Z]{3}|TITU|FIM)\b")
_Circuit: TypeAlias = tuple[str, str, int]


def sections(path: Path, findings: Findings) -> dict[str, list[Card]]:
    """The cards of `.DC` under each code. They end at 99999, and the file at FIM."""
    found: dict[str, list[Card]] = {}
    code, line = "", 0
    for card in cards(path, findings):
        line, heading = card.line, _CODE.match(card.raw)
        if heading and code not in ("", "TITU"):
            card.fault(f"{heading[1]} starts before {code} has ended", "put 99999 before it")
        if heading and heading[1] == "FIM":
            break
        if heading:
            code = heading[1]
            if code not in ("TITU", "DBAR", "DLIN", "DARE"):
                card.odd("only DBAR, DLIN and DARE are read, and not", code)
        elif code == "TITU" or card.raw.rstrip() in ("9999", "99999"):
            code = ""
        elif code:
            found.setdefault(code, []).append(card)
        else:
            card.fault("this line belongs to no DBAR or DLIN", "check the 99999 before it")
    else:
        cause = f"the file ends within {code}" if code else "the file ends without FIM"
        problem = Problem(cause, "it may have been cut short", file=str(path), place=f"line {line}")
        raise InputError(*findings.problems, problem)
    if missing := [code for code in ("DBAR", "DLIN") if code not in found]:
        problem = Problem(f"there are no {missing[0]} data", "name a deck's .DC", file=str(path))
        raise InputError(*findings.problems, problem)
    return found


def origin(own: list[Card], path: Path) -> Origin:
    return Origin(str(path), np.array([card.line for card in own], dtype=np.intp))


def read_buses(found: dict[str, list[Card]], path: Path) -> tuple[Buses, Loads]:
    """Nodal ignores a bus's state, and its generation, which is in `.GER`."""
    own = found["DBAR"]
    states = {card.text(1, 3): card.text(19, 54) for card in found.get("DARE", ())}
    zones = [card.whole(77, 78, "the submarket") for card in own]
    buses = Buses(
        id=[card.bus(1, 5) for card in own],
        name=[card.text(11, 22) for card in own],
        zone=[SUBMARKETS.get(zone, str(zone)) for zone in zones],
        extra={"state": [states.get(card.text(74, 76), card.text(74, 76)) for card in own]},
        origin=origin(own, path),
    )
    peak_mw = np.array([card.number(59, 63, "the peak MW") for card in own])
    off_peak_mw = np.array([card.number(69, 73, "the off-peak MW") for card in own])
    has_load = np.flatnonzero((peak_mw != 0) | (off_peak_mw != 0))
    loads = Loads(
        bus=buses.id[has_load],
        name=buses.name[has_load],
        p_mw=peak_mw[has_load],
        extra={"off_peak_mw": off_peak_mw[has_load]},
        origin=origin([own[row] for row in has_load], path),
    )
    return buses, loads


def _circuit(start: str, end: str, number: int) -> _Circuit:
    return min(start, end), max(start, end), number or 1


def read_branches(own: list[Card], path: Path, priced: Iterable[Card]) -> Branches:
    """Nodal has no taps, and its phase shifts have the opposite sign to ours."""
    ends = [(card.bus(1, 5), card.bus(11, 15), card.whole(16, 17, "the circuit")) for card in own]
    in_service = [card.mark(18, "LD") != "D" for card in own]
    rows: dict[_Circuit, int] = {}
    for row in sorted(range(len(own)), key=lambda row: not in_service[row]):
        first = rows.setdefault(_circuit(*ends[row]), row)
        if first != row and in_service[row]:
            own[row].odd("circuits are there twice, and only the first gets a cost")
    start, end, number = zip(*ends, strict=True)
    return Branches(
        from_bus=start,
        to_bus=end,
        circuit=[str(each or "") for each in number],
        in_service=in_service,
        r_pu=[card.number(21, 26, "R%", decimals=2) / 100 for card in own],
        x_pu=[card.number(27, 32, "X%", decimals=2, required=True) / 100 for card in own],
        shift_deg=[0.0 - card.number(54, 58, "the phase shift", decimals=2) for card in own],
        **_costs(priced, rows, len(own)),
        origin=origin(own, path),
    )


def _costs(priced: Iterable[Card], rows: dict[_Circuit, int], branches: int) -> dict[str, Any]:
    """Replacement costs in R$, of the line and its two bays. A branch not listed costs nothing."""
    rating_mw, cost = np.zeros(branches), np.zeros(branches)
    seen = set()
    for card in priced:
        start, end, number = card.bus(1, 5), card.bus(20, 24), card.whole(39, 40, "the circuit")
        mw = card.number(41, 48, "the MW", required=True)
        parts = [card.number(c, c + 9, "a cost", required=c == 49) for c in (49, 59, 69)]
        if not card.text(69, 78):
            card.odd("the last costs are missing, and taken as 0")
        row, name = rows.get(_circuit(start, end, number)), f"{start}-{end} circuit {number}"
        if min(*parts, mw) < 0 or (mw == 0 and any(parts)):
            card.fault(f"{name} has a cost and no MW, or a negative one", "correct the line")
        elif row is None:
            card.odd("these circuits are not in the grid, and their cost is left out", name)
        elif row in seen:
            card.odd("these circuits are there twice, and the first line counts", name)
        else:
            seen.add(row)
            rating_mw[row], cost[row] = mw, 1000 * sum(parts)
    return {"rating_mw": rating_mw, "annual_cost": cost}
