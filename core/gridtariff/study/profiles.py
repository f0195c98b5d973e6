"""Scenarios from tables of hourly values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from gridtariff.files.row_labels import TOTAL
from gridtariff.files.table import TableLayout
from gridtariff.model.arrays import FloatArray, ratio, sum_by
from gridtariff.model.errors import InputError, Problem, listing, suggest
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.profile import Grouping, Profile, Quantity, groups, nominal_mw
from gridtariff.model.series import TimeSeries
from gridtariff.study.profile_table import ProfileTable, Rule, read_profile_table
from gridtariff.study.time_columns import LABELS

_WHEN = ("timestamp", "datetime", "year", "month", "day", "date", "time", "hour")
_LABEL = '; map a column of times with the key columns, as in { hour = "Stunde" }'


@attrs.frozen
class Year:
    """Profiles with the name and the duration of each of their rows."""

    names: tuple[str, ...]
    hours: FloatArray
    profiles: tuple[Profile, ...]


@attrs.frozen
class ProfileFile(TableLayout):
    """A table with one row for each hour and one column for each group."""

    file: Path = option(help="The table.")
    of: Quantity = option(
        "load",
        help="Demand, the capacity that generators have available, or their output for `given`"
        " dispatch.",
    )
    by: Grouping = option(
        "system", help="What the columns are named after. For `system` there is one, of any name."
    )
    unit: Literal["pu", "mw"] = option(
        help="A factor on the network's `p_mw` or `p_max_mw`; or the group's MW, which its members"
        " share in proportion."
    )

    durations: Rule | None = option(
        None,
        help="How long a row lasts: its column `hours`, the time until the next row, or one hour."
        " By default the first that the table gives.",
    )

    def read(self, network: Network) -> tuple[ProfileTable, Profile]:
        if (self.of, self.by) == ("load", "technology"):
            raise InputError(Problem("loads have no technology", 'set of = "availability"'))
        known = frozenset(filter(None, groups(network, self.of, self.by)))
        in_mw = self.unit == "mw"
        table = read_profile_table(self.file, self, known, in_mw=in_mw, rule=self.durations)
        self._drop_total(table, known)
        headings = list(table.values)
        if problems := [*table.problems, *self._heading_problems(network, table)]:
            raise InputError(*problems)
        names = ("system",) if self.by == "system" else tuple(headings)
        profile = Profile(self.of, self.by, names, np.column_stack(list(table.values.values())))
        if in_mw:
            profile = self._from_mw(network, profile)
        if problems := list(self._value_problems(table, headings, profile)):
            raise InputError(*problems)
        return table, profile

    def _drop_total(self, table: ProfileTable, known: frozenset[str]) -> None:
        """A column that adds up the groups is none."""
        for name in [n for n in table.values if n not in known and TOTAL.search(n)]:
            rest = [values for other, values in table.values.items() if other != name]
            if self.by != "system" and np.allclose(sum(rest), table.values[name], rtol=0.02):
                del table.values[name]
                table.warnings.append(f"{self.file.name}: the column '{name}' is the others' total")

    def _heading_problems(self, network: Network, table: ProfileTable) -> Iterator[Problem]:
        file, headings = str(self.file), list(table.values)
        if not headings or not len(table.values[headings[0]]):
            yield Problem("the table has no values", "add a column and some rows", file=file)
        elif self.by == "system" and len(headings) > 1:
            cause = f'by = "system" takes one column of values, and there are: {listing(headings)}'
            yield Problem(
                cause, f'keep one, or set by = "zone", "bus" or "user"{_LABEL}', file=file
            )
        elif self.by != "system":
            known = dict.fromkeys(filter(None, groups(network, self.of, self.by)))
            noun = "load" if self.of == "load" else "generator"
            for name in [name for name in headings if name not in known][:10]:
                cause = f"no {noun} has the {self.by.replace('user', 'id')} '{name}'"
                fix = suggest(name, known) + _LABEL
                yield Problem(cause, fix, file=file, place=f"column {name}")

    def _from_mw(self, network: Network, profile: Profile) -> Profile:
        """As factors, so that a case that adds a load to a group also adds to its demand."""
        covered, column = profile.columns(network)
        if self.by == "user" and self.of != "availability":
            return _in_mw(network, profile)
        live = network.live["loads" if self.of == "load" else "generators"]
        total_mw = sum_by(
            column, (nominal_mw(network, self.of) * live)[covered], len(profile.names)
        )
        empty = (total_mw == 0) & (profile.values > 0).any(axis=0)
        if empty.any():
            cause = (
                f"there are no MW in service to scale in {listing(np.array(profile.names)[empty])}"
            )
            raise InputError(Problem(cause, "remove those columns", file=str(self.file)))
        return attrs.evolve(profile, values=ratio(profile.values, total_mw) + 0 * profile.values)

    def _value_problems(
        self, data: ProfileTable, headings: list[str], profile: Profile
    ) -> Iterator[Problem]:
        values = profile.values
        hours = np.ones(len(values)) if data.hours is None else data.hours
        faults = [
            (headings, ~np.isfinite(values), "the value is missing", "fill in the cell"),
            (headings, (values < 0) & (not profile.in_mw), "the value is negative", "correct it"),
            (
                headings,
                (values > 1 + 1e-9) & (self.of == "availability"),
                "more is available than p_max_mw",
                "correct the value, the capacity or the unit",
            ),
            (["hours"], ~((hours >= 0) & np.isfinite(hours))[:, None], "no duration", "give one"),
        ]
        lines = np.asarray(data.origin.rows)
        for names, faulty, cause, fix in faults:
            for column in np.flatnonzero(faulty.any(axis=0))[:5]:
                place = (
                    f"{data.origin.row_label} {listing(lines[faulty[:, column]], 5)},"
                    f" column {names[column]}"
                )
                yield Problem(cause, fix, file=str(self.file), place=place)


def _in_mw(network: Network, profile: Profile) -> Profile:
    covered, column = profile.columns(network)
    network_mw = sum_by(column, nominal_mw(network, profile.of)[covered], len(profile.names))
    return attrs.evolve(profile, in_mw=True, network_mw=network_mw)


def year_of(network: Network, series: TimeSeries) -> Year:
    given: dict[Quantity, Any] = {
        "load": series.load_mw,
        "availability": series.availability,
        "output": series.output_mw,
    }
    profiles = [
        Profile(of, "user", tuple(by_id), np.column_stack(list(by_id.values())))
        for of, by_id in given.items()
        if by_id
    ]
    sized = tuple(p if p.of == "availability" else _in_mw(network, p) for p in profiles)
    return Year(series.names, series.hours, sized)


def join(tables: Sequence[tuple[ProfileTable, Profile]]) -> Year:
    """The tables go together row by row. Where they label their rows, the labels must agree."""
    first, rows = tables[0][0], len(tables[0][1].values)
    shared: dict[str, tuple[ProfileTable, Any]] = {}
    for table, profile in tables:
        if len(profile.values) != rows:
            cause = f"it has {len(profile.values):,} rows, and {first.origin.file} has {rows:,}"
            fix = "give every profile the same rows"
            raise InputError(Problem(cause, fix, file=table.origin.file))
        for name, cells in (table.labels | {"hours": table.hours}).items():
            if name != "hours" or table.hours_are_given:
                _check_agreement(name, table, cells, *shared.setdefault(name, (table, cells)))
    labels = [shared[name][1] for name in LABELS if name in shared]
    names = [" ".join(parts) for parts in zip(*labels, strict=True)]
    if len(set(names)) < rows:  # as when the clocks go back
        names = [f"{row + 1} {names[row] if names else ''}".strip() for row in range(rows)]
    timed = (table.hours for table, _ in tables if table.hours is not None)
    hours = shared["hours"][1] if "hours" in shared else next(timed, np.ones(rows))
    return Year(tuple(names), hours, tuple(profile for _, profile in tables))


def _check_agreement(
    name: str, table: ProfileTable, cells: Any, other: ProfileTable, expected: Any
) -> None:
    differs = cells != expected
    if name in _WHEN and table.moments_h is not None and other.moments_h is not None:
        differs &= table.moments_h != other.moments_h  # 24:00 is the next day's 00:00
    if differs.any():
        row = differs.argmax()
        raise InputError(
            Problem(
                f"it has '{cells[row]}' where {other.origin.file} has '{expected[row]}'",
                "give every profile the same rows in the same order",
                file=table.origin.file,
                place=f"line {np.asarray(table.origin.rows)[row]}, column {name}",
            )
        )
