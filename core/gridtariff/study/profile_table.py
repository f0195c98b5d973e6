"""Reading the table of a profile: its labels, its values, and how long its rows last."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from gridtariff.files.headings import Known
from gridtariff.files.mentions import splits
from gridtariff.files.sheet import Sheet
from gridtariff.files.table import TableLayout, interpret, open_sheet
from gridtariff.files.text import check_file
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem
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
    given, end = columns.pop("hours", None), columns.pop(END, None)
    labels = {name: columns.pop(name) for name in LABELS if name in columns}
    if given is not None and rule is None and "scenario" not in labels and merely_counts(given):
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
    for name in [name for name in columns if data.measures[name] == "energy"]:
        lasting = steps if steps is not None and rule != "hours" else given
        if lasting is not None and lasting is given and rule is None and (given > 1).any():
            cause = "this energy may be that of one hour, or of all the row's hours"
            fix = 'head it MW for the first, or set durations = "hours" for the second'
            problems.append(sheet.problem(cause, fix, sheet.header_line, name))
        elif lasting is not None:
            columns[name] = np.divide(columns[name], lasting, 0 * columns[name], where=lasting > 0)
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
    with_end = attrs.evolve(known, columns=COLUMNS | {END: Column("date")}, mapped=mapped)
    return attrs.evolve(sheet, header=header), with_end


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
