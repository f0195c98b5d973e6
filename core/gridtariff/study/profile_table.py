"""Reading the table of a profile: its labels, its values, and how long its rows last."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from gridtariff.files.headings import Known, column_name
from gridtariff.files.mentions import splits
from gridtariff.files.sheet import Sheet
from gridtariff.files.table import TableLayout, interpret, open_sheet
from gridtariff.files.text import check_file
from gridtariff.model.arrays import FloatArray, ratio
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.table import Column, Origin
from gridtariff.study.durations import as_hours, from_moments, merely_counts, moments_h
from gridtariff.study.time_columns import COLUMNS, END, LABELS, is_ending, time_columns

MOST_ROWS = 600_000  # a year by the minute
Rule: TypeAlias = Literal["hours", "timestamps", "equal"]


@attrs.frozen(eq=False)
class ProfileTable:
    labels: dict[str, Any]
    values: dict[str, FloatArray]
    """By group, in MW or per unit."""
    moments_h: FloatArray | None
    hours: FloatArray | None
    """None if nothing says how long a row lasts."""
    hours_are_given: bool
    origin: Origin
    problems: list[Problem]
    warnings: list[str]


def read_profile_table(
    path: Path, layout: TableLayout, groups: frozenset[str], *, in_mw: bool, rule: Rule | None
) -> ProfileTable:
    _check_length(path)
    values = Column("number", unit="MW or MWh" if in_mw else "pu")
    known = Known(COLUMNS, layout.columns, values, groups)
    sheet, warnings = open_sheet(path, known, layout)
    ending = any(map(is_ending, set(sheet.header) - groups))
    sheet, known = _with_our_headings(sheet, known)
    data = interpret(sheet, known, layout, warnings)
    columns, warnings = dict(data.columns), list(data.warnings)
    if remarks := [
        name
        for name, cells in columns.items()
        if name not in (*COLUMNS, END) and cells.dtype == object
    ]:
        columns = {name: cells for name, cells in columns.items() if name not in remarks}
        warnings.append(f"{sheet.name}: these columns are not used: {listing(remarks)}")
    given, end = columns.pop("hours", None), columns.pop(END, None)
    labels = {name: columns.pop(name) for name in LABELS if name in columns}
    if given is not None and rule is None and merely_counts(given, is_named="scenario" in labels):
        labels.setdefault("hour", np.array([f"{hour:g}" for hour in given], dtype=object))
        given = None
        warnings.append(
            f"{sheet.name}: the column hours only counts the rows, so it is not how long they last;"
            ' if it is, set durations = "hours"'
        )
    moments = None if data.problems else moments_h(labels)
    steps, said = _steps(labels, moments, end, ending=ending, rule=rule)
    given = given if rule in (None, "hours") else None
    warnings += [f"{sheet.name}: {text}" for text in said if given is None]
    problems = [*data.problems, *_unmet_rule(sheet, rule, given, steps)]
    if energies := [name for name in columns if data.measures[name] == "energy"]:
        lasting = steps if steps is not None and rule != "hours" else given
        if doubt := _energy_doubt(labels, lasting, given, rule, len(columns[energies[0]])):
            problems.append(sheet.problem(*doubt, sheet.header_line, energies[0]))
        if lasting is not None:  # times 0 keeps an empty cell empty
            columns |= {n: ratio(columns[n], lasting) + 0 * columns[n] for n in energies}
    hours = steps if given is None else given
    by_group = _by_group(columns, groups)
    return ProfileTable(
        labels, by_group, moments, hours, given is not None, data.origin, problems, warnings
    )


def _check_length(path: Path) -> None:
    check_file(path)
    with path.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
    if lines > MOST_ROWS + 100:
        cause = f"the table has more than {MOST_ROWS:,} rows, the limit on scenarios"
        raise InputError(Problem(cause, "give hourly values", file=str(path)))


def _with_our_headings(sheet: Sheet, known: Known) -> tuple[Sheet, Known]:
    """A column of dates is the timestamp, whether it is headed Zeit or not at all."""
    header, mapped = list(sheet.header), dict(known.mapped)
    for label, position in time_columns(sheet, set(mapped), known.names).items():
        if header[position] not in mapped.values():
            header[position] = mapped[label] = label
    columns = COLUMNS | {END: Column("date")}
    for n, heading in enumerate(header):
        is_free = (
            heading not in (*known.names, *mapped.values()) and column_name(heading) not in columns
        )
        if column_name(heading) and is_free and _is_all_words(sheet, n):
            columns[column_name(heading)] = Column("text")
    return attrs.evolve(sheet, header=header), attrs.evolve(known, columns=columns, mapped=mapped)


def _is_all_words(sheet: Sheet, position: int) -> bool:
    cells = (row.cell(position) for row in sheet.rows)
    return not any(char.isdigit() for cell in cells for char in cell) and any(
        sheet.column(position)
    )


def _steps(
    labels: dict[str, Any], moments: FloatArray | None, end: Any, *, ending: bool, rule: Rule | None
) -> tuple[FloatArray | None, list[str]]:
    """The durations that the times give, and warnings."""
    if moments is None or rule == "equal" or not len(moments):
        return None, []
    if end is not None and (end_h := as_hours(end)) is not None and (end_h > moments).all():
        return end_h - moments, []
    names = [" ".join(parts) for parts in zip(*labels.values(), strict=True)]
    ending = (ending and end is None) or any(name.endswith(("24:00", "24:00:00")) for name in names)
    return from_moments(moments, names, ending=ending, as_they_are=rule == "timestamps")


def _energy_doubt(
    labels: dict[str, Any], lasting: Any, given: Any, rule: Rule | None, rows: int
) -> tuple[str, str] | None:
    """The cause and the fix, if it is not clear over which time the MWh are."""
    counts_hours = "hour" in labels and all(cell.isdigit() for cell in labels["hour"])
    if rule is None and lasting is None and not counts_hours and rows not in (8736, 8760, 8784):
        fix = 'add a column hours or timestamp, or set durations = "equal" if each lasts an hour'
        return "this is energy, and nothing says how long a row lasts", fix
    if rule is None and lasting is not None and lasting is given and (given > 1).any():
        fix = 'head it MW for the first, or set durations = "hours" for the second'
        return "this energy may be that of one hour, or of all the row's hours", fix
    return None


def _unmet_rule(sheet: Sheet, rule: Rule | None, given: Any, steps: Any) -> list[Problem]:
    if rule == "hours" and given is None:
        cause = 'durations = "hours", and there is no such column'
    elif rule == "timestamps" and steps is None:
        cause = 'durations = "timestamps", and no column has a time in every row'
    else:
        return []
    return [sheet.problem(cause, "add one, or remove the key", sheet.header_line)]


def _by_group(columns: dict[str, FloatArray], groups: frozenset[str]) -> dict[str, FloatArray]:
    """`NORTH (kW)` is the zone North, unless that could be another group or another column."""
    spelt: dict[str, list[str]] = {}
    for name in groups:
        spelt.setdefault(name.casefold(), []).append(name)
    found: dict[str, FloatArray] = {}
    for heading, values in columns.items():
        stems = [heading, *(stem for stem, _ in splits(heading))]
        alike = ([stem] if stem in groups else spelt.get(stem.casefold(), []) for stem in stems)
        name = next((each[0] for each in alike if len(each) == 1), heading)
        found[heading if name in found or name in columns else name] = values
    return found
