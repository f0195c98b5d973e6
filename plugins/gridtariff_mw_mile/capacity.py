"""The capacity that each branch is charged on, and the scenario in which it is charged."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import BoolArray, Case, FloatArray, IntArray
from gridtariff.grid import Outages

NO_FLOW_MW = 1e-7
SAME = 1e-6  # relative: scenarios this close are tied, and the one with more load is charged
CHUNK_ENTRIES = 2_000_000  # flows of this many scenarios times branches are held at a time


@attrs.frozen(eq=False)
class Capacity:
    """By branch, in its critical scenario."""

    mw: FloatArray
    scenario: IntArray
    flow_mw: FloatArray
    """In the intact grid."""
    outage: IntArray
    """The critical outage, or -1."""
    skipped: BoolArray


def find_capacity(case: Case, *, after_outage: bool, intact_floor: bool) -> Capacity:
    """Eq. 4 in the scenario where it is largest; or the rating, where the flow is largest."""
    branches = case.network.branches
    count = len(branches)
    outages = Outages(case.network) if after_outage else None
    rated = np.isfinite(branches.rating_mw)
    derating = np.divide(
        branches.rating_mw, branches.post_outage_limit_mw, np.ones(count), where=rated
    )

    needed_mw, flow_mw = np.full(count, -1.0), np.zeros(count)
    scenario, outage = np.zeros(count, dtype=np.intp), np.full(count, -1)
    load_mw = [point.demand_mw.sum() for point in case.points()]
    order = np.lexsort((np.array([s.name for s in case.scenarios]), -np.round(load_mw, 6)))
    for chunk in np.array_split(order, min(1 + len(order) * count // CHUNK_ENTRIES, len(order))):
        intact_mw = np.array([case.point(number).flow_mw for number in chunk])
        need_mw, cause = np.abs(intact_mw), np.full(intact_mw.shape, -1)
        if outages:
            worst = outages.worst(intact_mw, case.progress)
            # No outage is critical for a branch, such as a bridge, whose flow none changes.
            cause = np.where(np.abs(worst.flow_mw - need_mw) > NO_FLOW_MW, worst.outage, -1)
            need_mw = np.maximum(worst.flow_mw * derating, need_mw * intact_floor)
        for row, number in enumerate(chunk):
            worse = need_mw[row] > needed_mw * (1 + SAME) + NO_FLOW_MW
            needed_mw[worse], flow_mw[worse] = need_mw[row, worse], intact_mw[row, worse]
            scenario[worse], outage[worse] = number, cause[row, worse]
    needed_mw[needed_mw < NO_FLOW_MW] = flow_mw[np.abs(flow_mw) < NO_FLOW_MW] = 0
    if outages is None:
        return Capacity(branches.rating_mw, scenario, flow_mw, outage, np.zeros(count, dtype=bool))
    return Capacity(needed_mw, scenario, flow_mw, outage, outages.skipped)
