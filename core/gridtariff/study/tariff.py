"""The `[tariff]` table."""

from __future__ import annotations

from typing import Literal

import attrs

from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.options import option
from gridtariff.model.units import UnitName
from gridtariff.pricing.case import Billing
from gridtariff.pricing.terms import Period, Side, Terms


@attrs.frozen
class Tariff:
    """Who pays which part, and on what."""

    generator_share: float = option(
        0.5, help="The part of the revenue that generators pay.", minimum=0, maximum=1
    )
    billing: Billing = option(
        "peak",
        help="A user's billed MW: its largest over the scenarios; a generator's `p_max_mw` and a"
        " load's largest; or its mean, weighted by hours.",
    )
    deduct_rent: bool | None = option(
        None,
        help="Take the congestion rent off the revenue under every method, or under none. By"
        " default each method decides, and only `mw_mile` does.",
    )
    currency: str = option("money", help='What to call the money in reports, such as "EUR".')
    unit: UnitName = option("MW", help="What tariffs are shown per. `MW` and `kW` are for a year.")
    signal: Literal["shared", "full"] = option(
        "shared", help="Each side gets its share of the locational signal, or all of it."
    )
    split: Literal["total", "remainder"] = option(
        "total",
        help="`generator_share` is of the whole revenue, or of what the locational charges leave."
        " Under `beneficiary` the default is the second.",
    )
    generators: Side = option(Side(), help="Terms for generators.")
    loads: Side = option(Side(), help="Terms for loads, with the same keys.")
    periods: tuple[Period, ...] = option((), help="Billing periods. By default there is one.")

    def __attrs_post_init__(self) -> None:
        names = [period.name for period in self.periods]
        if faulty := listing({f"'{n}'" for n in names if names.count(n) > 1 or not n.strip()}):
            cause = f"the name of the period {faulty} is empty, or there twice"
            raise InputError(Problem(cause, "give each period a name of its own"))

    @property
    def terms(self) -> Terms:
        return Terms(
            full_signal=self.signal == "full",
            split_remainder=self.split == "remainder",
            generators=self.generators,
            loads=self.loads,
            periods=self.periods,
        )
