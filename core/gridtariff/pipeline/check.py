"""Checking a study without running its methods."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff.grid.topology import bridges
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import listing
from gridtariff.model.network import Network
from gridtariff.model.progress import Progress, no_progress
from gridtariff.pipeline.cases import Cases, dispatch_cases
from gridtariff.pipeline.parts import Log, open_engine
from gridtariff.pipeline.warnings import all_warnings
from gridtariff.pricing.case import Case, as_billed, gross_revenue
from gridtariff.pricing.point import Block
from gridtariff.study.case_grids import BASE
from gridtariff.study.config import load_study
from gridtariff.study.document import StudyLike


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
    loaded = load_study(study)
    log = Log(loaded)
    with open_engine(loaded, None, progress) as engine:
        cases = dispatch_cases(loaded, engine, log)
        if error := log.error():
            raise error
        warnings = tuple(all_warnings(cases))
        return Description(network=loaded.cases[0].network, facts=_facts(cases), warnings=warnings)


def _facts(cases: Cases) -> dict[str, str]:
    study = cases.study
    case = cases.dispatched[BASE, study.dispatch.key]
    unused = {name: int((~live).sum()) for name, live in study.network.live.items()}
    hours = sum(scenario.hours for scenario in case.scenarios)
    share = f"{case.generator_share:.0%}"
    if study.tariff.split == "remainder":
        share += " of the remainder"
    return {
        "Network": str(study.resolved["network"]["source"]),
        **_grid_facts(case),
        **study.network.facts,
        "Out of service": _counts(unused) or "nothing",
        "Revenue": f"{gross_revenue(case):,.2f} a year, {share} from generators",
        "Scenarios": f"{len(case.scenarios):,} over {hours:,g} hours",
        "Dispatch": study.dispatch.use,
        "Highest loading": _highest_loading(case),
        "Cases": listing(grid.name for grid in study.cases),
        "Methods": listing(method.name for method in study.methods),
    }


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


def _largest_flow_mw(case: Case, block: Block) -> FloatArray:
    return np.asarray(np.abs(block.flow_mw).max(axis=0))


def _highest_loading(case: Case) -> str:
    branches = case.network.branches
    if not branches.has_reactances:
        return "not known without reactances"
    largest_mw = case.over_blocks(_largest_flow_mw, lambda a, b: np.maximum(a, b))
    loading = largest_mw / branches.rating_mw
    if not loading.any():
        return "no rated branch has a flow"
    worst, overloaded = loading.argmax(), (loading > 1 + 1e-6).sum()
    return f"{loading[worst]:.0%} on {branches.id[worst]}; over their rating: {overloaded:,}"
