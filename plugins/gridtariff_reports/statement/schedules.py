"""The statement's tariffs and charges: by zone, by user and by company."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

import attrs

from gridtariff_reports.statement.bills import MW_DECIMALS, Bill, mean_tariff, total
from gridtariff_reports.statement.table import (
    Field,
    Row,
    Table,
    Years,
    change_share,
    charged,
    grouped,
)
from gridtariff_reports.view import KINDS
from gridtariff_reports.zones import in_natural_order

NO_ZONE, NO_COMPANY = "No zone", "No company given"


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
    now, before = (grouped(bills, _zone_key) for bills in (years.bills, years.last_bills))
    rows, has_zones = [], {bill.kind for bill in years.bills if bill.zone}
    for key, number in _zone_numbers(years.bills).items():
        (kind, period, zone), bills = key, now[key]
        tariff, last = (mean_tariff(own, years.rounding.tariff) for own in (bills, before[key]))
        row: Row = {"side": f"{kind.capitalize()}s", "period": period, "number": Decimal(number)}
        row |= {
            "zone": zone or (NO_ZONE if kind in has_zones else "All"),
            "count": Decimal(len(bills)),
        }
        row |= {"mw": total(bill.mw for bill in bills), "charge": charged(bills), "tariff": tariff}
        row |= {"lowest": min(b.tariff for b in bills), "highest": max(b.tariff for b in bills)}
        rows.append(row | {"last_tariff": last, "share": change_share(tariff, last)})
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
        row |= {
            "zone_number": Decimal(zones[_zone_key(bill)]),
            "share": change_share(bill.tariff, last),
        }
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
        grouped(own, lambda bill: bill.company) for own in (years.bills, years.last_bills)
    )
    rows = []
    for name, number in companies.items():
        charge, last = charged(now[name]), charged(before[name])
        row: Row = {kind: charged(b for b in now[name] if b.kind == kind) for kind in KINDS}
        row |= {"company": name or NO_COMPANY, "number": Decimal(number), "charge": charge}
        rows.append(row | {"last_charge": last, "share": change_share(charge, last)})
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
