"""Checking a study without running its methods."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff.grid.topology import bridges
from gridtariff.model.errors import listing
from gridtariff.model.network import Network
from gridtariff.pricing.case import Case, Progress, as_billed, gross_revenue
from gridtariff.running.case_notes import case_notes
from gridtariff.running.notes import merged
from gridtariff.running.parts import Parts, no_progress
from gridtariff.running.runner import failure
from gridtariff.running.store import Store
from gridtariff.running.study_notes import study_warnings
from gridtariff.running.workers import Workers
from gridtariff.study.config import load_study
from gridtariff.study.document import StudyLike
from gridtariff.study.variants import BASE


@attrs.frozen(kw_only=True)
class Description:
    """A study that is sound."""

    network: Network
    """In service and with its costs."""
    facts: dict[str, str]
    """For people to read. The wording may change."""
    warnings: tuple[str, ...]


def check(study: StudyLike, *, progress: Progress = no_progress) -> Description:
    """Validate and dispatch a study, and describe it. Raises `InputError` with every cause."""
    config = load_study(study)
    parts = Parts(config, Store(None), Workers(1, None), progress)
    parts.compute(config.variants, config.methods, allocate=False)
    if error := failure(parts):
        raise error
    case, names = parts.cases[BASE, config.dispatch.key], [v.name for v in config.variants]
    warnings = [
        *config.document.warnings,
        *merged(case_notes(parts), names),
        *study_warnings(parts),
    ]
    unused = {name: int((~live).sum()) for name, live in config.network.live.items()}
    hours = sum(scenario.hours for scenario in case.scenarios)
    share = f"{case.generator_share:.0%}"
    if config.tariff.split == "remainder":
        share += " of the remainder"
    facts = {
        "Network": str(config.resolved["network"]["source"]),
        **_grid_facts(case),
        **config.network.facts,
        "Out of service": _counts(unused) or "nothing",
        "Revenue": f"{gross_revenue(case):,.2f} a year, {share} from generators",
        "Scenarios": f"{len(case.scenarios):,} over {hours:,g} hours",
        "Dispatch": config.dispatch.use,
        "Highest loading": _highest_loading(case),
        "Cases": listing(names),
        "Methods": listing(method.name for method in config.methods),
    }
    return Description(network=config.variants[0].network, facts=facts, warnings=tuple(warnings))


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items() if count)


def _grid_facts(case: Case) -> dict[str, str]:
    network = case.network
    branches = network.branches
    special = {
        "bridges": bridges(network),
        "phase shifters": branches.shift_deg != 0,
        "zero reactance": branches.x_pu == 0,
        "negative reactance": branches.x_pu < 0,
        "unrated": np.isinf(branches.rating_mw),
    }
    zones = list(dict.fromkeys(filter(None, network.buses.zone)))
    among = _counts({name: int(mask.sum()) for name, mask in special.items()})
    return {
        "Buses": f"{len(network.buses):,}",
        "Islands": f"{case.power_flow.island.max() + 1:,}",
        **({"Zones": listing(zones, 30)} if zones else {}),
        "Branches": f"{len(branches):,}" + (f" ({among})" if among else ""),
        **({"DC links": f"{len(network.links):,}"} if len(network.links) else {}),
        "Generators": _billed_users(case, is_generator=True),
        "Loads": _billed_users(case, is_generator=False),
    }


def _billed_users(case: Case, *, is_generator: bool) -> str:
    billed_mw = as_billed(case).billed_mw
    amounts = " and ".join(
        f"{billed_mw[account.users].sum():,.1f} MW"
        + (f" in {account.period}" if account.period else "")
        for account in case.accounts
        if account.is_generator == is_generator
    )
    return f"{(case.users.is_generator == is_generator).sum():,}, billed on {amounts}"


def _highest_loading(case: Case) -> str:
    branches = case.network.branches
    if not branches.has_reactances:
        return "not known without reactances"
    loading = np.zeros(len(branches))
    for point in case.points():
        loading = np.maximum(loading, np.abs(point.flow_mw) / branches.rating_mw)
    if not loading.any():
        return "no rated branch has a flow"
    worst, overloaded = loading.argmax(), (loading > 1 + 1e-6).sum()
    return f"{loading[worst]:.0%} on {branches.id[worst]}; over their rating: {overloaded:,}"
