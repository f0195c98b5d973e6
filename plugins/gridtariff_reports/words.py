"""The methods and the assumptions of a study, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from gridtariff_reports.text import counted, joined
from gridtariff_reports.view import View

BILLING = {
    "peak": "Each user pays on its largest power.",
    "capacity": "A generator pays on its capacity, and a load on its largest demand.",
    "energy": "Each user pays on its mean power over the year, and so on its energy.",
}
RULES = {"reactance": "electrical reactance", "length": "length", "rating": "rating"}


def method_text(view: View, method: str) -> str:
    """One paragraph: the method, the stamp, and each adjustment."""
    words = view.results.record.get("words", {}).get(method, {})
    stamp = "An equal amount per megawatt, the stamp, brings each side to what it must pay."
    has_signal = bool(view.bills[method].locational[view.bills[method].mw > 0].any())
    steps = list(words.get("adjustments", {}).values())
    for name in words.get("needs", ()):
        steps = [
            step.replace(f"that of {name}.", f"that of {view.names.get(name, name)}.")
            for step in steps
        ]
    order = ["Then the tariffs are adjusted, in this order."] if len(steps) > 1 else []
    return " ".join(filter(None, [words.get("text"), stamp if has_signal else "", *order, *steps]))


def assumptions(view: View, method: str | None = None) -> list[str]:
    """Of the study, or of one method with its own terms and dispatch."""
    study = view.results.record["study"]
    own: Any = next((each for each in study["methods"] if each["name"] == method), {})
    terms = study["tariff"] | (own["tariff"] if isinstance(own.get("tariff"), Mapping) else {})
    differ = [
        view.names[each["name"]]
        for each in study["methods"]
        if each["name"] in view.bills
        and ("dispatch" in each or isinstance(each.get("tariff"), Mapping))
    ]
    return [
        *_grid(view),
        *_costs(view),
        *_terms(terms, view.currency),
        *_operation(view, method),
        *([f"{joined(differ)}: terms or a dispatch of its own."] if differ and not method else []),
        "Flows follow the DC model, which has no voltages or reactive power.",
    ]


def _lineage(view: View) -> list[Mapping[str, Any]]:
    """The case, those that it starts from, and last the study."""
    study = view.results.record["study"]
    cases, name, found = {case["name"]: case for case in study["cases"]}, view.case, []
    while name in cases:
        found.append(cases[name])
        name = cases[name]["after"]
    return [*found, study]


def _since(view: View, key: str) -> tuple[Mapping[str, Any], list[Mapping[str, Any]]]:
    """The latest keys that have this table; and the cases from those on, in their order."""
    lineage = _lineage(view)
    at = next(n for n, keys in enumerate(lineage) if key in keys)
    return lineage[at], [keys for keys in lineage[at::-1] if "after" in keys]


def _grid(view: View) -> Iterator[str]:
    (keys, cases), network = _since(view, "network"), view.network
    source = str(keys["network"]["source"])
    origin = (
        ""
        if source.startswith("<") or source == "DataFrames"
        else f", from {PurePath(source).name}"
    )
    yield (
        f"The grid has {counted(len(network.buses), 'bus', 'buses')} and"
        f" {counted(len(network.branches), 'branch', 'branches')} in service{origin}."
    )
    for case in cases:
        edits = [
            f"{verb} {counted(len(case[table][action]), noun, table)}"
            for table, noun in (
                ("buses", "bus"),
                ("branches", "branch"),
                ("links", "link"),
                ("generators", "generator"),
                ("loads", "load"),
            )
            for action, verb in (("add", "adds"), ("change", "changes"), ("remove", "removes"))
            if case[table][action]
        ]
        if (scale := case.get("load_scale", 1)) != 1:
            edits.insert(
                0, f"has {100 * abs(scale - 1):.4g}% {'more' if scale > 1 else 'less'} demand"
            )
        if edits:
            yield f"The case {case['name']} {joined(edits, 16)}."


def _costs(view: View) -> Iterator[str]:
    keys, cases = _since(view, "costs")
    costs = keys["costs"]
    if costs["rule"] in RULES:
        yield f"The revenue is shared over the branches by their {RULES[costs['rule']]}."
    else:
        source = (
            f"the register {PurePath(costs['file']).name}"
            if costs.get("file")
            else "the grid's data"
        )
        standard = ", or else from standard costs" if costs.get("standard") else ""
        scaled = " They are scaled to add up to the revenue." if costs.get("total") else ""
        yield f"The branches' yearly costs come from {source}{standard}.{scaled}"
    for case in cases:
        if case["keep_revenue"]:
            yield f"In the case {case['name']}, costs are scaled to the revenue of {case['after']}."
        if case["cost_scale"] != 1:
            yield f"In the case {case['name']}, all costs are {case['cost_scale']:g} times as high."


def _terms(terms: Mapping[str, Any], currency: str) -> Iterator[str]:
    whole = (
        "what the locational charges leave" if terms.get("split") == "remainder" else "the revenue"
    )
    share = 100 * terms["generator_share"]
    yield f"Generators pay {share:.4g}% of {whole}, and loads {100 - share:.4g}%."
    if terms.get("signal") == "full":
        yield "Each side gets the whole locational signal, whatever its share."
    sides = {name: terms.get(name) or {} for name in ("generators", "loads")}
    periods = terms.get("periods") or ()
    contracted = [name for name, side in sides.items() if side.get("billed_mw")]
    if contracted or any(period["billed_mw"] for period in periods):
        who = joined(contracted or ["users"]).capitalize()
        yield (
            f"{who} pay on their stated MW. Where there are none:"
            f" {BILLING[terms['billing']].lower()}"
        )
    else:
        yield BILLING[terms["billing"]]
    if len(periods) > 1:
        yield (
            f"The billing periods are {joined((p['name'] for p in periods), 24)}. Their"
            " charges add up."
        )
    for name, side in sides.items():
        for column, values in (side.get("unbilled") or {}).items():
            listed = joined(values if isinstance(values, list) else [values])
            yield f"{name.capitalize()} whose {column} is {listed} pay nothing."
        if side.get("credit"):
            yield (
                f"{side['credit']:,.2f} {currency} a year from elsewhere is taken off what"
                f" {name} pay."
            )
        if side.get("cap") is not None:
            yield f"{name.capitalize()} pay at most {side['cap']:,.2f} {currency} a year in all."
    if terms.get("deduct_rent"):
        yield "The congestion rent that the market collects is taken off the revenue."


def _operation(view: View, method: str | None) -> Iterator[str]:
    record, rows = view.results.record, view.rows_of(view.results.scenarios)
    if rows is not None:
        hours = f"{rows['hours'].sum():,.6g} hours"
        if len(rows) == 1:
            yield "The grid is studied in one operating condition."
        else:
            yield f"The grid is studied in {len(rows):,} operating conditions, which last {hours}."
    common = (each["name"] for each in record["study"]["methods"] if "dispatch" not in each)
    if text := record.get("words", {}).get(method or next(common, ""), {}).get("dispatch"):
        yield text
