"""Dispatch by scaling a pattern of outputs until each island balances."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal

import attrs
import numpy as np

from gridtariff.dispatch.blocks import BlockRule, DispatchBlock
from gridtariff.dispatch.link_rounding import links_of
from gridtariff.dispatch.losses import at_ends, missing_resistances, quadratic_losses_mw
from gridtariff.grid.flows import no_reactances, power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, ratio, sum_by
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network, per_network
from gridtariff.model.options import option
from gridtariff.model.scenario import Scenario, by_scenario

ROUNDING = 1e-9  # of an island's power
SETTLED = 1e-11  # of the load
MOST_LOSS_ROUNDS = 200


@attrs.frozen
class ProRataDispatch(BlockRule):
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

    def in_words(self) -> str:
        within = "Each zone's generators" if self.by == "zone" else "All generators"
        losses = ", and the losses" if self.losses else ""
        scaled = "" if self.demand_factor == 1 else f" {self.demand_factor:.2%} of"
        return f"{within} run at the same share of their capacity, to meet{scaled} demand{losses}."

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

    def _block(self, network: Network, scenarios: Sequence[Scenario]) -> DispatchBlock:
        units = network.generators
        load_mw = by_scenario(scenarios, "demand_mw", network)
        if self.demand_factor != 1:
            load_mw[(load_mw > 0) & network.loads.is_demand] *= self.demand_factor
        pattern_mw = capacity_mw = by_scenario(scenarios, "capacity_mw", network)
        if (takes := (units.p_max_mw == 0) & (units.p_min_mw < 0)).any():  # dispatchable loads
            given_mw = by_scenario(scenarios, "output_mw", network)
            pattern_mw = np.where(takes, np.minimum(given_mw, 0), pattern_mw)

        def meeting(loss_mw: FloatArray | None) -> FloatArray:
            net_mw = _net_mw(network, pattern_mw, load_mw, loss_mw)
            own_mw = _by_region(network, pattern_mw, net_mw) if self.by == "zone" else pattern_mw
            return _scaled(network, scenarios, own_mw, net_mw)

        loss_mw = self._losses_mw(network, scenarios, load_mw, meeting) if self.losses else None
        generator_mw = meeting(loss_mw)
        return DispatchBlock(
            generator_mw=generator_mw,
            load_mw=load_mw,
            unserved_mw=np.zeros(len(scenarios)),
            loss_mw=loss_mw,
            demand_factor=np.full(len(scenarios), float(self.demand_factor)),
            warnings=tuple(_over_capacity(network, capacity_mw, generator_mw)),
        )

    def _losses_mw(
        self,
        network: Network,
        scenarios: Sequence[Scenario],
        load_mw: FloatArray,
        meeting: Callable[[FloatArray], FloatArray],
    ) -> FloatArray:
        """The losses are load, which changes the flows, and so the losses, until they settle."""
        loss_mw = np.zeros((len(scenarios), len(network.buses)))
        size_mw = np.abs(load_mw).sum(axis=1) + np.abs(network.links.p_mw).sum() + 1
        for _ in range(MOST_LOSS_ROUNDS):
            injection_mw = network.injection_mw(meeting(loss_mw), load_mw) - loss_mw
            flow_mw = power_flow(network).flow_mw(injection_mw.T).T
            by_branch = np.array([self.branch_losses_mw(network, own_mw) for own_mw in flow_mw])
            found_mw = at_ends(network, by_branch)
            unsettled = ~(np.abs(found_mw - loss_mw).sum(axis=1) <= SETTLED * size_mw)
            if not unsettled.any():
                return loss_mw
            loss_mw[unsettled] = found_mw[unsettled]
            if (runaway := np.abs(loss_mw).sum(axis=1) > 100 * size_mw).any():
                unsettled = runaway
                break
        name = scenarios[int(unsettled.argmax())].name
        cause = f"in scenario '{name}', the losses do not settle: they rival the load"
        raise InputError(Problem(cause, "check that r_pu is per unit on 100 MVA, and not percent"))


@attrs.frozen
class GivenDispatch(BlockRule):
    """Take each generator's `p_mw`, and spread any mismatch over them in proportion."""

    def in_words(self) -> str:
        return "Generators give the output that is stated for them, scaled to meet demand."

    def check(self, network: Network) -> Iterable[Problem]:
        units = network.generators
        return units.problems(
            network.live["generators"] & np.isnan(units.p_mw) & (units.p_max_mw != 0),
            "p_mw",
            "has no p_mw, which the given dispatch needs",
            'fill it in, or set use = "pro_rata" in [dispatch]',
        )

    def _block(self, network: Network, scenarios: Sequence[Scenario]) -> DispatchBlock:
        given_mw = by_scenario(scenarios, "output_mw", network)
        load_mw = by_scenario(scenarios, "demand_mw", network)
        net_mw = _net_mw(network, given_mw, load_mw, None)
        generator_mw = _scaled(network, scenarios, given_mw, net_mw)
        excesses = _over_capacity(
            network, by_scenario(scenarios, "capacity_mw", network), generator_mw
        )
        return DispatchBlock(
            generator_mw=generator_mw,
            load_mw=load_mw,
            unserved_mw=np.zeros(len(scenarios)),
            metered_mw=given_mw,
            demand_factor=np.ones(len(scenarios)),
            warnings=tuple(
                (*_mismatch(network, given_mw[row], generator_mw[row]), *excess)
                for row, excess in enumerate(excesses)
            ),
        )


# From here on, MW have a row for each scenario.


def _net_mw(
    network: Network, pattern_mw: FloatArray, load_mw: FloatArray, loss_mw: FloatArray | None
) -> FloatArray:
    """By bus, the injection of all that is not scaled."""
    injection_mw = network.injection_mw(np.minimum(pattern_mw, 0), load_mw)
    return injection_mw if loss_mw is None else injection_mw - loss_mw


@per_network
def _regions(network: Network) -> IntArray:
    """A region is a zone within an island."""
    zones = np.unique(network.buses.zone.astype(str), return_inverse=True)[1]
    return np.unique(power_flow(network).island * len(zones) + zones, return_inverse=True)[1]


def _by_region(network: Network, capacity_mw: FloatArray, net_mw: FloatArray) -> FloatArray:
    """A pattern in which each region serves itself first."""
    region = _regions(network)
    regions, unit_region = int(region.max()) + 1, region[network.generator_index]
    island = power_flow(network).island[np.unique(region, return_index=True)[1]]
    fixed_mw = np.minimum(capacity_mw, 0)
    needed_mw = -sum_by(region, net_mw, regions)
    offered_mw = sum_by(unit_region, capacity_mw - fixed_mw, regions)
    own_mw = np.clip(needed_mw, 0, offered_mw)
    spare_mw = offered_mw - own_mw
    called = ratio(sum_by(island, needed_mw - own_mw, 1), sum_by(island, spare_mw, 1))
    output_mw = own_mw + spare_mw * np.clip(called, 0, 1)[:, island]
    return fixed_mw + (capacity_mw - fixed_mw) * ratio(output_mw, offered_mw)[:, unit_region]


def _scaled(
    network: Network, scenarios: Sequence[Scenario], pattern_mw: FloatArray, net_mw: FloatArray
) -> FloatArray:
    """Scale the positive part of the pattern. The negative part is load, and stays."""
    island = power_flow(network).island
    count, unit_island = int(island.max()) + 1, island[network.generator_index]
    flexible_mw, fixed_mw = np.maximum(pattern_mw, 0), np.minimum(pattern_mw, 0)
    needed_mw = -sum_by(island, net_mw, count)
    needed_mw[np.abs(needed_mw) <= ROUNDING * sum_by(island, np.abs(net_mw), count)] = 0
    offered_mw = sum_by(unit_island, flexible_mw, count)

    stuck = (needed_mw < 0) | ((needed_mw > 0) & (offered_mw == 0))
    if stuck.any():
        row = int(stuck.any(axis=1).argmax())
        raise InputError(
            *(
                _unbalanced(network, scenarios[row], island == number, needed_mw[row, number])
                for number in np.flatnonzero(stuck[row])
            )
        )
    return np.asarray(fixed_mw + flexible_mw * ratio(needed_mw, offered_mw)[:, unit_island])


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


def _over_capacity(
    network: Network, capacity_mw: FloatArray, generator_mw: FloatArray
) -> Iterator[tuple[str, ...]]:
    """The warnings of each scenario."""
    excess_mw = generator_mw - np.maximum(capacity_mw, 0)
    for own_mw, over in zip(excess_mw, excess_mw > ROUNDING * np.abs(generator_mw), strict=True):
        if not over.any():
            yield ()
            continue
        yield (
            f"to meet the load, generators run {own_mw[over].sum():,.6g} MW above their"
            f" capacity: {listing(network.generators.id[over])}",
        )


def _mismatch(network: Network, given_mw: FloatArray, generator_mw: FloatArray) -> Iterator[str]:
    """Of one scenario."""
    island = power_flow(network).island[network.generator_index]
    surplus_mw = sum_by(island, given_mw - generator_mw, 1)
    for number in np.flatnonzero(np.abs(surplus_mw) > ROUNDING * np.abs(given_mw).sum()):
        units = (island == number) & (given_mw > 0)
        mw = surplus_mw[number]
        yield (
            f"the given generation is {abs(mw):,.6g} MW {'above' if mw > 0 else 'below'} the load"
            f" ({abs(mw) / given_mw[units].sum():.1%} of it); the mismatch is spread in proportion"
            f" over {listing(network.generators.id[units], most=5)}"
        )
