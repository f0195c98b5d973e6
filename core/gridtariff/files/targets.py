"""A column of numbers, and what a written unit is in its own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs

from gridtariff.files.headings import own_units, unit_in_name, unit_of
from gridtariff.files.units import MONEY, Unit, readings
from gridtariff.model.table import Column


class Size(NamedTuple):
    """A written unit, as a column takes it. For an annual cost, `£k/month` is 1000 times 12."""

    multiple: float
    measure: str
    per: float = 1.0

    @property
    def factor(self) -> float:
        return self.multiple * self.per

    def agrees(self, other: Size) -> bool:
        return math.isclose(self.factor, other.factor) and self.measure == other.measure


@attrs.frozen
class Target:
    name: str
    position: int
    spec: Column
    is_other: bool
    """Whether its name is the user's, and says nothing of its unit."""

    @property
    def units(self) -> list[Unit]:
        return own_units("" if self.is_other else self.name, self.spec)

    @property
    def unit(self) -> str:
        """For messages."""
        return unit_of("" if self.is_other else self.name, self.spec) or "a known unit"

    @property
    def measure(self) -> str:
        return self.units[0].measure if self.units else ""

    @property
    def plain(self) -> Size:
        return Size(1.0, self.measure)

    @property
    def has_unit_in_name(self) -> bool:
        return not self.is_other and bool(unit_in_name(self.name))

    @property
    def is_amount_of_money(self) -> bool:
        """Not a price, as of a MWh or an hour."""
        return self.measure == MONEY and dict(self.units[0].per) in ({}, {"time": 8760})

    def size(self, text: str) -> Size | None:
        """None if the text is no unit for this column."""
        if self.spec.unit == "any":
            return Size(1.0, "")
        for unit in readings(text):
            if not self.units and (unit.measure in ("", "ratio") or unit.factor == 1):
                return Size(unit.factor, "")
            for own in self.units:
                if (factor := unit.factor_to(own)) is not None:
                    multiple = unit.factor / own.factor if unit.measure else unit.factor
                    return (
                        None
                        if math.isnan(factor)
                        else Size(multiple, own.measure, factor / multiple)
                    )
        return None

    def joint_size(self, texts: Sequence[str]) -> Size | None:
        """Of "£" with "thousands" and "per month". None if they contradict each other."""
        if len(texts) > 1 and (joined := self.size(" ".join(texts))):
            return joined
        sizes = [size for text in texts if (size := self.size(text))]
        multiples = {s.multiple for s in sizes if s.multiple != 1 or s.measure != MONEY}
        pers = {size.per for size in sizes} - {1.0}
        if len(multiples) > 1 or len(pers) > 1 or len({size.measure for size in sizes}) != 1:
            return None
        return Size(max(multiples, default=1.0), sizes[0].measure, max(pers, default=1.0))


def scale_fix(targets: Sequence[Target], unit: str) -> str:
    size = targets[0].size(unit)
    factor = f"{size.factor:g}" if size else "FACTOR"
    if targets[0].is_other:
        return f"check the key unit; or set scale = {factor} if they are in {unit}, and 1 if not"
    keys = ", ".join(f"{target.name} = {factor}" for target in targets)
    return f"set scale = {{ {keys} }} beside the key that names this file, or 1 for no factor"
