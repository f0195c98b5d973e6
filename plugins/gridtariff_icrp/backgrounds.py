"""The two backgrounds: how plants run in each, and the flows that follow."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gridtariff import Case, FloatArray, InputError, Network, Problem, Scenario, listing
from gridtariff.dispatch import Dispatch
from gridtariff.grid import power_flow
from gridtariff_icrp.hvdc import MeshedLink, with_link_reactances
from gridtariff_icrp.plants import Scaling

ROUNDING = 1e-9  # of the load


@attrs.frozen(eq=False)
class Background:
    name: str
    scenario: Scenario
    network: Network
    """With its own reactances for the links. One that is open is out of service."""
    dispatch: Dispatch
    flow_mw: FloatArray
    variable: FloatArray
    """By island: the share of their capacity at which the variable plants run."""
    fixed: FloatArray
    """By island: what the fixed shares are multiplied by."""


def peak_scenario(case: Case) -> Scenario:
    """The one with the most load. Names settle a tie, so that their order does not."""
    return max(case.scenarios, key=lambda s: (s.demand_mw(case.network).sum(), s.name))


def background(
    case: Case,
    name: str,
    scaling: Sequence[Scaling],
    least_variable: float,
    links: Sequence[MeshedLink],
) -> Background:
    """`scaling` is by generator."""
    network, scenario = case.network, peak_scenario(case)
    island = case.power_flow.island
    own, islands = island[network.generator_index], int(island.max()) + 1
    capacity_mw, load_mw = scenario.capacity_mw(network), scenario.demand_mw(network)
    pumping_mw, capacity_mw = np.minimum(capacity_mw, 0), np.maximum(capacity_mw, 0)
    variable_mw = capacity_mw * [share == "variable" for share in scaling]
    fixed_mw = capacity_mw * [0.0 if share == "variable" else share for share in scaling]

    needed_mw = -np.bincount(island, network.injection_mw(pumping_mw, load_mw), islands)
    needed_mw[np.abs(needed_mw) <= ROUNDING * np.abs(load_mw).sum()] = 0
    offered_mw = (np.bincount(own, mw, islands) for mw in (variable_mw, fixed_mw))
    factors = [
        _factors(*mw, least=least_variable) for mw in zip(needed_mw, *offered_mw, strict=True)
    ]
    if stuck := [number for number, each in enumerate(factors) if each is None]:
        cause = (
            f"in the {name} background, no plant can balance the {needed_mw[stuck[0]]:,.6g} MW of"
            f" load in the island of buses {listing(network.buses.id[island == stuck[0]])}"
        )
        raise InputError(Problem(cause, "let some category run there, or connect the island"))
    variable, fixed = np.array(factors, dtype=float).T
    generator_mw = pumping_mw + variable[own] * variable_mw + fixed[own] * fixed_mw

    injection_mw = network.injection_mw(generator_mw, load_mw)
    network = with_link_reactances(network, links, injection_mw)
    dispatch = Dispatch(generator_mw=generator_mw, load_mw=load_mw)
    flow_mw = power_flow(network).flow_mw(injection_mw)
    return Background(name, scenario, network, dispatch, flow_mw, variable, fixed)


def _factors(
    needed_mw: float, variable_mw: float, fixed_mw: float, *, least: float
) -> tuple[float, float] | None:
    """The variable plants meet the load. Below their least share, the fixed ones give way."""
    if needed_mw == 0:
        return 0.0, 0.0
    if needed_mw < 0 or variable_mw + fixed_mw == 0:
        return None
    if variable_mw and needed_mw - fixed_mw >= least * variable_mw:
        return (needed_mw - fixed_mw) / variable_mw, 1.0
    if needed_mw <= least * variable_mw:
        return needed_mw / variable_mw, 0.0
    return least, (needed_mw - least * variable_mw) / fixed_mw
