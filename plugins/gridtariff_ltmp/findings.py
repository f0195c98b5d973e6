"""What a reader should know about the plans that were found."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from gridtariff import listing
from gridtariff_ltmp.assessment import Assessment
from gridtariff_ltmp.criteria import Criteria, Score
from gridtariff_ltmp.horizon import Plan
from gridtariff_ltmp.replanning import search_near
from gridtariff_ltmp.search import Search


def plan_warnings(searches: list[Search], found: list[Assessment]) -> Iterator[str]:
    first, options = found[0], found[0].horizon.options
    for number, (search, each) in enumerate(zip(searches, found, strict=True), start=1):
        if unmet := "; ".join(each.unmet(search.levels)):
            nearest = "the given plan" if options.plan is not None else "the nearest plan found"
            yield f"aspiration levels {number} are not met by {nearest}: {unmet}"
        if not np.isnan(search.bound) and not search.proven:
            yield (
                f"the MILP ran out of time, so plan {number} is not proven optimal;"
                " plans.csv has its gap"
            )
    if (shed_mwh := first.by_period["shed_mwh"]).any():
        periods = listing(first.by_period["period"][shed_mwh > 0])
        yield (
            f"the plan sheds or spills {shed_mwh.sum():,.6g} MWh with nothing failed,"
            f" in period {periods}; the prices are those of the load that is served"
        )
    if options.plan is not None and not first.horizon.allows(first.plan):
        yield "the given plan exceeds the limits"
    limited = any(limit is not None for limit in attrs.astuple(options.limits))
    unbounded = searches[0].levels.max_investment is None and not limited
    if options.plan is None and options.minimise == "operation" and unbounded:
        yield (
            "nothing limits investment, so whatever lowers operation cost is built;"
            ' set max_investment, or minimise = "total"'
        )


def risk_warnings(found: Assessment) -> Iterator[str]:
    years, options = found.by_period, found.horizon.options
    if sampling := options.monte_carlo:
        too_wide = years["eens_error_mwh"] > sampling.relative_error * years["eens_mwh"]
        if (rough := too_wide | (years["eens_mwh"] == 0)).any():
            yield (
                "failures are too rare for EENS to reach its relative_error in period"
                f" {listing(years['period'][rough])}; raise reliability.max_samples"
            )
    if options.fuzzy_loads and years["exposure_is_lower_bound"].any():
        yield (
            "the exposure index is a lower bound, since not every corner of the loads' box"
            " was tried"
        )


def horizon_warnings(search: Search, plan: Plan) -> Iterator[str]:
    """Whether setting all of the capital against a few years' savings has changed the plan."""
    horizon, options = search.horizon, search.horizon.options
    if options.residual_value or options.minimise != "total" or options.plan is not None:
        return
    search.progress("residual values", 0, 1)
    goal = search.goal().on_costs()
    longer = attrs.evolve(horizon, options=attrs.evolve(options, residual_value=True))

    def invests_more(new: Plan, _: Score) -> bool:
        return horizon.capital_cost(new) > horizon.capital_cost(plan)

    other = search_near(attrs.evolve(goal, criteria=Criteria(longer)), plan, invests_more)
    more = (other.cumsum(axis=0) > plan.cumsum(axis=0)).any(axis=0)
    if more.any() and goal.score(plan).beats(goal.score(other)):
        yield (
            "with no residual value, a circuit must repay all its investment within the horizon,"
            f" and that changes the plan: with residual_value = true it would build"
            f" {listing(horizon.candidates.id[more])}, or build it sooner"
        )
