"""DC optimal power flow (Braga and Saraiva, section 4.1), made to be solved again and again."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeAlias

import attrs
import numpy as np

from gridtariff.dispatch.degeneracy import Margins, least_rent
from gridtariff.dispatch.equations import Model, Unsuited, Vertex
from gridtariff.dispatch.exact import Exact
from gridtariff.dispatch.limits import Limit, Limits
from gridtariff.dispatch.losses import bus_losses_mw, with_marginal_losses
from gridtariff.dispatch.offers import TIE_RAMP, Offers, Segments
from gridtariff.dispatch.polish import polished
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, sum_by
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network

MOST_ROUNDS = 100
EXACT_LOSSES, ROUGH_LOSSES = 1e-7, 3e-3  # of the load

SparseModel: TypeAlias = Callable[[Offers, Segments], Model]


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

    By default quadratic costs are exact, units of equal cost share their output in proportion,
    and with no branch open, prices that are not unique are those of least rent. For a search,
    `pieces` is faster: it cuts each quadratic cost into that many straight pieces, leaves ties
    to the solver, and iterates less on the losses.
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
        self._limits = Limits(network)
        self._sparse_model: SparseModel | None = None
        self._is_sparse = False
        self._closed = np.ones(len(network.branches), dtype=bool)

    def solve(
        self,
        demand_mw: FloatArray,
        capacity_mw: FloatArray | None = None,
        closed: BoolArray | None = None,
    ) -> Optimum | None:
        """The optimum with only the `closed` branches, or None if no dispatch is feasible."""
        network, units = self._network, len(self._network.generators)
        self._closed[:] = True if closed is None else closed
        switches = self._pieces or not self._closed.all()
        exact = self._switching.solve if switches else self._solve_intact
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
            solved = exact(withdrawal_mw + loss_mw, lower, upper, output_mw)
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
        assert output_mw is not None
        if not switches:
            output_mw, vertex = self._settled(output_mw, vertex, lower, upper)
        running = (lower != 0) | (upper != 0)
        cost += float(self._offers.cost(output_mw)[:units] @ running[:units])
        return Optimum(
            generator_mw=output_mw[:units],
            unserved_mw=output_mw[units:],
            flow_mw=vertex.flow_mw,
            loss_mw=loss_mw,
            price=vertex.price * self._offers.money,
            cost=cost * self._offers.money,
            binding=tuple(vertex.binding),
            lower_mw=lower,
            upper_mw=upper,
        )

    def _settled(
        self, output_mw: FloatArray, vertex: Vertex, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, Vertex]:
        """The optimum without any trace of the path by which the solver came to it."""
        network, offers, flow_mw = self._network, self._offers, vertex.flow_mw
        limits = {at: at.of(flow_mw) for at in (*vertex.binding, *self._limits.reached(flow_mw))}
        floor, ceiling = offers.last_and_next(output_mw, lower, upper)
        reserves = self._full_reserves(output_mw, upper)
        margins = Margins(network, offers.bus, floor, ceiling, limits, reserves)
        if margins.marginal.sum() > 1:
            held = margins.by_offer(margins.marginal)
            exact_mw = polished(offers, output_mw, (lower, upper), margins.marginal, held)
            moved_mw = sum_by(offers.bus, exact_mw - output_mw, len(network.buses))
            output_mw, flow_mw = exact_mw, flow_mw + power_flow(network).flow_change(moved_mw)
        return output_mw, attrs.evolve(least_rent(vertex, margins), flow_mw=flow_mw)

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
            upper, np.maximum(demand_mw, 0) * self._network.loads.is_demand
        )

    def _commit(
        self, withdrawal_mw: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """The bounds once units are switched off. Here all stay on."""
        return lower, upper

    def _full_reserves(self, output_mw: FloatArray, upper: FloatArray) -> BoolArray:
        """A row of offers for each reserve that has nothing to spare. Here there is none."""
        return np.zeros((0, len(output_mw)), dtype=bool)

    def _solve_intact(self, *problem: Any) -> tuple[FloatArray, Vertex] | None:
        """By shift factors, until they prove to be the wrong form for this grid."""
        if not self._is_sparse:
            try:
                return self._intact.solve(*problem)
            except Unsuited:
                self._is_sparse = True
        return self._sparse.solve(*problem)

    @cached_property
    def _sparse(self) -> Exact:
        if self._sparse_model is None:
            return self._switching
        return Exact(self._network, self._offers, partial(self._sparse_model, self._offers))

    @cached_property
    def _intact(self) -> Exact:
        from gridtariff.dispatch.shift_model import ShiftModel

        network, offers, limits = self._network, self._offers, self._limits
        admitted = np.arange(len(offers.bus)) < max(len(network.generators), 1)
        new_model = partial(ShiftModel, network, offers, limits, admitted, self._time_limit_s)
        return Exact(network, offers, new_model, limits=limits)

    @cached_property
    def _switching(self) -> Exact:
        from gridtariff.dispatch.warm_model import WarmModel

        network, offers = self._network, self._offers
        new_model = partial(WarmModel, network, offers, self._closed, self._time_limit_s)
        return Exact(network, offers, new_model, pieces=self._pieces)


class RuleFlow(OptimalFlow):
    """For a dispatch rule, which has its own limits and reads them afterwards.

    `sparse_model` holds those limits where shift factors fail.
    """

    def __init__(
        self,
        network: Network,
        limits: Limits,
        sparse_model: SparseModel | None = None,
        **options: Any,
    ) -> None:
        super().__init__(network, **options)
        self.limits = self._limits = limits
        self._sparse_model = sparse_model
