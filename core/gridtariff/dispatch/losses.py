"""Losses as extra load (Braga and Saraiva, eq. 7), and what they add to prices."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridtariff.dispatch.limits import Limit, shift_factors
from gridtariff.grid.flows import BASE_MVA, power_flow
from gridtariff.model.arrays import FloatArray, IntArray, ratio, sum_by
from gridtariff.model.errors import Problem
from gridtariff.model.network import Network


def _conductance_and_angle_per_mw(network: Network) -> tuple[FloatArray, FloatArray]:
    branches = network.branches
    conductance = ratio(branches.r_pu, branches.r_pu**2 + branches.x_pu**2)
    return BASE_MVA * conductance, branches.x_pu * branches.tap / BASE_MVA


def branch_losses_mw(network: Network, flow_mw: FloatArray) -> FloatArray:
    """Eq. 7: `2 g (1 - cos(angle))`."""
    conductance, angle_per_mw = _conductance_and_angle_per_mw(network)
    return np.asarray(4 * conductance * np.sin(angle_per_mw * flow_mw / 2) ** 2)


def quadratic_losses_mw(network: Network, flow_mw: FloatArray) -> FloatArray:
    """`g angle^2`, which also holds for the large angles of links that are given a reactance."""
    conductance, angle_per_mw = _conductance_and_angle_per_mw(network)
    return np.asarray(conductance * (angle_per_mw * flow_mw) ** 2)


def at_ends(network: Network, loss_mw: FloatArray) -> FloatArray:
    """Half of each branch's losses at each end."""
    half_mw, buses = loss_mw / 2, len(network.buses)
    return sum_by(network.from_index, half_mw, buses) + sum_by(network.to_index, half_mw, buses)


def bus_losses_mw(network: Network, flow_mw: FloatArray) -> FloatArray:
    return at_ends(network, branch_losses_mw(network, flow_mw))


def missing_resistances(network: Network) -> Iterator[Problem]:
    missing = network.live["branches"] & np.isnan(network.branches.r_pu)
    return network.branches.problems(
        missing, "r_pu", "has no r_pu, which losses need", "fill it in, or set losses = false"
    )


def with_marginal_losses(
    network: Network,
    price: FloatArray,
    flow_mw: FloatArray,
    binding: Sequence[Limit],
    marginal_bus: IntArray,
    elasticity: FloatArray,
) -> FloatArray:
    """The derivative of the cost with respect to load, once the losses have followed it.

    One more MW comes from the marginal offers, each by its `elasticity`, so that no binding limit
    moves. That changes flows, hence losses, which are bought at these same prices. Solved for all
    buses at once, the change is what a weighted fit at the marginal buses leaves over.
    """
    flow = power_flow(network)
    islands = np.equal.outer(flow.island, np.unique(flow.island[marginal_bus]))
    held = np.column_stack([islands, shift_factors(network, binding).T])
    weight = np.sqrt(elasticity)
    fit = np.linalg.pinv(held[marginal_bus] * weight[:, None], rcond=1e-12) * weight

    conductance, angle_per_mw = _conductance_and_angle_per_mw(network)
    loss_per_mw = 2 * conductance * np.sin(angle_per_mw * flow_mw) * angle_per_mw
    full = price
    for _ in range(100):
        loss_price = (full[network.from_index] + full[network.to_index]) / 2
        extra = -flow.potential(loss_price * loss_per_mw)
        previous, full = full, price + extra - held @ (fit @ extra[marginal_bus])
        if np.abs(full - previous).max() <= 1e-12 * np.abs(full).max():
            break
    return full
