"""The DC power flow, factorised once. The PTDF `H` is never formed: ask for products with it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from gridtariff.grid.laplacian import Laplacian, incidence
from gridtariff.grid.topology import components, islands
from gridtariff.model.arrays import FloatArray, IntArray, ratio, sum_by
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network, per_network

BASE_MVA = 100.0
RESONANCE = 1e8  # MW on a branch per MW injected, beyond which the equations are singular
BALANCE = 1e-6  # of the largest flow: what rounding may leave at a bus


class PowerFlow:
    """Flows as a linear function of injections. Get one from `power_flow(network)`.

    Buses joined by ties (branches of zero reactance) are solved as one node. The ties then carry
    what Kirchhoff's current law leaves, split in a loop as if their reactances were equal.
    """

    def __init__(self, network: Network) -> None:
        branches, live, buses = network.branches, network.live["branches"], len(network.buses)
        start, end = network.from_index, network.to_index
        tie = live & (branches.x_pu == 0)
        b = ratio(BASE_MVA * live.astype(float), branches.x_pu * branches.tap)  # MW per radian

        self.island = islands(network)
        """The island of each bus."""
        node = components(buses, start[tie], end[tie]) if tie.any() else np.arange(buses)
        node_island = self.island[np.unique(node, return_index=True)[1]]
        nodes = len(node_island)
        self._incidence = incidence(start, end, live.astype(float), buses)
        self._leaving = sparse.csr_array(self._incidence.T)
        self._references = np.unique(self.island, return_index=True)[1]
        self._buses, self._branches, self._b = network.buses, branches, b
        self._node = node
        self._pool: Any = sparse.csr_array(
            (np.ones(buses), (node, np.arange(buses))), (nodes, buses)
        )
        self._flow_per_angle = incidence(node[start], node[end], b, nodes)
        self._angle_weight = sparse.csr_array(self._flow_per_angle.T)
        self._tie_incidence = incidence(start, end, tie.astype(float), buses)
        self._ties = Laplacian(self._tie_incidence, tie.astype(float), node) if tie.any() else None
        try:
            between_nodes = incidence(node[start], node[end], live.astype(float), nodes)
            self._grid = Laplacian(between_nodes, b, node_island)
        except RuntimeError:
            raise InputError(_singular(network)) from None
        probe_mw = np.cos(np.arange(buses, dtype=float))
        probe_flow_mw = self.flow_change(probe_mw)
        if (b < 0).any() and not np.abs(probe_flow_mw).max() < RESONANCE * buses:
            raise InputError(_singular(network))
        self._check_balance(probe_mw, probe_flow_mw)

        shift = np.radians(branches.shift_deg) * live
        if problems := list(_shifted_tie_loops(network, self._past_ties(shift) * tie)):
            raise InputError(*problems)
        self._shift_flow_mw = self.loop_flow_mw(shift)

    def _past_ties(self, shift: FloatArray) -> FloatArray:
        """A tie's shift is a fixed angle between its ends, which its neighbours then see."""
        if not self._ties:
            return shift
        angle = self._ties.solve(self._tie_incidence.T @ shift)
        return np.asarray(shift - self._incidence @ angle)

    def loop_flow_mw(self, shift_rad: FloatArray) -> FloatArray:
        """What these phase shifts, by branch, drive round the grid when nothing is injected."""
        forced_mw = -self._b * self._past_ties(shift_rad)
        return forced_mw - self.flow_change(self._leaving @ forced_mw)

    def flow_mw(self, injection_mw: FloatArray) -> FloatArray:
        """The flow on each branch, for injections by bus that balance in each island.

        Columns of injections give columns of flows.
        """
        flow_mw = self.flow_change(injection_mw)
        np.add(flow_mw.T, self._shift_flow_mw, out=flow_mw.T)
        self._check_balance(injection_mw, flow_mw)
        return flow_mw

    def _check_balance(self, injection_mw: FloatArray, flow_mw: FloatArray) -> None:
        """Kirchhoff's current law. The first bus of an island takes the rest by definition."""
        unmet_mw = self._leaving @ flow_mw
        unmet_mw -= injection_mw
        np.abs(unmet_mw, out=unmet_mw)
        unmet_mw[self._references] = 0
        if unmet_mw.max(initial=0) <= BALANCE:
            return
        largest_mw = np.abs(np.concatenate([flow_mw, injection_mw])).max(axis=0, initial=1)
        if (unmet_mw > BALANCE * largest_mw).any():
            worst = np.unravel_index(unmet_mw.argmax(), unmet_mw.shape)[0]
            bus, stiffest = self._buses.id[worst], int(np.abs(self._b).argmax())
            raise InputError(
                Problem(
                    f"the flows do not balance at bus {bus}, because the reactances differ too"
                    f" much in size: x_pu times tap is {BASE_MVA / self._b[stiffest]:.3g} on"
                    f" branch '{self._branches.id[stiffest]}'",
                    "correct it, or set its x_pu to 0, which joins its buses",
                    file=self._branches.origin.file,
                    place=self._branches.place(stiffest, "x_pu"),
                )
            )

    def flow_change(self, injection_mw: FloatArray) -> FloatArray:
        """`H @ injection_mw`, for a vector by bus or for columns of them.

        What does not balance is taken at the first bus of its island.
        """
        by_node = self._pool @ injection_mw if self._ties else injection_mw
        flow: FloatArray = self._flow_per_angle @ self._grid.solve(by_node)
        if self._ties:
            left = injection_mw - self._leaving @ flow
            flow += self._tie_incidence @ self._ties.solve(left)
        return flow

    def ptdf_at(self, buses: IntArray) -> FloatArray:
        """`H.T[buses]`: a row of flows for one MW at each of a few buses, given by position."""
        one_mw = np.zeros((len(self.island), len(buses)))
        one_mw[buses, np.arange(len(buses))] = 1
        return self.flow_change(one_mw).T

    def potential(self, weight: FloatArray) -> FloatArray:
        """`H.T @ weight`, for a vector by branch or for columns of them.

        It is zero at the first bus of each island, so only differences within an island matter.
        """
        if not self._ties:
            return self._grid.solve(self._angle_weight @ weight)
        in_node = self._ties.solve(self._tie_incidence.T @ weight)
        weight = weight - self._incidence @ in_node
        return self._grid.solve(self._angle_weight @ weight)[self._node] + in_node

    def above_mean(self, by_bus: FloatArray, weight_mw: FloatArray) -> FloatArray:
        """Values by bus, or columns of them, less their weighted mean over the bus's island.

        This makes a potential independent of the slack. An island with no weight gets zeros.
        Columns of weights go with the columns of values.
        """
        if weight_mw.ndim < by_bus.ndim:
            weight_mw = weight_mw[:, None]
        totals_mw = sum_by(self.island, weight_mw.T, 1).T
        means = ratio(sum_by(self.island, (by_bus * weight_mw).T, 1).T, totals_mw)
        if len(means) > 1:
            means, totals_mw = means[self.island], totals_mw[self.island]
        above: FloatArray = by_bus - means
        return above if totals_mw.all() else np.where(totals_mw != 0, above, 0.0)


class _Unknown(PowerFlow):
    """Of a network without reactances, which has islands and no flows."""

    def __init__(self, network: Network) -> None:
        self.island, self._problems = islands(network), list(no_reactances(network))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(name) if name.startswith("__") else InputError(*self._problems)


def no_reactances(network: Network) -> Iterator[Problem]:
    """For whatever computes flows."""
    if not network.branches.has_reactances:
        yield Problem(
            "no branch has an x_pu, so flows cannot be computed",
            "fill in the reactances. Only tracing of measured flows does without them, under the"
            ' dispatch "given" or "pro_rata"',
            file=network.branches.origin.file,
            place="column x_pu",
        )


@per_network
def power_flow(network: Network) -> PowerFlow:
    """The network's power flow. It is factorised on the first call and kept with the network."""
    return (PowerFlow if network.branches.has_reactances else _Unknown)(network)


def _singular(network: Network) -> Problem:
    branches = network.branches
    negative = branches.id[network.live["branches"] & (branches.x_pu < 0)]
    return Problem(
        "the flows are not determined, because reactances cancel round a loop"
        f" (negative ones: {listing(negative) or 'none'})",
        "correct the reactances, or merge a series capacitor with its line",
        file=branches.origin.file,
        place="column x_pu",
    )


def _shifted_tie_loops(network: Network, unmet_shift: FloatArray) -> Iterator[Problem]:
    return network.branches.problems(
        np.abs(unmet_shift) > 1e-12,
        "x_pu",
        "is in a loop of zero reactance with a phase shift, whose flow would be infinite",
        "give the phase shifter its reactance",
    )
