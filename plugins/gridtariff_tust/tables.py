"""The method's own tables. Tariffs are per kW and month."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import FloatArray
from gridtariff_tust.payers import Payers
from gridtariff_tust.plants import PER_KW_MONTH, PlantTariffs


def buses(payers: Payers, plants: PlantTariffs, of_loads: FloatArray) -> dict[str, Any]:
    """Periods add up for generators, whose billed MW are the same in each."""
    case = payers.case
    generates = np.array([account.is_generator for account in case.accounts])
    table = {
        "bus": case.network.buses.id,
        "generation_base": payers.at_buses(plants.base)[generates].sum(axis=0) / PER_KW_MONTH,
        "generation": payers.at_buses(plants.controlled)[generates].sum(axis=0) / PER_KW_MONTH,
    }
    for account, tariff in zip(case.accounts, payers.at_buses(of_loads), strict=True):
        if not account.is_generator:
            table[account.period or "load"] = tariff / PER_KW_MONTH
    if "peak" in table:
        table.setdefault("off_peak", np.full(len(case.network.buses), np.nan))
    return table | {"name": case.network.buses.name}


def billed_plants(payers: Payers, plants: PlantTariffs) -> dict[str, Any]:
    users, network = payers.case.users, payers.case.network
    own = np.flatnonzero(users.is_generator & (payers.case.billed_mw > 0))
    return {
        "user": users.id[own],
        "name": users.by_row(network.generators.name, network.loads.name)[own],
        "bus": users.bus[own],
        "mw": payers.mw[own],
        "base": plants.base[own] / PER_KW_MONTH,
        "controlled": plants.controlled[own] / PER_KW_MONTH,
        "tariff": plants.stabilised[own] / PER_KW_MONTH,
        "months": plants.months[own],
    }


def passed_to_loads(spared: dict[str, float], passed: float) -> dict[str, Any]:
    """Money a year."""
    parts = spared | {"computed": sum(spared.values()), "passed": passed}
    return {"part": list(parts), "money": np.array(list(parts.values())) + 0.0}
