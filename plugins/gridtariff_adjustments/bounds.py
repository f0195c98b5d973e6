"""Fixed limits on tariffs."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import Adjustment, Bills, Case, FloatArray, InputError, Problem, option
from gridtariff_adjustments.sides import (
    BEARERS,
    BORNE_BY,
    OF_SIDE,
    Bearer,
    Side,
    held_within,
    members,
    uniform_tariff,
)


@attrs.frozen
class Bounds(Adjustment):
    """A floor and a cap."""

    floor: float | None = option(None, help="Money per MW and year.")
    cap: float | None = option(None, help="Money per MW and year.")
    floor_share: float | None = option(None, help="Of the side's uniform tariff.")
    cap_share: float | None = option(None, help="Of the side's uniform tariff.")
    side: Side = option("both", help="Whose tariffs are limited.")
    borne_by: Bearer = option("same", help=BORNE_BY)

    def in_words(self) -> str:
        limits = [
            f"{way} {text}"
            for way, money, share in (
                ("below", self.floor, self.floor_share),
                ("above", self.cap, self.cap_share),
            )
            for text in (
                money is not None and f"{money:,.10g} per MW and year",
                share is not None and f"{100 * share:.10g}% of its side's uniform tariff",
            )
            if text
        ]
        return f"No tariff{OF_SIDE[self.side]} is {' or '.join(limits)}. {BEARERS[self.borne_by]}"

    def __attrs_post_init__(self) -> None:
        if {self.floor, self.cap, self.floor_share, self.cap_share} == {None}:
            raise InputError(
                Problem("there is no limit", "add floor, cap, floor_share or cap_share")
            )

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        return held_within(bills, *self.limits(case, bills), self.borne_by)

    def limits(self, case: Case, bills: Bills) -> tuple[FloatArray, FloatArray]:
        uniform, limited = uniform_tariff(bills), members(bills, self.side)
        floor, cap = np.full(len(uniform), -np.inf), np.full(len(uniform), np.inf)
        for unit, least, most in (
            (1.0, self.floor, self.cap),
            (uniform, self.floor_share, self.cap_share),
        ):
            if least is not None:
                np.maximum(floor, least * unit, out=floor, where=limited)
            if most is not None:
                np.minimum(cap, most * unit, out=cap, where=limited)
        return floor, cap
