"""The measures that a study asks for in `[compare]`, most of which need runs of their own."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import pandas as pd

from gridtariff.comparison import stability
from gridtariff.comparison.reflectivity import extra_km, has_lengths, reflectivity
from gridtariff.engine.engine import Engine
from gridtariff.model.errors import GridTariffError, InputError, listing
from gridtariff.model.network import Network
from gridtariff.pipeline.cases import Cases
from gridtariff.pipeline.parts import Log, Part
from gridtariff.pipeline.trials import Tried, bills_of, for_trials, trial_study, tried
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case, gross_revenue
from gridtariff.study.config import CheckedStudy
from gridtariff.study.methods import Method, with_what_they_need


@attrs.define
class Qualities:
    tables: dict[str, pd.DataFrame] = attrs.field(factory=dict)
    by_part: defaultdict[Part, dict[str, float]] = attrs.field(factory=lambda: defaultdict(dict))
    """Further columns of the summary."""
    warnings: list[str] = attrs.field(factory=list)

    def added_to(self, summary: pd.DataFrame) -> pd.DataFrame:
        parts = map(Part, summary["case"], summary["method"])
        return summary.join(pd.DataFrame([self.by_part[part] for part in parts]))


def measure_qualities(cases: Cases, every: Sequence[Billed], engine: Engine, log: Log) -> Qualities:
    found, wanted = Qualities(), () if log.interrupted else cases.study.compare.measures
    if "stability" in wanted:
        _measure_stability(cases, every, engine, found)
    if "reflectivity" in wanted:
        _measure_reflectivity(cases, every, found)
    if "properties" in wanted:
        _measure_properties(cases.study, every, engine, found)
    return found


def _by_case(cases: Cases, every: Sequence[Billed]) -> Iterator[tuple[Case, list[Billed]]]:
    """Each case under `[dispatch]` and `[tariff]`: one yardstick for all its methods."""
    for grid in cases.study.cases:
        own = [billed for billed in every if billed.case.name == grid.name]
        if own and (case := cases.dispatched.get((grid.name, cases.study.dispatch.key))):
            yield case, own


def _measure_stability(
    cases: Cases, every: Sequence[Billed], engine: Engine, found: Qualities
) -> None:
    study, rows = cases.study, []
    for case, own in _by_case(cases, every):
        changes = list(
            stability.changes(case, study.compare.trials, study.compare.noise, study.compare.seed)
        )
        for done, change in enumerate(changes):
            engine.progress("stability", done, len(changes))
            rows += _trial_rows(study, case, own, change, engine)
    table = found.tables["stability"] = pd.DataFrame(
        rows, columns=["method", "case", "change", "name", "moved", "moved_share", "error"]
    )
    is_possible = table.groupby(["case", "change", "name"])["moved"].transform("count") > 0
    for (name, method), trials in table[is_possible].groupby(["case", "method"]):
        for kind in stability.CHANGES:
            shares = trials.loc[trials["change"] == kind, "moved_share"]
            found.by_part[Part(str(name), str(method))][f"moved_by_{kind}"] = shares.mean(
                skipna=False
            )
    if failed := listing(dict.fromkeys(table.loc[table["error"] != "", "name"])):
        found.warnings.append(f"stability: some trials failed, as stability.csv says: {failed}")


def _trial_rows(
    study: CheckedStudy, case: Case, own: list[Billed], change: stability.Change, engine: Engine
) -> list[tuple[Any, ...]]:
    """The revenue stays, so the cost of a line that goes is left to the stamp."""
    grid = attrs.evolve(study.grid(case.name), network=change.network, revenue=case.revenue)
    changed = attrs.evolve(study, cases=(grid.in_scenarios(change.scenarios),))
    bills, log = bills_of(changed, engine)
    if log.interrupted:
        raise KeyboardInterrupt
    after, rows = {billed.method: billed for billed in bills}, []
    for before in own:
        moved, error = math.nan, ""
        if before.method in after:
            moved = stability.moved(before, after[before.method])
        else:
            error = log.cause(Part(case.name, before.method))
        where = before.method, case.name, change.kind, change.name
        rows.append((*where, moved, moved / gross_revenue(before.case), error))
    return rows


def _measure_reflectivity(cases: Cases, every: Sequence[Billed], found: Qualities) -> None:
    tables = []
    for case, own in _by_case(cases, every):
        if not case.network.branches.has_reactances:
            found.warnings.append("reflectivity is not measured, since it needs reactances")
            return
        km, users = extra_km(case), case.users
        column = "extra_km" if has_lengths(case.network) else "extra_x_pu"
        who = {"case": case.name, "user": users.id, "kind": users.kind, "bus": users.bus}
        tables.append(pd.DataFrame(who | {"mw": case.billed_mw, column: km})[case.billed_mw > 0])
        for billed in own:
            found.by_part[Part(case.name, billed.method)] |= reflectivity(billed, case, km)
    if tables:
        found.tables["reflectivity"] = pd.concat(tables, ignore_index=True)
    if any("extra_x_pu" in table for table in tables):
        found.warnings.append(
            "reflectivity takes reactance for length: some branch has no length_km"
        )


def _measure_properties(
    study: CheckedStudy, every: Sequence[Billed], engine: Engine, found: Qualities
) -> None:
    from gridtariff.comparison.grids import GRIDS
    from gridtariff.pipeline.properties import CHECKS

    grids = {"the study's grid": for_trials(study.cases[0].network)}
    grids |= {name: make() for name, make in GRIDS.items()}
    methods, rows = [m for m in study.methods if any(b.method == m.name for b in every)], []
    for done, method in enumerate(methods):
        engine.progress("properties", done, len(methods))
        alone = _alone(study, method)
        suited = {name: grid for name, grid in grids.items() if _suits(alone, grid)}
        failures = {name: _first_failure(check, alone, suited) for name, check in CHECKS.items()}
        for check, failure in failures.items():
            rows.append((method.name, check, not failure if suited else None, len(suited), failure))
        held = sum(not failure for failure in failures.values()) if suited else math.nan
        for grid in study.cases:
            found.by_part[Part(grid.name, method.name)]["properties_held"] = held
    columns = ["method", "property", "holds", "grids", "failure"]
    found.tables["properties"] = pd.DataFrame(rows, columns=columns)


def _alone(study: CheckedStudy, method: Method) -> list[dict[str, Any]]:
    """Without its adjustments, terms and dispatch, after the methods that it builds on."""
    needed = with_what_they_need(
        study.methods, [method.name], lambda m: m.allocator.instance.builds_on()
    )
    return [{"use": each.allocator.instance, "name": each.name} for each in needed]


def _suits(method: Tried, grid: Network) -> bool:
    """Its options may name buses, branches or columns that the grid does not have."""
    try:
        tried(trial_study(method, grid))
    except GridTariffError as error:
        return not isinstance(error, InputError)
    return True


def _first_failure(check: Callable[..., object], method: Tried, grids: dict[str, Network]) -> str:
    for name, grid in grids.items():
        try:
            check(method, grid)
        except (AssertionError, GridTariffError) as error:
            return f"on {name}, {error}"
    return ""
