"""A year that comes with a network."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray, read_only
from gridtariff.model.errors import Problem, listing
from gridtariff.model.table import numbers


def _by_id(columns: Mapping[str, Any]) -> dict[str, FloatArray]:
    return {str(name): read_only(numbers(values)) for name, values in columns.items()}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class TimeSeries:
    """Values by id, one for each scenario. A study that gives no scenarios takes these."""

    names: tuple[str, ...] = attrs.field(converter=tuple[str, ...])
    hours: FloatArray = attrs.field(converter=numbers)
    load_mw: Mapping[str, FloatArray] = attrs.field(factory=dict, converter=_by_id)
    availability: Mapping[str, FloatArray] = attrs.field(factory=dict, converter=_by_id)
    """The share of `p_max_mw` that a generator has."""
    output_mw: Mapping[str, FloatArray] = attrs.field(factory=dict, converter=_by_id)
    """In place of a generator's `p_mw`, for `given` dispatch."""

    def problems(self) -> Iterator[Problem]:
        """Values that are missing, negative hours, and names that repeat."""
        tables = ({"hours": self.hours}, self.load_mw, self.availability, self.output_mw)
        faulty = [
            name
            for table in tables
            for name, values in table.items()
            if values.shape != (len(self.names),) or not np.isfinite(values).all()
        ]
        if faulty:
            cause = f"the time series of {listing(faulty)} lack values"
            yield Problem(cause, f"give a number for each of the {len(self.names):,} scenarios")
        elif (self.hours < 0).any() or len(set(self.names)) < len(self.names):
            cause = "the scenarios of the time series have negative hours or the same name"
            yield Problem(cause, "correct them")
