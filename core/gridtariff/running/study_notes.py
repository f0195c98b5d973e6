"""What to say about a study as a whole, and about its methods and cases side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridtariff.model.errors import listing
from gridtariff.model.year import to_a_year
from gridtariff.pricing.case import gross_revenue
from gridtariff.running.billing import Billed
from gridtariff.running.notes import Note
from gridtariff.running.parts import Parts

ROUNDING = 1e-7  # of the revenue


def study_warnings(parts: Parts) -> Iterator[str]:
    study = parts.study
    hours = sum(scenario.hours for scenario in study.scenarios)
    if (factor := to_a_year(hours)) != 1:
        full = [scenario.name for scenario in study.scenarios if scenario.hours == 8760]
        yield (
            f"the scenarios last {hours:,.10g} hours and not a year, so each hour counts"
            f" {factor:,.4g} times in yearly sums such as the congestion rent"
            + (
                f"; 8,760 is the default for a scenario's hours, as in {listing(full)}"
                if full
                else ""
            )
        )
    if study.tariff.deduct_rent and any(c.deducted_rent is None for c in parts.cases.values()):
        yield (
            "deduct_rent finds no rent to deduct, since the dispatch has no prices;"
            ' set use = "opf" or "scopf" in [dispatch]'
        )
    planners = [m.name for m in study.methods if m.allocator.instance.plans_network]
    if planners and (others := listing(study.network.loads.id[~study.network.loads.is_demand])):
        yield f"{listing(planners)} lets these grow with the demand, which they are not: {others}"
    if study.real_hours and planners:
        yield (
            f"{listing(planners)} plans on the levels of the reduction, whose means hide congestion"
            " in rare hours; raise levels to see whether the plan and the prices hold"
        )


def comparison_notes(parts: Parts, billed: Sequence[Billed]) -> Iterator[Note]:
    by_case: dict[str, list[Billed]] = {}
    for part in billed:
        by_case.setdefault(part.case.name, []).append(part)
    for variant in parts.study.variants:
        own = by_case.get(variant.name, [])
        yield from (Note(text, variant.name) for text in _unequal_sums(own))
        before = by_case.get(variant.edits.after, []) if variant.edits else []
        if own and len(own) == len(before) and all(map(_same_bills, own, before)):
            text = (
                f"its edits change no bill from case '{before[0].case.name}': they alter nothing"
                " that the dispatch, the costs or these methods depend on"
            )
            yield Note(text, variant.name)


def _unequal_sums(billed: Sequence[Billed]) -> Iterator[str]:
    methods: dict[float, list[str]] = {}
    for part in billed:
        noise = ROUNDING * gross_revenue(part.case)
        known = next((total for total in methods if abs(total - part.revenue) <= noise), None)
        methods.setdefault(part.revenue if known is None else known, []).append(part.method.name)
    if len(methods) > 1:
        sums = listing(
            f"{total:,.2f} under {listing(names, 4)}" for total, names in methods.items()
        )
        if len({part.credit for part in billed}) > 1:
            cause, fix = "have different credits", "give the credit in [tariff], for all methods"
        else:
            cause = "deduct different congestion rent"
            fix = "set deduct_rent to true or false in [tariff], with one [dispatch] for all"
        yield (
            f"the methods collect different sums, since they {cause} ({sums}), so winners and"
            f" losers are not like for like; {fix}"
        )


def _same_bills(part: Billed, other: Billed) -> bool:
    if part.case.users.id.tolist() != other.case.users.id.tolist():
        return False
    charge, before = (each.bills.tariff * each.bills.mw for each in (part, other))
    same_mw = np.allclose(part.bills.mw, other.bills.mw, rtol=1e-12, atol=0)
    return same_mw and bool(np.abs(charge - before).max() <= 1e-12 * gross_revenue(part.case))
