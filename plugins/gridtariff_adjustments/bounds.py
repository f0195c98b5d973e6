"""Limits on tariffs: fixed ones, and a band round last year's."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from gridtariff import (
    Adjustment,
    Bills,
    Case,
    Column,
    FloatArray,
    InputError,
    Network,
    Problem,
    TableFormat,
    listing,
    option,
    read_table,
)
from gridtariff_adjustments.sides import Bearer, Side, held_within, members, uniform_tariff

_BORNE_BY = "Who makes up the difference: each side its own, or one side for both."


@attrs.frozen
class Bounds(Adjustment):
    """A floor and a cap."""

    floor: float | None = option(None, help="Money per MW and year.")
    cap: float | None = option(None, help="Money per MW and year.")
    floor_share: float | None = option(None, help="Of the side's uniform tariff.")
    cap_share: float | None = option(None, help="Of the side's uniform tariff.")
    side: Side = option("both", help="Whose tariffs are limited.")
    borne_by: Bearer = option("same", help=_BORNE_BY)

    def __attrs_post_init__(self) -> None:
        if {self.floor, self.cap, self.floor_share, self.cap_share} == {None}:
            raise InputError(
                Problem("there is no limit", "add floor, cap, floor_share or cap_share")
            )

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        return held_within(bills, *self.limits(case, bills), self.borne_by)

    def limits(self, case: Case, bills: Bills) -> tuple[FloatArray, FloatArray]:
        uniform, limited = uniform_tariff(bills), members(bills, self.side)
        floor, cap = np.full(len(uniform), -np.inf), np.full(len(uniform), np.inf)
        for unit, least, most in (
            (1.0, self.floor, self.cap),
            (uniform, self.floor_share, self.cap_share),
        ):
            if least is not None:
                np.maximum(floor, least * unit, out=floor, where=limited)
            if most is not None:
                np.minimum(cap, most * unit, out=cap, where=limited)
        return floor, cap


@attrs.frozen
class Band(TableFormat, Adjustment):
    """Keep each tariff near last year's."""

    file: Path = option(
        help="A table `user, tariff`, and `kind` if ids repeat; or a `tariffs.csv`."
    )
    width: float = option(help="How far a tariff may move either way: 0.05 is 5%.", minimum=0)
    index: float = option(
        0.0, help="What last year's tariffs first rise by, such as inflation.", above=-1
    )
    method: str | None = option(None, help="The rows to use, if the table has several methods.")
    case: str = option("base", help="The rows to use, if the table has cases.")
    side: Side = option("both", help="Whose tariffs are limited.")
    borne_by: Bearer = option("same", help=_BORNE_BY)

    def check(self, network: Network) -> Iterable[Problem]:
        self._last_year()  # raises its problems
        return ()

    def _last_year(self) -> dict[tuple[str, str], float]:
        columns = {"user": Column("id", required=True), "tariff": Column("number", required=True)}
        columns |= dict.fromkeys(("kind", "method", "case"), Column("text"))
        data = read_table(self.file, columns, self)
        problems, file = list(data.problems), str(self.file)
        lines = np.asarray(data.origin.rows)
        table = {name: data.columns.get(name, [""] * len(lines)) for name in columns}
        last: dict[tuple[str, str], float] = {}
        for line, user, tariff, kind, method, case in zip(lines, *table.values(), strict=True):
            if case not in ("", self.case) or (self.method and method not in ("", self.method)):
                continue
            key, where = (user, kind.lower()), {"file": file, "place": f"line {line}"}
            if key in last:
                problems.append(
                    Problem(f"'{user}' is there twice", "choose the rows with method", **where)
                )
            elif key[1] not in ("", "generator", "load") or not np.isfinite(tariff):
                problems.append(
                    Problem(
                        f"'{user}' has no valid tariff or kind",
                        "give a number, and generator or load",
                        **where,
                    )
                )
            last[key] = tariff
        if not last:
            methods = listing(dict.fromkeys(table["method"]))
            fix = f"give a method and a case that it has: {methods}" if methods else "add some"
            problems.append(Problem("the table has no tariffs to use", fix, file=file))
        if problems:
            raise InputError(*problems[:10])
        return last

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        return held_within(bills, *self.limits(case, bills), self.borne_by)

    def limits(self, case: Case, bills: Bills) -> tuple[FloatArray, FloatArray]:
        last, users, limited = self._last_year(), bills.users, members(bills, self.side)
        keys = list(zip(users.id, users.kind, strict=True))
        if both := [n for n, count in Counter(users.id).items() if count > 1 and (n, "") in last]:
            cause = f"there is both a generator and a load called {listing(both)}"
            raise InputError(Problem(cause, "add a column kind", file=str(self.file)))
        centre = np.array([last.get(key, last.get((key[0], ""), np.nan)) for key in keys]) * (
            1 + self.index
        )
        if (new := limited & np.isnan(centre)).any():
            bills.warn(
                f"these users have no tariff in {self.file.name}, so no band:"
                f" {listing(users.id[new])}"
            )
        play = np.where(limited & ~new, self.width * np.abs(centre), np.inf)
        centre = np.nan_to_num(centre)
        return centre - play, centre + play
