"""The planning problem: one network that holds every circuit that could be built, over years."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import attrs
import numpy as np

from gridtariff import BoolArray, Branches, Case, FloatArray, Generators, IntArray, Loads, Network
from gridtariff_ltmp.inputs import Candidates, read_load_curve
from gridtariff_ltmp.options import Options

Plan: TypeAlias = IntArray
"""New circuits by period and candidate. Its running sum over periods is what is `built`."""


class Increment(NamedTuple):
    """Extra load at one bus, all through one period."""

    period: int
    bus: int
    mw: float


@attrs.frozen(eq=False)
class Horizon:
    """After the study's own rows, `network` has the candidates' circuits, a load at each bus for
    increments, and a sink at each bus with fixed output, which spills at the cost of shed load.
    """

    options: Options
    existing: Network
    network: Network
    candidates: Candidates
    circuit_candidate: IntArray
    circuit_number: IntArray
    hours: FloatArray
    """A year's, by scenario, as are the next three."""
    duration_h: FloatArray
    """How long a scenario lasts at a stretch."""
    first_demand_mw: FloatArray
    first_capacity_mw: FloatArray
    load_curve: FloatArray | None

    @classmethod
    def of(cls, case: Case, options: Options, candidates: Candidates) -> Horizon:
        existing = case.network
        most = candidates.max_circuits.astype(np.intp)
        kind = np.arange(len(candidates)).repeat(most)
        number = np.arange(len(kind)) - (np.cumsum(most) - most)[kind]
        ids = [f"new {candidates.id[k]} #{n + 1}" for k, n in zip(kind, number, strict=True)]
        circuits = candidates.take(kind).replace(id=ids)
        demand_mw = np.array([scenario.demand_mw(existing) for scenario in case.scenarios])
        network = existing.replace(
            branches=_joined(Branches, existing.branches, circuits),
            loads=_joined(
                Loads, existing.loads, _at(Loads, "increment", existing.buses.id, p_mw=0)
            ),
            generators=_joined(
                Generators, existing.generators, _sinks(existing, demand_mw, options)
            ),
        )
        curve = options.reliability and options.reliability.load_curve
        return cls(
            options,
            existing,
            network,
            candidates,
            kind,
            number,
            case.hours,
            np.array([scenario.hours for scenario in case.scenarios]),
            demand_mw,
            np.array([scenario.capacity_mw(existing) for scenario in case.scenarios]),
            read_load_curve(curve, options) if curve else None,
        )

    @property
    def discount(self) -> FloatArray:
        """By period (eqs. 8-9)."""
        return np.array(
            [(1 + self.options.discount_rate) ** -p for p in range(self.options.periods)]
        )

    @property
    def period_names(self) -> IntArray:
        return self.options.first_period + np.arange(self.options.periods)

    @property
    def annuity(self) -> FloatArray:
        """Money a year for one circuit of each candidate."""
        return self.candidates.investment / self._years_worth(self.options.asset_life)

    @cached_property
    def capital_weight(self) -> FloatArray:
        """By period, what one unit of money invested costs now, less any residual value.

        That value is the worth, at the horizon, of the annuities that fall beyond it.
        """
        options = self.options
        if not options.residual_value:
            return self.discount
        served = np.minimum(options.periods - np.arange(options.periods), options.asset_life)
        used = np.array([self._years_worth(years) for years in served])
        return np.asarray(self.discount * used / self._years_worth(options.asset_life))

    def _years_worth(self, years: float) -> float:
        """The present value of 1 a year."""
        rate = self.options.discount_rate
        return float((1 - (1 + rate) ** -years) / rate if rate else years)

    def capital_cost(self, plan: Plan) -> float:
        return float(self.capital_weight @ self.investment(plan))

    def network_with(self, closed: BoolArray) -> Network:
        return self.network.replace(branches=self.network.branches.take(closed))

    def empty_plan(self) -> Plan:
        return np.zeros((self.options.periods, len(self.candidates)), dtype=np.intp)

    def closed(self, built: IntArray) -> BoolArray:
        """The branches of `network` that exist, given the circuits built of each candidate."""
        new = self.circuit_number < built[self.circuit_candidate]
        return np.append(np.ones(len(self.existing.branches), dtype=bool), new)

    def grown(self, period: int, mw: FloatArray, increment: Increment | None) -> FloatArray:
        """Rows of the first year's demand, as demand of `network` in `period`."""
        demand_mw = np.zeros((len(mw), len(self.network.loads)))
        growth = (1 + self.options.load_growth) ** period
        demand_mw[:, : mw.shape[1]] = np.where(mw > 0, mw * growth, mw)
        if increment and increment.period == period:
            demand_mw[:, mw.shape[1] + increment.bus] = increment.mw
        return demand_mw

    def demand_mw(self, period: int, increment: Increment | None = None) -> FloatArray:
        """By scenario and load of `network`."""
        return self.grown(period, self.first_demand_mw, increment)

    def capacity_mw(self, period: int, first_mw: FloatArray | None = None) -> FloatArray:
        """By scenario and generator of `network`."""
        mw = self.first_capacity_mw if first_mw is None else first_mw
        capacity_mw = np.zeros((len(mw), len(self.network.generators)))
        growth = (1 + self.options.generation_growth) ** period
        capacity_mw[:, : mw.shape[1]] = np.where(mw > 0, mw * growth, mw)
        return capacity_mw

    def investment(self, plan: Plan) -> FloatArray:
        """By period."""
        return np.asarray(plan @ self.candidates.investment)

    def allows(self, plan: Plan) -> bool:
        """Eqs. 13 and 15."""
        limits, circuits, money = self.options.limits, plan.sum(axis=1), self.investment(plan)
        used = (
            (circuits.max(), limits.circuits_per_year),
            (circuits.sum(), limits.circuits),
            (money.max(), limits.investment_per_year),
            (money.sum(), limits.investment),
        )
        return (
            plan.min(initial=0) >= 0
            and (plan.sum(axis=0) <= self.candidates.max_circuits).all()
            and all(most is None or value <= most * (1 + 1e-12) for value, most in used)
        )


def _joined(cls: Any, first: Any, second: Any) -> Any:
    return cls(
        **{name: np.append(getattr(first, name), getattr(second, name)) for name in cls.columns()}
    )


def _at(cls: Any, noun: str, buses: Any, **columns: Any) -> Any:
    return cls(id=[f"{noun} at {bus}" for bus in buses], bus=buses, **columns)


def _sinks(network: Network, demand_mw: FloatArray, options: Options) -> Any:
    """A weak plan may strand output that cannot be turned down. It must cost, not be infeasible."""
    terminal, terminal_mw = network.link_terminals
    fixed_mw = np.bincount(
        np.concatenate([network.generator_index, network.load_index, terminal]),
        np.maximum(
            np.concatenate([network.generators.p_min_mw, -demand_mw.min(axis=0), terminal_mw]), 0
        ),
        len(network.buses),
    )
    at = fixed_mw > 0
    cost = -options.unserved_cost
    return _at(
        Generators,
        "spill",
        network.buses.id[at],
        p_max_mw=0,
        p_min_mw=-fixed_mw[at],
        marginal_cost=cost,
    )
