"""A band round last year's tariffs."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import attrs
import numpy as np

from gridtariff import (
    Adjustment,
    Bills,
    Case,
    Column,
    ExtraColumns,
    FloatArray,
    Network,
    Problem,
    Selection,
    TableFormat,
    listing,
    option,
)
from gridtariff_adjustments.sides import (
    BEARERS,
    BORNE_BY,
    OF_SIDE,
    Bearer,
    Side,
    held_within,
    members,
)
from gridtariff_adjustments.tariff_table import By, TariffTable, read_tariffs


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
    follow: float = option(
        0.0, help="The weight of this year's tariff in the band's centre.", minimum=0, maximum=1
    )
    by: By = option("user", help="With `bus`, the table has that column in place of `user`.")
    exempt: Selection = option(
        attrs.Factory(dict), help='Users that have no band, as in `{ regime = "quota" }`.'
    )
    method: str | None = option(None, help="The rows to use, if the table has several methods.")
    case: str = option("base", help="The rows to use, if the table has cases.")
    side: Side = option("both", help="Whose tariffs are limited.")
    borne_by: Bearer = option("same", help=BORNE_BY)

    def in_words(self) -> str:
        centre = "last year's" + (f", raised by {100 * self.index:.10g}%" if self.index else "")
        if self.follow:
            centre += f" and moved {100 * self.follow:.10g}% of the way to this year's"
        exempt = " Some users are exempt." if self.exempt else ""
        return (
            f"Each tariff{OF_SIDE[self.side]} stays within {100 * self.width:.10g}% of"
            f" {centre}.{exempt}"
            f" {BEARERS[self.borne_by]}"
        )

    def extra_columns(self) -> ExtraColumns:
        columns = dict.fromkeys(self.exempt, Column("id"))
        return {"generators": columns, "loads": columns}

    def check(self, network: Network) -> Iterable[Problem]:
        self._last_year()  # raises its problems
        return ()

    def _last_year(self) -> TariffTable:
        return read_tariffs(self.file, self, self.by, method=self.method, case=self.case)

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        return held_within(bills, *self.limits(case, bills), self.borne_by)

    def limits(self, case: Case, bills: Bills) -> tuple[FloatArray, FloatArray]:
        table, users, network = self._last_year(), bills.users, case.network
        exempt = users.by_row(
            network.generators.select(self.exempt), network.loads.select(self.exempt)
        )
        if self.exempt and not exempt.any():
            bills.warn("no user has the values that exempt names, so all have a band")
        limited = members(bills, self.side) & ~exempt
        last = table.tariffs(bills, limited)
        for doubt in table.doubts(bills, last):
            bills.warn(doubt)
        if (new := limited & np.isnan(last) & (bills.mw > 0)).any():
            bills.warn(
                f"these users have no tariff in {self.file.name}, so no band:"
                f" {listing(dict.fromkeys(users.id[new]))}"
            )
        centre = (1 - self.follow) * last * (1 + self.index) + self.follow * bills.tariff
        play = np.where(np.isnan(centre), np.inf, self.width * np.abs(centre))
        centre = np.nan_to_num(centre)
        return centre - play, centre + play
