"""The statement's sums: from last year's charges to this year's, and from the revenue to them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import attrs

from gridtariff_reports.statement.bills import rounded, total
from gridtariff_reports.statement.table import (
    Field,
    Row,
    Table,
    Years,
    change_share,
    charged,
    grouped,
)
from gridtariff_reports.text import with_name
from gridtariff_reports.view import KINDS, PARTS

TOTAL_ROWS = ("revenue", "charges", "left")  # of the reconciliation
MEANINGS = {
    "volume": "Volume is the change in billed MW at last year's tariff, and all of a charge that is"
    " new or gone.",
    "revenue": "Revenue is last year's tariff moving in step with the mean tariff of its side.",
    "adjustments": "Adjustments are the change in what caps, zones and the like do.",
    "location": "Location is the rest: the user's place in the grid became dearer or cheaper.",
}


def changes(years: Years, exact: Any) -> list[Table]:
    """By side and by user. `exact` has the four parts of the unrounded charges."""
    rows = list(_changes(years, exact))
    parts = [p for p in (*PARTS, "rounding") if p != "adjustments" or any(row[p] for row in rows)]
    added = "+".join(f"{{{name}}}" for name in ("last_charge", *parts))
    money = [
        years.money("last_charge", years.last_year),
        *(years.money(part, part.capitalize()) for part in parts),
        years.money("charge", "Charge", added),
        *years.on_last_year("charge", "last_charge"),
    ]
    side, user = Field("side", "Side"), Field("user", "User")
    by_user = Table("changes", "The change for each user", [user, side, *money], rows)
    sides = [
        {"side": f"{name}s", **attrs.evolve(by_user, rows=own).totals}
        for name in map(str.capitalize, KINDS)
        if (own := [row for row in rows if row["side"] == name])
    ]
    of_users = "SUMIF({{changes[side]}},LEFT({{side}},LEN({{side}})-1),{{changes[{}]}})".format
    summed = [field._replace(formula=field.formula or of_users(field.key)) for field in money]
    note = " ".join(MEANINGS[part] for part in parts if part in MEANINGS)
    return [Table("sides", "The change on last year", [side, *summed], sides, note), by_user]


def _changes(years: Years, exact: Any) -> Iterator[Row]:
    """`rounding` is what the four parts lack of the change in the published charge."""
    now, before = (grouped(own, lambda bill: bill.key) for own in (years.bills, years.last_bills))
    for each in exact.to_dict("records"):
        new, old = (bills[each["kind"], each["user"]] for bills in (now, before))
        if not (new or old):
            continue
        parts = {part: rounded(each[part], years.rounding.charge) for part in PARTS}
        status = {"stays": "", "comes": " (new)", "goes": " (gone)"}[each["status"]]
        yield {
            "user": with_name(each["user"], (new or old)[0].name) + status,
            "side": each["kind"].capitalize(),
            "last_charge": charged(old),
            **parts,
            "rounding": charged(new) - charged(old) - total(parts.values()),
            "charge": charged(new),
            "share": change_share(charged(new), charged(old)),
        }


def reconciliation(years: Years, summary: Any) -> Table:
    """From the cost of the grid down to what rounding leaves."""
    places, bills = years.rounding.charge, years.bills
    rent, credit = (
        rounded(summary.get(name, 0.0), places) for name in ("congestion_rent", "credit")
    )
    revenue = rounded(summary["revenue"], places)
    paid = {kind: charged(bill for bill in bills if bill.kind == kind) for kind in KINDS}
    left = revenue - total(paid.values())
    by_tariffs = rounded(math.fsum(b.exact_charge - b.at_exact_mw for b in bills), places)
    of_side = 'SUMIF({{users[side]}},"{}",{{users[charge]}})'.format
    lines: list[tuple[str, str, Decimal, str]] = []
    if rent or credit:
        lines = [("cost", "Cost of the grid", revenue + rent + credit, "")]
        lines += [("rent", "Less congestion rent", -rent, "")] if rent else []
        lines += [("credit", "Less money from elsewhere", -credit, "")] if credit else []
    lines.append(
        ("revenue", "Revenue to recover", revenue, "+".join(f"{{{line[0]}}}" for line in lines))
    )
    lines += [(k, f"Charges to {k}s", paid[k], of_side(k.capitalize())) for k in KINDS]
    lines += [
        ("charges", "Charges in this statement", revenue - left, "{generator}+{load}"),
        (
            "left",
            "Left by rounding (revenue less charges)",
            left,
            f"ROUND({{revenue}}-{{charges}},{places})",
        ),
        ("tariffs", "of which from rounding the tariffs", by_tariffs, ""),
        (
            "rest",
            "of which from rounding the MW and the charges",
            left - by_tariffs,
            "{left}-{tariffs}",
        ),
    ]
    rows = [dict(zip(("key", "item", "money", "formula"), line, strict=True)) for line in lines]
    fields = [Field("item", "Item"), Field("money", "A year", years.currency, places)]
    return Table("reconciliation", "Reconciliation to the revenue", fields, rows)
