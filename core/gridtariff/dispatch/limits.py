"""The limits on flows: which a dispatch breaks or reaches, and how injections move them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtariff.grid.flows import power_flow
from gridtariff.grid.outages import Outages, near
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network, per_network

REACHED_MW = 1e-5  # a flow or an output this near its limit is at it
BROKEN_MW = 1e-6
NO_EFFECT = 1e-8  # a smaller shift factor is rounding
MANY = 300
KEPT_FACTORS = 10_000_000


class Limit(NamedTuple):
    """The limit on `flow[branch] + factor * flow[outage]`. The intact grid has outage -1."""

    branch: int
    outage: int = -1
    factor: float = 0.0

    def name(self, network: Network) -> str:
        """The branch's id, and the outage's if there is one, for a message."""
        ids = network.branches.id
        return f"{ids[self.branch]}" + (
            f" after losing {ids[self.outage]}" if self.outage >= 0 else ""
        )

    def of(self, flow_mw: FloatArray) -> float:
        """The flow that it limits."""
        return float(flow_mw[self.branch] + self.factor * flow_mw[self.outage])


def in_order(duals: dict[Limit, float]) -> dict[Limit, float]:
    """Ratings first, so that a message does not tell in which order they were found."""
    return dict(sorted(duals.items(), key=lambda item: (item[0].outage >= 0, item[0])))


class _ShiftFactors:
    """Rows of the PTDF. Each is solved alone, so that it does not depend on what came before."""

    def __init__(self, network: Network) -> None:
        self._flow, self._branches = power_flow(network), len(network.branches)
        self.of_branch = lru_cache(KEPT_FACTORS // max(len(network.buses), 1))(self._solve)

    def _solve(self, branch: int) -> FloatArray:
        weight = np.zeros(self._branches)
        weight[branch] = 1
        return self._flow.potential(weight)


_shift_factors = per_network(_ShiftFactors)


def shift_factors(network: Network, limits: Sequence[Limit]) -> FloatArray:
    """A row for each limit: what one MW into each bus adds to its flow."""
    of_branch = _shift_factors(network).of_branch
    rows = np.empty((len(limits), len(network.buses)))
    for row, limit in zip(rows, limits, strict=True):
        row[:] = of_branch(limit.branch)
        if limit.factor:
            row += limit.factor * of_branch(limit.outage)
    return rows


class Limits:
    """The ratings, and with `outages` the emergency ratings after each of them."""

    def __init__(
        self, network: Network, outages: Outages | None = None, overload_cost: float | None = None
    ) -> None:
        self._outages, self.overload_cost = outages, overload_cost
        """Money per MWh over a limit, if the limits are soft."""
        self.most_mw = np.array([network.branches.rating_mw, network.branches.post_outage_limit_mw])
        """A row for the intact grid and one for after an outage."""
        self.watched: list[Limit] = []
        """Those that a dispatch has broken, and that the models therefore hold."""

    def are_many(self) -> bool:
        """Whether a model with all flows and angles would be faster. With outages none is."""
        return not self._outages and len(self.watched) > max(MANY, self.most_mw.shape[1] / 12)

    def most(self, limit: Limit) -> float:
        return float(self.most_mw[int(limit.outage >= 0), limit.branch])

    def broken(self, flow_mw: FloatArray, most_mw: FloatArray) -> list[Limit]:
        """Ratings, and each branch's worst outage. Those furthest beyond `most_mw` come first."""
        found = [
            (most_mw[0, k] / abs(flow_mw[k]), Limit(k))
            for k in np.flatnonzero(np.abs(flow_mw) > most_mw[0] + BROKEN_MW).tolist()
        ]
        for limit, after_mw in self._worst_outages(flow_mw, most_mw[1] + BROKEN_MW):
            found.append((most_mw[1, limit.branch] / after_mw, limit))
        return [limit for _, limit in sorted(found)]

    @staticmethod
    def check_held(
        limits: Sequence[Limit], flow_mw: FloatArray, most_mw: FloatArray, solver: str
    ) -> None:
        """Limits that are in a model may be broken by no more than a solver's tolerance."""
        for limit in limits:
            if abs(limit.of(flow_mw)) > most_mw[int(limit.outage >= 0), limit.branch] * (1 + 1e-5):
                raise SolverError(f"{solver} returned a dispatch that breaks its limits")

    def _worst_outages(self, flow_mw: FloatArray, most_mw: FloatArray) -> list[tuple[Limit, float]]:
        """Of the branches that one takes beyond `most_mw`, with the flow that it leaves."""
        worst: dict[int, tuple[Limit, float]] = {}
        chunks = near(self._outages, flow_mw, most_mw) if self._outages else ()
        for lost, branches, factor, after_mw in chunks:
            for row in np.flatnonzero(after_mw.max(axis=1) > most_mw[branches]).tolist():
                k, column = int(branches[row]), after_mw[row].argmax()
                if k not in worst or after_mw[row, column] > worst[k][1]:
                    limit = Limit(k, int(lost[column]), float(factor[row, column]))
                    worst[k] = limit, float(after_mw[row, column])
        return [worst[k] for k in sorted(worst)]

    def reached(self, flow_mw: FloatArray) -> list[Limit]:
        """A soft limit that is broken counts as raised to its flow, so no penalty sets a price."""
        at_limit = np.abs(flow_mw) >= self.most_mw[0] - REACHED_MW
        if not self._outages:
            return list(map(Limit, np.flatnonzero(at_limit).tolist()))
        most_mw = self.most_mw[1].copy()
        after_outages: list[Limit] = []
        if self.overload_cost is not None:
            for limit, worst_mw in self._worst_outages(flow_mw, most_mw):
                most_mw[limit.branch] = worst_mw
        for lost, branches, factor, after_mw in near(self._outages, flow_mw, most_mw - REACHED_MW):
            row, column = np.nonzero(after_mw >= most_mw[branches, None] - REACHED_MW)
            moves = np.abs(factor[row, column]) > NO_EFFECT
            at_limit[branches[row[~moves]]] = True
            row, column = row[moves], column[moves]
            after_outages += map(
                Limit, branches[row].tolist(), lost[column].tolist(), factor[row, column].tolist()
            )
        return [*map(Limit, np.flatnonzero(at_limit).tolist()), *after_outages]

    def overloads(self, flow_mw: FloatArray) -> Iterator[tuple[Limit, float]]:
        """Each branch's broken rating and worst broken outage limit, with its flow."""
        intact_mw = np.abs(flow_mw)
        for k in np.flatnonzero(intact_mw > self.most_mw[0] + REACHED_MW).tolist():
            yield Limit(k), intact_mw[k]
        for limit, after_mw in self._worst_outages(flow_mw, self.most_mw[1] + REACHED_MW):
            if abs(after_mw - intact_mw[limit.branch]) > REACHED_MW:  # else it is listed already
                yield limit, after_mw
