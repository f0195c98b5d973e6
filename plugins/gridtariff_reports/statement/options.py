"""The keys of a statement."""

from __future__ import annotations

from pathlib import Path
from typing import Literal

import attrs

from gridtariff import option


@attrs.frozen
class Options:
    title: str = option("Transmission tariff statement", help="Its heading.")
    issuer: str = option("", help="Who publishes it.")
    year: str = option("", help="What the tariff year is called. By default the case's name.")
    last_year: str = option("", help="What the year before is called.")
    method: str | None = option(None, help="The method to publish. By default each in turn.")
    case: str | None = option(None, help="The case to publish. By default the last.")
    previous: Path | None = option(
        None, help="The folder of last year's results. By default they are a case of this study."
    )
    previous_case: str | None = option(
        None, help="Last year's case. By default the case's `after`, or the folder's only one."
    )
    decimals: int | None = option(
        None,
        help="Of tariffs, in the study's unit. By default two, or more to keep five digits.",
        minimum=0,
        maximum=8,
    )
    charge_decimals: int = option(2, help="Of charges.", minimum=0, maximum=4)
    decimal: Literal[".", ","] = option(".", help="The decimal mark on the page.")
    zones: str | None = option(
        None, help="The column of the buses that names their zone, if it is not the usual one."
    )
