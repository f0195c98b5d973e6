"""A weighted mean of two methods' tariffs."""

from __future__ import annotations

from collections.abc import Sequence

import attrs
import numpy as np

from gridtariff import Adjustment, Bills, Case, FloatArray, option
from gridtariff_adjustments.sides import uniform_tariff


@attrs.frozen
class Blend(Adjustment):
    """Mix in the final tariffs of another method, or of the same one under another dispatch."""

    method: str = option(help="The name of a method listed earlier.")
    weight: float = option(help="The other method's share.", minimum=0, maximum=1)

    def in_words(self) -> str:
        return (
            f"Each tariff is moved {100 * self.weight:.10g}% of the way to that of {self.method}."
        )

    def needs(self) -> Sequence[str]:
        return (self.method,)

    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        other = bills.others[self.method]
        theirs = bills.aligned(other, other.tariff)
        mixed = bills.tariff + self.weight * np.nan_to_num(theirs - bills.tariff)
        # The other's tariffs may be set on other MW, so each side is closed again.
        return mixed + uniform_tariff(bills) - uniform_tariff(attrs.evolve(bills, tariff=mixed))
