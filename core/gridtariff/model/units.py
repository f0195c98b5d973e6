"""The units in which tariffs are shown. Inside, they are always money per MW and year."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs

UnitName: TypeAlias = Literal["MW", "kW", "MW.month", "kW.month", "kW.day"]
"""A key of `UNITS`."""


@attrs.frozen
class Unit:
    """One unit of tariffs."""

    column: str
    """The heading of tariffs in this unit, in results and in users' tables."""
    words: str
    """Such as "per kW and year"."""
    per_mw_year: float
    """How many of it make one MW for a year."""


UNITS: dict[UnitName, Unit] = {
    "MW": Unit("tariff", "per MW and year", 1.0),
    "kW": Unit("tariff_per_kw", "per kW and year", 1000.0),
    "MW.month": Unit("tariff_per_mw_month", "per MW and month", 12.0),
    "kW.month": Unit("tariff_per_kw_month", "per kW and month", 12_000.0),
    "kW.day": Unit("tariff_per_kw_day", "per kW and day", 365_000.0),
}
"""The units in which tariffs can be shown, by the name that a study gives."""
