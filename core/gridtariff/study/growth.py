"""A case's growth in load, wherever demand is given."""

from __future__ import annotations

from collections.abc import Collection

import attrs
import numpy as np

from gridtariff.model.network import Network
from gridtariff.model.profile import Profile
from gridtariff.model.scenario import Scenario, profiles_of
from gridtariff.study.reduction import Reduced


def grown_network(network: Network, factor: float, columns: Collection[str]) -> Network:
    """`columns` are the loads' further MW, such as their contracts."""
    if factor == 1:
        return network
    loads = network.loads
    grown = {
        name: np.where(loads.is_demand & (mw > 0), mw * factor, mw)
        for name in ("p_mw", *columns)
        if loads.has_numbers(name) and len(mw := loads.cells(name))
    }
    p_mw = grown.pop("p_mw", loads.p_mw)
    return network.replace(loads=loads.replace(p_mw=p_mw, extra={**loads.extra, **grown}))


def grown_year(year: Reduced, network: Network, factor: float) -> Reduced:
    """For the demand that does not follow the network's `p_mw`."""
    if factor == 1 or not year.scenarios:
        return year
    loads = network.loads
    demands = dict(zip(loads.id[loads.is_demand], loads.p_mw[loads.is_demand], strict=True))

    def grown(scenarios: tuple[Scenario, ...]) -> tuple[Scenario, ...]:
        old = profiles_of(scenarios[0]) if scenarios else ()
        profiles = tuple(_grown_profile(profile, demands, factor) for profile in old)
        return tuple(
            attrs.evolve(
                scenario,
                profiles=profiles,
                load_mw={
                    name: mw * factor if mw > 0 and name in demands else mw
                    for name, mw in scenario.load_mw.items()
                },
            )
            for scenario in scenarios
        )

    return Reduced(grown(year.scenarios), grown(year.real_hours), grown(year.sample))


def _grown_profile(profile: Profile, demands: dict[str, float], factor: float) -> Profile:
    if profile.of != "load" or profile.network_mw is None:
        return profile
    is_fixed = [
        name in demands and (nominal_mw == 0 or demands[name] <= 0)
        for name, nominal_mw in zip(profile.names, profile.network_mw, strict=True)
    ]
    if not any(is_fixed):
        return profile
    values = profile.values
    return attrs.evolve(profile, values=np.where((values > 0) & is_fixed, values * factor, values))
