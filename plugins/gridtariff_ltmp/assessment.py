"""A plan's criteria in full: exact costs, and as many samples as the precision needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gridtariff import FloatArray
from gridtariff_ltmp.adequacy import Adequacy
from gridtariff_ltmp.criteria import Criteria
from gridtariff_ltmp.exposure import FuzzyLoads
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.options import Aspiration
from gridtariff_ltmp.search import Progress


@attrs.frozen(eq=False)
class Assessment:
    horizon: Horizon
    plan: Plan
    by_period: dict[str, Any]
    """The columns of the paper's Table 4. A criterion that is off is NaN."""

    @property
    def eens_mwh(self) -> FloatArray:
        return np.asarray(self.by_period["eens_mwh"])

    def criteria(self) -> dict[str, float]:
        """Eqs. 8-10, and the worst year's EENS."""
        discount = self.horizon.discount
        return {
            "operation_cost": float(discount @ self.by_period["operation_cost"]),
            "investment": float(discount @ self.by_period["investment"]),
            "eens_mwh": float(self.eens_mwh.max()),
            "exposure": float(np.mean(self.by_period["exposure"])),
        }

    def _misses(self, levels: Aspiration) -> Iterator[tuple[str, float, float]]:
        found = self.criteria()
        for key, level in attrs.asdict(levels).items():
            value, sign = found[key[4:]], 1 if key.startswith("max") else -1
            if level is not None and sign * (value - level) > 1e-9 * max(level, 1):
                yield key, level, value

    def miss(self, levels: Aspiration) -> float:
        """How far the plan is from the levels, each relative to its size. Zero if it meets them."""
        return sum(abs(value - level) / max(level, 1) for _, level, value in self._misses(levels))

    def unmet(self, levels: Aspiration) -> Iterator[str]:
        for key, level, value in self._misses(levels):
            yield f"{key} is {level:,.6g}, and the plan has {value:,.6g}"


def unserved_power(found: Assessment) -> list[dict[str, float]]:
    """The membership function of each year's power not supplied, cut at levels from 0 to 1."""
    horizon, rows = found.horizon, []
    assert horizon.options.fuzzy_loads
    adequacy = Adequacy(horizon.network)
    for period, built in enumerate(found.plan.cumsum(axis=0)):
        box = FuzzyLoads(horizon, adequacy, horizon.options.fuzzy_loads, period, built)
        index = found.by_period["exposure"][period]
        for level in sorted({index, *(np.arange(11) / 10).tolist()}):
            least_mw, most_mw = (
                (0.0, 0.0) if index <= level and index < 1 else box.unserved_mw(level)
            )
            name = horizon.period_names[period]
            rows.append(
                {"period": name, "membership": level, "least_mw": least_mw, "most_mw": most_mw}
            )
    return rows


def assess(
    horizon: Horizon, plan: Plan, progress: Progress, max_samples: int | None = None
) -> Assessment:
    options, criteria, rows = horizon.options, Criteria(horizon, pieces=None), []
    for period, built in enumerate(plan.cumsum(axis=0)):
        progress("criteria", period, len(plan))
        operation = criteria.operation(period, built)
        row: dict[str, Any] = {
            "period": options.first_period + period,
            "circuits": int(plan[period].sum()),
            "investment": horizon.investment(plan)[period],
            "operation_cost": operation.generation_cost + operation.penalty,
            "demand_mwh": horizon.hours @ np.maximum(horizon.demand_mw(period), 0).sum(axis=1),
            "shed_mwh": operation.penalty / options.unserved_cost,
            "eens_mwh": np.nan,
            "exposure": np.nan,
        }
        if sampling := options.monte_carlo:
            simulation = criteria.monte_carlo
            shed = simulation.shedder(period, built)
            most = min(max_samples or sampling.max_samples, sampling.max_samples)
            row |= attrs.asdict(simulation.indices(shed, sampling.relative_error, most))
            row["eens_share"] = row["eens_mwh"] / row["demand_mwh"]
        if fuzzy := options.fuzzy_loads:
            box = FuzzyLoads(horizon, criteria.adequacy, fuzzy, period, built)
            row["exposure"] = min(box.index(), 1.0)
            row["exposure_is_lower_bound"] = not box.exhaustive and row["exposure"] < 1
        rows.append(row)
    return Assessment(
        horizon, plan, {name: np.array([row[name] for row in rows]) for name in rows[0]}
    )
