"""A table of the statement. A cell that follows from others says how, for the workbook."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs

from gridtariff_reports.statement.bills import (
    Bill,
    Rounding,
    total,
)

K = TypeVar("K", bound=Hashable)
Row: TypeAlias = dict[str, Any]


class Field(NamedTuple):
    key: str
    heading: str
    unit: str = ""
    decimals: int | None = None
    """None for text."""
    formula: str = ""
    """`{key}` is a cell of the same row, and `{table[key]}` a whole column of another table."""
    is_summed: bool = False
    is_printed: bool = True


@attrs.frozen
class Table:
    key: str
    title: str
    fields: list[Field]
    rows: list[Row]
    note: str = ""

    @property
    def totals(self) -> Row:
        """Empty for a table that has none."""
        sums: Row = {
            field.key: total(row[field.key] or Decimal(0) for row in self.rows)
            for field in self.fields
            if field.is_summed
        }
        if "last_charge" in sums and "charge" in sums:
            sums["share"] = change_share(sums["charge"], sums["last_charge"])
        return sums


@attrs.frozen(kw_only=True)
class Years:
    """One method's bills. Last year's are in this year's zones and companies."""

    bills: list[Bill]
    last_bills: list[Bill] | None
    last_year: str
    rounding: Rounding
    per_mw: str
    currency: str

    def money(self, key: str, heading: str, formula: str = "") -> Field:
        return Field(key, heading, self.currency, self.rounding.charge, formula, is_summed=True)

    def tariff(self, key: str, heading: str) -> Field:
        return Field(key, heading, self.per_mw, self.rounding.tariff)

    def period_field(self) -> list[Field]:
        every = {(bill.kind, bill.period) for bill in (*self.bills, *(self.last_bills or ()))}
        return [Field("period", "Period")] if len(every) > len({kind for kind, _ in every}) else []

    def on_last_year(self, now: str, before: str) -> list[Field]:
        """The column that gives the change as a share."""
        formula = f'IF({{{before}}}=0,"",({{{now}}}-{{{before}}})/ABS({{{before}}}))'
        return [Field("share", "Change", "%", 1, formula)]


def grouped(bills: Iterable[Bill] | None, key: Callable[[Bill], K]) -> defaultdict[K, list[Bill]]:
    groups = defaultdict(list)
    for bill in bills or ():
        groups[key(bill)].append(bill)
    return groups


def change_share(now: Decimal | None, before: Decimal | None) -> Decimal | None:
    return None if now is None or not before else (now - before) / abs(before)


def charged(bills: Iterable[Bill]) -> Decimal:
    return total(bill.charge for bill in bills)
