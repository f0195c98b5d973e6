"""The `opf` and `scopf` dispatch rules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gridtariff.dispatch.blocks import BlockRule
from gridtariff.dispatch.equations import Model
from gridtariff.dispatch.infeasibility import causes
from gridtariff.dispatch.limits import Limits
from gridtariff.dispatch.losses import missing_resistances
from gridtariff.dispatch.offers import Offers, Segments, cost_problems
from gridtariff.dispatch.optimal_flow import Optimum, RuleFlow
from gridtariff.dispatch.rule import Dispatch
from gridtariff.grid.flows import no_reactances
from gridtariff.grid.outages import Outages
from gridtariff.grid.topology import bridges
from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import InputError, Problem, SolverError, listing
from gridtariff.model.network import Network, per_network
from gridtariff.model.options import option
from gridtariff.model.scenario import Scenario
from gridtariff.solver import Solver

if TYPE_CHECKING:
    from gridtariff.dispatch.secure_model import Security

# Of unserved_cost: a soft limit gives way before load is shed for it. It is a little over a tenth,
# so that a limit is held where that costs exactly a tenth.
OVERLOAD_SHARE = 0.10001


@attrs.frozen
class OptimalDispatch(BlockRule):
    """The least-cost dispatch within the ratings, with a price at every bus."""

    unserved_cost: float = option(10_000.0, help="Money per MWh of load that is shed.", above=0)
    losses: bool = option(
        False, help="Add each branch's losses to the load at its ends, until they converge."
    )
    time_limit_s: float = option(600.0, help="For each solve. Reaching it is an error.", above=0)

    def in_words(self) -> str:
        return "The cheapest generators run that keep every line within its rating."

    def check(self, network: Network) -> Iterator[Problem]:
        yield from no_reactances(network)
        yield from cost_problems(network)
        if self.losses:
            yield from missing_resistances(network)

    def _block(self, network: Network, scenarios: Sequence[Scenario]) -> Iterator[Dispatch]:
        """Each block starts cold, so that it comes out the same wherever it is solved."""
        network, back = _in_order_of_ids(network)
        flow = self._flow(network)
        for number, scenario in enumerate(scenarios):
            if number and self._starts_afresh():
                flow = self._flow(network)
            demand_mw, capacity_mw = scenario.demand_mw(network), scenario.capacity_mw(network)
            if not (free := network.generators.redispatch).all():
                capacity_mw = np.where(free, capacity_mw, scenario.output_mw(network))
            try:
                optimum = flow.solve(demand_mw, capacity_mw)
            except SolverError as error:
                raise SolverError(f"the dispatch of scenario '{scenario.name}': {error}") from None
            if optimum is None:
                bounds = self._loosest(*flow.bounds(demand_mw, capacity_mw))
                after_outages = [limit for limit in flow.limits.watched if limit.outage >= 0]
                found = causes(network, demand_mw, bounds, after_outages)
                raise InputError(_infeasible(scenario, found))
            yield Dispatch(
                generator_mw=optimum.generator_mw[back["generators"]],
                load_mw=(demand_mw - optimum.unserved_mw)[back["loads"]],
                unserved_mw=float(optimum.unserved_mw.sum()),
                loss_mw=optimum.loss_mw[back["buses"]] if self.losses else None,
                price=flow.marginal_price(optimum)[back["buses"]] + 0.0,
                cost=optimum.cost,
                warnings=(
                    *_shedding(network, optimum),
                    *_overloads(network, flow.limits, optimum),
                ),
            )

    def _flow(self, network: Network) -> RuleFlow:
        return RuleFlow(network, Limits(network), **self._flow_options())

    def _flow_options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("unserved_cost", "losses", "time_limit_s")}

    def _loosest(self, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        return lower, upper

    def _starts_afresh(self) -> bool:
        """Whether the last scenario's solution could sway the next."""
        return False


@attrs.frozen
class SecureDispatch(OptimalDispatch):
    """The least-cost dispatch that stays within emergency ratings after any one branch outage."""

    commitment: bool = option(False, help="Let units stop, instead of run at `p_min_mw` or more.")
    reserve: bool = option(
        False, help="Keep spinning reserve in each island equal to its largest committed unit."
    )
    soft_limits: bool = option(
        False, help="Exceed the limits that no dispatch meets, and list them, instead of stop."
    )
    solver: str = option("highs", help="The Pyomo solver.")
    gap: float = option(
        1e-6, help="The relative gap at which a commitment is optimal.", minimum=0, maximum=1
    )

    def in_words(self) -> str:
        return "The cheapest generators run that keep the grid safe if any one line fails."

    def check(self, network: Network) -> Iterator[Problem]:
        yield from super().check(network)
        if self.solver != "highs":
            Solver(self.solver)

    def _flow(self, network: Network) -> RuleFlow:
        overload_cost = OVERLOAD_SHARE * self.unserved_cost if self.soft_limits else None
        limits = Limits(network, _outages(network), overload_cost)
        if self.solver == "highs" and not (self.commitment or self.reserve):
            return RuleFlow(
                network, limits, partial(self._model, network, limits), **self._flow_options()
            )
        from gridtariff.dispatch.secure_model import SecureFlow

        return SecureFlow(network, self._security(limits), **self._flow_options())

    def _model(self, network: Network, limits: Limits, offers: Offers, segments: Segments) -> Model:
        from gridtariff.dispatch.secure_model import SecureModel

        return SecureModel(network, offers, segments, self._security(limits))

    def _security(self, limits: Limits) -> Security:
        from gridtariff.dispatch.secure_model import Security

        return Security(
            limits=limits,
            commitment=self.commitment,
            reserve=self.reserve,
            solver=self.solver,
            gap=self.gap,
            time_limit_s=self.time_limit_s,
        )

    def warnings(self, network: Network) -> Iterator[str]:
        if names := listing(network.branches.id[bridges(network)]):
            yield f"the dispatch is not secured against outages that split the grid: {names}"

    def _loosest(self, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.minimum(lower, 0) if self.commitment else lower, upper

    def _starts_afresh(self) -> bool:
        return self.commitment  # no rule picks among equally good commitments


@per_network
def _in_order_of_ids(network: Network) -> tuple[Network, dict[str, IntArray]]:
    """Among equal optima a solver picks by position. With the way back to each table's order."""
    order = {name: np.argsort(table.id.astype(str)) for name, table in network.tables.items()}
    ordered = network.replace(**{name: t.take(order[name]) for name, t in network.tables.items()})
    return _with_units_held(ordered), {name: np.argsort(rows) for name, rows in order.items()}


_outages = per_network(Outages)


def _with_units_held(network: Network) -> Network:
    """A unit's least output is never more than it has, so an endless one holds it at that."""
    units = network.generators
    if units.redispatch.all():
        return network
    p_min_mw = np.where(units.redispatch, units.p_min_mw, np.finfo(float).max)
    return network.replace(generators=units.replace(p_min_mw=p_min_mw))


def _infeasible(scenario: Scenario, found: list[str]) -> Problem:
    reasons = (
        "; ".join(found[:10]) or "the units' minimum output leaves no room for reserve or losses"
    )
    return Problem(
        f"scenario '{scenario.name}' has no feasible dispatch, even with load shed: {reasons}",
        'raise those limits, or lower p_min_mw; under use = "scopf", commitment = true lets units'
        " stop, and soft_limits = true lets limits be exceeded",
    )


def _shedding(network: Network, optimum: Optimum) -> Iterator[str]:
    shed = np.flatnonzero(optimum.unserved_mw)
    if shed.size:
        shed = shed[np.argsort(-optimum.unserved_mw[shed])]
        buses = listing(f"{network.loads.bus[i]} ({optimum.unserved_mw[i]:,.4g} MW)" for i in shed)
        limits = listing(limit.name(network) for limit in optimum.binding)
        reason = (
            f"the limits that bind are {limits}" if limits else "generation or reserve is short"
        )
        yield (
            f"{optimum.unserved_mw.sum():,.6g} MW of load is shed, at buses {buses}; {reason};"
            " so unserved_cost sets the prices and the congestion rent"
        )


def _overloads(network: Network, limits: Limits, optimum: Optimum) -> Iterator[str]:
    broken = [] if limits.overload_cost is None else list(limits.overloads(optimum.flow_mw))
    broken.sort(key=lambda each: limits.most(each[0]) - each[1])
    if broken:
        yield "these soft limits are exceeded: " + "; ".join(
            f"{limit.name(network)} carries {flow_mw:,.6g} MW of {limits.most(limit):,.6g}"
            for limit, flow_mw in broken
        )
