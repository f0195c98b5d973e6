"""The tables of a network. Their fields are the columns of the project's own files."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

import attrs
import numpy as np
from attrs import field

from gridtariff.model.arrays import BoolArray, FloatArray, TextArray
from gridtariff.model.cost_curve import convex_curve
from gridtariff.model.errors import Problem
from gridtariff.model.table import Column, Table, column, flags, numbers, texts

# Beside real reactances, a smaller one costs the flows more digits than it changes.
TIE_X_PU = 1e-9


def _reactances(values: Any) -> FloatArray:
    """One that is zero but for rounding, like the leg of a transformer's star, is zero."""
    x_pu = numbers(values)
    return np.where(np.abs(x_pu) <= TIE_X_PU, 0.0, x_pu)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Buses(Table):
    """The nodes of the grid."""

    noun: ClassVar[str] = "bus"

    id: TextArray = field(converter=texts, metadata=column("id", "Unique name.", required=True))
    name: TextArray = field(default="", converter=texts, metadata=column("text", "A label."))
    zone: TextArray = field(default="", converter=texts, metadata=column("id", "Zone or area."))
    kv: FloatArray = field(
        default=None, converter=numbers, metadata=column("number", "Voltage level.", minimum=0)
    )
    x: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Easting, or longitude.", unit="any"),
    )
    y: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Northing, or latitude.", unit="any"),
    )


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Connections(Table):
    """Assets that join two buses and have a cost to recover."""

    from_bus: TextArray = field(
        converter=texts, metadata=column("id", "Positive flow leaves this bus.", required=True)
    )
    to_bus: TextArray = field(
        converter=texts, metadata=column("id", "The other end.", required=True)
    )
    annual_cost: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Money to recover each year.", minimum=0, unit="money/year"),
    )

    def _id_stems(self) -> Iterable[str]:
        return map("{}-{}".format, self.from_bus, self.to_bus)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Branches(Connections):
    """AC lines and transformers. Parallel circuits are separate rows."""

    noun: ClassVar[str] = "branch"

    x_pu: FloatArray = field(
        converter=_reactances,
        metadata=column("number", "Reactance on 100 MVA. May be zero or negative.", required=True),
    )
    rating_mw: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column(
            "number",
            "Normal rating. Empty or 0 is unlimited.",
            empty=math.inf,
            zero_is_empty=True,
            minimum=0,
        ),
    )
    emergency_mw: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column(
            "number",
            "Rating after an outage. Empty or 0 is the normal rating.",
            zero_is_empty=True,
            minimum=0,
        ),
    )
    r_pu: FloatArray = field(
        default=None, converter=numbers, metadata=column("number", "Resistance on 100 MVA.")
    )
    length_km: FloatArray = field(
        default=None, converter=numbers, metadata=column("number", "Route length.", minimum=0)
    )
    tap: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column(
            "number", "Turns ratio. Empty or 0 is 1.", empty=1, zero_is_empty=True, minimum=0
        ),
    )
    shift_deg: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Phase shift. Empty is 0.", empty=0),
    )
    circuit: TextArray = field(
        default="",
        converter=texts,
        metadata=column("id", "Tells parallel circuits apart. Empty is 1, 2 and so on."),
    )
    owner: TextArray = field(default="", converter=texts, metadata=column("text", "A label."))
    outages_per_year: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Failure rate.", minimum=0, unit="any"),
    )
    repair_h: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Mean time to repair.", minimum=0),
    )

    def _id_stems(self) -> Iterable[str]:
        rows = zip(self.from_bus.tolist(), self.to_bus.tolist(), self.circuit.tolist(), strict=True)
        return (
            f"{a}-{b}" if circuit in ("", "1") else f"{a}-{b}#{circuit}" for a, b, circuit in rows
        )

    @property
    def has_reactances(self) -> bool:
        """False if no branch has one. Flows must then be measured."""
        return not (len(self) and np.isnan(self.x_pu).all())

    def cell_problems(self, columns: Mapping[str, Column] | None = None) -> Iterator[Problem]:
        if columns is None and not self.has_reactances:
            columns = {name: spec for name, spec in self.columns().items() if name != "x_pu"}
        return super().cell_problems(columns)

    @property
    def post_outage_limit_mw(self) -> FloatArray:
        """The emergency rating, or else the normal one."""
        return np.where(np.isnan(self.emergency_mw), self.rating_mw, self.emergency_mw)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Links(Connections):
    """DC links: fixed transfers, whose cost goes to the stamp."""

    noun: ClassVar[str] = "link"

    p_mw: FloatArray = field(
        converter=numbers, metadata=column("number", "Power taken at `from_bus`.", required=True)
    )
    loss_mw: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "`to_bus` receives `p_mw` less this. Empty is 0.", empty=0),
    )

    def _id_stems(self) -> Iterable[str]:
        return map("DC{}-{}".format, self.from_bus, self.to_bus)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Generators(Table):
    """Generating units."""

    noun: ClassVar[str] = "generator"

    bus: TextArray = field(converter=texts, metadata=column("id", "Its bus.", required=True))
    p_max_mw: FloatArray = field(
        converter=numbers,
        metadata=column("number", "Capacity. A negative one makes it a load.", required=True),
    )
    p_min_mw: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Least output. Empty is 0.", empty=0),
    )
    p_mw: FloatArray = field(
        default=None, converter=numbers, metadata=column("number", "Output, for `given` dispatch.")
    )
    marginal_cost: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Money per MWh.", unit="money/MWh"),
    )
    quadratic_cost: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column(
            "number", "Money per hour for each MW squared. Empty is 0.", empty=0, unit="any"
        ),
    )
    no_load_cost: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column(
            "number", "Money per hour while it is on. Empty is 0.", empty=0, unit="money/h"
        ),
    )
    cost_curve: TextArray = field(
        default="",
        converter=texts,
        metadata=column(
            "text",
            "Points of MW and money per hour, as `0:0 50:600 80:1200`, in place of those three.",
        ),
    )
    technology: TextArray = field(default="", converter=texts, metadata=column("text", "A label."))
    mttf_h: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Mean time to failure.", minimum=0),
    )
    mttr_h: FloatArray = field(
        default=None,
        converter=numbers,
        metadata=column("number", "Mean time to repair.", minimum=0),
    )
    name: TextArray = field(default="", converter=texts, metadata=column("text", "A label."))
    company: TextArray = field(
        default="", converter=texts, metadata=column("text", "Who pays its bill.")
    )
    redispatch: BoolArray = field(
        default=True,
        converter=flags,
        metadata=column("flag", "False holds it at `p_mw` under `opf` and `scopf`."),
    )

    def cost_per_h(self, mw: FloatArray) -> FloatArray:
        """What each unit costs while it is on and gives these MW. Rows of MW give rows."""
        cost = (
            self.no_load_cost + (np.nan_to_num(self.marginal_cost) + self.quadratic_cost * mw) * mw
        )
        for unit in np.flatnonzero(self.cost_curve != ""):
            corner_mw, money = convex_curve(self.cost_curve[unit])
            slopes = np.diff(money) / np.diff(corner_mw)
            lines = money[:-1] + slopes * (mw[..., unit, None] - corner_mw[:-1])
            cost[..., unit] = lines.max(axis=-1)
        return np.asarray(cost)

    def _id_stems(self) -> Iterable[str]:
        return map("G{}".format, self.bus)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Loads(Table):
    """Demand."""

    noun: ClassVar[str] = "load"

    bus: TextArray = field(converter=texts, metadata=column("id", "Its bus.", required=True))
    p_mw: FloatArray = field(
        converter=numbers,
        metadata=column(
            "number", "Demand. A negative one is a generator of fixed output.", required=True
        ),
    )
    name: TextArray = field(default="", converter=texts, metadata=column("text", "A label."))
    company: TextArray = field(
        default="", converter=texts, metadata=column("text", "Who pays its bill.")
    )
    stands_for: TextArray = field(
        default="",
        converter=texts,
        metadata=column(
            "text",
            "The DC link whose varying transfer it is an end of, or `losses`. It is then not"
            " billed, scaled or shed.",
        ),
    )

    @cached_property
    def is_demand(self) -> BoolArray:
        """False for those that stand for something else."""
        return np.asarray(self.stands_for == "")

    def _id_stems(self) -> Iterable[str]:
        return map("D{}".format, self.bus)
