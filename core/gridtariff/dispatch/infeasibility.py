"""Why no dispatch is feasible: the least that the limits would have to give."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridtariff.dispatch.equations import Equations
from gridtariff.dispatch.limits import Limit
from gridtariff.grid.topology import islands
from gridtariff.model.arrays import FloatArray, sum_by
from gridtariff.model.errors import listing
from gridtariff.model.network import Network

IMBALANCE_WEIGHT = 1e4  # an overload is blamed before a surplus or a deficit


def causes(
    network: Network,
    demand_mw: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    outage_limits: Sequence[Limit],
) -> list[str]:
    """The limits and islands at fault, given the bounds of each generator and each shedding."""
    from scipy.optimize import linprog

    equations, branches, buses = Equations.of(network), network.branches, len(network.buses)
    rows, columns = equations.matrix.shape
    limits = [*map(Limit, np.flatnonzero(np.isfinite(branches.rating_mw)).tolist()), *outage_limits]
    monitored = sparse.lil_array((len(limits), columns))
    for row, limit in enumerate(limits):
        monitored[row, max(limit.outage, 0)] = limit.factor
        monitored[row, limit.branch] = 1
    after_mw = branches.post_outage_limit_mw
    most_mw = [(branches.rating_mw if m < 0 else after_mw)[k] for k, m, _ in limits]
    bus = np.concatenate([network.generator_index, network.load_index])
    lower, upper = (sum_by(bus, bound, buses) for bound in bounds)

    # Columns: flows and angles, then by bus its output, deficit and surplus, then overloads.
    at_bus, overload = sparse.eye_array(rows, buses), -sparse.eye_array(len(limits))
    unused = sparse.csr_array((len(limits), 3 * buses))
    right = equations.right.copy()
    right[:buses] = -network.injection_mw(np.zeros(len(network.generators)), demand_mw)
    slacks = 2 * buses + len(limits)
    result = linprog(  # type: ignore[call-overload]  # the stubs lack sparse input
        np.repeat([0, IMBALANCE_WEIGHT, 1], [columns + buses, 2 * buses, len(limits)]),
        A_ub=sparse.block_array([[monitored, unused, overload], [-monitored, unused, overload]]),
        b_ub=most_mw * 2,
        A_eq=sparse.hstack(
            [equations.matrix, at_bus, at_bus, -at_bus, sparse.csr_array((rows, len(limits)))]
        ),
        b_eq=right,
        bounds=[(None, None)] * columns
        + list(zip(lower, upper, strict=True))
        + [(0, None)] * slacks,
    )
    if result.x is None:
        return []
    deficit, surplus, excess = np.split(result.x[-slacks:], [buses, 2 * buses])
    found = [
        f"{limits[row].name(network)} is {excess[row]:,.6g} MW over its limit of {most_mw[row]:g}"
        for row in np.argsort(-excess)
        if excess[row] > 1e-6
    ]
    island = islands(network)
    for mw, words in (
        (surplus, "minimum and fixed output has no load"),
        (deficit, "firm demand has no supply"),
    ):
        for number in np.unique(island[mw > 1e-6]):
            ids = listing(network.buses.id[island == number])
            found.append(
                f"{mw[island == number].sum():,.6g} MW of {words} in the island of buses {ids}"
            )
    return found
