"""Running a method on a grid under the conformance kit's terms, up to its bills."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from gridtariff.comparison.grids import scenarios_for
from gridtariff.engine.engine import Engine
from gridtariff.model.network import Network
from gridtariff.model.progress import no_progress
from gridtariff.pipeline.cases import dispatch_cases
from gridtariff.pipeline.methods import allocate, bill
from gridtariff.pipeline.parts import Log, open_engine
from gridtariff.pricing.allocator import Allocator
from gridtariff.pricing.billing import Billed
from gridtariff.study.config import CheckedStudy, load_study

Tried: TypeAlias = Allocator | Mapping[str, Any] | Sequence[Mapping[str, Any]]
"""A method: an instance, a `[[methods]]` table, or a list whose last builds on the rest."""


def bills_of(study: CheckedStudy, engine: Engine) -> tuple[list[Billed], Log]:
    log = Log(study)
    cases = dispatch_cases(study, engine, log)
    return bill(cases, allocate(cases, engine, log), log), log


def trial_study(method: Tried, network: Network, **keys: Any) -> dict[str, Any]:
    """Its last method is the one that is tried."""
    if isinstance(method, Allocator):
        method = {"use": method}
    *earlier, own = [method] if isinstance(method, Mapping) else method
    return {
        "network": network,
        "tariff": {"generator_share": 0.4},
        "scenarios": scenarios_for(network),
        "methods": [*earlier, {**own, "name": "method"}],
        "writers": [],
        **keys,
    }


def tried(study: Mapping[str, Any]) -> tuple[Allocator, Billed]:
    """Its last method, with the bills. Raises the error of any part that fails."""
    loaded = load_study(study)
    with open_engine(loaded, None, no_progress) as engine:
        every, log = bills_of(loaded, engine)
    if error := log.error():
        raise error
    return loaded.methods[-1].allocator.instance, every[-1]


def for_trials(network: Network) -> Network:
    """What is in service, without a study of its own. If it has no costs, they go by reactance."""
    network = network.in_service().replace(study_keys={}, series=None)
    branches, links = network.branches, network.links
    if np.isnan(branches.annual_cost).any():
        branches = branches.replace(annual_cost=1e6 * np.abs(branches.x_pu))
    links = links.replace(annual_cost=np.nan_to_num(links.annual_cost))
    return network.replace(branches=branches, links=links)
