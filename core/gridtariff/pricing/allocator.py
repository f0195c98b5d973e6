"""What a method is, what it returns, and what may follow it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs

from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import Problem
from gridtariff.model.network import Network
from gridtariff.pricing.case import Case


@attrs.frozen(eq=False)
class Allocation:
    """A method's answer. The core adds the postage stamp that recovers the rest."""

    locational: FloatArray
    """Money per MW and year, for each of `case.users`."""
    congestion_rent: float = attrs.field(default=0.0, kw_only=True)
    """Money a year that the method takes off the revenue, because the market collects it."""
    tables: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    """What only this method knows, by name: each a DataFrame, or a dict of columns."""
    warnings: Sequence[str] = attrs.field(default=(), kw_only=True)


class Allocator(ABC):
    """A method: a frozen attrs class whose fields are its keys under `[[methods]]`."""

    def check(self, network: Network) -> Iterable[Problem]:
        """What the method needs and the network lacks. It is asked before any work starts."""
        return ()

    @abstractmethod
    def allocate(self, case: Case) -> Allocation:
        """The locational tariff of each user."""


class Adjustment(ABC):
    """A step after a method: a frozen attrs class whose fields are its keys."""

    @abstractmethod
    def adjust(self, case: Case, tariff: FloatArray) -> FloatArray:
        """Each user's new tariff. Together they must collect what the old ones did."""
