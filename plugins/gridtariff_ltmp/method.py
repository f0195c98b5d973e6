"""The method: find a plan, assess it, price it, and charge the users at those prices."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Case,
    Chart,
    FloatArray,
    InputError,
    Network,
    Problem,
    Solver,
    listing,
)
from gridtariff.dispatch import OptimalDispatch
from gridtariff_ltmp import inputs, tables
from gridtariff_ltmp.assessment import Assessment, assess
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.increments import Replanner
from gridtariff_ltmp.options import Aspiration, Options
from gridtariff_ltmp.prices import Year, annuities, operate, payments, used_capacity
from gridtariff_ltmp.search import Search

MENDINGS = 3  # searches that count the risk criteria, each checked on the full sample
HURRIED_SAMPLES = 2000


@attrs.frozen
class _Pricing:
    price: list[FloatArray]
    """For each period, by scenario and bus."""
    tables: dict[str, Any]
    warnings: list[str]


@attrs.frozen
class LTMP(Options, Allocator):
    """Plan the grid's expansion, and charge each user the long-term marginal price at its bus."""

    plans_network: ClassVar[bool] = True
    charts: ClassVar = (
        Chart(
            "plan",
            "The expansion plan",
            "period",
            ("investment",),
            "{currency}",
            split="candidate",
            kind="stacked",
        ),
        Chart(
            "recovery",
            "Remuneration and cost",
            "period",
            ("long_term_remuneration", "short_term_remuneration", "total_cost"),
            "{currency} a year",
        ),
        Chart(
            "prices",
            "Long-term marginal prices",
            "bus",
            ("long_term",),
            "{currency}/MWh",
            split="period",
            kind="lines",
        ),
    )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from OptimalDispatch().check(network)
        yield from inputs.missing_data(network.branches.take(network.live["branches"]), self)
        if self.monte_carlo:
            yield from inputs.missing_unit_data(network)
        try:
            candidates, _ = inputs.read_candidates(self, network)
            if self.plan is not None:
                inputs.read_plan(self, candidates)
        except InputError as error:
            yield from error.problems
        if self.reliability and self.reliability.load_curve:
            inputs.read_load_curve(self.reliability.load_curve, self)
        if self.search == "milp" or self.annealing.from_milp:
            Solver(self.milp.solver)

    def allocate(self, case: Case) -> Allocation:
        candidates, notes = inputs.read_candidates(self, case.network)
        horizon = Horizon.of(case, self, candidates)
        searches = [
            Search(horizon, levels, case.progress) for levels in self.aspirations or [Aspiration()]
        ]
        given = None if self.plan is None else inputs.read_plan(self, candidates)
        found: list[Assessment] = []
        interrupted = False
        try:
            for search in searches:
                found.append(
                    self._plan(search) if given is None else assess(horizon, given, case.progress)
                )
            years = operate(case, horizon, found[0].plan)
            if self.pricing == "increment":
                pricing = self._by_increments(case, searches[0], found[0], years)
            else:
                pricing = self._by_used_capacity(horizon, found[0].plan, years)
        except KeyboardInterrupt:
            interrupted = True
            if not found:
                plan = searches[0].best() if given is None else given
                found.append(assess(horizon, plan, case.progress, HURRIED_SAMPLES))
            years = operate(case, horizon, found[0].plan)
            pricing = self._by_used_capacity(horizon, found[0].plan, years)
            notes += ('interrupted: this is the best plan so far, priced by "used_capacity"',)
        searches = searches[: len(found)]

        paid = np.mean(
            [payments(case, y, p) for y, p in zip(years, pricing.price, strict=True)], axis=0
        )
        short_term = np.mean([payments(case, year, year.price) for year in years], axis=0)
        # A user that only the plan connects or runs has no MW in the study's own dispatch.
        billed_mw = np.where(
            case.billed_mw > 0,
            case.billed_mw,
            np.max([y.user_mw.max(axis=0) for y in years], axis=0),
        )
        recovery = tables.recovery_table(horizon, found[0].plan, years, pricing.price)
        shares = tables.recovery_shares(recovery) | {"stamp_share": 1 - paid.sum() / case.revenue}
        return Allocation(
            np.divide(paid, billed_mw, np.zeros(len(paid)), where=billed_mw > 0),
            billed_mw=billed_mw,
            tables={
                "plan": tables.plan_table(horizon, found[0].plan),
                "criteria": found[0].by_period,
                "recovery": recovery,
                "totals": [found[0].criteria() | shares],
                "plans": tables.plans_table(searches, found),
                **({"alternatives": tables.alternatives_table(found)} if len(found) > 1 else {}),
                "users": {
                    "user": case.users.id,
                    "kind": case.users.kind,
                    "payment": paid,
                    "short_term_payment": short_term,
                },
                **pricing.tables,
            },
            warnings=[
                *notes,
                *self._plan_warnings(searches, found),
                *self._risk_warnings(found[0]),
                *pricing.warnings,
            ],
            interrupted=interrupted,
        )

    def not_claimed(self) -> dict[str, str]:
        return {
            "money_unit": (
                "investments and unserved_cost are options, which the check does not scale"
            )
        }

    def explain(self, case: Case, allocation: Allocation, user: int) -> dict[str, float]:
        row, mw = (
            allocation.tables["users"].iloc[user],
            np.asarray(allocation.billed_mw)[user] or np.inf,
        )
        short_term = row["short_term_payment"] / mw
        return {"congestion and losses": short_term, "expansion": row["payment"] / mw - short_term}

    def _plan(self, search: Search) -> Assessment:
        search.run()
        best = last = assess(search.horizon, search.best(), search.progress)
        for _ in range(MENDINGS if search.levels.has_risks else 0):
            if not best.miss(search.levels):
                break
            search.mend(last.plan, last.eens_mwh)
            if ((plan := search.best()) == last.plan).all():
                break
            last = assess(search.horizon, plan, search.progress)
            best = min(best, last, key=lambda found: found.miss(search.levels))
        return best

    def _by_increments(
        self, case: Case, search: Search, found: Assessment, years: list[Year]
    ) -> _Pricing:
        horizon, plan = search.horizon, found.plan
        search.count_risks(plan, found.eens_mwh)
        replanner = Replanner(search.goal(), plan)
        parts, prices, rows = {}, {}, []
        for mw in sorted({self.increment_mw * factor for factor in (1, *self.sensitivity)}):
            parts[mw] = replanner.prices(mw, case.progress)
            # Eq. 17 gives one price a year. Within it, scenarios differ as in the short term.
            prices[mw] = [
                y.price - y.mean(y.price) + mean
                for y, mean in zip(years, parts[mw].sum(axis=0), strict=True)
            ]
            recovery = tables.recovery_table(horizon, plan, years, prices[mw])
            rows.append(
                {
                    "increment_mw": mw,
                    "long_term_remuneration": recovery["long_term_remuneration"].sum(),
                    "long_term_recovery": tables.recovery_shares(recovery)["long_term_recovery"],
                    "prices_with_investment": np.count_nonzero(parts[mw][1]),
                }
            )
        own = {
            "prices": tables.price_table(horizon, years, *parts[self.increment_mw]),
            "increments": rows,
        }
        warnings = []
        if (replanner.start != plan).any():
            warnings.append("the plan can be improved, so eq. 17 is measured from the improved one")
        if not parts[self.increment_mw][1].any():
            warnings.append(
                f"no increment of {self.increment_mw:g} MW moves any investment,"
                " so the prices are short-term ones"
            )
        return _Pricing(prices[self.increment_mw], own, warnings)

    def _by_used_capacity(self, horizon: Horizon, plan: Plan, years: list[Year]) -> _Pricing:
        extra, rows = [], []
        for period, (year, built) in enumerate(zip(years, plan.cumsum(axis=0), strict=True)):
            annuity = annuities(horizon, built)
            price, collected = used_capacity(year, annuity, self.min_loading)
            extra.append(price)
            circuits = year.network.branches.id[len(horizon.existing.branches) :]
            rows += [
                (self.first_period + period, *row)
                for row in zip(circuits, annuity, collected, strict=True)
            ]
        parts = [
            [y.mean(p) for y, p in zip(years, side, strict=True)]
            for side in ([y.price for y in years], extra)
        ]
        own = {
            "prices": tables.price_table(horizon, years, *np.array(parts)),
            "assets": {
                name: [row[i] for row in rows]
                for i, name in enumerate(("period", "circuit", "annuity", "rent"))
            },
        }
        idle = dict.fromkeys(name for _, name, annuity, rent in rows if rent < annuity * (1 - 1e-9))
        warnings = [
            "these circuits are nearly idle in some year,"
            f" and recover less than their annuity: {listing(idle)}"
        ]
        return _Pricing(
            [y.price + p for y, p in zip(years, extra, strict=True)], own, warnings if idle else []
        )

    def _plan_warnings(self, searches: list[Search], found: list[Assessment]) -> Iterator[str]:
        for number, (search, each) in enumerate(zip(searches, found, strict=True), start=1):
            if unmet := "; ".join(each.unmet(search.levels)):
                nearest = "the given plan" if self.plan is not None else "the nearest plan found"
                yield f"aspiration levels {number} are not met by {nearest}: {unmet}"
            if not np.isnan(search.bound) and not search.proven:
                yield (
                    f"the MILP ran out of time, so plan {number} is not proven optimal;"
                    " plans.csv has its gap"
                )
        first = found[0]
        if (shed_mwh := first.by_period["shed_mwh"]).any():
            periods = listing(first.by_period["period"][shed_mwh > 0])
            yield (
                f"the plan sheds or spills {shed_mwh.sum():,.6g} MWh with nothing failed,"
                f" in period {periods}; the prices there reflect unserved_cost"
            )
        if self.plan is not None and not first.horizon.allows(first.plan):
            yield "the given plan exceeds the limits"
        unbounded = searches[0].levels.max_investment is None and not any(
            attrs.astuple(self.limits)
        )
        if self.plan is None and self.minimise == "operation" and unbounded:
            yield (
                "nothing limits investment, so whatever lowers operation cost is built;"
                ' set max_investment, or minimise = "total"'
            )

    def _risk_warnings(self, found: Assessment) -> Iterator[str]:
        years = found.by_period
        if sampling := self.monte_carlo:
            rough = (years["eens_error_mwh"] > sampling.relative_error * years["eens_mwh"]) | (
                years["eens_mwh"] == 0
            )
            if rough.any():
                yield (
                    "failures are too rare for EENS to reach its relative_error in period"
                    f" {listing(years['period'][rough])}; raise reliability.max_samples"
                )
        if self.fuzzy_loads and years["exposure_is_lower_bound"].any():
            yield (
                "the exposure index is a lower bound, since not every corner of the loads' box"
                " was tried"
            )
