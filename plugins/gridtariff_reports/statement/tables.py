"""The statement's tables. A cell that follows from others says how, for the workbook."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias, TypeVar

import attrs

from gridtariff_reports.figures.money import PARTS
from gridtariff_reports.statement.schedule import (
    MW_DECIMALS,
    Bill,
    Rounding,
    mean_tariff,
    rounded,
    total,
)
from gridtariff_reports.view import KINDS
from gridtariff_reports.zones import in_natural_order

K = TypeVar("K", bound=Hashable)
Row: TypeAlias = dict[str, Any]
NO_ZONE, NO_COMPANY = "No zone", "No company given"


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
            sums["share"] = _share(sums["charge"], sums["last_charge"])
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


def _grouped(bills: Iterable[Bill] | None, key: Callable[[Bill], K]) -> defaultdict[K, list[Bill]]:
    groups = defaultdict(list)
    for bill in bills or ():
        groups[key(bill)].append(bill)
    return groups


def _share(now: Decimal | None, before: Decimal | None) -> Decimal | None:
    return None if now is None or not before else (now - before) / abs(before)


def _charged(bills: Iterable[Bill]) -> Decimal:
    return total(bill.charge for bill in bills)


def _zone_key(bill: Bill) -> tuple[str, str, str]:
    return bill.kind, bill.period, bill.zone


def _zone_numbers(bills: Sequence[Bill]) -> dict[tuple[str, str, str], int]:
    periods = list(dict.fromkeys(bill.period for bill in bills))
    zones = {name: n for n, name in enumerate(in_natural_order(bill.zone for bill in bills))}
    keys = sorted(
        set(map(_zone_key, bills)), key=lambda k: (k[0], periods.index(k[1]), zones[k[2]])
    )
    return {key: number for number, key in enumerate(keys, start=1)}


def _company_numbers(years: Years) -> dict[str, int]:
    names = in_natural_order(bill.company for bill in (*years.bills, *(years.last_bills or ())))
    return {name: number for number, name in enumerate(names, start=1)}


def by_zone(years: Years) -> Table:
    now, before = (_grouped(bills, _zone_key) for bills in (years.bills, years.last_bills))
    rows, has_zones = [], {bill.kind for bill in years.bills if bill.zone}
    for key, number in _zone_numbers(years.bills).items():
        (kind, period, zone), bills = key, now[key]
        tariff, last = (mean_tariff(own, years.rounding.tariff) for own in (bills, before[key]))
        row: Row = {"side": f"{kind.capitalize()}s", "period": period, "number": Decimal(number)}
        row |= {
            "zone": zone or (NO_ZONE if kind in has_zones else "All"),
            "count": Decimal(len(bills)),
        }
        row |= {"mw": total(bill.mw for bill in bills), "charge": _charged(bills), "tariff": tariff}
        row |= {"lowest": min(b.tariff for b in bills), "highest": max(b.tariff for b in bills)}
        rows.append(row | {"last_tariff": last, "share": _share(tariff, last)})
    varies = any(row["lowest"] != row["highest"] for row in rows)
    of_users = "SUMIF({{users[zone_number]}},{{number}},{{users[{}]}})".format
    fields = [Field("side", "Side"), *years.period_field(), Field("zone", "Zone")]
    fields += [years.tariff("tariff", "Mean tariff" if varies else "Tariff")]
    fields += (
        [years.tariff("lowest", "Lowest"), years.tariff("highest", "Highest")] if varies else []
    )
    if years.last_bills is not None:
        fields.append(Field("last_tariff", years.last_year, years.per_mw, years.rounding.tariff))
        fields += years.on_last_year("tariff", "last_tariff")
    fields += [
        Field("count", "Users", "", 0),
        Field("mw", "Billed", "MW", MW_DECIMALS, of_users("mw")),
    ]
    fields += [years.money("charge", "Charges", of_users("charge")), _number("number", "Row")]
    note = "Tariffs differ within a zone, so each user pays its own. Means are weighted by MW."
    return Table("zones", "Tariffs by zone", fields, rows, note if varies else "")


def _number(key: str, heading: str) -> Field:
    """Sums look for numbers, since a name such as `*` or `>5` would be read as a pattern."""
    return Field(key, heading, "", 0, is_printed=False)


def by_user(years: Years) -> Table:
    zones, companies = _zone_numbers(years.bills), _company_numbers(years)
    before = {(*bill.key, bill.period): bill.tariff for bill in years.last_bills or ()}
    rows = []
    for bill in years.bills:
        last = before.get((*bill.key, bill.period))
        row = attrs.asdict(bill) | {"side": bill.kind.capitalize(), "last_tariff": last}
        row |= {"zone_number": Decimal(zones[_zone_key(bill)]), "share": _share(bill.tariff, last)}
        rows.append(row | {"company_number": Decimal(companies[bill.company])})
    rounding = years.rounding
    labels = [
        Field(n, n.capitalize()) for n in ("name", "company", "zone") if any(row[n] for row in rows)
    ]
    factor = f"*{rounding.per_mw_year}" if rounding.per_mw_year != 1 else ""
    fields = [Field("user", "User"), Field("side", "Side"), *labels, *years.period_field()]
    fields += [Field("mw", "Billed", "MW", MW_DECIMALS), years.tariff("tariff", "Tariff")]
    fields.append(
        years.money("charge", "Charge", f"ROUND({{tariff}}*{{mw}}{factor},{rounding.charge})")
    )
    if years.last_bills is not None:
        fields.append(years.tariff("last_tariff", years.last_year))
        fields += years.on_last_year("tariff", "last_tariff")
    fields += [
        _number("zone_number", "Row of the zone"),
        _number("company_number", "Row of the company"),
    ]
    times = f" times {rounding.per_mw_year:,}" if rounding.per_mw_year != 1 else ""
    return Table(
        "users",
        "Tariffs by user",
        fields,
        rows,
        f"A year's charge is the tariff times the billed MW{times}.",
    )


def by_company(years: Years) -> Table | None:
    companies = _company_numbers(years)
    if not any(companies):
        return None
    now, before = (
        _grouped(own, lambda bill: bill.company) for own in (years.bills, years.last_bills)
    )
    rows = []
    for name, number in companies.items():
        charge, last = _charged(now[name]), _charged(before[name])
        row: Row = {kind: _charged(b for b in now[name] if b.kind == kind) for kind in KINDS}
        row |= {"company": name or NO_COMPANY, "number": Decimal(number), "charge": charge}
        rows.append(row | {"last_charge": last, "share": _share(charge, last)})
    of_side = 'SUMIFS({{users[charge]}},{{users[company_number]}},{{number}},{{users[side]}},"{}")'
    fields = [Field("company", "Company")]
    fields += [years.money(k, f"For {k}s", of_side.format(k.capitalize())) for k in KINDS]
    fields.append(years.money("charge", "In all", "{generator}+{load}"))
    if years.last_bills is not None:
        fields += [
            years.money("last_charge", years.last_year),
            *years.on_last_year("charge", "last_charge"),
        ]
    return Table("companies", "Charges by company", [*fields, _number("number", "Row")], rows)


def changes(years: Years, exact: Any) -> list[Table]:
    """By side and by user. `exact` has the four parts of the unrounded charges."""
    now, before = (_grouped(own, lambda bill: bill.key) for own in (years.bills, years.last_bills))
    rows = []
    for each in exact.to_dict("records"):
        key = each["kind"], each["user"]
        if not (now[key] or before[key]):
            continue
        row: Row = {part: rounded(each[part], years.rounding.charge) for part in PARTS}
        charge, last = _charged(now[key]), _charged(before[key])
        row |= {
            "rounding": charge - last - total(row.values()),
            "charge": charge,
            "last_charge": last,
        }
        name, status = (
            (now[key] or before[key])[0].name,
            "new" if not before[key] else ("gone" if not now[key] else ""),
        )
        who = each["user"] if name in each["user"] else f"{each['user']} {name}"
        row |= {"user": who + (f" ({status})" if status else ""), "side": each["kind"].capitalize()}
        rows.append(row | {"share": _share(charge, last)})
    parts = [p for p in (*PARTS, "rounding") if p != "adjustments" or any(row[p] for row in rows)]
    added = "+".join(f"{{{name}}}" for name in ("last_charge", *parts))
    fields = [
        years.money("last_charge", years.last_year),
        *(years.money(p, p.capitalize()) for p in parts),
    ]
    fields += [years.money("charge", "Charge", added), *years.on_last_year("charge", "last_charge")]
    sides = [
        {"side": f"{side}s", **Table("", "", fields, own).totals}
        for side in map(str.capitalize, KINDS)
        if (own := [row for row in rows if row["side"] == side])
    ]
    of_users = "SUMIF({{changes[side]}},LEFT({{side}},LEN({{side}})-1),{{changes[{}]}})".format
    summed = [f if f.formula else f._replace(formula=of_users(f.key)) for f in fields]
    note = (
        "Volume is the change in billed MW at last year's tariff, and all of a charge"
        " that is new or"
        " gone. Revenue is last year's tariff moving in step with the mean tariff of its side."
        + (
            " Adjustments are the change in what caps, zones and the like do."
            if "adjustments" in parts
            else ""
        )
        + " Location is the rest: the user's place in the grid became dearer or cheaper."
    )
    return [
        Table("sides", "The change on last year", [Field("side", "Side"), *summed], sides, note),
        Table(
            "changes",
            "The change for each user",
            [Field("user", "User"), Field("side", "Side"), *fields],
            rows,
        ),
    ]


def reconciliation(years: Years, summary: Any) -> Table:
    """From the cost of the grid down to what rounding leaves."""
    places, bills = years.rounding.charge, years.bills
    rent, credit = (
        rounded(summary.get(name, 0.0), places) for name in ("congestion_rent", "credit")
    )
    revenue = rounded(summary["revenue"], places)
    paid = {kind: _charged(bill for bill in bills if bill.kind == kind) for kind in KINDS}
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
