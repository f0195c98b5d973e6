"""The units of work: dispatching one case, and running one method on one case."""

from __future__ import annotations

import traceback
from collections.abc import Sequence

import attrs
import numpy as np

from gridtariff.dispatch.rule import Dispatch, DispatchRule
from gridtariff.dispatch.supply import unsupplied_loads
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import sum_by
from gridtariff.model.errors import GridTariffError, PluginError
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.allocator import Allocation, Allocator
from gridtariff.pricing.answers import checked_allocation
from gridtariff.pricing.books import no_one_to_bill
from gridtariff.pricing.case import Case, Progress, as_billed
from gridtariff.pricing.wrappers import under_terms

BALANCE = 1e-6  # of an island's power: what a solver's tolerance may leave


def blame(author: str, error: Exception) -> GridTariffError:
    """Our own errors as they are. Any other is a fault of the plugin, shown with its trace."""
    if isinstance(error, GridTariffError):
        return error
    return PluginError(
        f"{author} crashed:\n{''.join(traceback.format_exception(error, limit=-4)).rstrip()}"
    )


@attrs.frozen
class DispatchJob:
    author: str
    rule: DispatchRule
    network: Network
    scenarios: Sequence[Scenario]

    def run(self, progress: Progress) -> tuple[Dispatch, ...]:
        """Loads without supply get here only in a planning study. They are unserved."""
        network, dark = self.network, unsupplied_loads(self.network)
        power_flow(network)
        fed = network.replace(loads=network.loads.take(~dark)) if dark.any() else network
        results: list[Dispatch] = []
        progress("dispatch", 0, len(self.scenarios))
        for scenario, result in zip(
            self.scenarios, self.rule.dispatch(fed, self.scenarios), strict=False
        ):
            self._check(fed, result)
            if dark.any():
                load_mw = np.zeros(len(dark))
                load_mw[~dark] = result.load_mw
                unserved_mw = result.unserved_mw + scenario.demand_mw(network)[dark].sum()
                result = attrs.evolve(result, load_mw=load_mw, unserved_mw=float(unserved_mw))
            results.append(result)
            progress("dispatch", len(results), len(self.scenarios))
        if len(results) != len(self.scenarios):
            raise PluginError(
                f"{self.author} gave {len(results)} of {len(self.scenarios)} dispatches"
            )
        return tuple(results)

    def _check(self, network: Network, dispatch: Dispatch) -> None:
        shapes = dispatch.generator_mw.shape, dispatch.load_mw.shape
        if shapes != ((len(network.generators),), (len(network.loads),)):
            raise PluginError(f"{self.author} must give one value for each generator and each load")
        for by_bus in (dispatch.loss_mw, dispatch.price):
            if by_bus is not None and not (
                np.shape(by_bus) == (len(network.buses),) and np.isfinite(by_bus).all()
            ):
                raise PluginError(
                    f"{self.author} must give losses and prices for every bus or none"
                )
        island = power_flow(network).island
        injection_mw = network.injection_mw(dispatch.generator_mw, dispatch.load_mw)
        surplus_mw = sum_by(
            island, injection_mw - (0 if dispatch.loss_mw is None else dispatch.loss_mw), 1
        )
        power_mw = sum_by(island, np.abs(injection_mw), 1) + max(
            np.abs(dispatch.load_mw).sum() * 1e-3, 1
        )
        if not (np.abs(surplus_mw) <= BALANCE * power_mw).all():
            worst = surplus_mw[np.argmax(np.abs(surplus_mw))]
            raise PluginError(f"{self.author} leaves an island out of balance by {worst:g} MW")


@attrs.frozen
class MethodJob:
    author: str
    allocator: Allocator

    def run(self, case: Case) -> Allocation:
        """The method's answer, once it is seen to keep the contract."""
        if not len(case.users):
            raise no_one_to_bill("generators and loads", case.revenue)
        method = under_terms(self.allocator, case, self.author)
        return checked_allocation(method, as_billed(case), self.author)
