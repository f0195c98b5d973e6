"""Nodal's two runs of a period: each submarket serving itself, and the country as one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal

import attrs
import numpy as np

from gridtariff import Case, FloatArray, Network, listing
from gridtariff.dispatch import ProRataDispatch

BASE_MVA = 100.0


@attrs.frozen
class _NodalDispatch(ProRataDispatch):
    def branch_losses_mw(self, network: Network, flow_mw: FloatArray) -> FloatArray:
        """Nodal takes the angle between the buses, which includes a phase shift."""
        branches = network.branches
        r_pu, x_pu = np.nan_to_num(branches.r_pu), branches.x_pu
        angle = x_pu * branches.tap * flow_mw / BASE_MVA + np.radians(branches.shift_deg)
        conductance = np.divide(r_pu, r_pu**2 + x_pu**2, np.zeros(len(r_pu)), where=r_pu != 0)
        return np.asarray(BASE_MVA * conductance * angle**2)


def dispatched(period: Case, by: Literal["island", "zone"], demand_factor: float) -> Case:
    """The period under one run's dispatch, with the billed MW as they were."""
    rule = _NodalDispatch(by=by, losses=True, demand_factor=demand_factor)

    def dispatch() -> Case:
        dispatches = tuple(rule.dispatch(period.network, period.scenarios))
        return period.replace(dispatches=dispatches, billed_mw=period.billed_mw)

    return period.shared(rule, dispatch)


def gaps(case: Case) -> Iterator[str]:
    """What the runs need, and a network that is no deck may lack."""
    branches, buses = case.network.branches, case.network.buses
    if unknown := listing(branches.id[np.isnan(branches.r_pu)]):
        yield f"these branches have no r_pu, and so no losses: {unknown}"
    used = np.unique(case.users.bus_index)
    if unzoned := listing(buses.id[used][buses.zone[used] == ""]):
        yield f"these buses have no zone, and count as one submarket: {unzoned}"
