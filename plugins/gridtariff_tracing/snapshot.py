"""One operating point, traced to each side."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import Case, FloatArray, Network, OperatingPoint
from gridtariff_tracing.sharing import Sharing

IDLE_MW = 1e-6


def leaving_mw(network: Network, at_from_mw: FloatArray, loss_mw: FloatArray | float) -> FloatArray:
    """What the branches take from each bus. A loss that is not known counts as none."""
    at_to_mw, buses = at_from_mw - np.nan_to_num(loss_mw), len(network.buses)
    sent_mw = np.bincount(network.from_index, at_from_mw, buses)
    return np.asarray(sent_mw - np.bincount(network.to_index, at_to_mw, buses), dtype=float)


@attrs.frozen(eq=False)
class Snapshot:
    flow_mw: FloatArray
    """Absolute, at the sending end."""
    loss_mw: FloatArray
    """NaN where neither a measurement nor a resistance gives it."""
    sides: tuple[Sharing, Sharing]
    """Generators, then loads."""
    counted: FloatArray
    """For each side and bus, the part of its MW that netting leaves on the grid."""
    mismatch_mw: FloatArray
    """By bus: what the flows leave unbalanced."""

    @classmethod
    def of(
        cls, case: Case, point: OperatingPoint, measured: FloatArray | None, *, netting: bool
    ) -> Snapshot:
        network = case.network
        at_from_mw, loss_mw = (point.flow_mw, np.nan) if measured is None else measured
        at_to_mw = at_from_mw - np.nan_to_num(loss_mw)
        forward = at_from_mw + at_to_mw >= 0
        sent_mw = np.where(forward, at_from_mw, -at_to_mw)
        received_mw = np.where(forward, at_to_mw, -at_from_mw)
        sent_mw, received_mw = (np.where(mw > IDLE_MW, mw, 0.0) for mw in (sent_mw, received_mw))
        up = np.where(forward, network.from_index, network.to_index)
        down = np.where(forward, network.to_index, network.from_index)

        gross_mw = np.array([point.supply_mw, point.demand_mw])
        net_mw = np.maximum(gross_mw - gross_mw[::-1], 0) if netting else gross_mw
        # Where a side has no MW, a small user would count unless the other side swallowed it.
        counted = np.divide(
            net_mw, gross_mw, 1.0 * ~(netting & (gross_mw[::-1] > 0)), where=gross_mw > 0
        )
        return cls(
            sent_mw,
            np.where(np.isnan(loss_mw), network.branches.r_pu * sent_mw**2 / 100, loss_mw),
            (Sharing(down, up, received_mw, net_mw[0]), Sharing(up, down, sent_mw, net_mw[1])),
            counted,
            point.supply_mw - point.demand_mw - leaving_mw(network, at_from_mw, loss_mw),
        )

    def per_mw(self, by_branch: FloatArray) -> FloatArray:
        """A row by bus for each side, as if that side bore all."""
        return np.asarray([side.per_mw(by_branch) for side in self.sides] * self.counted)

    def shares(self, side: int, mw: FloatArray) -> FloatArray:
        """For columns of one side's MW by bus, their share of each branch."""
        return self.sides[side].shares(mw * self.counted[side, :, None])
