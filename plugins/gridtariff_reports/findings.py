"""What one case's results say, in sentences: who pays more and less, where, and why."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtariff import Results
from gridtariff_reports.figures.money import change_label
from gridtariff_reports.text import amount, counted, joined
from gridtariff_reports.view import PARTS, View


def findings(view: View) -> list[str]:
    record, names = view.results.record, view.names
    missing = [f"{names.get(p['method'], p['method'])} ({p['case']})" for p in record["missing"]]
    return [
        *([f"These results are incomplete: {joined(missing)} did not finish."] if missing else []),
        *_who(view),
        *_negative(view),
        *_unequal_sums(view),
        *_where(view),
        *_why(view),
        *_plans(view),
        *changes(view),
    ]


def headline(view: View) -> str:
    row, network = view.summary.iloc[0], view.network
    cost = row["revenue"] + row["congestion_rent"] + row.get("credit", 0.0)
    text = (
        f"A grid of {counted(len(network.buses), 'bus', 'buses')} and"
        f" {counted(len(network.branches), 'branch', 'branches')} costs {view.money(cost)} a year."
    )
    shares = (view.summary["from_generators"] / view.summary["revenue"].replace(0, np.nan)).dropna()
    if len(shares):
        share = " to ".join(dict.fromkeys(f"{each:z.0%}" for each in (shares.min(), shares.max())))
        text += f" Generators pay {share} of the charges, and loads the rest."
    return text


def most_moving(view: View) -> str:
    """The method that is furthest from the baseline."""
    return max(view.compared, key=lambda method: view.change(method)[0].clip(0).sum())


def _who(view: View) -> Iterator[str]:
    method, first = most_moving(view), view.users[0]
    change, name = view.change(method)[0], view.names[method]
    if not change.any():
        others = joined(view.names[each] for each in view.compared)
        yield f"Under {others}, every user pays the same as under {view.against}."
        return
    moved, revenue = change.clip(0).sum(), abs(view.summary["revenue"][method])
    share = f", or {moved / revenue:.1%} of the revenue" if revenue else ""
    most = " That is the most of these methods." if len(view.compared) > 1 else ""
    yield (
        f"Against {view.against}, {name} makes {counted((change > 0).sum(), 'user')} pay more and"
        f" {(change < 0).sum():,} less. The rises come to {view.money(moved)}"
        f" a year{share}.{most}"
    )
    ends = []
    for way, sign in (("rise", 1), ("fall", -1)):
        if (money := (sign * change).max()) > 0:
            bill = first[(sign * change).argmax()]
            who = f"{view.kind[bill]} {view.user_label(bill)}"
            ends.append(f"largest {way} is {amount(money)}, for {who}")
    yield f"Its {', and its '.join(ends)}."


def _negative(view: View) -> Iterator[str]:
    counts = view.summary.filter(like="_negative").sum(axis=1)
    if counts.any():
        each = (f"{n:,.0f} under {view.names[str(m)]}" for m, n in counts[counts > 0].items())
        yield f"Some tariffs are negative, so that the user is paid: {joined(each)}."


def _unequal_sums(view: View) -> Iterator[str]:
    revenue = view.summary["revenue"]
    if revenue.max() - revenue.min() > 1e-7 * revenue.abs().max():
        low, high = (view.names[str(method)] for method in (revenue.idxmin(), revenue.idxmax()))
        yield (
            "The methods collect different sums, since they deduct different rent or credits: from"
            f" {view.money(revenue.min())} a year under {low} to {amount(revenue.max())} under"
            f" {high}. So bills differ in size as well as by location."
        )


def _where(view: View) -> Iterator[str]:
    for kind in view.kinds:
        method = view.lead(kind)
        bills, own = view.bills[method], view.paying(kind, method)
        if not own.any():
            continue
        unit = view.per_mw_of(kind).removeprefix(view.currency)
        text = f"On average, {kind}s pay {view.money(bills.mean(own))}{unit}"
        if not view.summary[f"{kind}_std"][method]:
            yield f"{text}. All pay the same."
            continue
        noun, places = (
            ("in zone", view.zone) if len(set(view.zone[own]) - {""}) > 1 else ("at bus", view.bus)
        )
        own &= places != ""
        names, at = np.unique(places[own].astype(str), return_inverse=True)
        means = np.bincount(at, (bills.tariff * bills.mw)[own]) / np.bincount(at, bills.mw[own])
        high, low = (
            f"{noun} {names[n]} ({amount(means[n])})" for n in (means.argmax(), means.argmin())
        )
        yield f"{text}. Under {view.names[method]} they pay most {high}, and least {low}."


def _why(view: View) -> Iterator[str]:
    method = most_moving(view)
    rows: Any = view.rows_of(view.results.drivers)
    if rows is None:
        return
    rows = rows[(rows["method"] == method) & (rows["part"] == "branch")]
    if len(rows):
        money = rows["tariff"] * view.bills[method].mw[view.bills_of(rows)]
        size = (
            money.groupby([rows[key] for key in ("kind", "user", "name")], sort=False).sum().abs()
        )
        ranked = (
            size.round(6).sort_values(ascending=False, kind="stable").index.to_frame(index=False)
        )
        largest = ranked.drop_duplicates(["kind", "user"])["name"]
        counts = largest.value_counts(sort=False).sort_values(ascending=False, kind="stable")
        each = (f"{name} for {counted(count, 'user')}" for name, count in counts.head(3).items())
        yield (
            f"Under {view.names[method]}, the branch that weighs most in a bill is {joined(each)}."
        )


def _plans(view: View) -> Iterator[str]:
    for method in view.drawn:
        plan = view.results.tables[method].get("plan")
        if plan is not None and {"circuits", "investment"} <= set(plan):
            own = plan[plan["case"] == view.case]
            built = (
                f"{counted(own['circuits'].sum(), 'circuit')}, for"
                f" {view.money(own['investment'].sum())}"
            )
            yield f"The plan of {view.names[method]} builds {built if len(own) else 'nothing'}."


def most_changed(view: View) -> str:
    rows: Any = view.changes
    moved = rows["location"].abs().groupby(rows["method"], sort=False).sum().round()
    return str(moved.head(len(view.drawn)).idxmax())


def changes(view: View) -> Iterator[str]:
    if view.changes is None:
        return
    method = most_changed(view)
    rows: Any = view.changes[view.changes["method"] == method]
    old, new, first = rows["old_charge"].sum(), rows["new_charge"].sum(), rows.iloc[0]
    total = f"go from {amount(old)} to {view.money(new)}"
    if amount(old) == amount(new) or abs(new - old) <= 1e-9 * abs(old):
        total = f"stay at {view.money(new)}"
    text = f"From case {first['old_case']} to case {first['case']}, the charges {total} a year."
    top = rows.loc[rows["change"].abs().idxmax()].to_dict()
    if abs(top["change"]) > 1e-9 * abs(new):
        cause = max(PARTS, key=lambda part: top[part] * np.sign(top["change"]))
        text += (
            f" Under {view.names[method]}, the largest change is a"
            f" {'rise' if top['change'] > 0 else 'fall'} of {amount(abs(top['change']))} for"
            f" {change_label(top)}, mainly from {cause}."
        )
    yield text


def agreement(view: View) -> Iterator[str]:
    rows: Any = view.rows_of(view.results.correlation)
    if rows is not None and len(rows := rows.dropna()) > 1:
        low = rows.sort_values("spearman").iloc[0]
        yield (
            f"{view.names[low['method']]} and {view.names[low['other']]} agree least on which"
            f" {low['kind']}s should pay more: their rank correlation is {low['spearman']:z.2f},"
            " where 1 is the same order."
        )


def named_warnings(results: Results) -> list[str]:
    """With the methods' names in place of the keys that they start with."""
    names, found = results.names, []
    for warning in results.warnings:
        parts = warning.split(": ", 2)
        for n, part in enumerate(parts[:-1]):
            if all(key in names for key in part.split(", ")):
                parts[n] = joined((names[key] for key in part.split(", ")), 8)
        found.append(": ".join(parts))
    return found
