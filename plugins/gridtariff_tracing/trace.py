"""A block of operating points, traced to each side."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridtariff import Block, BoolArray, Case, FloatArray, IntArray, Network
from gridtariff_tracing.graph import Graph
from gridtariff_tracing.sharing import Sharing

IDLE_MW = 1e-6
UNBALANCED = 0.05  # of the power through a bus


def leaving_mw(network: Network, at_from_mw: FloatArray, loss_mw: FloatArray) -> FloatArray:
    """What the branches take from each bus. A loss that is not known counts as none."""
    at_to_mw, buses = at_from_mw - np.nan_to_num(loss_mw), len(network.buses)
    sent_mw = np.bincount(network.from_index, at_from_mw, buses)
    return np.asarray(sent_mw - np.bincount(network.to_index, at_to_mw, buses), dtype=float)


def directed_flows(
    block: Block, measured: Mapping[str, FloatArray]
) -> tuple[BoolArray, FloatArray, FloatArray]:
    """By branch and scenario: whether it runs from `from_bus`, and the MW sent and received."""
    if not measured:
        flow_mw = np.ascontiguousarray(block.flow_mw.T)
        carried_mw = _unless_idle(np.abs(flow_mw))
        return flow_mw >= 0, carried_mw, carried_mw
    at_from_mw, loss_mw = np.stack([measured[s.name] for s in block.scenarios], axis=2)
    at_to_mw = at_from_mw - np.nan_to_num(loss_mw)
    forward = at_from_mw + at_to_mw >= 0
    sent_mw = np.where(forward, at_from_mw, -at_to_mw)
    received_mw = np.where(forward, at_to_mw, -at_from_mw)
    return forward, _unless_idle(sent_mw), _unless_idle(received_mw)


class Trace:
    """Arrays are by branch or bus, with a column for each scenario."""

    def __init__(
        self, case: Case, block: Block, measured: Mapping[str, FloatArray], *, netting: bool
    ) -> None:
        self._network, self._block = case.network, block
        self._measured = [measured[s.name] for s in block.scenarios] if measured else None
        forward, sent_mw, received_mw = directed_flows(block, measured)
        self.flow_mw = sent_mw
        """Absolute, at the sending end."""
        sink_mw = gross_mw = np.array([block.supply_mw.T, block.demand_mw.T], order="C")
        self.counted: FloatArray = np.ones((2, 1, 1))
        """By side, the part of a bus's MW that netting leaves on the grid."""
        if netting:
            sink_mw = np.maximum(gross_mw - gross_mw[::-1], 0)
            # Where a side has no MW, a small user would count unless the other side swallowed it.
            self.counted = np.divide(
                sink_mw, gross_mw, 1.0 * (gross_mw[::-1] <= 0), where=gross_mw > 0
            )

        start, end = case.network.from_index[:, None], case.network.to_index[:, None]
        up, down = (_nodes(np.where(forward, *ends)) for ends in ((start, end), (end, start)))
        sent = received = Graph.of(up, down, sent_mw.ravel() > 0, sink_mw[0].size)
        if received_mw is not sent_mw:
            received = Graph.of(up, down, received_mw.ravel() > 0, sink_mw[0].size)
        self.sides = (
            Sharing(received.reversed(), received_mw, sink_mw[0]),
            Sharing(sent, sent_mw, sink_mw[1]),
        )
        """Generators, then loads."""

    def per_mw(self, by_branch: FloatArray) -> FloatArray:
        """By side and bus, as if that side bore all."""
        return np.asarray([side.per_mw(by_branch) for side in self.sides] * self.counted)

    def shares(self, side: int, mw: FloatArray) -> FloatArray:
        """`Sharing.shares`, for one side's MW by bus, scenario and any further column."""
        counted_mw = mw * self.counted[side, ..., None]
        return self.sides[side].shares(counted_mw.reshape(-1, mw.shape[2]))

    def loss_mw(self) -> FloatArray:
        """NaN where neither a measurement nor a resistance gives it."""
        loss_mw = self._network.branches.r_pu[:, None] * self.flow_mw**2 / 100
        if self._measured is None:
            return np.asarray(loss_mw)
        given_mw = np.stack(self._measured, axis=2)[1]
        return np.where(np.isnan(given_mw), loss_mw, given_mw)

    def used(self) -> BoolArray:
        """By side and bus: whether any power passes."""
        return np.array([(side.through_mw > 0).any(axis=1) for side in self.sides])

    def unbalanced(self) -> BoolArray:
        """The buses at which measured flows are far from the dispatch."""
        if self._measured is None:
            return np.zeros(len(self._network.buses), dtype=bool)
        left_mw = np.array([leaving_mw(self._network, *own) for own in self._measured])
        mismatch_mw = self._block.supply_mw - self._block.demand_mw - left_mw
        through_mw = np.maximum(*(side.through_mw.T for side in self.sides))
        return np.asarray((np.abs(mismatch_mw) > UNBALANCED * through_mw + 0.1).any(axis=0))


def _nodes(bus: IntArray) -> IntArray:
    """In place, from buses with a column for each scenario."""
    bus *= bus.shape[1]
    bus += np.arange(bus.shape[1])
    return bus.ravel()


def _unless_idle(mw: FloatArray) -> FloatArray:
    mw[mw <= IDLE_MW] = 0
    return mw
