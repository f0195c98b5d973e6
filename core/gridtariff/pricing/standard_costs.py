"""Standard costs by voltage."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gridtariff.model.network import Network
from gridtariff.model.options import option


@attrs.frozen
class StandardCost:
    """Money a year for a line of one voltage, or a transformer between two."""

    kv: float = option(help="The voltage.", above=0)
    to_kv: float | None = option(None, help="A transformer's other voltage.", above=0)
    per_km: float = option(0.0, help="For each `length_km`.", minimum=0)
    per_mw: float = option(0.0, help="For each `rating_mw`.", minimum=0)
    fixed: float = option(0.0, help="For each branch, such as its bays.", minimum=0)


def with_standard_costs(
    network: Network, standards: Sequence[StandardCost], factor: float = 1.0
) -> Network:
    """Price each branch that has no cost by the first standard that its data fit."""
    if not standards:
        return network
    branches, cost = network.branches, network.branches.annual_cost.copy()
    ends_kv = np.sort(
        [network.buses.kv[network.from_index], network.buses.kv[network.to_index]], axis=0
    )
    for standard in standards:
        wanted_kv = np.sort([[standard.kv], [standard.to_kv or standard.kv]], axis=0)
        own = np.full(len(cost), standard.fixed)
        own += standard.per_km * branches.length_km if standard.per_km else 0
        own += standard.per_mw * branches.rating_mw if standard.per_mw else 0
        fits = (
            np.isclose(ends_kv, wanted_kv, rtol=1e-3).all(axis=0)
            & np.isnan(cost)
            & np.isfinite(own)
        )
        cost[fits] = factor * own[fits]
    return network.replace(branches=branches.replace(annual_cost=cost))
