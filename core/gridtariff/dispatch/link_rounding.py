"""Islands that only DC links can balance. A file's rounding leaves them a little off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gridtariff.grid.topology import islands
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, sum_by
from gridtariff.model.errors import listing
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario

# Rounding is 1 MW, but at least 1% and at most 10% of what the island's links carry.
ROUNDING_MW, LEAST_SHARE, MOST_SHARE = 1.0, 0.01, 0.1
EXACT = 1e-9


def take_rounding(
    network: Network, scenarios: Sequence[Scenario], *, given: bool
) -> tuple[Network, list[str]]:
    """The network with such a mismatch put into the links' losses, and a warning for each.

    Only the island's own end of a link changes. `given` says that generators run at `p_mw`.
    """
    links = network.links
    if not (len(links) and scenarios):
        return network, []
    island, (terminal, terminal_mw) = islands(network), network.link_terminals
    carried_mw = sum_by(island[terminal], np.abs(terminal_mw), island.max() + 1)
    short_mw = _shortfall_mw(network, scenarios, island, given)
    rounding_mw = np.clip(ROUNDING_MW, LEAST_SHARE * carried_mw, MOST_SHARE * carried_mw)
    rounded = (np.abs(short_mw) > EXACT * carried_mw) & (np.abs(short_mw) <= rounding_mw)

    more_mw, warnings = np.zeros(len(terminal)), []
    for number in np.flatnonzero(rounded):
        own = island[terminal] == number
        more_mw[own] = short_mw[number] * np.abs(terminal_mw[own]) / carried_mw[number]
        warnings.append(
            f"the island of buses {listing(network.buses.id[island == number])} is"
            f" {abs(short_mw[number]):,.4g} MW {'short' if short_mw[number] > 0 else 'over'},"
            f" and no generator can balance it; this is taken as rounding on the DC link"
            f" {listing(links_of(network, island == number))}"
        )
    if not warnings:
        return network, []
    at_from_mw, at_to_mw = more_mw.reshape(2, -1)
    changed = links.replace(
        p_mw=links.p_mw - at_from_mw, loss_mw=links.loss_mw - at_from_mw - at_to_mw
    )
    return network.replace(links=changed), warnings


def links_of(network: Network, buses: BoolArray) -> list[str]:
    """The ids of the links with an end among these buses, which are given as a mask."""
    at_ends = buses[network.link_terminals[0]].reshape(2, -1)
    return list(network.links.id[network.live["links"]][at_ends.any(axis=0)])


def _shortfall_mw(
    network: Network, scenarios: Sequence[Scenario], island: IntArray, given: bool
) -> FloatArray:
    """By island, the most that generators cannot make up. A surplus is negative."""
    count, unit_island = island.max() + 1, island[network.generator_index]
    can_rise, needed = np.zeros(count, dtype=bool), []
    for scenario in scenarios:
        pattern_mw = scenario.output_mw(network) if given else network.generators.p_max_mw
        can_rise |= sum_by(unit_island, pattern_mw > 0, count) > 0
        injection_mw = network.injection_mw(np.minimum(pattern_mw, 0), scenario.demand_mw(network))
        needed.append(-sum_by(island, injection_mw, count))
    needed_mw = np.array(needed)
    least_mw, most_mw = needed_mw.min(axis=0), needed_mw.max(axis=0)
    return np.where(least_mw < 0, least_mw, np.where(can_rise, 0.0, most_mw))
