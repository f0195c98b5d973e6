"""Tariffs that were promised, and users that pay for only a part of the year."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import attrs
import numpy as np

from gridtariff import (
    Adjustment,
    Bills,
    BoolArray,
    Case,
    Column,
    FloatArray,
    Network,
    Problem,
    TableFormat,
    listing,
    option,
)
from gridtariff_adjustments.sides import BEARERS, BORNE_BY, Bearer, held_within
from gridtariff_adjustments.tariff_table import TariffTable, read_tariffs

COLUMNS = {
    "weight": Column("number", "The share of `tariff` in what it pays. Empty is 1.", percent=True),
    "months": Column("number", "Of the year, those that it pays for. Empty is 12.", unit="month"),
}


@attrs.frozen
class Fixed(TableFormat, Adjustment):
    """Set the listed users' tariffs. Others pay the difference."""

    file: Path = option(help="A table with `user`, and `tariff` or `months` or both.")
    index: float = option(0.0, help="What its tariffs first rise by, such as inflation.", above=-1)
    method: str | None = option(None, help="The rows to use, if the table has several methods.")
    case: str = option("base", help="The rows to use, if the table has cases.")
    borne_by: Bearer = option("same", help=BORNE_BY)

    def in_words(self) -> str:
        return (
            "Some users have promised tariffs, or pay for part of the year."
            f" {BEARERS[self.borne_by]}"
        )

    def _table(self) -> TariffTable:
        return read_tariffs(
            self.file, self, "user", method=self.method, case=self.case, further=COLUMNS
        )

    def check(self, network: Network) -> Iterator[Problem]:
        table = self._table()
        for (user, _, _), row in table.rows.items():
            tariff, weight, months = (table.columns[c][row] for c in ("tariff", *COLUMNS))
            where = {"file": str(self.file), "place": f"line {table.columns['line'][row]}"}
            if weight < 0 or weight > 1 or months < 0 or months > 12:
                cause = f"the weight or the months of '{user}' are out of range"
                yield Problem(cause, "give a weight from 0 to 1, and months from 0 to 12", **where)
            elif np.isnan(tariff) and (np.isnan(months) or weight > 0):
                yield Problem(f"'{user}' has no tariff", "give one, or only its months", **where)

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        """What is not fixed of a tariff moves with the others of its side, if that side bears."""
        _, fixed, following = self._parts(bills)
        spared = (bills.tariff * (1 - following) - fixed) * bills.mw
        free, unlimited = attrs.evolve(bills, mw=bills.mw * following), np.full(len(fixed), np.inf)
        return fixed + following * held_within(free, -unlimited, unlimited, self.borne_by, spared)

    def limits(self, case: Case, bills: Bills) -> tuple[FloatArray, FloatArray]:
        listed, tariff = self._parts(bills)[0], self.adjust(case, bills)
        return np.where(listed, tariff, -np.inf), np.where(listed, tariff, np.inf)

    def _parts(self, bills: Bills) -> tuple[BoolArray, FloatArray, FloatArray]:
        """Who is listed; the fixed part of each tariff; and the share of the method's it keeps."""
        table = self._table()
        row = table.row_of_users(bills)
        used = set(row.tolist())
        if unknown := listing(key[0] for key, number in table.rows.items() if number not in used):
            bills.warn(f"{self.file.name} lists users that are not billed here: {unknown}")
        promised = table.tariffs(bills) * (1 + self.index)
        for doubt in table.doubts(bills, promised):
            bills.warn(doubt)
        weight = np.nan_to_num(table.values("weight", row), nan=1.0) * np.isfinite(promised)
        months = np.nan_to_num(table.values("months", row), nan=12.0)
        return row >= 0, weight * np.nan_to_num(promised) * months / 12, (1 - weight) * months / 12
