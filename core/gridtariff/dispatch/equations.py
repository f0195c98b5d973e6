"""Kirchhoff's laws as rows of an LP, and what the LPs built on them have in common."""

from __future__ import annotations

from typing import Protocol

import attrs
import numpy as np
from scipy import sparse

from gridtariff.dispatch.limits import Limit
from gridtariff.grid.flows import BASE_MVA
from gridtariff.grid.laplacian import incidence
from gridtariff.grid.topology import islands
from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network


@attrs.frozen(eq=False)
class Program:
    """One LP to solve. `lower` and `upper` are by offer, `width` and `price` by segment."""

    withdrawal_mw: FloatArray
    lower: FloatArray
    upper: FloatArray
    width: FloatArray
    price: FloatArray


@attrs.frozen(eq=False)
class Vertex:
    """An LP's solution."""

    segment_mw: FloatArray
    flow_mw: FloatArray
    price: FloatArray
    binding: dict[Limit, float]
    """The limits whose dual is not zero, each with its size."""
    reserve_price: FloatArray | float = 0.0
    """By offer: the dual of the reserve that it counts for."""


class Unsuited(SolverError):
    """This form of the LP is no good for the program. Another may be."""


class Model(Protocol):
    def solve(self, program: Program) -> Vertex | None:
        """The optimum, or None if the program is infeasible."""


BINDING = 1e-5  # the least dual of a limit that binds, in the LP's money


@attrs.frozen(eq=False)
class Equations:
    """`matrix @ [flows, angles] = right`: a balance for each bus, then the voltage law.

    Angles are in radians times the MVA base. A tie also gets a row on a second set of angles,
    which splits a loop of ties as the power flow does.
    """

    matrix: sparse.csr_array
    right: FloatArray
    lower: FloatArray
    upper: FloatArray
    row_branch: IntArray
    """The branch of each row after the balances."""

    @classmethod
    def of(cls, network: Network) -> Equations:
        branches, buses = network.branches, len(network.buses)
        ends = incidence(network.from_index, network.to_index, np.ones(len(branches)), buses)
        ties = np.flatnonzero(branches.x_pu == 0)
        tie_ends = ends[ties][:, np.unique(ends[ties].indices)]
        matrix = sparse.block_array(
            [
                [-ends.T, None, None],
                [sparse.diags_array(branches.x_pu * branches.tap), -ends, None],
                [sparse.eye_array(len(branches), format="csr")[ties], None, -tie_ends],
            ],
            format="csr",
        )
        shift = -BASE_MVA * np.radians(branches.shift_deg)
        upper = np.append(branches.rating_mw, np.full(buses + tie_ends.shape[1], np.inf))
        upper[len(branches) + np.unique(islands(network), return_index=True)[1]] = 0
        right = np.concatenate([np.zeros(buses), shift, np.zeros(len(ties))])
        return cls(matrix, right, -upper, upper, np.append(np.arange(len(branches)), ties))
