"""The methods and the assumptions of a study, in plain words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from gridtariff_reports.text import counted, in_currency, joined
from gridtariff_reports.view import View

BILLING = {
    "peak": "Each user pays on its largest power.",
    "capacity": "A generator pays on its capacity, and a load on its largest demand.",
    "energy": "Each user pays on its mean power over the year, and so on its energy.",
}
RULES = {"reactance": "electrical reactance", "length": "length", "rating": "rating"}
NOUNS = {
    "buses": "bus",
    "branches": "branch",
    "links": "link",
    "generators": "generator",
    "loads": "load",
}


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
        *_shares(view, terms, method),
        *_terms(terms, view.currency),
        *_operation(view, method),
        *([f"{joined(differ)}: terms or a dispatch of its own."] if differ and not method else []),
        "Computed flows follow the DC model, which has no voltages or reactive power.",
    ]


def _lineage(view: View) -> list[Mapping[str, Any]]:
    """The case, those that it starts from, and last the study."""
    study = view.results.record["study"]
    cases, name, found = {case["name"]: case for case in study["cases"]}, view.case, []
    while name in cases:
        found.append(cases[name])
        name = cases[name]["after"]
    return [*found, study]


def _since(view: View, *tables: str) -> list[Mapping[str, Any]]:
    """The latest keys that have one of these tables, and the cases from those on."""
    lineage = _lineage(view)
    return lineage[next(n for n, keys in enumerate(lineage) if keys.keys() & tables) :: -1]


def _grid(view: View) -> Iterator[str]:
    since, network = _since(view, "network"), view.network
    source = str(since[0]["network"]["source"])
    is_file = not source.startswith("<") and source != "DataFrames"
    yield (
        f"The grid has {counted(len(network.buses), 'bus', 'buses')} and"
        f" {counted(len(network.branches), 'branch', 'branches')} in service"
        + (f", from {PurePath(source).name}." if is_file else ".")
    )
    for case in (keys for keys in since if "after" in keys):
        if edits := joined(_edits(case), 16):
            yield f"The case {case['name']} {edits}."


def _edits(case: Mapping[str, Any]) -> Iterator[str]:
    scale = case.get("load_scale", 1)
    if scale != 1 and case.keys() & {"scenarios", "profiles"}:
        yield f"scales the nominal demand by {scale:g} before its own hours apply"
    elif scale != 1:
        yield f"has {100 * abs(scale - 1):.4g}% {'more' if scale > 1 else 'less'} demand"
    for table, noun in NOUNS.items():
        for action in ("add", "change", "remove"):
            if rows := case[table][action]:
                yield f"{action}s {counted(len(rows), noun, table)}"


def _costs(view: View) -> Iterator[str]:
    costs: dict[str, Any] = {}
    for own in (keys.get("costs", {}) for keys in _lineage(view)[::-1]):
        costs = own if "rule" in own else costs | own
    if costs["rule"] in RULES:
        yield f"The revenue is shared over the branches by their {RULES[costs['rule']]}."
    else:
        file = costs.get("file")
        source = f"the register {PurePath(file).name}" if file else "the grid's data"
        standard = ", or else from standard costs" if costs.get("standard") else ""
        scaled = " They are scaled to add up to the revenue." if costs.get("total") else ""
        yield f"The branches' yearly costs come from {source}{standard}.{scaled}"
    scalings: list[str] = []
    for case in _since(view, "network"):
        if case.get("costs", {}).keys() & {"rule", "total", "file"}:
            scalings = []
        if case.get("keep_revenue"):
            scalings.append(f"{case['name']}, costs are scaled to the revenue of {case['after']}")
        if (scale := case.get("cost_scale", 1)) != 1:
            scalings.append(f"{case['name']}, all costs are {scale:g} times as high")
    yield from (f"In the case {text}." for text in scalings)


def _shares(view: View, terms: Mapping[str, Any], method: str | None) -> Iterator[str]:
    is_remainder = terms.get("split") == "remainder"
    whole = "what the locational charges leave" if is_remainder else "the revenue"
    share, row = terms["generator_share"], view.summary.loc[method or view.methods[0]]
    text = f"Generators pay {100 * share:.4g}% of {whole}, and loads {100 - 100 * share:.4g}%"
    paid = row["from_generators"] / row["revenue"] if row["revenue"] else share
    if abs(paid - share) < 5e-5:
        yield f"{text}."
    else:
        yield (
            f"{text}, before any credits, caps and adjustments. In the end, generators pay"
            f" {paid:z.1%} of the charges under {view.names[str(row.name)]}."
        )
    rent = view.summary["congestion_rent"][[method] if method else view.methods]
    if rent.any():
        under = (
            "" if rent.all() else f" under {joined(view.names[m] for m in rent.index[rent != 0])}"
        )
        yield f"The congestion rent that the market collects is taken off the revenue{under}."


def _terms(terms: Mapping[str, Any], currency: str) -> Iterator[str]:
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
        whose = [
            f"whose {column} is {' or '.join(values if isinstance(values, list) else [values])}"
            for column, values in (side.get("unbilled") or {}).items()
        ]
        if whose:
            yield f"{name.capitalize()} {' and '.join(whose)} pay nothing."
        if side.get("credit"):
            yield (
                f"{_sum(side['credit'], currency)} a year from elsewhere is taken off what"
                f" {name} pay."
            )
        if side.get("cap") is not None:
            yield f"{name.capitalize()} pay at most {_sum(side['cap'], currency)} a year in all."


def _sum(money: float, currency: str) -> str:
    return in_currency(f"{money:,.2f}", currency)


def _operation(view: View, method: str | None) -> Iterator[str]:
    """A method with operating conditions of its own tells of those in its paragraph."""
    record, rows = view.results.record, view.rows_of(view.results.scenarios)
    common = [each["name"] for each in record["study"]["methods"] if "dispatch" not in each]
    texts = (
        record.get("words", {}).get(m, {}).get("dispatch") for m in ([method] if method else common)
    )
    dispatch = next(filter(None, texts), None)
    if rows is None or dispatch is None:
        return
    if len(rows) == 1:
        yield "The grid is studied in one operating condition."
    else:
        hours = f"{rows['hours'].sum():,.6g} hours"
        yield f"The grid is studied in {len(rows):,} operating conditions, which last {hours}."
    yield dispatch
