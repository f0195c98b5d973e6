"""Operating points."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np

from gridtariff.dispatch.rule import Dispatch
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import FloatArray, read_only, sum_by
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.users import Users


@attrs.frozen(eq=False)
class OperatingPoint:
    """A scenario once dispatched. Supply and demand balance in each island."""

    scenario: Scenario
    dispatch: Dispatch
    _network: Network
    _users: Users

    @cached_property
    def user_mw(self) -> FloatArray:
        """What each user generates or takes. Never negative."""
        return read_only(self._users.power_mw(self.dispatch.generator_mw, self.dispatch.load_mw))

    @cached_property
    def supply_mw(self) -> FloatArray:
        """Gross power into each bus, from generators and DC links."""
        return self._gross_mw(injecting=True)

    @cached_property
    def demand_mw(self) -> FloatArray:
        """Gross power out of each bus, to loads, DC links and losses."""
        demand_mw, loss_mw = self._gross_mw(injecting=False), self.dispatch.loss_mw
        return demand_mw if loss_mw is None else read_only(demand_mw + loss_mw)

    @cached_property
    def flow_mw(self) -> FloatArray:
        """The flow on each branch, positive from `from_bus` to `to_bus`."""
        return read_only(power_flow(self._network).flow_mw(self.supply_mw - self.demand_mw))

    @property
    def congestion_rent(self) -> float:
        """Money per hour: what loads pay at the nodal prices, less what generators are paid.

        The ends of DC links count as both. A fixed transfer says nothing of what it is worth.
        """
        if self.dispatch.price is None:
            return 0.0
        taken_mw = np.array([self._gross_mw(injecting=False), -self.supply_mw])
        paid = self.dispatch.price * taken_mw
        rent = float(paid.sum())
        return rent if abs(rent) > 1e-9 * np.abs(paid).sum() else 0.0  # else it is rounding

    def _gross_mw(self, *, injecting: bool) -> FloatArray:
        network, buses, sign = self._network, len(self._network.buses), 1 if injecting else -1
        terminal, terminal_mw = network.link_terminals
        row_bus = np.concatenate([network.generator_index, network.load_index])
        row_mw = np.concatenate([self.dispatch.generator_mw, -self.dispatch.load_mw])
        return read_only(
            sum_by(row_bus, np.maximum(sign * row_mw, 0), buses)
            + sum_by(terminal, np.maximum(sign * terminal_mw, 0), buses)
        )
