"""Operating conditions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import Problem, suggest
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.profile import Profile, Quantity


@attrs.frozen
class Scenario:
    """A named operating condition that lasts some hours of the year."""

    name: str = option(help="Its name in the results.")
    load_scale: float = option(1.0, help="Multiplies every positive demand.", minimum=0)
    hours: float = option(8760.0, help="Hours a year. They weight the scenario.", minimum=0)
    load_mw: dict[str, float] = option(
        attrs.Factory(dict), help="The demand of single loads, by id, in place of the scaled one."
    )
    availability: dict[str, float] = option(
        attrs.Factory(dict), help="The share of `p_max_mw` that single generators have, by id."
    )
    load_column: str | None = option(
        None, help="A column of the loads that stands for `p_mw`, wherever it is not empty."
    )
    _profiles: tuple[Profile, ...] = attrs.field(default=(), kw_only=True, repr=False)
    _row: int | IntArray = attrs.field(default=0, kw_only=True, repr=False)

    def demand_mw(self, network: Network) -> FloatArray:
        """Each load's demand. Negative demand is fixed generation, so it is not scaled."""
        p_mw = network.loads.p_mw
        if self.load_column:
            own_mw = network.loads.cells(self.load_column)
            p_mw = np.where(np.isnan(own_mw), p_mw, own_mw)
        scaled = (p_mw > 0) & network.loads.is_demand
        return self._varied(network, "load", np.where(scaled, p_mw * self.load_scale, p_mw))

    def capacity_mw(self, network: Network) -> FloatArray:
        """The most that each generator can give."""
        return self._varied(network, "availability", network.generators.p_max_mw.copy())

    def output_mw(self, network: Network) -> FloatArray:
        """Each generator's given output, as far as it is available."""
        given_mw = self._varied(network, "output", np.nan_to_num(network.generators.p_mw))
        capacity_mw = self.capacity_mw(network)
        limited = capacity_mw < network.generators.p_max_mw
        return np.where(limited, np.minimum(given_mw, capacity_mw), given_mw)

    def _varied(self, network: Network, of: Quantity, mw: FloatArray) -> FloatArray:
        if not isinstance(self._row, int):
            mw = mw.repeat(len(self._row)).reshape(len(mw), len(self._row)).T
        for profile in self._profiles:
            if profile.of == of:
                profile.apply(network, self._row, mw)
        if own := {"load": self.load_mw, "availability": self.availability}.get(of):
            values = np.array([list(own.values())])
            Profile(of, "user", tuple(own), values, in_mw=of == "load").apply(network, 0, mw)
        return mw

    def check(self, network: Network) -> Iterator[Problem]:
        """Ids that the network does not have, and shares that are none."""
        for table, values in (
            (network.loads, self.load_mw),
            (network.generators, self.availability),
        ):
            for name in sorted(set(values).difference(table.id) if values else ()):
                yield Problem(f"unknown {table.noun} '{name}'", suggest(name, table.id))
        if self.load_column and not network.loads.has_numbers(self.load_column):
            cause = f"load_column names '{self.load_column}', and the loads have no MW there"
            yield Problem(cause, "add the column, or name another")
        for name, share in self.availability.items():
            if not 0 <= share <= 1:
                cause = f"the availability of '{name}' is {share:g}"
                yield Problem(cause, "give a share of its capacity from 0 to 1")


def by_scenario(
    scenarios: Sequence[Scenario],
    what: Literal["demand_mw", "capacity_mw", "output_mw"],
    network: Network,
) -> FloatArray:
    """That method's MW, with a row for each scenario. A column is contiguous in memory."""
    first = scenarios[0]
    if all(
        s._profiles is first._profiles
        and s.load_scale == 1
        and not (s.load_mw or s.availability or s.load_column)
        and type(s) is Scenario
        for s in scenarios
    ):
        together = attrs.evolve(first, row=np.array([scenario._row for scenario in scenarios]))
        return np.asarray(getattr(together, what)(network))
    return np.array([getattr(scenario, what)(network) for scenario in scenarios], order="F")


def profiles_of(scenario: Scenario) -> tuple[Profile, ...]:
    """The tables that it is a row of."""
    return scenario._profiles
