"""The keys of the method."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Literal

import attrs

from gridtariff import InputError, Problem, TableFormat, option


@attrs.frozen
class Aspiration:
    """Levels that the decision maker wants a plan to meet."""

    min_investment: float | None = option(None, help="Discounted (eq. 9).", minimum=0)
    max_investment: float | None = option(None, help="Discounted (eq. 9).", minimum=0)
    max_eens_mwh: float | None = option(None, help="In each year.", minimum=0)
    max_exposure: float | None = option(
        None, help="Mean of the years (eq. 10).", minimum=0, maximum=1
    )

    @property
    def has_risks(self) -> bool:
        return self.max_eens_mwh is not None or self.max_exposure is not None


@attrs.frozen
class Limits:
    """What no plan may exceed. Money is not discounted."""

    circuits_per_year: int | None = option(None, help="New circuits in any year.", minimum=0)
    circuits: int | None = option(None, help="New circuits in all.", minimum=0)
    investment_per_year: float | None = option(None, help="Investment in any year.", minimum=0)
    investment: float | None = option(None, help="Investment in all.", minimum=0)


@attrs.frozen
class Annealing:
    """The effort of the search, its cooling and when it stops (section 5.2)."""

    steps: int = option(6000, help="Plans that each restart tries, at most.", minimum=1)
    restarts: int = option(4, help="Independent runs. The best plan is kept.", minimum=1)
    workers: int | None = option(
        None, help="Processes. By default one for a small problem, else all cores.", minimum=1
    )
    from_milp: bool = option(False, help="Start from the MILP's plan, and report its bound.")
    steps_per_level: int = option(20, help="Plans tried at each temperature.", minimum=1)
    cooling: float | None = option(
        None,
        help="The factor from one temperature to the next. By default, that which reaches"
        " `min_temperature` in `steps`.",
        above=0,
        maximum=1,
    )
    initial_temperature: float | None = option(
        None, help="`K T` of eq. 16, in money. By default 0.3 of what one circuit changes.", above=0
    )
    min_temperature: float | None = option(
        None, help="A restart stops below it. By default it suits the investments.", above=0
    )
    patience: int | None = option(
        None, help="A restart stops after this many plans in a row without a new best.", minimum=1
    )

    def __attrs_post_init__(self) -> None:
        if (self.min_temperature or 0) > (self.initial_temperature or math.inf):
            cause = "min_temperature is above initial_temperature"
            raise InputError(Problem(cause, "lower it"))


@attrs.frozen
class Milp:
    """The exact search, on operation and investment cost."""

    solver: str = option("highs", help="The Pyomo solver.")
    time_limit_s: float = option(300.0, help="Then the best plan is given with its gap.", above=0)
    gap: float = option(
        1e-9, help="The relative gap at which a plan is optimal.", minimum=0, maximum=1
    )


@attrs.frozen
class Reliability:
    """The Monte Carlo simulation."""

    load_curve: Path | None = option(
        None,
        help="A table of consecutive hours, with a column `load` that multiplies the network's"
        " loads. By default the study's scenarios follow each other in their order. They give"
        " the availability either way.",
    )
    relative_error: float = option(
        0.05, help="Sample until each year's EENS has this standard error.", above=0
    )
    max_samples: int = option(1_000_000, help="States for each year, at most.", minimum=100)
    search_samples: int = option(
        4000, help="States on which the search compares plans.", minimum=100, maximum=20_000
    )


@attrs.frozen
class Exposure:
    """The fuzzy loads."""

    trapezoid: tuple[float, float, float, float] = option(
        (0.9, 0.95, 1.05, 1.1), help="The four corners of each bus's load, over its peak forecast."
    )
    exhaustive_buses: int = option(
        10,
        help="Try every corner of the box if at most this many buses have load.",
        minimum=0,
        maximum=18,
    )

    def __attrs_post_init__(self) -> None:
        if list(self.trapezoid) != sorted(self.trapezoid) or self.trapezoid[0] < 0:
            raise InputError(
                Problem("the trapezoid does not rise", "give four rising factors from 0 up")
            )


@attrs.frozen
class Options(TableFormat):
    candidates: Path | tuple[dict[str, Any], ...] = option(
        help="A table of the assets that may be built, or a list of its rows."
    )
    periods: int = option(1, help="Years in the horizon.", minimum=1, maximum=100)
    first_period: int = option(1, help="The number of the first year in tables, such as 2030.")
    load_growth: float = option(
        0.0, help="A year, from the second: 0.03 is 3%.", above=-1, maximum=1
    )
    generation_growth: float = option(
        0.0, help="The same for every unit's capacity.", above=-1, maximum=1
    )
    discount_rate: float = option(0.1, help="A year, from the second.", minimum=0, maximum=1)
    unserved_cost: float = option(10_000.0, help="Money per MWh shed: G of eq. 2.", above=0)
    losses: bool = option(False, help="Count losses in the operation cost and the prices.")
    minimise: Literal["operation", "total"] = option(
        "operation", help="Operation cost within the aspiration levels; or that plus investment."
    )
    search: Literal["annealing", "milp"] = option("annealing", help="How the plan is found.")
    seed: int = option(0, help="For the annealing and the Monte Carlo simulation.", minimum=0)
    plan: Path | tuple[dict[str, Any], ...] | None = option(
        None, help="A table `period, candidate, circuits` to evaluate and price, with no search."
    )
    residual_value: bool = option(
        False, help="Credit each circuit with the part of its `asset_life` beyond the horizon."
    )
    pricing: Literal["increment", "used_capacity", "aumann_shapley"] = option(
        "increment",
        help="Plan again with more load (eq. 17); charge new assets by their flow; or average the"
        " marginal cost as the system grows from nothing, which is recommended for bills.",
    )
    increment_mw: float = option(10.0, help="The extra load of eq. 17.", above=0)
    sensitivity: tuple[float, ...] = option(
        (0.1, 10.0), help="Also report the recovery at these multiples of the increment."
    )
    asset_life: float = option(30.0, help="Years, for annuities and residual values.", above=0)
    min_loading: float = option(
        0.05,
        help="`used_capacity` divides by at least this share of the rating.",
        above=0,
        maximum=1,
    )
    aspirations: tuple[Aspiration, ...] = option(
        (), help="A plan is sought for each. The first is priced."
    )
    limits: Limits = option(Limits(), help="Limits on assets and money.")
    annealing: Annealing = option(Annealing(), help="The effort of the annealing.")
    milp: Milp = option(Milp(), help="The settings of the MILP.")
    reliability: Reliability | None = option(
        None, help="This table, even empty, or a `max_eens_mwh` turns on EENS."
    )
    exposure: Exposure | None = option(
        None, help="This table, even empty, or a `max_exposure` turns on the exposure index."
    )

    def __attrs_post_init__(self) -> None:
        if any(factor <= 0 for factor in self.sensitivity):
            raise InputError(
                Problem("sensitivity holds a multiple of 0 or less", "make all positive")
            )
        if (
            self.search == "milp"
            and self.plan is None
            and any(a.has_risks for a in self.aspirations)
        ):
            raise InputError(
                Problem(
                    "the MILP knows only costs, so it cannot seek max_eens_mwh or max_exposure",
                    'set search = "annealing", and annealing.from_milp = true to start from'
                    " the MILP",
                )
            )

    @property
    def monte_carlo(self) -> Reliability | None:
        wanted = any(levels.max_eens_mwh is not None for levels in self.aspirations)
        return self.reliability or (Reliability() if wanted else None)

    @property
    def fuzzy_loads(self) -> Exposure | None:
        wanted = any(levels.max_exposure is not None for levels in self.aspirations)
        return self.exposure or (Exposure() if wanted else None)
