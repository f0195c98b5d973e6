"""Fixed limits on tariffs."""

from __future__ import annotations

import attrs
import numpy as np

from gridtariff import Adjustment, Bills, Case, FloatArray, InputError, Problem, option
from gridtariff_adjustments.sides import (
    BORNE_BY,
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
