"""A block of hours at least cost on one version of the grid, and what each row then earns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from gridtariff import BoolArray, FloatArray, Generators, Network, Scenario
from gridtariff.dispatch import Dispatch, OptimalDispatch
from gridtariff.grid import islands

NO_MW = 1e-6


class Outcome(NamedTuple):
    """Money a year. Rows are the network's generators and then its loads."""

    surplus: FloatArray
    """By row: what it is paid, less what it pays, its cost and the value of its shed load."""
    turnover: FloatArray
    """By row: the size of those amounts, against which rounding is measured."""
    price: FloatArray
    """By bus, for one MW in every hour."""
    price_size: FloatArray
    cost: float
    rent: float
    shed_mwh: float


@attrs.frozen
class Grown(Scenario):
    """A scenario in a later year."""

    _first: Scenario = attrs.field(kw_only=True)
    _factors: tuple[float, float] = attrs.field(kw_only=True)

    def demand_mw(self, network: Network) -> FloatArray:
        mw = self._first.demand_mw(network)
        return np.where(mw > 0, mw * self._factors[0], mw)

    def capacity_mw(self, network: Network) -> FloatArray:
        mw = self._first.capacity_mw(network)
        return np.where(mw > 0, mw * self._factors[1], mw)

    def output_mw(self, network: Network) -> FloatArray:
        return self._first.output_mw(network)


def outcome(
    rule: OptimalDispatch,
    network: Network,
    scenarios: Sequence[Scenario],
    dispatches: Sequence[Dispatch],
    hours: FloatArray,
) -> Outcome:
    units = network.generators
    price, load_mw = (
        np.array([getattr(d, name) for d in dispatches]) for name in ("price", "load_mw")
    )
    generator_mw = np.array([each.generator_mw[: len(units)] for each in dispatches])
    shed_mw = np.array([scenario.demand_mw(network) for scenario in scenarios]) - load_mw
    may_stop = getattr(rule, "commitment", False) | (units.p_min_mw > 0)
    unit_cost = units.cost_per_h(generator_mw) * ~(may_stop & (generator_mw == 0))
    paid = np.hstack(
        [price[:, network.generator_index] * generator_mw, -price[:, network.load_index] * load_mw]
    )
    spent = np.hstack([unit_cost, rule.unserved_cost * shed_mw])
    return Outcome(
        hours @ (paid - spent),
        hours @ (np.abs(paid) + np.abs(spent)),
        hours @ price,
        hours @ np.abs(price),
        float(hours @ spent.sum(axis=1)),
        -float(hours @ paid.sum(axis=1)),
        float(hours @ shed_mw.sum(axis=1)),
    )


def dispatched(
    rule: OptimalDispatch, network: Network, scenarios: Sequence[Scenario], cut_off: BoolArray
) -> tuple[list[Dispatch], BoolArray]:
    """With the buses whose island has more output that cannot be turned down than it has load.

    That may be only where the grid is `cut_off`. Units there then stop, and fixed output is spilt.
    """
    groups: defaultdict[tuple[bytes, bytes], list[int]] = defaultdict(list)
    ever, island = np.zeros(len(cut_off), dtype=bool), islands(network)
    for row, scenario in enumerate(scenarios):
        stranded, spilt_mw = cut_off, np.zeros(0)
        if cut_off.any():
            surplus_mw = np.bincount(island, _fixed_mw(network, scenario, np.zeros_like(cut_off)))
            stranded = cut_off & (surplus_mw > NO_MW)[island]
            spilt_mw = _fixed_mw(network, scenario, stranded).clip(0) * stranded
        groups[stranded.tobytes(), spilt_mw.tobytes()].append(row)
        ever |= stranded
    found: dict[int, Dispatch] = {}
    for (mask, spilt), rows in groups.items():
        stranded = np.frombuffer(mask, dtype=bool)
        own = _let_off(network, stranded, np.frombuffer(spilt)) if stranded.any() else network
        found.update(zip(rows, rule.dispatch(own, [scenarios[row] for row in rows]), strict=True))
    return [found[row] for row in range(len(scenarios))], ever


def _least_mw(network: Network, stranded: BoolArray) -> FloatArray:
    p_min_mw = network.generators.p_min_mw
    return np.where(stranded[network.generator_index], np.minimum(p_min_mw, 0), p_min_mw)


def _fixed_mw(network: Network, scenario: Scenario, stranded: BoolArray) -> FloatArray:
    """By bus, the least that must be injected, once all demand is served."""
    least_mw = np.minimum(_least_mw(network, stranded), scenario.capacity_mw(network))
    least_mw = np.where(network.generators.redispatch, least_mw, scenario.output_mw(network))
    return network.injection_mw(least_mw, scenario.demand_mw(network))


def _let_off(network: Network, stranded: BoolArray, spilt_mw: FloatArray) -> Network:
    """Its last generators can spill these MW by bus at no cost."""
    units, at = network.generators.replace(p_min_mw=_least_mw(network, stranded)), spilt_mw > 0
    buses = network.buses.id[at]
    ids = [f"spill at {bus}" for bus in buses]
    sinks = Generators(id=ids, bus=buses, p_max_mw=0, p_min_mw=-spilt_mw[at], marginal_cost=0)
    joined: Any = {c: np.append(units.cells(c), sinks.cells(c)) for c in Generators.columns()}
    return network.replace(generators=Generators(**joined))
