"""Dispatch by scaling a pattern of outputs until each island balances."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Literal

import attrs
import numpy as np

from gridtariff.dispatch.link_rounding import links_of
from gridtariff.dispatch.losses import at_ends, missing_resistances, quadratic_losses_mw
from gridtariff.dispatch.rule import Dispatch, DispatchRule
from gridtariff.grid.flows import no_reactances, power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, ratio, sum_by
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.scenario import Scenario

ROUNDING = 1e-9  # of an island's power
SETTLED = 1e-11  # of the load
MOST_LOSS_ROUNDS = 200


@attrs.frozen
class ProRataDispatch(DispatchRule):
    """Run every generator of an island at the same share of its capacity."""

    by: Literal["island", "zone"] = option(
        "island",
        help="With `zone`, each zone meets its own load as far as it can, and the zones with"
        " capacity to spare make up the rest.",
    )

    losses: bool = option(False, help="Also supply the losses, half at each end of a branch.")
    demand_factor: float = option(
        1.0,
        help="Multiplies every positive demand in the dispatch, and not in the billed MW.",
        above=0,
    )

    def check(self, network: Network) -> Iterator[Problem]:
        buses, at = network.buses, np.concatenate([network.generator_index, network.load_index])
        unzoned = np.isin(np.arange(len(buses)), at) & (buses.zone == "") & (self.by == "zone")
        yield from buses.problems(
            unzoned & buses.in_service, "zone", "has no zone", "give it one in a buses table"
        )
        if self.losses:
            yield from no_reactances(network)
            yield from missing_resistances(network)

    def branch_losses_mw(self, network: Network, flow_mw: FloatArray) -> FloatArray:
        """`g * angle^2`, with the angle across the branch's impedance."""
        return quadratic_losses_mw(network, flow_mw)

    def dispatch(self, network: Network, scenarios: Sequence[Scenario]) -> Iterator[Dispatch]:
        zones = np.unique(network.buses.zone.astype(str), return_inverse=True)[1]
        island = power_flow(network).island
        region = np.unique(island * len(zones) + zones, return_inverse=True)[1]
        for scenario in scenarios:
            load_mw = scenario.demand_mw(network)
            scaled = (load_mw > 0) & network.loads.is_demand
            load_mw = np.where(scaled, load_mw * self.demand_factor, load_mw)
            meet = partial(self._meeting, network, scenario, region, load_mw)
            result = self._with_losses(network, scenario, meet) if self.losses else meet(None)
            yield attrs.evolve(result, demand_factor=self.demand_factor)

    def _meeting(
        self,
        network: Network,
        scenario: Scenario,
        region: IntArray,
        load_mw: FloatArray,
        loss_mw: FloatArray | None,
    ) -> Dispatch:
        units, pattern_mw = network.generators, scenario.capacity_mw(network)
        if (takes := (units.p_max_mw == 0) & (units.p_min_mw < 0)).any():  # dispatchable loads
            pattern_mw = np.where(takes, np.minimum(scenario.output_mw(network), 0), pattern_mw)
        if self.by == "zone":
            pattern_mw = _by_region(network, region, pattern_mw, load_mw, loss_mw)
        return _scale(network, scenario, pattern_mw, load_mw, loss_mw)

    def _with_losses(
        self, network: Network, scenario: Scenario, meet: Callable[[FloatArray], Dispatch]
    ) -> Dispatch:
        """The losses are load, which changes the flows, and so the losses, until they settle."""
        loss_mw = np.zeros(len(network.buses))
        for _ in range(MOST_LOSS_ROUNDS):
            result = meet(loss_mw)
            injection_mw = network.injection_mw(result.generator_mw, result.load_mw) - loss_mw
            flow_mw = power_flow(network).flow_mw(injection_mw)
            before_mw, loss_mw = loss_mw, at_ends(network, self.branch_losses_mw(network, flow_mw))
            size_mw = np.abs(result.load_mw).sum() + np.abs(network.links.p_mw).sum() + 1
            if np.abs(loss_mw - before_mw).sum() <= SETTLED * size_mw:
                return result
            if np.abs(loss_mw).sum() > 100 * size_mw:
                break
        cause = f"in scenario '{scenario.name}', the losses do not settle: they rival the load"
        raise InputError(Problem(cause, "check that r_pu is per unit on 100 MVA, and not percent"))


@attrs.frozen
class GivenDispatch(DispatchRule):
    """Take each generator's `p_mw`, and spread any mismatch over them in proportion."""

    def check(self, network: Network) -> Iterable[Problem]:
        units = network.generators
        return units.problems(
            network.live["generators"] & np.isnan(units.p_mw) & (units.p_max_mw != 0),
            "p_mw",
            "has no p_mw, which the given dispatch needs",
            'fill it in, or set use = "pro_rata" in [dispatch]',
        )

    def dispatch(self, network: Network, scenarios: Sequence[Scenario]) -> Iterator[Dispatch]:
        for scenario in scenarios:
            given_mw = scenario.output_mw(network)
            result = _scale(network, scenario, given_mw, scenario.demand_mw(network))
            warnings = (*_mismatch(network, given_mw, result), *result.warnings)
            yield attrs.evolve(result, metered_mw=given_mw, warnings=warnings)


def _by_region(
    network: Network,
    region: IntArray,
    capacity_mw: FloatArray,
    load_mw: FloatArray,
    loss_mw: FloatArray | None,
) -> FloatArray:
    """A pattern in which each region, a zone within an island, serves itself first."""
    regions, unit_region = int(region.max()) + 1, region[network.generator_index]
    island = power_flow(network).island[np.unique(region, return_index=True)[1]]
    fixed_mw = np.minimum(capacity_mw, 0)
    needed_mw = -sum_by(region, _net_mw(network, fixed_mw, load_mw, loss_mw), regions)
    offered_mw = sum_by(unit_region, capacity_mw - fixed_mw, regions)
    own_mw = np.clip(needed_mw, 0, offered_mw)
    spare_mw = offered_mw - own_mw
    called = ratio(sum_by(island, needed_mw - own_mw, 1), sum_by(island, spare_mw, 1))
    output_mw = own_mw + spare_mw * np.clip(called, 0, 1)[island]
    return fixed_mw + (capacity_mw - fixed_mw) * ratio(output_mw, offered_mw)[unit_region]


def _net_mw(
    network: Network, generator_mw: FloatArray, load_mw: FloatArray, loss_mw: FloatArray | None
) -> FloatArray:
    injection_mw = network.injection_mw(generator_mw, load_mw)
    return injection_mw if loss_mw is None else injection_mw - loss_mw


def _scale(
    network: Network,
    scenario: Scenario,
    pattern_mw: FloatArray,
    load_mw: FloatArray,
    loss_mw: FloatArray | None = None,
) -> Dispatch:
    """Scale the positive part of the pattern. The negative part is load, and stays."""
    island = power_flow(network).island
    count, unit_island = int(island.max()) + 1, island[network.generator_index]
    flexible_mw, fixed_mw = np.maximum(pattern_mw, 0), np.minimum(pattern_mw, 0)
    injection_mw = _net_mw(network, fixed_mw, load_mw, loss_mw)
    needed_mw = -sum_by(island, injection_mw, count)
    needed_mw[np.abs(needed_mw) <= ROUNDING * sum_by(island, np.abs(injection_mw), count)] = 0
    offered_mw = sum_by(unit_island, flexible_mw, count)

    stuck = np.flatnonzero((needed_mw < 0) | ((needed_mw > 0) & (offered_mw == 0)))
    if stuck.size:
        raise InputError(
            *(_unbalanced(network, scenario, island == i, needed_mw[i]) for i in stuck)
        )
    generator_mw = fixed_mw + flexible_mw * ratio(needed_mw, offered_mw)[unit_island]
    return Dispatch(
        generator_mw=generator_mw,
        load_mw=load_mw,
        loss_mw=loss_mw,
        warnings=tuple(_over_capacity(network, scenario, generator_mw)),
    )


def _unbalanced(
    network: Network, scenario: Scenario, buses: BoolArray, needed_mw: float
) -> Problem:
    where = f"in scenario '{scenario.name}', the island of buses {listing(network.buses.id[buses])}"
    if links := listing(links_of(network, buses)):
        return Problem(
            f"{where} is {abs(needed_mw):,.6g} MW {'short' if needed_mw > 0 else 'over'}: the DC"
            f" link {links} is a fixed transfer, and no generator there can balance it",
            "correct the link's p_mw, or hold the island's loads at it with load_mw or a profile",
        )
    if needed_mw > 0:
        cause = f"{where} has {needed_mw:,.6g} MW of load with no supply: no generator is running"
        return Problem(cause, "give a generator there some output, or connect the island")
    cause = f"{where} has {-needed_mw:,.6g} MW more fixed generation than load"
    return Problem(cause, "raise the load, or turn negative loads into generators")


def _over_capacity(network: Network, scenario: Scenario, generator_mw: FloatArray) -> Iterator[str]:
    excess_mw = generator_mw - np.maximum(scenario.capacity_mw(network), 0)
    over = excess_mw > ROUNDING * np.abs(generator_mw)
    if over.any():
        yield (
            f"to meet the load, generators run {excess_mw[over].sum():,.6g} MW above their"
            f" capacity: {listing(network.generators.id[over])}"
        )


def _mismatch(network: Network, given_mw: FloatArray, result: Dispatch) -> Iterator[str]:
    island = power_flow(network).island[network.generator_index]
    surplus_mw = sum_by(island, given_mw - result.generator_mw, 1)
    for number in np.flatnonzero(np.abs(surplus_mw) > ROUNDING * np.abs(given_mw).sum()):
        units = (island == number) & (given_mw > 0)
        mw = surplus_mw[number]
        yield (
            f"the given generation is {abs(mw):,.6g} MW {'above' if mw > 0 else 'below'} the load"
            f" ({abs(mw) / given_mw[units].sum():.1%} of it); the mismatch is spread in proportion"
            f" over {listing(network.generators.id[units], most=5)}"
        )
