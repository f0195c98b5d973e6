"""The exact optimum for given bounds and losses: quadratic costs met, and ties shared."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from gridtariff.dispatch.ascent import Ascent, Found
from gridtariff.dispatch.equations import Model, Program, Vertex
from gridtariff.dispatch.limits import Limits
from gridtariff.dispatch.offers import NOISE_MW, TIE_RAMP, Offers, Segments, without_noise
from gridtariff.grid.topology import islands
from gridtariff.model.arrays import BoolArray, FloatArray, sum_by
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network

MOST_ROUNDS = 100
SETTLED = 1e-6  # of an offer's range
MODELS_KEPT = 8


class Exact:
    """By LPs of one kind, which `new_model` makes. With `limits`, Newton's method is tried too.

    `pieces` asks for no more than one LP, with each quadratic cost in that many straight pieces.
    """

    def __init__(
        self,
        network: Network,
        offers: Offers,
        new_model: Callable[[Segments], Model],
        *,
        pieces: int | None = None,
        limits: Limits | None = None,
    ) -> None:
        self._network, self._offers, self._new_model = network, offers, new_model
        self._pieces, self._limits = pieces, limits
        self._slopes, self._is_curved = offers.slopes(), bool(offers.quadratic.any())
        self._offer_island = islands(network)[offers.bus]
        self._models: dict[tuple[float, ...], tuple[Segments, Model]] = {}
        self._last: Vertex | None = None

    def _model(self, tied_prices: tuple[float, ...]) -> tuple[Segments, Model]:
        if tied_prices not in self._models:
            if len(self._models) >= MODELS_KEPT:
                self._models.popitem()
            tied = np.isin(self._slopes, tied_prices).sum(axis=1) > 0
            segments = Segments(self._offers, tied, self._pieces)
            self._models[tied_prices] = segments, self._new_model(segments)
        return self._models[tied_prices]

    def solve(
        self,
        withdrawal_mw: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        start: FloatArray | None,
    ) -> tuple[FloatArray, Vertex] | None:
        """The output of each offer, with ties shared, and the prices."""
        problem = withdrawal_mw, lower, upper
        found = self._from_near_prices(*problem) if self._is_curved else None
        if found and found.is_proven:
            return found.output_mw, found.vertex
        rise = 2 * self._offers.quadratic * (upper - lower)
        if ((rise > 0) & (rise < 10 * TIE_RAMP)).any():
            found = None  # the ramp outweighs such a cost, and the LP could not undo that
        solved = self._refine((), *problem, found.output_mw if found else start)
        if solved is None or self._pieces:
            return solved
        output_mw, vertex = solved
        if not (prices := self._tied_prices(vertex, upper > lower)):
            return solved
        found = found if self._is_curved else self._ascend(vertex, *problem)
        if found and found.is_proven:
            shared: tuple[FloatArray, Vertex] | None = found.output_mw, found.vertex
        else:
            shared = self._refine(prices, *problem, found.output_mw if found else output_mw)
        # The first prices hold for every optimum, and the tie-break has not touched them.
        return shared and (shared[0], attrs.evolve(vertex, flow_mw=shared[1].flow_mw))

    def _from_near_prices(
        self, withdrawal_mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> Found | None:
        """Those of the last solve, or else of one LP with quadratic costs in rough pieces."""
        problem = withdrawal_mw, lower, upper
        found = self._ascend(self._last, *problem) if self._last else None
        if not found and self._limits:
            segments, model = self._model(())
            rough = model.solve(Program(*problem, *segments.between(lower, upper, None)))
            found = self._ascend(rough, *problem) if rough else None
        self._last = found.vertex if found else None
        return found

    def _ascend(
        self, near: Vertex, withdrawal_mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> Found | None:
        if not self._limits:
            return None
        fixed = self._network, self._offers, self._whole_pieces, self._limits
        return Ascent(*fixed, withdrawal_mw, (lower, upper)).optimum(near)

    @cached_property
    def _whole_pieces(self) -> Segments:
        return Segments(self._offers, np.zeros(len(self._offers.bus), dtype=bool), pieces=1)

    def _tied_prices(self, vertex: Vertex, flexible: BoolArray) -> tuple[float, ...]:
        """The prices of the offers that could trade output at no cost."""
        paid = vertex.price[self._offers.bus] - vertex.reserve_price
        at_price = (np.abs(self._slopes - paid[:, None]) < 1e-5) & flexible[:, None]
        slopes, island = self._slopes[at_price], self._offer_island[at_price.nonzero()[0]]
        prices, count = np.unique(slopes, return_counts=True)
        # Each island and each limit sets one price. A further one is a tie between unequal costs,
        # as when a MW at 20 replaces half a MW each at 10 and 30.
        levels = len(set(zip(island.tolist(), slopes.tolist(), strict=True)))
        if levels > len(set(island.tolist())) + len(vertex.binding):
            return tuple(prices.tolist())
        return tuple(prices[count > 1].tolist())

    def _refine(
        self,
        tied_prices: tuple[float, ...],
        withdrawal_mw: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        centre: FloatArray | None,
    ) -> tuple[FloatArray, Vertex] | None:
        """Centre the segments on the last solution, until it stays there."""
        segments, model = self._model(tied_prices)
        moving = not self._pieces and segments.curved.any()
        centre = centre if moving else None
        moves: list[float] = []
        for _ in range(MOST_ROUNDS):
            width, price = segments.between(lower, upper, centre)
            vertex = model.solve(Program(withdrawal_mw, lower, upper, width, price))
            if vertex is None:
                return None
            output_mw = lower + sum_by(segments.offer, vertex.segment_mw, len(lower))
            output_mw = without_noise(output_mw, lower, upper)
            if centre is not None:
                step = (np.abs(output_mw - centre) - NOISE_MW) / np.maximum(upper - lower, NOISE_MW)
                moves.append(step[segments.curved].max())
            if not moving or _has_settled(moves):
                return output_mw, vertex
            centre = output_mw
        raise SolverError(
            "the dispatch of the units with quadratic or equal costs does not converge"
        )


def _has_settled(moves: list[float]) -> bool:
    """Moves shrink about threefold a round, until the solver's tolerance hides the price steps."""
    stalled = len(moves) > 3 and moves[-4] <= moves[-1] <= 100 * SETTLED
    return stalled or (bool(moves) and moves[-1] <= SETTLED)
