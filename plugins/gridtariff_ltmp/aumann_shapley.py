"""Aumann-Shapley prices: the mean marginal cost as all loads and generation rise from 0 to 100%.

The cost is that of the relaxed expansion. It is convex and piecewise linear in the size, so the
mean is a sum over its straight pieces.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import attrs
import numpy as np

from gridtariff import Case, FloatArray, IntArray, listing
from gridtariff.grid import islands, power_flow
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.operation import Year
from gridtariff_ltmp.payments import NOTHING, Payments, Pricing, settle, traded_mw
from gridtariff_ltmp.relaxation import Relaxation

FINEST = 1e-4  # of the size: a range this narrow is taken to hold one kink
NO_WIDTH = 1e-7
NO_MW = 1e-6


def by_aumann_shapley(case: Case, horizon: Horizon, plan: Plan, years: list[Year]) -> Pricing:
    payments, for_expansion, parts, capacity_mw = zip(
        *(_price_year(case, horizon, period, year) for period, year in enumerate(years)),
        strict=True,
    )
    built_mw = np.array(capacity_mw)
    annuity = built_mw * horizon.annuity / horizon.candidates.rating_mw
    period, kind = np.nonzero(built_mw > NO_MW)
    table = {
        "period": horizon.period_names[period],
        "candidate": horizon.candidates.id[kind],
        "capacity_mw": built_mw[period, kind],
        "annuity": annuity[period, kind],
    }
    warnings = list(_beyond_the_plan(horizon, plan, annuity))
    own = {"relaxed_plan": table}
    return Pricing([*payments], [*for_expansion], np.swapaxes(parts, 0, 1), own, warnings)


def _price_year(
    case: Case, horizon: Horizon, period: int, year: Year
) -> tuple[Payments, Payments, FloatArray, FloatArray]:
    """The payments, their part for expansion, the parts of the mean price, and the new MW.

    The loads are those that the plan serves, so the LP needs no penalty for shedding.
    """
    network = horizon.existing
    capacity_mw = horizon.capacity_mw(period)[:, : len(network.generators)]
    injection_mw = [network.injection_mw(0 * capacity_mw[0], mw) for mw in year.served_mw]
    withdrawal_mw = year.wasted_mw - injection_mw
    kept, hours, same = _distinct(year.hours, withdrawal_mw, capacity_mw)
    lp = Relaxation(horizon, hours, withdrawal_mw[kept], capacity_mw[kept])

    @cache
    def islands_with(used: bytes) -> IntArray:
        built = np.frombuffer(used, dtype=bool).astype(np.intp)
        return islands(horizon.network_with(horizon.closed(built)))

    paid = for_expansion = NOTHING
    parts, pieces = np.zeros((2, len(network.buses))), list(pairwise(_kinks(lp)))
    for done, (start, end) in enumerate(pieces):
        case.progress(f"prices of period {horizon.period_names[period]}", done, len(pieces))
        # Outputs are linear in 1 / size, so the logarithmic mean of the sizes gives their mean.
        best = lp.optimum((end - start) / math.log(end / start) if start else end / 2)
        user_mw = np.array(list(map(case.users.power_mw, best.generator_mw[same], year.served_mw)))
        island = islands_with((best.capacity_mw > NO_MW).tobytes())
        price, investment_part = best.price[same], best.investment_part[same]
        if horizon.options.losses:
            price = price + _mean_loss_price(case, year, price)
        own = settle(case, year.hours, price, user_mw, island)
        # Users pay for the losses here, and not only a surplus over them.
        wasted = float(year.hours @ (price * year.wasted_mw).sum(axis=1))
        paid = paid.plus(attrs.evolve(own, remuneration=own.remuneration + wasted), end - start)
        invested = settle(case, year.hours, investment_part, user_mw, island)
        for_expansion = for_expansion.plus(invested, end - start)
        parts += (end - start) * np.array(
            [year.mean(price - investment_part), year.mean(investment_part)]
        )
    return paid, for_expansion, parts, lp.optimum(1.0).capacity_mw


def _mean_loss_price(case: Case, year: Year, price: FloatArray) -> FloatArray:
    """Losses (eq. 7) grow as the square of the size, so this is half their marginal cost."""
    network, flow = year.network, power_flow(year.network)
    r_pu, x_pu, tap = network.branches.r_pu, network.branches.x_pu, network.branches.tap
    conductance = r_pu / np.where(r_pu == 0, 1, r_pu**2 + x_pu**2)
    loss_per_mw = conductance * np.sin(x_pu * tap * year.flow_mw / 100) * x_pu * tap
    cost_per_mw = loss_per_mw * (price[:, network.from_index] + price[:, network.to_index]) / 2
    rows = zip(cost_per_mw, traded_mw(case, year.user_mw)[0], strict=True)
    return np.array([-flow.above_mean(flow.potential(cost), mw) for cost, mw in rows])


def _distinct(
    hours: FloatArray, withdrawal_mw: FloatArray, capacity_mw: FloatArray
) -> tuple[IntArray, FloatArray, IntArray]:
    """One of each distinct scenario that has hours, in an order of their own; their hours; and
    for each scenario, which of them it is.
    """
    sides = withdrawal_mw, capacity_mw
    totals = [each.sum(axis=1) for each in (*sides, *map(np.square, sides))]
    lasting = np.flatnonzero(hours)
    rows = np.round(np.column_stack([*totals, *sides])[lasting], 6) + 0.0
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    same = np.zeros(len(hours), dtype=np.intp)
    same[lasting] = inverse.ravel()
    return lasting[first], np.bincount(same, hours).astype(float), same


def _kinks(lp: Relaxation) -> list[float]:
    """The sizes from 0 to 1 at which the cost's slope changes.

    Two tangents cross at a kink, unless the cost there is above them and has a tangent of its own.
    """
    kinks, pending = [0.0], [((0.0, *lp.tangent(0.0)), (1.0, *lp.tangent(1.0)))]
    noise = 1e-11 * abs(pending[0][1][1]) + 1e-12
    while pending:
        (start, slope, rent), (end, end_slope, end_rent) = left, right = pending.pop()
        if end_slope - slope <= noise:
            continue
        size = min(max((end_rent - rent) / (end_slope - slope), start), end)
        if end - start > FINEST and start < size < end:
            own_slope, own_rent = lp.tangent(size)
            if (own_slope - slope) * size - (own_rent - rent) > noise:
                middle = size, own_slope, own_rent
                pending += [(middle, right), (left, middle)]
                continue
        if kinks[-1] + NO_WIDTH < size < 1 - NO_WIDTH:
            kinks.append(size)
    return [*kinks, 1.0]


def _beyond_the_plan(horizon: Horizon, plan: Plan, annuity: FloatArray) -> Iterator[str]:
    """The relaxed plan is usually the cheaper. `annuity` is its own, by period and candidate."""
    planned = plan.cumsum(axis=0) * horizon.annuity
    if annuity.sum() > planned.sum() * (1 + 1e-6) + 1e-9 * horizon.annuity.sum():
        more = horizon.candidates.id[annuity.sum(axis=0) > planned.sum(axis=0) * (1 + 1e-6)]
        yield (
            f"the prices rest on capacity of {listing(more)} that the plan does not build: they"
            f" count annuities of {annuity.sum() / len(plan):,.2f} a year, and the plan has"
            f" {planned.sum() / len(plan):,.2f}; see relaxed_plan.csv"
        )
