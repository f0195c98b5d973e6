"""All that a method is given."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Literal, TypeAlias

import attrs
import numpy as np

from gridtariff.dispatch.rule import Dispatch
from gridtariff.grid.flows import PowerFlow, power_flow
from gridtariff.model.arrays import FloatArray, read_only
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.point import OperatingPoint
from gridtariff.pricing.users import Users, find_users

Billing: TypeAlias = Literal["peak", "capacity", "energy"]
Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with a task's name, how much of it is done, and its size."""


@attrs.frozen(eq=False, kw_only=True)
class Case:
    """A network with its costs, its operating points and its users. A study makes it."""

    name: str
    network: Network
    """Only what is in service. Every branch and link has its `annual_cost`."""
    scenarios: tuple[Scenario, ...]
    revenue: float
    """Money to recover each year."""
    generator_share: float
    progress: Progress
    """Call `progress(task, done, total)` during long work."""
    _billing: Billing
    _dispatches: tuple[Dispatch, ...]

    @property
    def power_flow(self) -> PowerFlow:
        return power_flow(self.network)

    @cached_property
    def users(self) -> Users:
        return find_users(self.network, self._dispatches)

    @cached_property
    def side_share(self) -> FloatArray:
        """For each user, the share of the revenue that its side pays."""
        share = self.generator_share
        return read_only(np.where(self.users.is_generator, share, 1 - share))

    @cached_property
    def billed_mw(self) -> FloatArray:
        """The MW on which each user pays its tariff."""
        if self._billing == "energy":
            return read_only(self.mean(lambda point: point.user_mw))
        billed_mw = np.zeros(len(self.users))
        for point in self.points():
            np.maximum(billed_mw, point.user_mw, out=billed_mw)
        if self._billing == "capacity":
            no_demand = np.zeros(len(self.network.loads))
            capacity_mw = self.users.power_mw(self.network.generators.p_max_mw, no_demand)
            billed_mw = np.where(
                self.users.is_generator & (capacity_mw > 0), capacity_mw, billed_mw
            )
        return read_only(billed_mw)

    def points(self) -> Iterator[OperatingPoint]:
        """The operating point of each scenario. Flows are solved when asked for, and not kept."""
        for done, (scenario, dispatch) in enumerate(
            zip(self.scenarios, self._dispatches, strict=True)
        ):
            self.progress("scenarios", done, len(self.scenarios))
            yield OperatingPoint(scenario, dispatch, self.network, self.users)
        self.progress("scenarios", len(self.scenarios), len(self.scenarios))

    def mean(self, snapshot: Callable[[OperatingPoint], FloatArray]) -> FloatArray:
        """The mean of `snapshot(point)` over the scenarios, weighted by their hours."""
        hours = sum(scenario.hours for scenario in self.scenarios)
        return np.asarray(sum(snapshot(p) * (p.scenario.hours / hours) for p in self.points()))
