"""The terms of a tariff: who is billed, on which MW, and in which periods."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Literal

import attrs
import numpy as np

from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import Problem, listing, suggest
from gridtariff.model.extra import ExtraColumns, merged
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.model.scenario import Scenario
from gridtariff.model.table import Column, Selection

SIDES = ("generators", "loads")


@attrs.frozen
class Side:
    """Terms for generators, or for loads."""

    billed_mw: str | None = option(
        None,
        help="A column of the side's table with the MW that each row is billed on. Where it is"
        " empty, `billing` decides.",
    )
    unbilled: Selection = option(
        attrs.Factory(dict),
        help='Rows that are dispatched and pay nothing, as in `{ category = "interconnector" }`.',
    )
    credit: float = option(
        0.0, help="Money a year that comes from elsewhere, and that this side need not pay."
    )
    cap: float | None = option(
        None, help="The most money a year that this side pays. The other pays the rest."
    )


@attrs.frozen
class Period:
    """A part of the year with its own billed MW and its own tariffs."""

    name: str = option(help="Its name in the results.")
    scenarios: tuple[str, ...] = option(
        (),
        help="Their names, in which `*` is any text. By default the scenario of the period's name,"
        " or else all that are in no other period.",
    )
    side: Literal["both", "generators", "loads"] = option("both", help="Who is billed in it.")
    billed_mw: str | None = option(None, help="A column of MW, in place of the side's own.")
    share: float | None = option(
        None,
        help="Its part of what a side pays. By default its part of the side's billed MW, or of"
        " its MWh under energy billing.",
        minimum=0,
        maximum=1,
    )

    def bills(self, side: str) -> bool:
        return self.side in ("both", side)

    def named(self, names: Sequence[str]) -> list[int]:
        """The positions of the scenarios that it names."""
        patterns = [text.replace("[", "[[]").replace("?", "[?]") for text in self.scenarios]
        return [
            number
            for number, name in enumerate(names)
            if any(fnmatchcase(name, p) for p in patterns) or (name == self.name and not patterns)
        ]


WHOLE_YEAR = Period(name="", scenarios=("*",))


@attrs.frozen(kw_only=True)
class Terms:
    """What `[tariff]` says beyond one share and one basis of billing."""

    full_signal: bool = False
    split_remainder: bool = False
    generators: Side = Side()
    loads: Side = Side()
    periods: tuple[Period, ...] = ()
    period: Period = WHOLE_YEAR
    """The one that the case covers."""

    @property
    def sides(self) -> dict[str, Side]:
        return {"generators": self.generators, "loads": self.loads}

    def periods_of(self, side: str) -> list[Period]:
        return [period for period in self.periods if period.bills(side)] or [WHOLE_YEAR]

    def scenarios_of(self, period: Period, scenarios: Sequence[Scenario]) -> list[int]:
        names = [scenario.name for scenario in scenarios]
        if (own := period.named(names)) or period.scenarios:
            return own
        taken = {number for other in self.periods for number in other.named(names)}
        return [number for number in range(len(names)) if number not in taken]

    def within(self, period: Period) -> Terms:
        """The terms of a case that is only this period."""
        return attrs.evolve(self, periods=(), period=period)

    def contracts_mw(self, network: Network) -> tuple[FloatArray, FloatArray]:
        """The billed MW of each row of generators and of loads. NaN leaves it to the dispatch."""
        by_table = []
        for name, side in self.sides.items():
            table = network.tables[name]
            mw = np.full(len(table), np.nan)
            for column in (side.billed_mw, self.period.bills(name) and self.period.billed_mw):
                if column and table.has_numbers(column):
                    mw = np.where(np.isnan(table.cells(column)), mw, table.cells(column))
            by_table.append(np.where(table.select(side.unbilled), 0.0, mw))
        return by_table[0], np.where(network.loads.is_demand, by_table[1], 0.0)

    def extra_columns(self) -> ExtraColumns:
        declared: list[ExtraColumns] = []
        for name, side in self.sides.items():
            for column in (side.billed_mw, *(p.billed_mw for p in self.periods_of(name))):
                if column:
                    declared.append(
                        {name: {column: Column("number", "MW to be billed on", unit="MW")}}
                    )
            declared.append({name: dict.fromkeys(side.unbilled, Column("id", "who is unbilled"))})
        return merged(declared)

    def check(self, network: Network) -> Iterator[Problem]:
        """For the base case. A later one may remove the rows that the terms name."""
        columns = [(side.billed_mw, [name]) for name, side in self.sides.items()]
        columns += [(p.billed_mw, list(filter(p.bills, SIDES))) for p in self.periods]
        for column, sides in columns:
            if column and not any(network.tables[side].has_numbers(column) for side in sides):
                cause = (
                    f"billed_mw names '{column}', and the {' and '.join(sides)} have no MW there"
                )
                yield Problem(cause, "add the column, or name another")
        for name, side in self.sides.items():
            yield from network.tables[name].unmatched(side.unbilled, "unbilled")

    def period_problems(self, scenarios: Sequence[Scenario]) -> Iterator[Problem]:
        names = [scenario.name for scenario in scenarios]
        for period in self.periods:
            for pattern in period.scenarios:
                if not attrs.evolve(period, scenarios=(pattern,)).named(names):
                    cause = f"the period '{period.name}' names '{pattern}', which is no scenario"
                    yield Problem(cause, suggest(pattern, names))
            own = self.scenarios_of(period, scenarios)
            if (own or not period.scenarios) and not any(scenarios[n].hours for n in own):
                cause = f"the period '{period.name}' has no scenario that lasts any hours"
                yield Problem(cause, "add one of that name, or list its scenarios")
        if len(rest := [p.name for p in self.periods if not (p.scenarios or p.named(names))]) > 1:
            cause = f"the periods {listing(rest)} have no scenarios, and one only can take the rest"
            yield Problem(cause, "list the scenarios of the others")
        for side in SIDES:
            shares = [period.share for period in self.periods_of(side)]
            total = sum(share or 0.0 for share in shares)
            if total > 1 + 1e-9 or (None not in shares and total < 1 - 1e-9):
                cause = f"the shares of the periods in which {side} are billed add up to {total:g}"
                yield Problem(cause, "make them add up to 1, or leave one out")

    def unbilled_scenarios(self, scenarios: Sequence[Scenario]) -> Iterator[str]:
        billed = {number for p in self.periods for number in self.scenarios_of(p, scenarios)}
        if names := listing(s.name for n, s in enumerate(scenarios) if n not in billed):
            yield f"these scenarios are in no billing period, so no period bills them: {names}"
