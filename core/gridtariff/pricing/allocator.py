"""What a method is, what it returns, and what may follow it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar, Literal, TypeAlias

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.model.errors import Problem
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.pricing.case import Case
from gridtariff.pricing.users import Users

Explanations: TypeAlias = FloatArray | Sequence[FloatArray | dict[str, float]]
"""For each of some users, its locational tariff by branch or in named parts."""


@attrs.frozen(eq=False)
class Allocation:
    """What a method returns. The core adds the postage stamp that recovers the rest."""

    locational: FloatArray
    """Money per MW and year, for each of `case.users`."""
    at_bus: FloatArray | None = attrs.field(default=None, kw_only=True)
    """The same for a small new user at each bus: a row for generators and one for loads.

    With `whole_tariff`, a row for each of `case.accounts`.
    """
    billed_mw: FloatArray | None = attrs.field(default=None, kw_only=True)
    """In place of the case's, for a method that has operating points of its own."""
    congestion_rent: float = attrs.field(default=0.0, kw_only=True)
    """Money a year that the method takes off the revenue, because the market collects it."""
    credits: tuple[float, float] = attrs.field(default=(0.0, 0.0), kw_only=True)
    """Money a year from elsewhere, which generators and loads need not pay."""
    steps: Mapping[str, FloatArray] = attrs.field(factory=dict, kw_only=True)
    """With `whole_tariff`: named changes of each tariff after the stamp. They keep the revenue."""
    limits: FloatArray | None = attrs.field(default=None, kw_only=True)
    """With `whole_tariff`: a row of floors and a row of caps, which adjustments should keep."""
    tables: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    """What only this method knows, by name: each a DataFrame, or a dict of columns."""
    warnings: Sequence[str] = attrs.field(default=(), kw_only=True)
    interrupted: bool = attrs.field(default=False, kw_only=True)
    """The method caught Ctrl-C and gave what it had. The study stops, and does not reuse this."""


@attrs.frozen
class Chart:
    """A figure of one of a method's tables, for reports."""

    table: str
    title: str
    x: str
    y: tuple[str, ...]
    unit: str
    """Of the y axis. `{currency}` stands for the study's."""
    split: str = attrs.field(default="", kw_only=True)
    """A column whose values each get a series of their own."""
    kind: Literal["bars", "stacked", "lines"] = attrs.field(default="bars", kw_only=True)


class Allocator(ABC):
    """A method: a frozen attrs class whose fields are its keys under `[[methods]]`."""

    full_name: ClassVar[str] = ""
    """What reports call it, such as "Nodal LRMC". A subclass does not inherit it."""
    charts: ClassVar[tuple[Chart, ...]] = ()
    plans_network: ClassVar[bool] = False
    """If every method of a study says so, load without supply is unserved and no error."""
    whole_tariff: ClassVar[bool] = False
    """The method has its own signal, and bills all periods at once: see `Case.accounts`."""
    in_blocks: ClassVar[bool] = False
    """Its work is in `Case.over_blocks`, so workers share a year's blocks and not whole methods."""
    across_sides: ClassVar[bool] = False
    """It shares costs over both sides together, so `generator_share` is of what it leaves."""

    def in_words(self) -> str:
        """A paragraph for those who pay, true to its options. Without one, its docstring serves."""
        return ""

    def builds_on(self) -> Sequence[str]:
        """Names of the study's earlier methods, whose allocations it gets in `Case.earlier`."""
        return ()

    def needs_reactances(self) -> bool:
        """False if it asks for no computed flow. If no method does, branches need no `x_pu`."""
        return True

    def extra_columns(self) -> ExtraColumns:
        """The further columns of the network's tables that it reads."""
        return {}

    def check(self, network: Network) -> Iterable[Problem]:
        """What the method needs and the network lacks. It is asked before any work starts."""
        return ()

    @abstractmethod
    def allocate(self, case: Case) -> Allocation:
        """The locational tariff of each user."""

    def not_claimed(self) -> Mapping[str, str]:
        """The checks of `gridtariff.testing` that do not hold for the method, each with why."""
        return {}

    def explain(
        self, case: Case, allocation: Allocation, user: int
    ) -> FloatArray | dict[str, float]:
        """The locational tariff of `case.users` at this position, by branch or in named parts."""
        found = self.explain_all(case, allocation, np.array([user]))
        return found[0] if len(found) else {}

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> Explanations:
        """`explain` for many users at once, such as a matrix with a row for each.

        A method that has this needs no `explain`, and the report names its users' branches.
        """
        return ()


@attrs.frozen(eq=False)
class Bills:
    """A method's tariffs so far, as an adjustment gets them. Arrays are by user."""

    users: Users
    mw: FloatArray
    tariff: FloatArray
    others: Mapping[str, Bills]
    """The final tariffs of the methods that the adjustment `needs`."""
    warn: Callable[[str], None]
    floor: FloatArray | float = attrs.field(default=-np.inf, kw_only=True)
    """The `limits` of the earlier steps, as is `cap`. Going beyond them gives a warning."""
    cap: FloatArray | float = attrs.field(default=np.inf, kw_only=True)

    def aligned(self, other: Bills, values: FloatArray) -> FloatArray:
        """Values by the other's users, as values by these. NaN for one that it does not have."""
        if other.users is self.users:
            return values
        known = dict(zip(other.users.keys, values, strict=True))
        return np.array([known.get(user, np.nan) for user in self.users.keys])


class Adjustment(ABC):
    """A step after a method: a frozen attrs class whose fields are its keys."""

    def in_words(self) -> str:
        """A sentence for those who pay. Without one, its docstring serves."""
        return ""

    def needs(self) -> Sequence[str]:
        """The names of the study's methods whose tariffs it uses."""
        return ()

    def check(self, network: Network) -> Iterable[Problem]:
        """What it needs and the network lacks. It is asked before any work starts."""
        return ()

    def extra_columns(self) -> ExtraColumns:
        """The further columns of the network's tables that it reads."""
        return {}

    def limits(self, case: Case, bills: Bills) -> tuple[FloatArray, FloatArray] | None:
        """Each user's floor and cap, if the step sets any. Later steps should keep them."""
        return None

    @abstractmethod
    def adjust(self, case: Case, bills: Bills) -> FloatArray:
        """Each user's new tariff. Together they must collect what the old ones did."""
