"""One rule for the prices where several are optimal, as when a flow just reaches its limit.

A solver returns any of them, by the path it came. Of all optimal duals we take those at which the
limits earn the least rent, and of these the prices nearest to zero.
"""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from scipy.linalg import null_space

from gridtariff.dispatch.equations import BINDING, Vertex
from gridtariff.dispatch.limits import NO_EFFECT, Limit, shift_factors
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network

DUAL_WEIGHT = 1e-4  # beside the prices': it settles duals that move none, as of twin circuits


@attrs.frozen(eq=False)
class Margins:
    """What an optimal dispatch is up against."""

    network: Network
    bus: IntArray
    """Of each offer, as are the next two."""
    floor: FloatArray
    """The cost of its last MW: at a lower price it would give less."""
    ceiling: FloatArray
    """The cost of its next MW."""
    limits: dict[Limit, float]
    """Those that are reached, each with its flow."""
    reserves: BoolArray
    """For each reserve with nothing to spare, a row that marks its offers."""

    @property
    def marginal(self) -> BoolArray:
        """The offers that can move either way at one cost."""
        return np.asarray(self.floor == self.ceiling)

    @cached_property
    def by_bus(self) -> FloatArray:
        """How the price moves with each island's level, each limit's dual and each reserve's."""
        island = power_flow(self.network).island
        factors = shift_factors(self.network, list(self.limits))
        factors *= -np.sign(list(self.limits.values()))[:, None]
        levels = np.equal.outer(np.arange(island.max() + 1), island)
        return np.vstack([levels, factors, np.zeros((len(self.reserves), len(island)))]).T

    def by_offer(self, offers: BoolArray | slice = slice(None)) -> FloatArray:
        """The same for what each of these offers earns."""
        by_offer = self.by_bus[self.bus[offers]]
        by_offer[:, by_offer.shape[1] - len(self.reserves) :] = -1.0 * self.reserves.T[offers]
        return by_offer


def least_rent(vertex: Vertex, margins: Margins) -> Vertex:
    """The vertex with the rule's duals."""
    island, limits, reserves = power_flow(margins.network).island, margins.limits, margins.reserves
    marginal, islands = margins.marginal, island.max() + 1
    has_marginal_offer = np.bincount(island[margins.bus], marginal, islands).all()
    if has_marginal_offer and not limits and not len(reserves):
        return vertex

    by_bus, limit_mw = margins.by_bus, list(limits.values())
    free = _keeping(margins.by_offer(marginal))
    if np.abs(by_bus @ free).max(initial=0) <= NO_EFFECT:
        return vertex

    reserve_price = np.broadcast_to(vertex.reserve_price, len(margins.bus))
    offer_price = vertex.price[margins.bus] - reserve_price
    dual = np.array(
        [
            *(vertex.binding.get(limit, 0.0) for limit in limits),
            *(reserve_price[offers].max() for offers in reserves),
        ]
    )
    earned = margins.by_offer() @ free
    rows = np.vstack([earned, -earned, -free[islands:]])
    room = np.concatenate([margins.ceiling - offer_price, offer_price - margins.floor, dual])
    counts = np.isfinite(room) & (np.abs(rows).max(axis=1) > NO_EFFECT)
    rows, room = rows[counts], np.maximum(room[counts], 0)

    rent = np.abs(limit_mw) @ free[islands : islands + len(limits)]
    step, left = _lowest(rent / np.abs(limit_mw).max(initial=1), rows, room)
    values = np.append(vertex.price, DUAL_WEIGHT * dual)
    moves = np.vstack([by_bus @ free, DUAL_WEIGHT * free[islands:]])
    step += left @ _nearest_zero(
        values + moves @ step, moves @ left, rows @ left, room - rows @ step
    )
    dual += free[islands:] @ step
    return attrs.evolve(
        vertex,
        price=vertex.price + by_bus @ free @ step,
        binding={limit: own for limit, own in zip(limits, dual, strict=False) if own > BINDING},
    )


def _keeping(rows: FloatArray) -> FloatArray:
    """As columns, the directions that change none of the rows."""
    if not rows.size:
        return np.eye(rows.shape[1])
    return np.asarray(null_space(np.linalg.qr(rows, mode="r"), rcond=NO_EFFECT))


def _lowest(cost: FloatArray, rows: FloatArray, room: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The `x` of least `cost @ x` with `rows @ x <= room`, and the directions that keep that."""
    from scipy.optimize import linprog

    if np.abs(cost).max() <= NO_EFFECT:
        return np.zeros(len(cost)), np.eye(len(cost))
    cost = np.where(np.abs(cost) > NO_EFFECT, cost, 0.0)
    found = linprog(cost, A_ub=rows, b_ub=room, bounds=(None, None), method="highs-ds")
    if found.x is None:
        raise SolverError(f"the prices could not be settled: {found.message}")
    return np.array(found.x), _keeping(rows[found.ineqlin.marginals < -NO_EFFECT])


def _nearest_zero(
    values: FloatArray, moves: FloatArray, rows: FloatArray, room: FloatArray
) -> FloatArray:
    """The `x` that makes `values + moves @ x` shortest, with `rows @ x <= room`.

    This is Lawson and Hanson's least distance problem, which is a non-negative least squares one.
    """
    from scipy.optimize import nnls

    q, r = np.linalg.qr(moves)
    start = q.T @ values
    if not (size := float(np.linalg.norm(start))):
        return np.zeros(moves.shape[1])
    counts = np.abs(rows).max(axis=1, initial=0) > NO_EFFECT
    shortest = np.zeros(len(start))
    if counts.any():
        normals = np.linalg.solve(r.T, rows[counts].T)
        bounds = (np.maximum(room[counts], 0) + start @ normals) / size
        system = -np.vstack([normals, bounds]) / np.linalg.norm(normals, axis=0)
        system[-1] -= 1e-13  # opposite rows must leave some room between them
        target = np.append(shortest, 1)
        residual = system @ nnls(system, target, maxiter=30 * sum(system.shape))[0] - target
        shortest = -size * residual[:-1] / residual[-1]
    return np.asarray(np.linalg.solve(r, shortest - start), dtype=float)
