"""A deck of Nodal's as a network, with the terms on which Brazil bills."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import attrs

from gridtariff import InputError, Network, Problem, Reader, Source, check_file
from gridtariff_tust.cards import Findings, beside, cards
from gridtariff_tust.grid_files import read_branches, read_buses, sections
from gridtariff_tust.plant_files import read_last_tariffs, read_plants

PEAK_HOURS = 750  # about three on each working day; no tariff of `tust` depends on them
NEEDED = {".TRA": "the branches' costs", ".GER": "the plants"}


@attrs.frozen
class NodalReader(Reader):
    """A deck of ANEEL's Nodal: its `.DC` file, with `.TRA` and `.GER` beside it."""

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() == ".dc"

    def read(self, source: Source) -> Network:
        files, findings = _files(source.path), Findings()
        grid = sections(files[".DC"], findings)
        buses, loads = read_buses(grid, files[".DC"])
        priced = list(cards(files[".TRA"], findings))
        branches = read_branches(grid["DLIN"], files[".DC"], priced)
        if not branches.annual_cost.any():
            cause = "no branch of the grid has a cost here"
            findings.problems.append(Problem(cause, "restore the file", file=str(files[".TRA"])))
        generators = read_plants(files[".GER"], files.get(".TUA"), findings)
        if ".TCG" in files:
            last = read_last_tariffs(files[".TCG"], findings, buses)
            buses = buses.replace(extra={**buses.extra, "last_tariff": last})
        if findings.problems:
            raise InputError(*findings.problems)
        source.files.extend(files.values())
        return Network(
            buses=buses,
            branches=branches,
            generators=generators,
            loads=loads,
            warnings=tuple(findings.warnings),
            study_keys=_study_keys(has_off_peak=loads.extra["off_peak_mw"].any()),
        )


def _files(named: Path) -> dict[str, Path]:
    grid = (beside(named, named.suffix) if named.parent.is_dir() else None) or named
    check_file(grid)
    found = {suffix: beside(grid, suffix) for suffix in (*NEEDED, ".TCG", ".TUA")}
    if problems := [
        Problem(
            f"the deck lacks this file, which has {contents}",
            f"put it beside {grid.name}",
            file=str(grid.with_suffix(suffix)),
        )
        for suffix, contents in NEEDED.items()
        if not found[suffix]
    ]:
        raise InputError(*problems)
    return {".DC": grid} | {suffix: path for suffix, path in found.items() if path}


def _study_keys(*, has_off_peak: bool) -> dict[str, Any]:
    """Plants are billed once, on the peak. The planning agency's decks have no off-peak MW."""
    scenarios: list[dict[str, Any]] = [{"name": "peak"}]
    periods = [{"name": "peak"}]
    if has_off_peak:
        scenarios = [
            {"name": "peak", "hours": PEAK_HOURS},
            {"name": "off_peak", "hours": 8760 - PEAK_HOURS, "load_column": "off_peak_mw"},
        ]
        periods.append({"name": "off_peak", "side": "loads", "billed_mw": "off_peak_mw"})
    return {
        "costs": {"relative": True},
        "tariff": {
            "currency": "R$",
            "unit": "kW.month",
            "billing": "capacity",
            "generators": {"billed_mw": "billed_mw"},
            "loads": {"billed_mw": "p_mw"},
            "periods": periods,
        },
        "dispatch": {"use": "pro_rata", "by": "zone", "losses": True},
        "scenarios": scenarios,
    }
