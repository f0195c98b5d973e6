"""The `opf` and `scopf` dispatch rules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gridtariff.dispatch.equations import Limit
from gridtariff.dispatch.infeasibility import causes
from gridtariff.dispatch.offers import cost_problems
from gridtariff.dispatch.optimal_flow import OptimalFlow, Optimum
from gridtariff.dispatch.rule import Dispatch, DispatchRule
from gridtariff.grid.outages import Outages
from gridtariff.grid.topology import bridges
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, SolverError, listing
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.scenario import Scenario
from gridtariff.solver import Solver


@attrs.frozen
class OptimalDispatch(DispatchRule):
    """The least-cost dispatch within the ratings, with a price at every bus."""

    unserved_cost: float = option(10_000.0, help="Money per MWh of load that is shed.", above=0)
    losses: bool = option(
        False, help="Add each branch's losses to the load at its ends, until they converge."
    )
    time_limit_s: float = option(600.0, help="For each solve. Reaching it is an error.", above=0)

    def check(self, network: Network) -> Iterator[Problem]:
        yield from cost_problems(network)
        missing = network.live["branches"] & np.isnan(network.branches.r_pu) & self.losses
        yield from network.branches.problems(
            missing, "r_pu", "has no r_pu, which losses need", "fill it in, or set losses = false"
        )

    def dispatch(self, network: Network, scenarios: Sequence[Scenario]) -> Iterator[Dispatch]:
        # Among equal optima a solver picks by position, so the rows go to it in the order of ids.
        order = {name: np.argsort(t.id.astype(str)) for name, t in network.tables.items()}
        back = {name: np.argsort(rows) for name, rows in order.items()}
        network = network.replace(**{n: t.take(order[n]) for n, t in network.tables.items()})
        flow, outage_limits = self._flow(network)
        for scenario in scenarios:
            demand_mw, capacity_mw = scenario.demand_mw(network), scenario.capacity_mw(network)
            try:
                optimum = flow.solve(demand_mw, capacity_mw)
            except SolverError as error:
                raise SolverError(f"the dispatch of scenario '{scenario.name}': {error}") from None
            if optimum is None:
                bounds = self._loosest(*flow.bounds(demand_mw, capacity_mw))
                raise InputError(
                    _infeasible(scenario, causes(network, demand_mw, bounds, outage_limits))
                )
            yield Dispatch(
                generator_mw=optimum.generator_mw[back["generators"]],
                load_mw=(demand_mw - optimum.unserved_mw)[back["loads"]],
                unserved_mw=float(optimum.unserved_mw.sum()),
                loss_mw=optimum.loss_mw[back["buses"]] if self.losses else None,
                price=flow.marginal_price(optimum)[back["buses"]] + 0.0,
                cost=optimum.cost,
                warnings=tuple(_shedding(network, optimum)),
            )

    def _flow(self, network: Network) -> tuple[OptimalFlow, list[Limit]]:
        """The model, and the list in which it keeps its outage limits."""
        options = {"unserved_cost": self.unserved_cost, "time_limit_s": self.time_limit_s}
        return OptimalFlow(network, losses=self.losses, pieces=None, **options), []

    def _loosest(self, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        return lower, upper


@attrs.frozen
class SecureDispatch(OptimalDispatch):
    """The least-cost dispatch that stays within emergency ratings after any one branch outage."""

    commitment: bool = option(False, help="Let units stop, instead of run at `p_min_mw` or more.")
    reserve: bool = option(
        False, help="Keep spinning reserve in each island equal to its largest committed unit."
    )
    solver: str = option("highs", help="The Pyomo solver.")
    gap: float = option(
        1e-6, help="The relative gap at which a commitment is optimal.", minimum=0, maximum=1
    )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from super().check(network)
        Solver(self.solver)

    def _flow(self, network: Network) -> tuple[OptimalFlow, list[Limit]]:
        from gridtariff.dispatch.secure_model import SecureFlow, Security

        security = Security(
            outages=Outages(network),
            commitment=self.commitment,
            reserve=self.reserve,
            solver=self.solver,
            gap=self.gap,
            time_limit_s=self.time_limit_s,
        )
        flow = SecureFlow(network, security, unserved_cost=self.unserved_cost, losses=self.losses)
        return flow, security.limits

    def warnings(self, network: Network) -> Iterator[str]:
        if names := listing(network.branches.id[bridges(network)]):
            yield f"the dispatch is not secured against outages that split the grid: {names}"

    def _loosest(self, lower: FloatArray, upper: FloatArray) -> tuple[FloatArray, FloatArray]:
        return np.minimum(lower, 0) if self.commitment else lower, upper


def _infeasible(scenario: Scenario, found: list[str]) -> Problem:
    reasons = (
        "; ".join(found[:10]) or "the units' minimum output leaves no room for reserve or losses"
    )
    return Problem(
        f"scenario '{scenario.name}' has no feasible dispatch, even with load shed: {reasons}",
        'raise those limits, lower p_min_mw, or let units stop (use = "scopf", commitment = true)',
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
        yield f"{optimum.unserved_mw.sum():,.6g} MW of load is shed, at buses {buses}; {reason}"
