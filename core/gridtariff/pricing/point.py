"""Operating points: one alone, or a block of them as matrices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from gridtariff.dispatch.blocks import DispatchBlock, Dispatches
from gridtariff.dispatch.rule import Dispatch
from gridtariff.dispatch.totals import congestion_rent
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import FloatArray, IntArray, read_only, sum_by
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
        return _gross_mw(self._network, self.dispatch, sign=1)

    @cached_property
    def demand_mw(self) -> FloatArray:
        """Gross power out of each bus, to loads, DC links and losses."""
        return _gross_mw(self._network, self.dispatch, sign=-1)

    @cached_property
    def flow_mw(self) -> FloatArray:
        """The flow on each branch, positive from `from_bus` to `to_bus`."""
        return read_only(power_flow(self._network).flow_mw(self.supply_mw - self.demand_mw))

    @property
    def congestion_rent(self) -> float:
        """Money per hour: what loads pay at the nodal prices, less what generators are paid."""
        return float(congestion_rent(self._network, self.dispatch))


@attrs.frozen(eq=False)
class Block:
    """Consecutive operating points of a case. Its MW are a point's, with a row for each."""

    numbers: IntArray
    """Their positions in the case's `scenarios`."""
    scenarios: tuple[Scenario, ...]
    weight: FloatArray
    """The share of the case's hours that each lasts: `weight @ mw` adds up to the mean."""
    _dispatches: Dispatches
    _network: Network
    _users: Users

    def __len__(self) -> int:
        return len(self.scenarios)

    @cached_property
    def _matrices(self) -> DispatchBlock:
        return DispatchBlock.of(self._dispatches)

    @cached_property
    def user_mw(self) -> FloatArray:
        """What each user generates or takes, with a row for each point."""
        return read_only(self._users.power_mw(self._matrices.generator_mw, self._matrices.load_mw))

    @cached_property
    def supply_mw(self) -> FloatArray:
        """Gross power into each bus, with a row for each point."""
        return _gross_mw(self._network, self._matrices, sign=1)

    @cached_property
    def demand_mw(self) -> FloatArray:
        """Gross power out of each bus, with a row for each point."""
        return _gross_mw(self._network, self._matrices, sign=-1)

    @cached_property
    def flow_mw(self) -> FloatArray:
        """The flow on each branch, with a row for each point."""
        return read_only(power_flow(self._network).flow_mw((self.supply_mw - self.demand_mw).T).T)

    def weights_for(self, users: IntArray, billed_mw: FloatArray) -> FloatArray:
        """By point and for these users: what turns a price per MW used into one per MW billed.

        `billed_mw` is of all users. For one that is billed on none, it is `weight`.
        """
        own_mw, used_mw = billed_mw[users], self.user_mw[:, users]
        share = np.divide(used_mw, own_mw, np.ones(used_mw.shape), where=own_mw > 0)
        return np.asarray(self.weight[:, None] * share)

    def points(self) -> Iterator[OperatingPoint]:
        """One by one, for work that matrices cannot do."""
        for scenario, dispatch in zip(self.scenarios, self._dispatches, strict=True):
            yield OperatingPoint(scenario, dispatch, self._network, self._users)


def _gross_mw(network: Network, dispatch: Dispatch | DispatchBlock, sign: int) -> FloatArray:
    """By bus, what is injected if `sign` is 1, and what is taken if it is -1."""
    terminal, terminal_mw = network.link_terminals
    sides = (network.generator_index, dispatch.generator_mw), (network.load_index, dispatch.load_mw)
    (bus, mw), (other_bus, other_mw) = sides[::sign]
    gross_mw = sum_by(bus, np.maximum(mw, 0), len(network.buses))
    # Few rows are on the other side of their table, as a pump is.
    guests = np.flatnonzero((np.atleast_2d(other_mw) < 0).any(axis=0))
    buses, group = np.unique(other_bus[guests], return_inverse=True)
    gross_mw[..., buses] += sum_by(group, np.maximum(-other_mw[..., guests], 0), len(buses))
    if len(terminal):
        gross_mw += sum_by(terminal, np.maximum(sign * terminal_mw, 0), len(network.buses))
    if sign < 0 and dispatch.loss_mw is not None:
        gross_mw += np.nan_to_num(dispatch.loss_mw)
    return read_only(gross_mw)
