"""A run's result on one screen."""

from __future__ import annotations

import textwrap

import attrs
import numpy as np
import pandas as pd

from gridtariff.cli.layout import aligned, numbers, percents, show_table
from gridtariff.cli.terminal import say
from gridtariff.model.errors import listing
from gridtariff.results.results import Results

KINDS = ("generator", "load")
MOST_METHODS, MOST_PLANS, WIDTH = 12, 4, 80


def show_summary(results: Results) -> None:
    shown = attrs.evolve(results.shown(), tariffs=results.tariffs)  # a user once for all periods
    first = shown.summary[shown.summary["case"] == shown.summary["case"].iloc[0]]
    _paragraph(_headline(shown, first))
    _show_methods(shown, first.head(MOST_METHODS))
    if len(first) > MOST_METHODS:
        say(f"and {len(first) - MOST_METHODS:,} more methods, which summary.csv has")
    _show_cases(shown)
    _show_plans(shown)
    _show_qualities(shown, first.head(MOST_METHODS))
    say()


def _paragraph(text: str, indent: str = "") -> None:
    for line in textwrap.wrap(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False):
        say(line)


def _currency(results: Results) -> str:
    """To follow a number. A study that names none has `money`, which says nothing there."""
    currency = results.record["study"]["tariff"]["currency"]
    return "" if currency == "money" else f" {currency}"


def _headline(results: Results, first: pd.DataFrame) -> str:
    row, currency = first.iloc[0], results.record["study"]["tariff"]["currency"]
    bills = results.tariffs
    bills = bills[(bills["case"] == row["case"]) & (bills["method"] == row["method"])]
    counts = bills[bills["mw"] > 0].drop_duplicates(["user", "kind"])["kind"].value_counts()
    who = " and ".join(
        f"{counts[k]:,} {k}{'' if counts[k] == 1 else 's'}" for k in KINDS if k in counts
    )
    means = {kind: row[f"{kind}_mean"] for kind in KINDS if pd.notna(row.get(f"{kind}_mean"))}
    cells = numbers(np.array(list(means.values())))
    periods = bills.groupby("kind")["period"].nunique() if _has_periods(bills) else {}
    mean = " and ".join(
        f"{cell} for {kind}s" + (" in each billing period" if periods.get(kind, 1) > 1 else "")
        for kind, cell in zip(means, cells, strict=True)
    )
    where = [f"in the case {row['case']}"] if results.summary["case"].nunique() > 1 else []
    if any(_differ(first[name]) for name in ("collected", *(f"{kind}_mean" for kind in means))):
        where.append(f"under {results.names[row['method']]}")
    return (
        f"{who} pay {numbers(first['collected'].head(1))[0]}"
        f"{_currency(results)} a year{''.join(f' {text}' for text in where)}."
        f" The mean tariff is {mean}, in {currency} {results.unit.words}."
    )


def _has_periods(bills: pd.DataFrame) -> bool:
    return "period" in bills.select_dtypes(exclude="number")


def _differ(values: pd.Series[float]) -> bool:
    return bool(values.max() - values.min() > 1e-7 * values.abs().max())


def _show_methods(results: Results, rows: pd.DataFrame) -> None:
    ends = [f"{kind}_{end}" for kind in KINDS for end in ("min", "max")]
    values = rows.reindex(columns=ends).to_numpy(float)
    cells = np.reshape(numbers(values.ravel()), values.shape).T.tolist()
    columns = [
        (f"{kind} tariffs", aligned([("lowest", cells[2 * n]), ("highest", cells[2 * n + 1])]))
        for n, kind in enumerate(KINDS)
    ]
    study = results.record["study"]
    baseline = study["compare"]["baseline"] or study["methods"][0]["name"]
    if compared := len(results.tables) > 1 and baseline in results.tables:
        losers = [f"{count:,.0f}" for count in rows.filter(like="_losers").sum(axis=1)]
        moved = percents(rows["moved"] / rows["revenue"].abs())
        columns.append(("against *", aligned([("pay more", losers), ("moved", moved)])))
    if _differ(rows["collected"]):
        columns.append(("", aligned([("collected", numbers(rows["collected"]))])))
    names = [
        results.names[m] + (" *" if compared and m == baseline else "") for m in rows["method"]
    ]
    say()
    show_table([("", aligned([("method", names)], left=True))], columns, header_rows=2)


def _show_cases(results: Results) -> None:
    """Each case's revenue, and the rises that location causes, as a share of it."""
    if results.changes is None:
        return
    cases = results.summary.drop_duplicates("case").set_index("case")
    moved = results.changes.assign(moved=results.changes["location"].clip(lower=0))
    moved = moved.pivot_table("moved", "case", "method", "sum").reindex(cases.index)
    methods = [name for name in results.tables if name in moved]
    least = 1e-7 * cases["revenue"].abs().max()
    methods = ([name for name in methods if moved[name].max() > least] or methods)[:3]
    shares = [(results.names[m], percents(moved[m] / cases["revenue"].abs())) for m in methods]
    columns = [("", aligned([("revenue", numbers(cases["revenue"]))]))]
    columns.append(("rises from location since the case before", aligned(shares)))
    say()
    show_table([("", aligned([("case", list(cases.index))], left=True))], columns, header_rows=2)


def _show_plans(results: Results) -> None:
    lines, needed = [], {"period", "candidate", "circuits", "investment"}
    several = results.summary["case"].nunique() > 1
    for method, case in results.summary[["method", "case"]].itertuples(index=False):
        plan = results.tables[method].get("plan")
        if plan is None or not needed <= set(plan):
            continue
        rows = plan[plan["case"] == case]
        when = " in period {}" if rows["period"].nunique() > 1 else ""
        built = [f"{r.circuits} x {r.candidate}{when.format(r.period)}" for r in rows.itertuples()]
        cost = f"{rows['investment'].sum():,.0f}{_currency(results)}"
        what = f"builds {listing(built, 8)}, for {cost}" if built else "builds nothing"
        lines.append(f"The plan of {results.names[method]}{f' in {case}' * several} {what}.")
    if lines:
        say()
    for line in lines[:MOST_PLANS]:
        _paragraph(line, indent="  ")
    if len(lines) > MOST_PLANS:
        say(f"{len(lines) - MOST_PLANS:,} more plans are in the methods' folders.")


def _show_qualities(results: Results, summary: pd.DataFrame) -> None:
    """The measures that the study asked for."""
    columns = []
    for name, cells in summary.filter(regex="^moved_by_|_reflectivity$|^properties_held$").items():
        form = ".1%" if "moved" in str(name) else ".2f" if "reflectivity" in str(name) else ".0f"
        texts = ["" if np.isnan(value) else format(value, form) for value in cells]
        columns.append((str(name).replace("_", " "), texts))
    if columns:
        say("\nFurther measures (money moved is a share of the revenue)")
        show_table([("method", [results.names[name] for name in summary["method"]])], columns)
