"""The chosen snapshots of a PyPSA network, as arrays with one column for each asset."""

from __future__ import annotations

import copy
import re
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gridtariff import (
    BoolArray,
    FloatArray,
    InputError,
    IntArray,
    Problem,
    Source,
    check_file,
    listing,
    suggest,
)

_ELECTRIC = re.compile(r"|(hv)?[ad]c|el|elec|electri\w*|power|strom", re.IGNORECASE)
_DISPATCHED = {"Generator": "p", "StorageUnit": "p", "Store": "p", "Link": "p0", "Line": "p0"}


def load(source: Source) -> Any:
    """A copy, with its per-unit values."""
    import pypsa

    with pypsa.option_context("general.allow_network_requests", False):
        if source.value is not None:  # a solver's model cannot be copied, and is not needed
            n = copy.deepcopy(source.value, {id(getattr(source.value, "_model", None)): None})
        elif source.path.is_dir():
            for path in source.path.glob("*.csv"):
                check_file(path)
            (n := pypsa.Network()).import_from_csv_folder(source.path)
        else:  # never HDF5, whose reader unpickles
            check_file(source.path)
            (n := pypsa.Network()).import_from_netcdf(source.path)
    n.calculate_dependent_values()
    return n


def _chosen(n: Any, scenario: str | None) -> Any:
    """PyPSA's own name of the scenario."""
    names = {str(name): name for name in n.scenarios}
    if scenario is None and names:
        cause = f"the network has the scenarios {listing(names)}, and one is read at a time"
        fix = f'name one in [network], as in scenario = "{next(iter(names))}"'
        raise InputError(Problem(cause, fix))
    if scenario is not None and scenario not in names:
        cause = f"the network has no scenario '{scenario}'"
        raise InputError(Problem(cause, suggest(scenario, names)))
    return None if scenario is None else names[scenario]


@attrs.frozen(slots=False)
class View:
    n: Any
    rows: IntArray
    """The positions of the snapshots."""
    period: int | None
    is_year: bool
    scenario: Any
    _static: dict[str, Any] = attrs.field(factory=dict, init=False)

    @classmethod
    def of(cls, n: Any, snapshot: int | str, period: int | None, scenario: str | None) -> View:
        rows, periods = np.arange(len(n.snapshots)), list(n.investment_periods)
        if period is not None and period not in periods:
            fix = suggest(str(period), map(str, periods))
            raise InputError(Problem(f"the network has no investment period {period}", fix))
        of_row = n.snapshots.get_level_values(0)
        if periods and (period is not None or snapshot == "all"):
            rows = rows[of_row == (periods[0] if period is None else period)]
        if isinstance(snapshot, int):
            if snapshot >= len(rows):
                cause = f"the network has no snapshot {snapshot}"
                raise InputError(Problem(cause, f'give one from 0 to {len(rows) - 1}, or "all"'))
            rows = rows[[snapshot]]
        return cls(
            n,
            rows,
            int(of_row[rows[0]]) if periods else None,
            snapshot == "all",
            _chosen(n, scenario),
        )

    @cached_property
    def names(self) -> list[str]:
        labels = self.n.snapshots.get_level_values(-1)[self.rows]
        return [re.sub(r"(\d\d:\d\d):00$", r"\1", str(label)) for label in labels]

    @cached_property
    def hours(self) -> FloatArray:
        return np.array(self.n.snapshot_weightings["objective"].iloc[self.rows], dtype=float)

    @cached_property
    def has_results(self) -> bool:
        return any(self.values(name, output).any() for name, output in _DISPATCHED.items())

    def unsolved(self) -> list[str]:
        """The snapshots that have demand and no results, though others have."""
        if not (self.is_optimised and self.has_results):
            return []
        solved = np.hstack([self.values(*each) for each in _DISPATCHED.items()]).any(axis=1)
        lacking = self.values("Load", "p_set").any(axis=1) & ~solved
        return [self.names[row] for row in np.flatnonzero(lacking)]

    @cached_property
    def is_optimised(self) -> bool:
        has_capacities = bool((self.static("Generator")["p_nom_opt"] > 0).any())
        return bool(getattr(self.n, "is_solved", False)) or has_capacities

    @cached_property
    def electric(self) -> set[str]:
        """The buses of an electric carrier, which is also any that lines join."""
        carrier = self.static("Bus")["carrier"]
        ends = [
            self.static(name)[end] for name in ("Line", "Transformer") for end in ("bus0", "bus1")
        ]
        wired = set(carrier[carrier.index.isin(np.concatenate(ends))])
        return {bus for bus, own in carrier.items() if own in wired or _ELECTRIC.fullmatch(own)}

    def static(self, component: str) -> Any:
        if component not in self._static:
            self._static[component] = self._of_scenario(self.n.components[component].static, axis=0)
        return self._static[component]

    def series(self, component: str, attribute: str) -> Any:
        """At our snapshots, for the assets that have one."""
        table = self.n.components[component].dynamic.get(attribute)
        if table is None or table.empty:
            return self.static(component).iloc[:0, :0]
        table = self._of_scenario(table, axis=1)
        return table.iloc[self.rows, table.columns.isin(self.static(component).index)]

    def _of_scenario(self, table: Any, axis: int) -> Any:
        """PyPSA's own get_scenario fails on a solved network."""
        labels = table.axes[axis]
        if "scenario" not in labels.names:
            return table
        own = labels.get_level_values("scenario") == self.scenario
        return table.loc(axis=axis)[own].droplevel("scenario", axis=axis)

    def has(self, component: str) -> bool:
        """Older versions of PyPSA lack some."""
        return any(c.name == component and len(c.static) for c in self.n.components.values())

    def values(self, component: str, attribute: str, empty: float = 0.0) -> FloatArray:
        """By snapshot and asset, from the time series where there is one."""
        static, series = self.static(component), self.series(component, attribute)
        values = np.full((len(self.rows), len(static)), np.nan)
        if attribute in static:
            values[:] = static[attribute].to_numpy(dtype=float)
        if not series.empty:
            values[:, static.index.get_indexer(series.columns)] = series.to_numpy()
        return np.where(np.isnan(values), empty, values)

    def mean(self, values: FloatArray) -> FloatArray:
        hours = self.hours if self.hours.any() else None
        return np.where((values == values[0]).all(axis=0), values[0], np.average(values, 0, hours))

    def power_mw(self, component: str) -> FloatArray:
        """The optimum's, or else the set points, which are also those of a power flow."""
        return self.values(component, "p" if self.is_optimised and self.has_results else "p_set")

    def size_mw(self, component: str) -> FloatArray:
        static = self.static(component)
        name = "s_nom" if "s_nom" in static else "p_nom"
        is_built = (static[f"{name}_opt"] > 0) | (static[f"{name}_extendable"] & self.is_optimised)
        return np.array(static[name].mask(is_built, static[f"{name}_opt"].clip(lower=0)) + 0.0)

    def active(self, component: str) -> BoolArray:
        static = self.static(component)
        active = static["active"].astype(bool)
        if self.period is not None and "build_year" in static:
            age = self.period - static["build_year"]
            active &= (age >= 0) & (age < static["lifetime"])
        return np.array(active, dtype=bool)

    def annual_cost(self, component: str) -> FloatArray:
        """An overnight cost's annuity takes the place of the capital cost."""
        overnight, rate, years, capital, running = (
            self.values(component, name, np.nan if name == "overnight_cost" else 0.0)[0]
            for name in ("overnight_cost", "discount_rate", "lifetime", "capital_cost", "fom_cost")
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            annuity = np.where(rate == 0, 1 / years, rate / (1 - (1 + rate) ** -years))
        per_mw = np.where(np.isnan(overnight), capital, overnight * annuity) + running
        return np.where(per_mw == 0, 0.0, per_mw * np.nan_to_num(self.size_mw(component), posinf=0))
