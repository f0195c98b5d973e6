"""Scenarios from tables of hourly values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from gridtariff.files.table import TableData, TableLayout, read_table
from gridtariff.files.text import check_file
from gridtariff.model.arrays import FloatArray, ratio, sum_by
from gridtariff.model.errors import InputError, Problem, listing, suggest
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.profile import Grouping, Profile, Quantity, groups, nominal_mw
from gridtariff.model.table import Column

LABELS = (
    *("scenario", "snapshot", "timestamp", "datetime"),
    *("year", "month", "week", "day", "date", "time", "hour", "period"),
)
MOST_ROWS = 600_000  # a year by the minute
COLUMNS = dict.fromkeys(LABELS, Column("id"))
COLUMNS |= dict.fromkeys(("snapshot", "timestamp", "datetime", "date", "time"), Column("date"))
COLUMNS |= {"hours": Column("number")}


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
    of: Quantity = option("load", help="Demand, or the capacity that generators have available.")
    by: Grouping = option(
        "system", help="What the columns are named after. For `system` there is one, of any name."
    )
    unit: Literal["pu", "mw"] = option(
        help="A factor on the network's `p_mw` or `p_max_mw`; or the group's MW, which its members"
        " share in proportion."
    )

    def read(self, network: Network) -> tuple[TableData, Profile]:
        if (self.of, self.by) == ("load", "technology"):
            raise InputError(Problem("loads have no technology", 'set of = "availability"'))
        check_file(self.file)
        with self.file.open("rb") as file:
            if (
                sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))
                > MOST_ROWS + 100
            ):
                cause = f"the table has more than {MOST_ROWS:,} rows, the limit on scenarios"
                raise InputError(Problem(cause, "give hourly values", file=str(self.file)))
        data = read_table(self.file, COLUMNS, self, others=Column("number"))
        data = self._with_networks_case(network, data)
        headings = [name for name in data.columns if name not in COLUMNS]
        if problems := [*data.problems, *self._heading_problems(network, headings, data)]:
            raise InputError(*problems)
        names = ("system",) if self.by == "system" else tuple(headings)
        values = np.column_stack([data.columns[name] for name in headings])
        profile = Profile(self.of, self.by, names, values)
        if self.unit == "mw":
            profile = self._from_mw(network, profile)
        if problems := list(self._value_problems(data, headings, profile)):
            raise InputError(*problems)
        return data, profile

    def _with_networks_case(self, network: Network, data: TableData) -> TableData:
        """NORTH is the zone North, unless that could be another group or another column."""
        known = set(groups(network, self.of, self.by))
        count = Counter(name.casefold() for name in [*known, *data.columns])
        spelt = {name.casefold(): name for name in known if count[name.casefold()] == 2}
        columns = {
            name if name in COLUMNS or name in known else spelt.get(name.casefold(), name): values
            for name, values in data.columns.items()
        }
        return attrs.evolve(data, columns=columns)

    def _heading_problems(
        self, network: Network, headings: list[str], data: TableData
    ) -> Iterator[Problem]:
        file = str(self.file)
        if not headings or not len(data.columns[headings[0]]):
            yield Problem("the table has no values", "add a column and some rows", file=file)
        elif self.by == "system" and len(headings) > 1:
            cause = f'by = "system" takes one column of values, and there are: {listing(headings)}'
            yield Problem(cause, 'keep one, or set by = "zone", "bus" or "user"', file=file)
        elif self.by != "system":
            known = dict.fromkeys(filter(None, groups(network, self.of, self.by)))
            noun = "load" if self.of == "load" else "generator"
            for name in [name for name in headings if name not in known][:10]:
                cause = f"no {noun} has the {self.by.replace('user', 'id')} '{name}'"
                yield Problem(cause, suggest(name, known), file=file, place=f"column {name}")

    def _from_mw(self, network: Network, profile: Profile) -> Profile:
        """As factors, so that a case that adds a load to a group also adds to its demand."""
        covered, column = profile.columns(network)
        if (self.of, self.by) == ("load", "user"):
            network_mw = sum_by(column, network.loads.p_mw[covered], len(profile.names))
            return attrs.evolve(profile, in_mw=True, network_mw=network_mw)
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
        self, data: TableData, headings: list[str], profile: Profile
    ) -> Iterator[Problem]:
        values, hours = profile.values, data.columns.get("hours", np.ones(len(profile.values)))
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


def join(tables: Sequence[tuple[TableData, Profile]]) -> Year:
    """The tables go together row by row. Where they label their rows, the labels must agree."""
    first, rows = tables[0][0], len(tables[0][1].values)
    shared: dict[str, tuple[TableData, np.ndarray]] = {}
    for data, profile in tables:
        if len(profile.values) != rows:
            cause = f"it has {len(profile.values):,} rows, and {first.origin.file} has {rows:,}"
            raise InputError(
                Problem(cause, "give every profile the same rows", file=data.origin.file)
            )
        for name in filter(data.columns.__contains__, COLUMNS):
            other, expected = shared.setdefault(name, (data, data.columns[name]))
            if (differs := data.columns[name] != expected).any():
                row = differs.argmax()
                raise InputError(
                    Problem(
                        f"it has '{data.columns[name][row]}' where {other.origin.file} has"
                        f" '{expected[row]}'",
                        "give every profile the same rows in the same order",
                        file=data.origin.file,
                        place=f"line {np.asarray(data.origin.rows)[row]}, column {name}",
                    )
                )
    labels = [shared[name][1] for name in LABELS if name in shared]
    names = [" ".join(parts) for parts in zip(*labels, strict=True)]
    if len(set(names)) < rows:  # as when the clocks go back
        names = [f"{row + 1} {names[row] if names else ''}".strip() for row in range(rows)]
    hours = shared["hours"][1] if "hours" in shared else np.ones(rows)
    return Year(tuple(names), hours, tuple(profile for _, profile in tables))
