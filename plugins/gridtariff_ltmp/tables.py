"""The paper's Tables 2 to 4, and the comparison of plans."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from gridtariff import Case, FloatArray
from gridtariff_ltmp.assessment import Assessment
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.operation import Year
from gridtariff_ltmp.payments import Payments, settle_year
from gridtariff_ltmp.search import Search

Columns = dict[str, Any]


def plan_table(horizon: Horizon, plan: Plan) -> Columns:
    period, kind = np.nonzero(plan)
    return {
        "period": horizon.period_names[period],
        "candidate": horizon.candidates.id[kind],
        "circuits": plan[period, kind],
        "investment": plan[period, kind] * horizon.candidates.investment[kind],
    }


def circuit_table(horizon: Horizon, plan: Plan) -> Columns:
    """Each new circuit as a branch, with its annuity."""
    built, kind = plan.cumsum(axis=0), horizon.circuit_candidate
    exists = horizon.circuit_number < built[:, kind]
    new = np.flatnonzero(exists[-1])
    circuits = horizon.network.branches.take(len(horizon.existing.branches) + new)
    names = "id from_bus to_bus x_pu r_pu tap shift_deg rating_mw emergency_mw"
    return {
        "period": horizon.period_names[exists.argmax(axis=0)[new]],
        "candidate": horizon.candidates.id[kind[new]],
        **{name: circuits.cells(name) for name in names.split()},
        "annual_cost": horizon.annuity[kind[new]],
    }


def year_table(horizon: Horizon) -> Columns:
    """What each year's operation assumes."""
    options, later = horizon.options, np.arange(horizon.options.periods)
    return {
        "period": horizon.period_names,
        "load_factor": (1.0 + options.load_growth) ** later,
        "capacity_factor": (1.0 + options.generation_growth) ** later,
        "discount": horizon.discount,
        "unserved_cost": options.unserved_cost,
        "losses": options.losses,
    }


def price_table(horizon: Horizon, years: Sequence[Year], parts: FloatArray) -> Columns:
    buses, (operation, investment) = horizon.network.buses.id, parts
    return {
        "period": horizon.period_names.repeat(len(buses)),
        "bus": np.tile(buses, len(years)),
        "short_term": np.ravel([year.mean(year.price) for year in years]) + 0.0,
        "long_term": (operation + investment).ravel() + 0.0,
        "operation_part": operation.ravel() + 0.0,
        "investment_part": investment.ravel() + 0.0,
    }


def recovery_table(
    case: Case, horizon: Horizon, plan: Plan, years: Sequence[Year], payments: Sequence[Payments]
) -> Columns:
    """The paper counts the short-term remuneration as the grid's operation cost."""
    short_term = np.array([settle_year(case, year, year.price).remuneration for year in years])
    return {
        "period": horizon.period_names,
        "short_term_remuneration": short_term,
        "long_term_remuneration": np.array([own.remuneration for own in payments]),
        "investment": horizon.investment(plan),
        "total_cost": short_term + horizon.investment(plan),
    }


def recovery_shares(recovery: Columns) -> dict[str, float]:
    """Over the horizon, without discounting."""
    cost = float(recovery["total_cost"].sum())
    return {
        f"{term}_recovery": float(recovery[f"{term}_remuneration"].sum()) / cost
        if cost > 1e-6
        else np.nan
        for term in ("short_term", "long_term")
    }


def totals_table(
    found: Assessment, recovery: Columns, paid: float, revenue: float
) -> list[Columns]:
    criteria = found.criteria()
    return [
        {
            **criteria,
            **recovery_shares(recovery),
            "stamp_share": 1 - paid / revenue if revenue else np.nan,
            "residual_value": criteria["investment"] - found.horizon.capital_cost(found.plan),
        }
    ]


def plans_table(searches: Sequence[Search], assessments: Sequence[Assessment]) -> list[Columns]:
    """One row for each set of aspiration levels."""
    criteria = np.nan_to_num([list(each.criteria().values()) for each in assessments])
    slack, rows = 1e-9 * np.abs(criteria).max(axis=0), []
    for number, (search, found, own) in enumerate(
        zip(searches, assessments, criteria, strict=True), start=1
    ):
        weight = search.goal().criteria.investment_weight
        objective = own[0] + weight * found.horizon.capital_cost(found.plan)
        rows.append(
            {
                "plan": number,
                **{
                    key: np.nan if level is None else level
                    for key, level in attrs.asdict(search.levels).items()
                },
                **found.criteria(),
                "levels_met": not any(found.unmet(search.levels)),
                "dominated": bool(
                    (
                        (criteria <= own + slack).all(axis=1) & (criteria < own - slack).any(axis=1)
                    ).any()
                ),
                "objective": objective,
                "milp_bound": search.bound,
                "gap": max(objective - search.bound, 0) / (abs(objective) or 1)
                if np.isfinite(search.bound)
                else np.nan,
            }
        )
    return rows


def alternatives_table(assessments: Sequence[Assessment]) -> Columns:
    tables = [plan_table(each.horizon, each.plan) for each in assessments]
    number = np.arange(1, len(tables) + 1).repeat([len(table["period"]) for table in tables])
    return {"plan": number} | {
        name: np.concatenate([table[name] for table in tables]) for name in tables[0]
    }
