"""`statement.html`: a page without scripts, which prints whole."""

from __future__ import annotations

import re
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import attrs

from gridtariff_reports.statement.accounts import TOTAL_ROWS
from gridtariff_reports.statement.bills import rounded
from gridtariff_reports.statement.contents import Chapter, Contents
from gridtariff_reports.statement.table import Field, Table
from gridtariff_reports.templates import render
from gridtariff_reports.text import in_currency

UPRIGHT_CHARACTERS = 104  # a wider table turns the paper
LONG_WORD = re.compile(r"\S{23}")
NUMBER = re.compile(r"(?<![^\s(])-?\d+(?:,\d{3})*(?:\.\d+)?(?=%?[.,;)]?(?:\s|$))")
PERCENT = Field("", "", "%", 1)
ROW_STYLES = dict.fromkeys(TOTAL_ROWS, "total") | {"tariffs": "part", "rest": "part"}


class Printed(NamedTuple):
    table: Table
    fields: list[Field]
    rows: list[tuple[str, list[str]]]
    """Each with its style."""

    @property
    def styles(self) -> list[str]:
        """Of each column."""
        return [
            "number"
            if field.decimals is not None
            else "long"
            if LONG_WORD.search(" ".join(cells))
            else ""
            for field, cells in zip(self.fields, self._columns, strict=True)
        ]

    @property
    def _columns(self) -> list[list[str]]:
        return [
            [field.heading, *(cells[n] for _, cells in self.rows)]
            for n, field in enumerate(self.fields)
        ]

    @property
    def is_wide(self) -> bool:
        words = (max(map(len, " ".join(cells).split()), default=0) for cells in self._columns)
        return sum(2 + min(longest, 22) for longest in words) > UPRIGHT_CHARACTERS


@attrs.frozen
class Typesetter:
    mark: str

    def spelt(self, value: Any, field: Field) -> str:
        if not isinstance(value, Decimal) or field.decimals is None:
            return str(value or "")
        text = f"{value:z,.{field.decimals}f}"
        if field.unit == "%":
            text = f"{rounded(100 * value, field.decimals):+z,f}%"
        return self._marked(text).replace("-", "\u2212")

    def _marked(self, number: str) -> str:
        return number.translate(str.maketrans(".,", ",.")) if self.mark == "," else number

    def prose(self, text: str) -> str:
        """So that 12,000 in a sentence is not read as twelve."""
        return NUMBER.sub(lambda found: self._marked(found[0]), text)

    def printed(self, table: Table) -> Printed:
        fields, sums = [field for field in table.fields if field.is_printed], table.totals
        rows = [
            (ROW_STYLES.get(row.get("key", ""), ""), [self.spelt(row[f.key], f) for f in fields])
            for row in table.rows
        ]
        if sums:
            rows.append(
                ("total", ["In all", *(self.spelt(sums.get(f.key), f) for f in fields[1:])])
            )
        return (
            _turned(table, fields, rows) if table.key == "sides" else Printed(table, fields, rows)
        )

    def summary(self, chapter: Chapter) -> str:
        table = chapter.tables["reconciliation"]
        money = {row["key"]: self.spelt(row["money"], table.fields[1]) for row in table.rows}
        revenue = in_currency(money["revenue"], chapter.years.currency)
        sentences = [
            f"These tariffs are set by {chapter.name}, to recover {revenue} a year.",
            f"Generators pay {money['generator']}, and loads {money['load']}.",
        ]
        share = chapter.tables["sides"].totals["share"] if "sides" in chapter.tables else None
        if share is not None:
            way = f"{self.spelt(abs(share), PERCENT)[1:]} {'higher' if share > 0 else 'lower'} than"
            is_same = abs(share) < Decimal("0.0005")
            sentences.append(
                f"In all, that is {'about the same as' if is_same else way} last year."
            )
        if any(bill.tariff < 0 for bill in chapter.years.bills):
            sentences.append("A negative tariff is paid to the user.")
        return " ".join(sentences)


def _turned(table: Table, fields: list[Field], rows: list[tuple[str, list[str]]]) -> Printed:
    """With its few rows as columns, it reads down from last year to this."""
    heads = [Field("", "Part"), *(Field("", cells[0], fields[1].unit, 0) for _, cells in rows)]
    lines = [
        (
            "total" if field.key == "charge" else "",
            [field.heading, *(cells[n] for _, cells in rows)],
        )
        for n, field in enumerate(fields)
    ]
    return Printed(table, heads, lines[1:])


def write_page(contents: Contents, path: Path, mark: str) -> None:
    page = render("statement", contents=contents, typesetter=Typesetter(mark))
    path.write_text(page, encoding="utf-8")
