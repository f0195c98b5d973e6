"""The method's own tables. Tariffs are per kW and year."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import UNITS, Case
from gridtariff_icrp.tariffs import Formula, Zonal
from gridtariff_icrp.transport import Transport, own_circuits

PER_KW = UNITS["kW"].per_mw_year


def generation_zones(generation: Zonal) -> dict[str, Any]:
    return {
        "zone": generation.zones.names,
        "peak": generation.peak / PER_KW,
        "year_round_shared": generation.shared / PER_KW,
        "year_round_not_shared": (generation.year_round - generation.shared) / PER_KW,
    }


def demand_zones(demand: Zonal) -> dict[str, Any]:
    return {
        "zone": demand.zones.names,
        "peak": demand.peak / PER_KW,
        "year_round": demand.year_round / PER_KW,
    }


def generators(case: Case, generation: Zonal, formula: Formula) -> dict[str, Any]:
    zones, units = generation.zones, case.network.generators
    own = np.flatnonzero(zones.of_users(case.billed_mw) > 0)
    category = case.users.by_row(units.cells("category"), np.full(len(case.network.loads), ""))
    peak, shared, not_shared = formula.parts(generation)[:, own] / PER_KW
    return {
        "user": case.users.id[zones.users[own]],
        "zone": np.array(zones.names, dtype=object)[zones.zone[own]],
        "category": category[zones.users[own]],
        "mw": case.billed_mw[zones.users[own]],
        "load_factor": formula.shared[own],
        "peak": peak,
        "year_round_shared": shared,
        "year_round_not_shared": not_shared,
        "wider": peak + shared + not_shared,
    }


def buses(case: Case, models: list[Transport]) -> dict[str, Any]:
    table = {"bus": case.network.buses.id}
    for model in models:
        wider_km, km = model.km
        table |= {f"{model.background.name}_km": km, f"{model.background.name}_wider_km": wider_km}
    return table


def branches(case: Case, models: list[Transport]) -> dict[str, Any]:
    year_round = own_circuits([model.background for model in models])[1]
    return {
        "branch": case.network.branches.id,
        "expanded_km": sum(model.length_km for model in models),
        **{f"{model.background.name}_mw": model.background.flow_mw for model in models},
        "background": np.where(year_round, "year_round", "peak").astype(object),
    }


def backgrounds(case: Case, models: list[Transport]) -> dict[str, Any]:
    """A row for each island that has load."""
    island = case.power_flow.island
    load_mw = np.bincount(
        island[case.network.load_index], models[0].background.dispatch.load_mw, island.max() + 1
    )
    own, runs = np.flatnonzero(load_mw), [model.background for model in models]
    return {
        "background": [run.name for run in runs for _ in own],
        "load_mw": np.tile(load_mw[own], len(runs)),
        "variable": np.concatenate([run.variable[own] for run in runs]),
        "fixed": np.concatenate([run.fixed[own] for run in runs]),
    }
