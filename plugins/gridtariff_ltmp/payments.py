"""From prices to money: what each user pays in a year, and what that leaves with the grid."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np

from gridtariff import Case, FloatArray, IntArray
from gridtariff.grid import power_flow
from gridtariff_ltmp.operation import Year


@attrs.frozen(eq=False)
class Payments:
    """Money a year."""

    by_user: FloatArray
    at_bus: FloatArray
    """For one more MW all year: a row for generators and one for loads. NaN where none trade."""
    remuneration: float
    """Eq. 18."""

    def plus(self, other: Payments, weight: float) -> Payments:
        return Payments(
            self.by_user + weight * other.by_user,
            self.at_bus + weight * other.at_bus,
            self.remuneration + weight * other.remuneration,
        )


NOTHING = Payments(np.zeros(()), np.zeros(()), 0.0)


@attrs.frozen(eq=False)
class Pricing:
    """What any long-term pricing gives."""

    payments: list[Payments]
    """By period, as is the next."""
    for_expansion: list[Payments]
    """The payments without congestion and losses, for a study whose market collects those."""
    parts: FloatArray
    """The operation and investment parts of the mean price, by period and bus."""
    tables: dict[str, Any]
    warnings: list[str]


def traded_mw(case: Case, user_mw: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Supply and demand by scenario and bus. The ends of DC links trade like users."""
    users, (terminal, terminal_mw) = case.users, case.network.link_terminals
    bus, buses = np.append(users.bus_index, terminal), len(case.network.buses)
    sign = np.where(users.is_generator, 1.0, -1.0)
    injected_mw = [np.append(sign * mw, terminal_mw) for mw in user_mw]
    supply_mw, demand_mw = (
        np.array([np.bincount(bus, np.maximum(way * mw, 0), buses) for mw in injected_mw], float)
        for way in (1, -1)
    )
    return supply_mw, demand_mw


def settle(
    case: Case, hours: FloatArray, price: FloatArray, user_mw: FloatArray, island: IntArray
) -> Payments:
    """Payments from the price level at which generators bear their share of the remuneration.

    Each scenario and island has its own level, so that only location counts, not the hour.
    """
    users, share = case.users, case.generator_share
    supply_mw, demand_mw = traded_mw(case, user_mw)
    weight = (1 - share) * supply_mw + share * demand_mw
    member = np.equal.outer(island, np.arange(island.max() + 1)).astype(float)
    total = (weight @ member)[:, island]
    level = ((weight * price) @ member)[:, island] / np.where(total > 0, total, 1)
    above = hours[:, None] * (price - level) * (total > 0)
    # A side with no share pays nothing: no user of it pays, or is paid by, another.
    sign = np.array([-1.0 * (share > 0), 1.0 * (share < 1)])
    by_user = (above[:, users.bus_index] * user_mw).sum(axis=0)
    return Payments(
        by_user * np.where(users.is_generator, *sign),
        np.outer(sign, np.where(total.any(axis=0), above.sum(axis=0), np.nan)),
        float(hours @ (price * (demand_mw - supply_mw)).sum(axis=1)),
    )


def settle_year(case: Case, year: Year, price: FloatArray) -> Payments:
    """At these prices, on the plan's own dispatch."""
    return settle(case, year.hours, price, year.user_mw, power_flow(year.network).island)
