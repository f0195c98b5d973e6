"""DC optimal power flow (Braga and Saraiva, section 4.1), made to be solved again and again."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff.dispatch.equations import Limit, Model, Task, Vertex
from gridtariff.dispatch.losses import bus_losses_mw, with_marginal_losses
from gridtariff.dispatch.offers import TIE_RAMP, Blocks, Offers
from gridtariff.model.arrays import BoolArray, FloatArray, sum_by
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network

MOST_ROUNDS = 100
SETTLED = 1e-6  # of an offer's range
EXACT_LOSSES, ROUGH_LOSSES = 1e-7, 3e-3  # of the load
NOISE_MW = 1e-6
MODELS_KEPT = 8


@attrs.frozen(eq=False, kw_only=True)
class Optimum:
    """The least-cost dispatch for one demand."""

    generator_mw: FloatArray
    unserved_mw: FloatArray
    """For each load."""
    flow_mw: FloatArray
    loss_mw: FloatArray
    """By bus: half the losses of each of its branches."""
    price: FloatArray
    """Money per MWh at each bus, with the losses held as they are."""
    cost: float
    """Money per hour for generation, without the penalty on unserved load."""
    binding: tuple[Limit, ...]
    lower_mw: FloatArray
    """The bounds that held on each generator, then on the shedding of each load."""
    upper_mw: FloatArray


class OptimalFlow:
    """A network's dispatch LP, kept warm between solves. All of the network must be in service.

    By default quadratic costs are exact, and units of equal cost share their output in proportion.
    For a search, `pieces` is faster: it cuts each quadratic cost into that many straight pieces,
    leaves ties to the solver, and iterates less on the losses.
    """

    def __init__(
        self,
        network: Network,
        *,
        unserved_cost: float,
        losses: bool = False,
        pieces: int | None = None,
        time_limit_s: float = 600.0,
    ) -> None:
        self._network, self._losses, self._pieces = network, losses, pieces
        self._time_limit_s = time_limit_s
        self._offers = Offers.of(network, unserved_cost)
        self._slopes = self._offers.slopes()
        self._models: dict[tuple[float, ...], tuple[Blocks, Model]] = {}
        self._closed = np.ones(len(network.branches), dtype=bool)

    def solve(
        self,
        demand_mw: FloatArray,
        capacity_mw: FloatArray | None = None,
        closed: BoolArray | None = None,
    ) -> Optimum | None:
        """The optimum with only the `closed` branches, or None if no dispatch is feasible."""
        network, units = self._network, len(self._network.generators)
        self._closed = np.ones(len(network.branches), dtype=bool) if closed is None else closed
        withdrawal_mw = -network.injection_mw(np.zeros(units), demand_mw)
        available = self.bounds(demand_mw, capacity_mw)
        lower, upper = available
        loss_mw, output_mw = np.zeros(len(network.buses)), None
        cost, settled_mw = (
            0.0,
            (ROUGH_LOSSES if self._pieces else EXACT_LOSSES) * np.abs(demand_mw).sum(),
        )
        for done in range(MOST_ROUNDS):
            if done < 3:  # later, a unit on the margin could switch on and off for ever
                lower, upper = self._commit(withdrawal_mw + loss_mw, *available)
            solved = self._exact(withdrawal_mw + loss_mw, lower, upper, output_mw)
            if solved is None:
                return None
            output_mw, vertex = solved
            if not self._losses:
                break
            found_mw = bus_losses_mw(network, vertex.flow_mw)
            if np.abs(found_mw - loss_mw).sum() <= settled_mw:
                cost = float(vertex.price @ (found_mw - loss_mw))  # of the losses not yet bought
                break
            loss_mw = found_mw if done < 20 else (found_mw + loss_mw) / 2
        else:
            raise SolverError("the losses do not converge; check r_pu, or set losses = false")
        running = (lower != 0) | (upper != 0)
        assert output_mw is not None
        cost += float(self._offers.cost(output_mw)[:units] @ running[:units])
        return Optimum(
            generator_mw=output_mw[:units],
            unserved_mw=output_mw[units:],
            flow_mw=vertex.flow_mw,
            loss_mw=loss_mw,
            price=vertex.price * self._offers.money,
            cost=cost * self._offers.money,
            binding=vertex.binding,
            lower_mw=lower,
            upper_mw=upper,
        )

    def marginal_price(self, optimum: Optimum) -> FloatArray:
        """The derivative of cost with respect to load, losses included. No branch may be open."""
        if not self._losses:
            return optimum.price
        offers, output_mw = self._offers, np.append(optimum.generator_mw, optimum.unserved_mw)
        range_mw = optimum.upper_mw - optimum.lower_mw
        corners = np.column_stack([optimum.lower_mw, optimum.upper_mw, offers.knot])
        marginal = np.abs(corners - output_mw[:, None]).min(axis=1) > 1e-5 * np.maximum(range_mw, 1)
        curvature = 2 * offers.quadratic[marginal] + TIE_RAMP / range_mw[marginal]
        return with_marginal_losses(
            self._network,
            optimum.price,
            optimum.flow_mw,
            optimum.binding,
            offers.bus[marginal],
            1 / curvature,
        )

    def bounds(
        self, demand_mw: FloatArray, capacity_mw: FloatArray | None
    ) -> tuple[FloatArray, FloatArray]:
        """The least and the most of each generator, then of the shedding of each load."""
        units = self._network.generators
        upper = units.p_max_mw if capacity_mw is None else capacity_mw
        lower = np.minimum(units.p_min_mw, upper)
        return np.append(lower, np.zeros(len(demand_mw))), np.append(
            upper, np.maximum(demand_mw, 0)
        )

    def _commit(
        self, withdrawal_mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The bounds once units are switched off. Here all stay on."""
        return lower, upper

    def _new_model(self, blocks: Blocks) -> Model:
        from gridtariff.dispatch.warm_model import WarmModel

        return WarmModel(self._network, self._offers, blocks, self._time_limit_s)

    def _model(self, tied_prices: tuple[float, ...]) -> tuple[Blocks, Model]:
        if tied_prices not in self._models:
            if len(self._models) >= MODELS_KEPT:
                self._models.popitem()
            blocks = Blocks(
                self._offers, np.isin(self._slopes, tied_prices).sum(axis=1) > 0, self._pieces
            )
            self._models[tied_prices] = blocks, self._new_model(blocks)
        blocks, model = self._models[tied_prices]
        model.switch(self._closed)
        return blocks, model

    def _exact(
        self,
        withdrawal_mw: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        start: FloatArray | None,
    ) -> tuple[FloatArray, Vertex] | None:
        solved = self._refine((), withdrawal_mw, lower, upper, start)
        if solved is None or self._pieces:
            return solved
        output_mw, vertex = solved
        at_price = np.abs(self._slopes - vertex.price[self._offers.bus, None]) < 1e-5
        prices, count = np.unique(
            self._slopes[at_price & (upper > lower)[:, None]], return_counts=True
        )
        if not (count > 1).any():
            return solved
        shared = self._refine(
            tuple(prices[count > 1].tolist()), withdrawal_mw, lower, upper, output_mw
        )
        # The first prices hold for every optimum, and the tie-break has not touched them.
        return shared and (shared[0], attrs.evolve(vertex, flow_mw=shared[1].flow_mw))

    def _refine(
        self,
        tied_prices: tuple[float, ...],
        withdrawal_mw: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        centre: FloatArray | None,
    ) -> tuple[FloatArray, Vertex] | None:
        """Centre the blocks on the last solution, until it stays there."""
        blocks, model = self._model(tied_prices)
        moving = not self._pieces and blocks.curved.any()
        centre = centre if moving else None
        moves: list[float] = []
        for _ in range(MOST_ROUNDS):
            width, price = blocks.between(lower, upper, centre)
            vertex = model.solve(Task(withdrawal_mw, lower, upper, width, price))
            if vertex is None:
                return None
            output_mw = lower + sum_by(blocks.offer, vertex.block_mw, len(lower))
            output_mw = np.where(np.abs(output_mw) < NOISE_MW, 0, np.clip(output_mw, lower, upper))
            if centre is not None:
                step = (np.abs(output_mw - centre) - NOISE_MW) / np.maximum(upper - lower, NOISE_MW)
                moves.append(step[blocks.curved].max())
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
