"""Figures of money: who gains and loses, where it comes from, and why it changed."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import FloatArray
from gridtariff_reports.figures.drawing import COLOURS, INK, LESS_TO_MORE, Figure, bars, by_rows
from gridtariff_reports.text import amount, with_name
from gridtariff_reports.view import PARTS, View

CLASSES = ("over 25% less", "5 to 25% less", "within 5%", "5 to 25% more", "over 25% more")
DIAMOND = {"color": INK, "symbol": "diamond", "size": 9, "line": {"color": "white", "width": 1}}
EACH_WAY, LARGEST = 6, 12


def _rows(view: View, methods: list[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """Each side under each method, with labels."""
    rows = [(str(kind), method) for kind in view.kinds for method in methods]
    if len(view.methods) == 1:
        return rows, [f"{kind.capitalize()}s" for kind, _ in rows]
    return rows, [f"{kind.capitalize()}s: {view.names[method]}" for kind, method in rows]


def winners(view: View) -> Figure | None:
    """The users of each side by how far their charge is from the baseline's."""
    (rows, labels), first = _rows(view, view.compared), view.users[0]
    counts = np.zeros((len(CLASSES), len(rows)))
    for row, (kind, method) in enumerate(rows):
        change, before = view.change(method)
        own = (view.kind[first] == kind) & ((change != 0) | (before != 0))
        steps = sum(np.abs(change) > limit * np.abs(before) for limit in (0.05, 0.25))
        counts[:, row] = np.bincount((2 + np.sign(change) * steps)[own].astype(int), minlength=5)
    if len(rows) < 2 or not np.delete(counts, 2, axis=0).any():
        return None
    shares, data = 100 * counts / np.maximum(counts.sum(axis=0), 1), []
    for number, name in enumerate(CLASSES):
        inside = {"textposition": "inside", "insidetextanchor": "middle", "textangle": 0}
        font = {"color": "white" if number in (0, 4) else INK}
        hover = "%{customdata}<br>%{text} users pay %{fullData.name}<extra></extra>"
        users = [f"{count:,.0f}" if count else "" for count in counts[number]]
        more = inside | {"text": users, "textfont": font, "hovertemplate": hover}
        data.append(bars(name, shares[number], LESS_TO_MORE[number], labels, **more))
    layout = by_rows(labels, "share of the side's users", range=[0, 102], ticksuffix="%")
    layout["uniformtext"] = {"minsize": 10, "mode": "hide"}
    title = f"Winners and losers against {view.against}"
    return Figure(
        title, "Numbers of users, by the change in their charge", f"Case {view.case}", data, layout
    )


def movers(view: View, method: str) -> Figure | None:
    """The users whose charges rise and fall the most."""
    (change, before), first = view.change(method), view.users[0]
    order = np.argsort(-change, kind="stable")
    rises, falls = order[change[order] > 0][:EACH_WAY], order[change[order] < 0][-EACH_WAY:]
    if len(own := np.concatenate([rises, falls])) < 2:
        return None
    labels = [f"{view.user_label(bill)} ({view.kind[bill]})" for bill in first[own]]
    shares = [
        f"{money / abs(old):+,.0%}" if abs(old) > 1e-3 * abs(money) else ""
        for money, old in zip(change[own], before[own], strict=True)
    ]
    colour = np.where(change[own] > 0, LESS_TO_MORE[-1], LESS_TO_MORE[0]).tolist()
    data = [
        bars(
            "change",
            change[own],
            colour,
            labels,
            text=shares,
            textposition="auto",
            textangle=0,
            cliponaxis=False,
        )
    ]
    low, high = min(change[own].min(), 0), max(change[own].max(), 0)
    room = 0.25 * (high - low)  # for the label beside a short bar
    layout = by_rows(
        labels, view.per_year, legend=False, range=[1.02 * min(low, -room), 1.02 * max(high, room)]
    )
    layout["margin"] = {"t": 24, "r": 44, "b": 24, "l": 16}
    title = f"The largest rises and falls under {view.names[method]}, against {view.against}"
    return Figure(title, view.per_year, f"Case {view.case}", data, layout)


def revenue(view: View) -> Figure | None:
    """What each side pays as locational charges and as the stamp."""
    rows, labels = _rows(view, view.drawn)
    if len(rows) < 2:
        return None
    data = []
    for part, colour in (
        ("locational", COLOURS[0]),
        ("stamp", "#b8c0cb"),
        ("adjustments", COLOURS[4]),
    ):
        money = np.array([side_money(view, method, part, kind) for kind, method in rows])
        if part != "adjustments" or np.abs(money).max() >= 0.5:
            data.append(bars(part, money, colour, labels))
    title = "What each side pays by location, and as a stamp"
    layout = by_rows(labels, view.per_year)
    return Figure(title, view.per_year, f"Case {view.case}", data, layout)


def side_money(view: View, method: str, part: str, kind: str | None = None) -> float:
    bills = view.bills[method]
    money: FloatArray = getattr(bills, part) * bills.mw * view.results.unit.per_mw_year
    return float(np.nansum(money[(view.kind == kind) | (kind is None)]))


def changes(view: View, method: str) -> Figure | None:
    """The largest changes from case to case, each in its four parts."""
    rows: Any = None if view.changes is None else view.changes[view.changes["method"] == method]
    if rows is None or not len(rows):
        return None
    least = 1e-9 * rows["new_charge"].abs().sum()
    size = rows[list(PARTS)].abs().sum(axis=1)
    rows = rows.loc[size[size > least].nlargest(LARGEST).index].sort_values(
        "change", ascending=False
    )
    if len(rows) < 2:
        return None
    labels = [change_label(row) for row in rows.to_dict("records")]
    colours = dict(zip(PARTS, (COLOURS[5], "#b8c0cb", COLOURS[4], COLOURS[0]), strict=True))
    data = [
        bars(part, rows[part].to_numpy(), colours[part], labels)
        for part in PARTS
        if rows[part].abs().max() > least
    ]
    whole = {
        "name": "whole change",
        "mode": "markers",
        "x": rows["change"].to_numpy(),
        "y": list(range(len(rows))),
        "text": list(map(amount, rows["change"])),
        "hoverinfo": "text",
        "marker": DIAMOND,
    }
    case = f"From case {rows['old_case'].iloc[0]} to case {rows['case'].iloc[0]}"
    title = f"Why the charges that changed most did so, under {view.names[method]}"
    return Figure(title, view.per_year, case, [*data, whole], by_rows(labels, view.per_year))


def change_label(row: dict[Any, Any]) -> str:
    status = {"stays": "", "comes": ", new", "goes": ", gone"}[row["status"]]
    return f"{with_name(row['user'], row.get('name', ''))} ({row['kind']}{status})"
