"""From a checked study to the case that methods are given."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridtariff.dispatch.rule import Dispatch
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import sum_by
from gridtariff.model.errors import PluginError, listing
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.case import Case, Progress
from gridtariff.study.config import Study
from gridtariff.study.notes import Note
from gridtariff.study.variants import Variant

BALANCE = 1e-6  # of an island's power: what a solver's tolerance may leave
SCENARIOS_NAMED = 3  # scenarios whose dispatch warnings are given in full


def prepare_case(study: Study, variant: Variant, progress: Progress) -> tuple[Case, list[Note]]:
    """Dispatch the scenarios. Returns the warnings about the case too."""
    network, revenue = variant.network, variant.revenue
    author = f"the dispatch rule '{study.dispatch.use}'"
    dispatches: list[Dispatch] = []
    with study.document.locating(("network",)):
        power_flow(network)
    with study.document.locating(study.dispatch.key):
        progress("dispatch", 0, len(study.scenarios))
        for dispatch in study.dispatch.instance.dispatch(network, study.scenarios):
            _check_dispatch(network, dispatch, author)
            dispatches.append(dispatch)
            progress("dispatch", len(dispatches), len(study.scenarios))
    if len(dispatches) != len(study.scenarios):
        raise PluginError(f"{author} gave {len(dispatches)} of {len(study.scenarios)} dispatches")
    case = Case(
        name=variant.name,
        network=network,
        scenarios=study.scenarios,
        revenue=revenue,
        generator_share=study.tariff.generator_share,
        billing=study.tariff.billing,
        dispatches=tuple(dispatches),
        progress=progress,
    )
    warnings = [*_unused_islands(case), *_dispatch_warnings(study.scenarios, dispatches)]
    warnings += [*study.dispatch.instance.warnings(network), *_short_year(case)]
    return case, [Note(text, case.name) for text in warnings]


def _short_year(case: Case) -> Iterator[str]:
    hours = sum(scenario.hours for scenario in case.scenarios)
    if case.point(0).dispatch.price is not None and not 8736 - 1e-6 <= hours <= 8784 + 1e-6:
        yield f"the scenarios last {hours:,g} hours, so the congestion rent is not that of a year"


def _unused_islands(case: Case) -> Iterator[str]:
    """Often the trace of a mistyped bus."""
    network, island = case.network, case.power_flow.island
    used = island[np.concatenate([case.users.bus_index, network.link_terminals[0]])]
    adrift = ~np.isin(island[network.from_index], used)
    if adrift.any():
        yield (
            "these branches are connected to no user, and their cost goes to the stamp:"
            f" {listing(network.branches.id[adrift])}"
        )


def _check_dispatch(network: Network, dispatch: Dispatch, author: str) -> None:
    shapes = dispatch.generator_mw.shape, dispatch.load_mw.shape
    if shapes != ((len(network.generators),), (len(network.loads),)):
        raise PluginError(f"{author} must give one value for each generator and each load")
    island = power_flow(network).island
    injection_mw = network.injection_mw(dispatch.generator_mw, dispatch.load_mw)
    surplus_mw = sum_by(
        island, injection_mw - (0 if dispatch.loss_mw is None else dispatch.loss_mw), 1
    )
    power_mw = sum_by(island, np.abs(injection_mw), 1) + np.abs(dispatch.load_mw).sum() * 1e-3
    if not (np.abs(surplus_mw) <= BALANCE * power_mw).all():
        worst = surplus_mw[np.argmax(np.abs(surplus_mw))]
        raise PluginError(f"{author} leaves an island out of balance by {worst:g} MW")


def _dispatch_warnings(scenarios: Sequence[Scenario], results: Sequence[Dispatch]) -> Iterator[str]:
    noted = [(s.name, d.warnings) for s, d in zip(scenarios, results, strict=True) if d.warnings]
    for name, warnings in noted[:SCENARIOS_NAMED]:
        yield from (f"scenario '{name}': {warning}" for warning in warnings)
    if len(noted) > SCENARIOS_NAMED:
        others = listing(name for name, _ in noted[SCENARIOS_NAMED:])
        yield f"the dispatch has warnings in these scenarios too (see scenarios.csv): {others}"
