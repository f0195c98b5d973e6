"""Congestion rent: taking it off the costs, and saying where it is not what it seems."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from gridtariff.dispatch.supply import unsupplied_loads
from gridtariff.model.errors import listing
from gridtariff.pricing.case import Case, yearly_rent
from gridtariff.pricing.costs import scaled_costs


def has_prices(case: Case) -> bool:
    return case.point(0).dispatch.price is not None


def net_of_rent(case: Case, source: Case) -> Case:
    """The case with the source's rent off its revenue, and off each cost in proportion."""
    if not has_prices(source):
        return case
    rent = yearly_rent(source)
    return attrs.evolve(
        case,
        network=scaled_costs(case.network, max(1 - rent / case.revenue, 0.0)),
        revenue=case.revenue - rent,
        deducted_rent=rent,
    )


def rent_from_shedding(case: Case) -> Iterator[str]:
    """For a method that deducts this case's rent."""
    dark, rent = unsupplied_loads(case.network), {}
    for hours, point in zip(case.hours, case.points(), strict=True):
        unserved_mw = point.dispatch.unserved_mw
        if unserved_mw and unserved_mw > point.scenario.demand_mw(case.network)[dark].sum() + 1e-6:
            rent[point.scenario.name] = hours * point.congestion_rent
    if total := sum(rent.values()):
        yield (
            f"{total:,.2f} of the congestion rent that is taken off the revenue arises while load"
            f" is shed, in scenario {listing(name for name in rent if rent[name])}; it is set by"
            " the penalty unserved_cost, and so are the bills; deduct_rent = false in [tariff]"
            " deducts none"
        )
