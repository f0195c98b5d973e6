"""Pricing by used capacity: each new circuit's annuity is paid by the flow on it."""

from __future__ import annotations

import numpy as np

from gridtariff import Case, FloatArray, listing
from gridtariff.grid import power_flow
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.operation import Year
from gridtariff_ltmp.payments import Pricing, settle_year, traded_mw


def by_used_capacity(case: Case, horizon: Horizon, plan: Plan, years: list[Year]) -> Pricing:
    payments, for_expansion, parts, rows = [], [], [], []
    for period, year, built in zip(horizon.period_names, years, plan.cumsum(axis=0), strict=True):
        exists = horizon.closed(built)[len(horizon.existing.branches) :]
        annuity = horizon.annuity[horizon.circuit_candidate[exists]]
        extra, rent = _added_price(case, year, annuity, horizon.options.min_loading)
        payments.append(settle_year(case, year, year.price + extra))
        for_expansion.append(settle_year(case, year, extra))
        parts.append([year.mean(year.price), year.mean(extra)])
        circuits = year.network.branches.id[len(horizon.existing.branches) :]
        rows += [(period, *row) for row in zip(circuits, annuity, rent, strict=True)]
    columns = ("period", "circuit", "annuity", "rent")
    assets = {name: [row[i] for row in rows] for i, name in enumerate(columns)}
    idle = dict.fromkeys(name for _, name, annuity, rent in rows if rent < annuity * (1 - 1e-9))
    warning = (
        "these circuits are nearly idle in some year,"
        f" and recover less than their annuity: {listing(idle)}"
    )
    return Pricing(
        payments,
        for_expansion,
        np.swapaxes(parts, 0, 1),
        {"assets": assets},
        [warning] if idle else [],
    )


def _added_price(
    case: Case, year: Year, annuity: FloatArray, min_loading: float
) -> tuple[FloatArray, FloatArray]:
    """What to add to the prices, and the money that this collects for each new circuit.

    Each MWh that trade puts on a new circuit pays its annuity over all such MWh. The losses that
    trade leaves unbalanced are taken from the supply pro rata, so the rent is exact.
    """
    flow, (supplies_mw, demands_mw) = power_flow(year.network), traded_mw(case, year.user_mw)
    new = slice(len(year.network.branches) - len(annuity), None)
    caused_mw = np.zeros((len(year.hours), len(year.network.branches)))
    for row, supply_mw, demand_mw in zip(caused_mw, supplies_mw, demands_mw, strict=True):
        total_mw, served_mw = (np.bincount(flow.island, mw) for mw in (supply_mw, demand_mw))
        share = np.divide(served_mw, total_mw, np.zeros(len(total_mw)), where=total_mw > 0)
        share = share[flow.island]
        row[new] = flow.flow_change((supply_mw * share - demand_mw) * (share > 0))[new]
    caused_mw[np.abs(caused_mw) < 1e-6] = 0  # rounding must not give an idle circuit a direction
    used_mwh = year.hours @ np.abs(caused_mw[:, new])
    least_mwh = min_loading * year.network.branches.rating_mw[new] * year.hours.sum()
    per_mwh = annuity / np.maximum(used_mwh, least_mwh)
    weight = np.sign(caused_mw)
    weight[:, new] *= per_mwh
    extra = [
        -flow.above_mean(flow.potential(w), mw) for w, mw in zip(weight, supplies_mw, strict=True)
    ]
    return np.array(extra), per_mwh * used_mwh
