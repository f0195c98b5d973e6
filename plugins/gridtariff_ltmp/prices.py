"""Short-term prices on a plan, what users pay at any prices, and pricing by used capacity."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import Case, FloatArray, InputError, Network, Problem
from gridtariff.dispatch import OptimalFlow
from gridtariff.grid import power_flow
from gridtariff_ltmp.horizon import Horizon, Plan


@attrs.frozen(eq=False)
class Year:
    """One period of a plan, operated. Arrays have a row for each scenario."""

    network: Network
    hours: FloatArray
    price: FloatArray
    """Short-term, in money per MWh by bus."""
    supply_mw: FloatArray
    """The users' own, by bus, as is `demand_mw`."""
    demand_mw: FloatArray
    user_mw: FloatArray

    def mean(self, by_scenario: FloatArray) -> FloatArray:
        return self.hours @ by_scenario / float(self.hours.sum())

    def remuneration(self, price: FloatArray) -> float:
        """Eq. 18."""
        return float(self.hours @ (price * (self.demand_mw - self.supply_mw)).sum(axis=1))


def operate(case: Case, horizon: Horizon, plan: Plan) -> list[Year]:
    options, users, years = horizon.options, case.users, []
    units, loads, buses = (
        len(t) for t in (case.network.generators, case.network.loads, case.network.buses)
    )
    for period, built in enumerate(plan.cumsum(axis=0)):
        network = horizon.network.replace(
            branches=horizon.network.branches.take(horizon.closed(built))
        )
        flow = OptimalFlow(network, unserved_cost=options.unserved_cost, losses=options.losses)
        price, user_mw = [], []
        for demand_mw, capacity_mw in zip(
            horizon.demand_mw(period), horizon.capacity_mw(period), strict=True
        ):
            best = flow.solve(demand_mw, capacity_mw)
            if best is None:
                cause = (
                    f"the plan has no feasible dispatch in period {options.first_period + period}"
                )
                raise InputError(
                    Problem(cause, "check the phase shifts, DC links and negative capacities")
                )
            price.append(flow.marginal_price(best))
            user_mw.append(
                users.power_mw(best.generator_mw[:units], (demand_mw - best.unserved_mw)[:loads])
            )
        supply_mw, demand_mw = (
            np.array(
                [np.bincount(users.bus_index, mw * side, buses) for mw in user_mw], dtype=float
            )
            for side in (users.is_generator, ~users.is_generator)
        )
        years.append(
            Year(network, horizon.hours, np.array(price), supply_mw, demand_mw, np.array(user_mw))
        )
    return years


def annuities(horizon: Horizon, built: np.ndarray) -> FloatArray:
    """Money a year for each new circuit that exists."""
    rate, life = horizon.options.discount_rate, horizon.options.asset_life
    factor = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
    exists = horizon.closed(built)[len(horizon.existing.branches) :]
    return np.asarray(horizon.candidates.investment[horizon.circuit_candidate[exists]] * factor)


def used_capacity(
    year: Year, annuity: FloatArray, min_loading: float
) -> tuple[FloatArray, FloatArray]:
    """What to add to the prices, and the money that this collects for each new circuit.

    Each MWh that users put on a new circuit pays its annuity over all such MWh. The losses and
    links that they leave unbalanced are taken from the generators pro rata, so the rent is exact.
    """
    flow = power_flow(year.network)
    new = slice(len(year.network.branches) - len(annuity), None)
    caused_mw = np.zeros((len(year.hours), len(year.network.branches)))
    for row, supply_mw, demand_mw in zip(caused_mw, year.supply_mw, year.demand_mw, strict=True):
        total_mw, served_mw = (
            np.bincount(flow.island, supply_mw),
            np.bincount(flow.island, demand_mw),
        )
        share = np.divide(served_mw, total_mw, np.zeros(len(total_mw)), where=total_mw > 0)[
            flow.island
        ]
        row[new] = flow.flow_change((supply_mw * share - demand_mw) * (share > 0))[new]
    used_mwh = year.hours @ np.abs(caused_mw[:, new])
    per_mwh = annuity / np.maximum(
        used_mwh, min_loading * year.network.branches.rating_mw[new] * year.hours.sum()
    )
    weight = np.sign(caused_mw)
    weight[:, new] *= per_mwh
    extra = [
        -flow.above_mean(flow.potential(w), mw)
        for w, mw in zip(weight, year.supply_mw, strict=True)
    ]
    return np.array(extra), per_mwh * used_mwh


def payments(case: Case, year: Year, price: FloatArray) -> FloatArray:
    """Each user's payment in a year, from the price level at which generators pay their share.

    Each scenario and island has its own level, so that only location counts, not the hour.
    """
    users, paid = case.users, np.zeros(len(case.users))
    island = power_flow(year.network).island[users.bus_index]
    for hours, mw, own_price in zip(
        year.hours, year.user_mw, price[:, users.bus_index], strict=True
    ):
        weight = mw * (1 - case.side_share)
        total = np.bincount(island, weight)
        level = np.divide(
            np.bincount(island, weight * own_price), total, np.zeros(len(total)), where=total > 0
        )
        paid += (
            hours
            * mw
            * np.where(users.is_generator, -1, 1)
            * (own_price - level[island])
            * (total > 0)[island]
        )
    return paid
