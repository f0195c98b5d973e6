"""The report of one case. Its sections answer who, where and why, in that order."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtariff_reports import findings
from gridtariff_reports.blocks import (
    Block,
    Column,
    bullets,
    choice,
    figure,
    folded,
    heading,
    paragraph,
    table,
)
from gridtariff_reports.figures import money, spread
from gridtariff_reports.figures.bus_map import Atlas
from gridtariff_reports.figures.charts import chart
from gridtariff_reports.figures.tariffs import tariffs
from gridtariff_reports.finder import finder
from gridtariff_reports.text import counted, spaced
from gridtariff_reports.view import KINDS, PARTS, View, text_column
from gridtariff_reports.words import assumptions, method_text
from gridtariff_reports.zones import in_natural_order

Blocks = Iterator[Block | None]
OPEN_ROWS = 15
PARTS_MEAN = (
    "Volume is the change in MW at the old tariff. Revenue is the old tariff moving with its side's"
    " uniform one. Adjustments are caps, zones and the like. Location is the rest."
)


def sections(view: View, atlas: Atlas, most_rows: int) -> list[dict[str, Any]]:
    """`most_rows` are of each of the methods' own tables."""
    every = [
        ("who", "Who", "Who pays more, and who less?", _who(view)),
        ("where", "Where", "Where are tariffs high and low?", _where(view, atlas)),
        ("why", "Why", "Why does a user pay what it pays?", _why(view)),
        ("changes", "Changes", "What changes from case to case?", _changes(view)),
        ("users", "All users", "Every user", _users(view)),
        ("methods", "Methods", "The methods", _methods(view, most_rows)),
        ("assumptions", "Assumptions", "Assumptions", iter([bullets(assumptions(view))])),
    ]
    return [
        {"id": name, "link": link, "title": title, "blocks": own}
        for name, link, title, blocks in every
        if (own := list(filter(None, blocks)))
    ]


def _who(view: View) -> Blocks:
    if len(view.drawn) < len(view.methods):
        yield paragraph(
            f"The figures have the first {len(view.drawn)} methods, and the tables all.", "note"
        )
    yield figure(money.winners(view))
    movers = {view.names[m]: [own] for m in view.compared if (own := figure(money.movers(view, m)))}
    if movers:
        yield choice("Method", movers, view.names[findings.most_moving(view)])
    for kind in KINDS:
        yield (
            figure(tariffs(view, kind))
            if kind in view.kinds
            else paragraph(f"{kind.capitalize()}s pay nothing.")
        )


def _where(view: View, atlas: Atlas) -> Blocks:
    def maps(method: str) -> Block:
        kinds = [kind for kind in view.kinds if view.paying(kind, method).any()]
        return choice(
            "Branches by",
            {w: [figure(atlas.figure(k, method, w)) for k in kinds] for w in atlas.widths},
        )

    yield choice("Method", {view.names[m]: [maps(m)] for m in view.drawn}, view.names[view.lead()])
    for kind in view.kinds:
        zones = in_natural_order(view.zone[view.kind == kind])
        if len(zones) > 1:
            members = [(view.zone == zone) & (view.kind == kind) for zone in zones]
            columns: list[Column] = [("zone", [zone or "no zone" for zone in zones], "")]
            for method, bills in view.bills.items():
                means = [bills.mean(own) if np.nansum(bills.mw[own]) else np.nan for own in members]
                columns.append((view.names[method], np.array(means), ""))
            yield table(
                f"The mean tariff of {kind}s in each zone, in {view.per_mw_of(kind)}", columns
            )


def _why(view: View) -> Blocks:
    yield paragraph(
        "A tariff is a locational part, which the method sets, plus a stamp that is the"
        " same for the"
        " whole side, plus any adjustments. Find a user to see its own."
    )
    yield finder(view)
    yield figure(money.revenue(view))
    summary = view.summary
    columns: list[Column] = [("method", [view.names[m] for m in view.methods], "")]
    for part in ("locational", "stamp", "adjustments"):
        sums = np.array([money.side_money(view, method, part) for method in view.methods])
        columns += (
            [(part, sums.round(2), "")] if part != "adjustments" or sums.round(2).any() else []
        )
    others = [
        name for name in ("congestion_rent", "credit") if name in summary and summary[name].any()
    ]
    columns += [(spaced(name), summary[name].to_numpy(), "") for name in ("collected", *others)]
    columns.append(("cost of the grid", summary[["revenue", *others]].sum(axis=1).to_numpy(), ""))
    yield table(f"How the cost is recovered, in {view.per_year}", columns)


def _changes(view: View) -> Blocks:
    if view.changes is not None:
        yield paragraph(PARTS_MEAN)
        options = {}
        for method, rows in list(view.changes.groupby("method", sort=False))[: len(view.drawn)]:
            rows = rows.iloc[np.argsort(-rows["change"].abs().to_numpy(), kind="stable")]
            columns: list[Column] = [
                ("user", list(map(money.change_label, rows.to_dict("records"))), "")
            ]
            names = ("old_charge", "new_charge", "change", *PARTS)
            columns += [(spaced(name), rows[name].to_numpy().round(2), "") for name in names]
            name = view.names[str(method)]
            between = f"from case {rows['old_case'].iloc[0]} to case {rows['case'].iloc[0]}"
            listed = table(f"Every change {between} under {name}, in {view.per_year}", columns)
            options[name] = [figure(money.changes(view, str(method))), listed | {"has_case": True}]
        yield choice("Method", options, view.names[findings.most_changed(view)])
    yield figure(spread.volatility(view, view.kinds))


def _users(view: View) -> Blocks:
    def listed(value: str, unit: str) -> Iterator[Block]:
        for kind in KINDS:
            if (own := np.flatnonzero(view.kind == kind)).size:
                who = {
                    kind: view.label,
                    "company": view.company,
                    "bus": view.bus,
                    "zone": view.zone,
                }
                columns: list[Column] = [
                    (n, cells[own], "") for n, cells in who.items() if cells[own].any()
                ]
                columns.append(("billed", view.bills[view.methods[0]].mw[own], "MW"))
                columns += [
                    (view.names[m], getattr(b, value)[own], "") for m, b in view.bills.items()
                ]
                yield table(f"The {value} of each {kind}, in {unit}", columns, own)

    lists = {
        "tariffs": list(listed("tariff", view.per_mw)),
        "charges": list(listed("charge", view.per_year)),
    }
    yield choice("List", lists)


def _methods(view: View, most_rows: int) -> Blocks:
    yield from _measures(view)
    told = set()
    for method in view.drawn:
        yield heading(view.names[method])
        if (text := method_text(view, method)) not in told:
            yield paragraph(text)
            told.add(text)
        yield from _own_results(view, method, most_rows)


def _measures(view: View) -> Blocks:
    summary, names = view.summary, ("method", [view.names[m] for m in view.methods], "")
    measures = {
        "min": "lowest",
        "mean": "mean",
        "max": "highest",
        "std": "standard deviation",
        "gini": "Gini",
    }
    for kind in view.kinds:
        own = summary.reindex(columns=[f"{kind}_{key}" for key in measures]).to_numpy(float).T
        columns = [
            (name, values, "0 if all are equal" if name == "Gini" else "")
            for name, values in zip(measures.values(), own, strict=True)
        ]
        yield table(
            f"The spread of {kind}s' tariffs, in {view.per_mw}, weighted by MW", [names, *columns]
        )
        yield figure(spread.dispersion(view, kind))
    asked: list[Column] = [
        (
            spaced(str(name)),
            cells.to_numpy() * (100 if "moved" in str(name) else 1),
            "% of the revenue" if "moved" in str(name) else "",
        )
        for name, cells in summary.filter(
            regex="^moved_by_|_reflectivity$|^properties_held$"
        ).items()
    ]
    if asked:
        yield table(
            "How stable and how cost-reflective each method is", [names, *asked], alike=False
        )
    yield from map(paragraph, findings.agreement(view))
    rows: Any = view.rows_of(view.results.correlation)
    if rows is not None and len(rows := rows.dropna()):
        pairs: list[Column] = [
            (n, [view.names[m] for m in rows[n]], "") for n in ("method", "other")
        ]
        pairs += [
            ("side", text_column(rows, "kind") + "s", ""),
            ("rank correlation", rows["spearman"].to_numpy(), ""),
        ]
        caption = "Whether two methods put the users in the same order"
        yield folded(f"{caption} ({counted(len(rows), 'row')})", [table(caption, pairs)])


def _own_results(view: View, method: str, most_rows: int) -> Blocks:
    """The figures of a further variant of a method are folded away."""
    charts = [figure(chart(view, method, spec)) for spec in view.results.charts[method]]
    tables = []
    for name, whole in view.results.tables[method].items():
        if (rows := view.rows_of(whole)) is not None:
            shown = rows.head(most_rows).drop(columns="case")
            columns = [(spaced(str(n)), cells.to_numpy(), "") for n, cells in shown.items()]
            cut = paragraph(f"The first {most_rows:,} rows. All are in the CSV file.", "note")
            own = [
                cut if len(rows) > most_rows else None,
                table(f"{view.names[method]}: {spaced(name)}", columns, alike=False),
            ]
            summary = f"Table: {spaced(name)} ({counted(len(rows), 'row')})"
            tables.append(folded(summary, own, is_open=name == "plan" and len(rows) <= OPEN_ROWS))
    kind = _use_of(view, method)
    if any(charts) and next(m for m in view.drawn if _use_of(view, m) == kind) != method:
        charts = [folded("Figures", charts)]
    yield from (*charts, *tables)


def _use_of(view: View, method: str) -> str:
    methods = view.results.record["study"]["methods"]
    return str(next(each["use"] for each in methods if each["name"] == method))
