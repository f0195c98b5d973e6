"""A plan operated year by year, with its short-term prices."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import Case, FloatArray, InputError, Network, Problem
from gridtariff.dispatch import OptimalFlow
from gridtariff_ltmp.horizon import Horizon, Plan

MARGIN = 1e-6  # of the load: what is taken off shed loads, so that they are served with ease
MOST_ROUNDS = 10


@attrs.frozen(eq=False)
class Year:
    """One period of a plan, operated. Arrays have a row for each scenario."""

    network: Network
    hours: FloatArray
    price: FloatArray
    """Short-term, in money per MWh by bus. No penalty is in it."""
    user_mw: FloatArray
    generator_mw: FloatArray
    """By generator of the study, and the next by its loads."""
    served_mw: FloatArray
    wasted_mw: FloatArray
    """By bus: losses, and output spilt."""
    flow_mw: FloatArray

    def mean(self, by_scenario: FloatArray) -> FloatArray:
        return self.hours @ by_scenario / float(self.hours.sum())


def operate(case: Case, horizon: Horizon, plan: Plan) -> list[Year]:
    built = plan.cumsum(axis=0)
    return [_year(case, horizon, period, built[period]) for period in range(len(plan))]


def _year(case: Case, horizon: Horizon, period: int, built: Plan) -> Year:
    options, network = horizon.options, horizon.network_with(horizon.closed(built))
    units, loads, buses = (
        len(t) for t in (case.network.generators, case.network.loads, case.network.buses)
    )
    flow = OptimalFlow(network, unserved_cost=options.unserved_cost, losses=options.losses)
    rows = []
    for demand_mw, capacity_mw in zip(
        horizon.demand_mw(period), horizon.capacity_mw(period), strict=True
    ):
        best = flow.solve(demand_mw, capacity_mw)
        if best is None:
            cause = f"the plan has no feasible dispatch in period {options.first_period + period}"
            fix = "check the phase shifts, DC links and negative capacities"
            raise InputError(Problem(cause, fix))
        served_mw = (demand_mw - best.unserved_mw)[:loads]
        spilt_mw = np.bincount(network.generator_index[units:], -best.generator_mw[units:], buses)
        generator_mw = best.generator_mw[:units]
        user_mw = case.users.power_mw(generator_mw, served_mw)
        wasted_mw, flow_mw = best.loss_mw + spilt_mw, best.flow_mw

        # Shedding or spilling would price whole regions at the penalty. So what is shed is taken
        # off the demand, what is spilt is fixed, and the prices are those of the rest.
        margin_mw, capacity_mw = MARGIN * np.abs(demand_mw).sum(), capacity_mw.copy()
        for _ in range(MOST_ROUNDS):
            shed, spilt = (
                best.unserved_mw > 0,
                best.generator_mw[units:] < capacity_mw[units:] - 1e-6,
            )
            if not (shed.any() or spilt.any()):
                break
            left_mw = np.maximum(demand_mw - best.unserved_mw - margin_mw, 0)
            demand_mw = np.where(shed, left_mw, demand_mw)
            capacity_mw[units:][spilt] = best.generator_mw[units:][spilt] - margin_mw
            best = flow.solve(demand_mw, capacity_mw) or best
        rows.append(
            (flow.marginal_price(best), user_mw, generator_mw, served_mw, wasted_mw, flow_mw)
        )
    return Year(network, horizon.hours, *map(np.array, zip(*rows, strict=True)))
