"""From a bus's base tariff to what a plant pays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gridtariff import UNITS, Column, ExtraColumns, FloatArray, Identifier, Network, Problem
from gridtariff_tust.payers import Payers

PER_KW_MONTH = UNITS["kW.month"].per_mw_year
QUOTA = Identifier("quota")
REGIMES = ("", QUOTA)
OF_BUSES = {
    "last_tariff": Column("number", "Last cycle's controlled tariff, per kW and month."),
}
OF_GENERATORS = {
    "regime": Column("id", "`quota` is exempt from the envelope."),
    "stabilised_tariff": Column("number", "Per kW and month, before inflation."),
    "stabilised_weight": Column(
        "number", "Its share in what the plant pays. Empty is 1.", minimum=0
    ),
    "months": Column("number", "Of the cycle, those paid for. Empty is 12.", minimum=0),
}
COLUMNS: ExtraColumns = {"buses": OF_BUSES, "generators": OF_GENERATORS}


def problems(network: Network) -> Iterator[Problem]:
    units = network.generators
    for name, most in (("stabilised_weight", 1), ("months", 12)):
        cause = f"has {name} {{value}}"
        yield from units.problems(units.cells(name) > most, name, cause, f"give at most {most}")
    unknown = np.array([regime.lower() not in REGIMES for regime in units.cells("regime")], bool)
    fix = "write quota or nothing; for a plant that is not billed, set billed_mw = 0"
    yield from units.problems(unknown, "regime", "has the unknown regime '{value}'", fix)


def of_plants(payers: Payers, cells: Any, otherwise: float) -> FloatArray:
    """A column of the generators, by payer."""
    users, loads = payers.case.users, payers.case.network.loads
    by_user = np.where(users.is_generator, users.by_row(cells, np.full(len(loads), np.nan)), np.nan)
    return np.nan_to_num(payers.padded(by_user, np.nan), nan=otherwise)


@attrs.frozen(eq=False)
class PlantTariffs:
    """By payer, in money per MW and year, after each rule in turn. Loads' stay as they were."""

    base: FloatArray
    controlled: FloatArray
    stabilised: FloatArray
    months: FloatArray

    @property
    def for_the_year(self) -> FloatArray:
        return self.stabilised * self.months / 12

    def limits(self, final: FloatArray) -> FloatArray:
        """A floor and a cap that hold stabilised tariffs and part years against later steps."""
        held = (self.stabilised != self.controlled) | (self.months != 12)
        return np.array([np.where(held, final, -np.inf), np.where(held, final, np.inf)])

    @property
    def steps(self) -> dict[str, FloatArray]:
        return {
            "envelope": self.controlled - self.base,
            "stabilised": self.stabilised - self.controlled,
            "part_year": self.for_the_year - self.stabilised,
        }


def _per_period(payers: Payers) -> FloatArray:
    """From an earlier tariff per kW and month, which is for all periods together."""
    return PER_KW_MONTH * payers.share[payers.account]


def enveloped(payers: Payers, base: FloatArray, last_share: float, width: float) -> FloatArray:
    """A band round a mix of last cycle's tariff and the base. A new bus has none."""
    network = payers.case.network
    last = network.buses.cells("last_tariff")[payers.bus] * _per_period(payers)
    quota = of_plants(payers, 1.0 * network.generators.select({"regime": QUOTA}), 0.0) > 0
    centre = last_share * last + (1 - last_share) * base
    held = np.clip(base, centre - width * np.abs(centre), centre + width * np.abs(centre))
    return np.where(payers.generates & ~quota & np.isfinite(last), held, base)


def stabilised(payers: Payers, controlled: FloatArray, inflation: float) -> FloatArray:
    units = payers.case.network.generators
    promised = of_plants(payers, units.cells("stabilised_tariff"), np.nan) * _per_period(payers)
    weight = of_plants(payers, units.cells("stabilised_weight"), 1.0)
    mixed = weight * promised * (1 + inflation) + (1 - weight) * controlled
    return np.where(np.isnan(promised), controlled, mixed)
