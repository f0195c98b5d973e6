"""Congestion rent: taking it off the costs, and saying where it is not what it seems."""

from __future__ import annotations

from collections.abc import Iterator

import attrs

from gridtariff.dispatch.supply import unsupplied_loads
from gridtariff.model.errors import listing
from gridtariff.pricing.case import Case, totals_of, yearly_rent
from gridtariff.pricing.costs import scaled_costs


def has_prices(case: Case) -> bool:
    return totals_of(case).has_prices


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
    totals = totals_of(case).by_scenario
    for number in totals["unserved_mw"].nonzero()[0].tolist():
        scenario = case.scenarios[number]
        if totals["unserved_mw"][number] > scenario.demand_mw(case.network)[dark].sum() + 1e-6:
            rent[scenario.name] = case.hours[number] * totals["rent_per_h"][number]
    if total := sum(rent.values()):
        yield (
            f"{total:,.2f} of the congestion rent that is taken off the revenue arises while load"
            f" is shed, in scenario {listing(name for name in rent if rent[name])}; it is set by"
            " the penalty unserved_cost, and so are the bills; deduct_rent = false in [tariff]"
            " deducts none"
        )
