"""A table of tariffs by user or by bus, such as last year's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np

from gridtariff import (
    UNITS,
    Bills,
    BoolArray,
    Column,
    FloatArray,
    InputError,
    IntArray,
    Problem,
    TableFormat,
    listing,
    read_table,
)

By: TypeAlias = Literal["user", "bus"]
_Key: TypeAlias = tuple[str, str, str]  # the user or bus, its kind and its period
OTHER_UNIT = 50  # times: two years' tariffs that differ by more are likely in different units


@attrs.frozen(eq=False)
class TariffTable:
    path: Path
    by: By
    rows: dict[_Key, int]
    columns: dict[str, Any]
    """`tariff` is in money per MW and year, whatever the file's unit."""
    warnings: tuple[str, ...]

    def row_of_users(self, bills: Bills) -> IntArray:
        """-1 for a user that it lacks. A row without kind or period serves any."""
        users = bills.users
        names = users.id if self.by == "user" else users.bus
        kinds = Counter(name for name, _ in dict.fromkeys(zip(names, users.kind, strict=True)))
        unclear = {name for name, kind, _ in self.rows if not kind and kinds[name] > 1}
        if unclear and self.by == "user":
            cause = f"there is both a generator and a load called {listing(sorted(unclear))}"
            raise InputError(Problem(cause, "add a column kind", file=str(self.path)))
        found = []
        for name, kind, period in zip(names, users.kind, users.period, strict=True):
            keys = ((name, k, p) for k in (kind, "") for p in (period, ""))
            found.append(next((self.rows[key] for key in keys if key in self.rows), -1))
        return np.array(found, dtype=np.intp)

    def tariffs(self, bills: Bills, wanted: BoolArray | bool = True) -> FloatArray:
        """By user, and NaN for one that it lacks or that is not wanted."""
        row, users = self.row_of_users(bills), bills.users
        tariff = np.where(wanted, self.values("tariff", row), np.nan)
        for side in (users.is_generator, ~users.is_generator):
            periods, own = dict.fromkeys(users.period[side]), row[side & np.isfinite(tariff)]
            if len(periods) > 1 and (unclear := own[self.columns["period"][own] == ""]).size:
                cause = f"this tariff is for no period, and its side has {listing(periods)}"
                place = f"line {listing(dict.fromkeys(self.columns['line'][unclear]))}"
                fix = "add a column period, with a row for each"
                raise InputError(Problem(cause, fix, file=str(self.path), place=place))
        return tariff

    def values(self, column: str, row: IntArray) -> FloatArray:
        """By user, and NaN where there is no row."""
        return np.asarray(np.append(self.columns[column], np.nan)[row])

    def doubts(self, bills: Bills, given: FloatArray) -> Iterator[str]:
        """`given` are its tariffs by user."""
        yield from self.warnings
        both = np.isfinite(given) & (given != 0) & (bills.tariff != 0)
        factor = float(np.median(np.abs(bills.tariff[both] / given[both]))) if both.any() else 1.0
        if not 1 / OTHER_UNIT < factor < OTHER_UNIT:
            yield (
                f"the method's tariffs are about {factor:,.3g} times those of {self.path.name}; if"
                " these are not per MW and year, head their column with its unit, one of"
                f" {listing(unit.column for unit in UNITS.values())}"
            )


def read_tariffs(
    path: Path,
    form: TableFormat,
    by: By,
    *,
    method: str | None,
    case: str,
    further: Mapping[str, Column] | None = None,
) -> TariffTable:
    """With `further` columns, a row may leave its tariff empty."""
    columns = {by: Column("id", required=True), **(further or {})}
    columns |= dict.fromkeys(("kind", "period", "method", "case"), Column("text"))
    columns |= {
        unit.column: Column("number", unit=f"money/{name}" + ".year" * ("." not in name))
        for name, unit in UNITS.items()
    }
    data = read_table(path, columns, form)
    lines, problems = np.asarray(data.origin.rows), list(data.problems)
    table = {
        name: data.columns.get(name, np.full(len(lines), np.nan if spec.kind == "number" else ""))
        for name, spec in columns.items()
    }
    for unit in UNITS.values():  # in each row, the first that is filled in counts
        in_unit = table[unit.column] * unit.per_mw_year
        table["tariff"] = np.where(np.isnan(table["tariff"]), in_unit, table["tariff"])
    if not data.columns.keys() & {*(unit.column for unit in UNITS.values()), *(further or {})}:
        fix = f"add it, under one of {listing(unit.column for unit in UNITS.values())}"
        raise InputError(*problems, Problem("the column 'tariff' is missing", fix, file=str(path)))

    rows: dict[_Key, int] = {}
    for row, line in enumerate(lines):
        if table["case"][row] not in ("", case) or (
            method and table["method"][row] not in ("", method)
        ):
            continue
        key, tariff = (
            (table[by][row], table["kind"][row].lower(), table["period"][row]),
            table["tariff"][row],
        )
        fault = None
        if key in rows and not (
            by == "bus" and np.isclose(table["tariff"][rows[key]], tariff, rtol=1e-9)
        ):
            fault = f"'{key[0]}' is there twice", "choose the rows with method, or keep one"
        elif (
            key[1] not in ("", "generator", "load")
            or np.isinf(tariff)
            or (np.isnan(tariff) and not further)
        ):
            fault = (
                f"'{key[0]}' has no valid tariff or kind",
                "give a number, and generator or load",
            )
        if fault:
            problems.append(Problem(*fault, file=str(path), place=f"line {line}"))
        rows[key] = row
    if not rows:
        methods = listing(dict.fromkeys(table["method"]))
        fix = f"give a method and a case that it has: {methods}" if methods else "add some"
        problems.append(Problem("the table has no tariffs to use", fix, file=str(path)))
    if problems:
        raise InputError(*problems[:10])
    # A run's own tariffs.csv has many more columns.
    warnings = tuple(text for text in data.warnings if "columns are not used" not in text)
    return TariffTable(path, by, rows, table | {"line": lines}, warnings)
