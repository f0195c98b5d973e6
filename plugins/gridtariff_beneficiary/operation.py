"""A block of hours at least cost on one version of the grid, and what each row then earns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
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
    unit_cost = units.cost_per_h(generator_mw)
    if getattr(rule, "commitment", False):
        unit_cost *= generator_mw != 0
    paid = np.hstack(
        [price[:, network.generator_index] * generator_mw, -price[:, network.load_index] * load_mw]
    )
    spent = np.hstack([unit_cost, rule.unserved_cost * shed_mw])
    cost = [(each.cost or 0.0) + rule.unserved_cost * each.unserved_mw for each in dispatches]
    return Outcome(
        hours @ (paid - spent),
        hours @ (np.abs(paid) + np.abs(spent)),
        hours @ price,
        hours @ np.abs(price),
        float(hours @ cost),
        -float(hours @ paid.sum(axis=1)),
        float(hours @ shed_mw.sum(axis=1)),
    )


def dispatched(
    rule: OptimalDispatch, network: Network, scenarios: Sequence[Scenario], cut_off: BoolArray
) -> tuple[list[Dispatch], BoolArray]:
    """With the buses whose island has more output that cannot be turned down than it has load.

    That may be only where the grid is `cut_off`. Units there then stop, and fixed output is spilt.
    """
    groups: defaultdict[bytes, list[int]] = defaultdict(list)
    for row, stranded in enumerate(_stranded(network, scenarios, cut_off)):
        groups[stranded.tobytes()].append(row)
    found: dict[int, Dispatch] = {}
    ever = np.zeros(len(cut_off), dtype=bool)
    for key, rows in groups.items():
        ever |= (stranded := np.frombuffer(key, dtype=bool))
        own = _let_off(network, scenarios, stranded) if stranded.any() else network
        found.update(zip(rows, rule.dispatch(own, [scenarios[row] for row in rows]), strict=True))
    return [found[row] for row in range(len(scenarios))], ever


def _fixed_mw(network: Network, scenario: Scenario) -> FloatArray:
    """By bus, the least that must be injected, once all demand is served."""
    units = network.generators
    least_mw = np.minimum(units.p_min_mw, scenario.capacity_mw(network))
    least_mw = np.where(units.redispatch, least_mw, scenario.output_mw(network))
    return network.injection_mw(least_mw, scenario.demand_mw(network))


def _stranded(
    network: Network, scenarios: Sequence[Scenario], cut_off: BoolArray
) -> Iterator[BoolArray]:
    island = islands(network)
    for scenario in scenarios:
        if cut_off.any():
            yield cut_off & (np.bincount(island, _fixed_mw(network, scenario)) > NO_MW)[island]
        else:
            yield cut_off


def _let_off(network: Network, scenarios: Sequence[Scenario], stranded: BoolArray) -> Network:
    """Its last generators spill at no cost."""
    units = network.generators
    stops = stranded[network.generator_index]
    units = units.replace(p_min_mw=np.where(stops, np.minimum(units.p_min_mw, 0), units.p_min_mw))
    free = network.replace(generators=units)
    most_mw = np.max([_fixed_mw(free, scenario) for scenario in scenarios], axis=0)
    at = stranded & (most_mw > 0)
    buses = network.buses.id[at]
    ids = [f"spill at {bus}" for bus in buses]
    sinks = Generators(id=ids, bus=buses, p_max_mw=0, p_min_mw=-2 * most_mw[at], marginal_cost=0)
    joined: Any = {c: np.append(units.cells(c), sinks.cells(c)) for c in Generators.columns()}
    return network.replace(generators=Generators(**joined))
