"""The locational step: money per MW and year at each point of a side, in one background."""

from __future__ import annotations

import numpy as np

from gridtariff import Allocator, Case, FloatArray, FullSignal
from gridtariff_icrp.transport import Transport
from gridtariff_icrp.zones import Zones


def by_transport(model: Transport, zones: Zones, per_km: float, *, generates: bool) -> FloatArray:
    """Demand takes the negative."""
    return np.asarray(per_km * (model.km[0] if generates else -model.km[1])[zones.bus])


def by_method(
    method: Allocator,
    case: Case,
    model: Transport,
    zones: Zones,
    per_km: float,
    notes: list[str],
    *,
    generates: bool,
) -> FloatArray:
    """Another method on the background's flows and circuits. NaN where it gives no tariff.

    A circuit costs its rating times the transport model's cost per MW. Generators' tariffs leave
    out every local circuit. Tariffs are per MW that runs, as the transport model's are.
    """
    background, network = model.background, model.background.network
    local = (model.group[network.from_index] >= 0) | (model.group[network.to_index] >= 0)
    length_km = np.where(local & generates, 0.0, model.length_km)
    cost = per_km * length_km * np.where(length_km > 0, network.branches.rating_mw, 0.0)
    priced = network.replace(
        branches=network.branches.replace(annual_cost=cost),
        links=network.links.replace(annual_cost=np.zeros(len(network.links))),
    )
    dispatch = background.dispatch
    running_mw = case.users.power_mw(dispatch.generator_mw, dispatch.load_mw)
    run = case.replace(
        network=priced.in_service(),
        scenarios=(background.scenario,),
        dispatches=(dispatch,),
        billed_mw=running_mw,
    )
    allocation = FullSignal(method).allocate(run)
    notes += allocation.warnings
    tariff = np.full(len(zones.bus), np.nan)
    if allocation.at_bus is not None:
        tariff = allocation.at_bus[int(not generates), zones.bus]
    runs = zones.of_users(running_mw) > 0
    return np.where(runs, zones.of_users(allocation.locational), tariff)
