"""From bills to `Results`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import attrs
import pandas as pd

from gridtariff.comparison import measures
from gridtariff.model.units import UNITS
from gridtariff.pipeline.cases import Cases
from gridtariff.pipeline.compare import between
from gridtariff.pipeline.parts import Log, Part
from gridtariff.pipeline.qualities import Qualities
from gridtariff.pipeline.record import make_record
from gridtariff.pipeline.reopening import RunSource, figures_of
from gridtariff.pipeline.warnings import all_warnings
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case
from gridtariff.results import bill_tables
from gridtariff.results.operating_tables import operating_tables
from gridtariff.results.results import Results
from gridtariff.study.editing import Study

MOST_WINNERS_ROWS = 50_000  # unless a baseline is chosen


def assemble(
    cases: Cases,
    every: Sequence[Billed],
    qualities: Qualities,
    drivers: tuple[pd.DataFrame | None, list[str]],
    log: Log,
    inputs: list[dict[str, str]],
    out: Path | None,
) -> Results:
    study = cases.study
    operating, left_out = operating_tables(_shown(cases, every), attrs.asdict(study.output))
    tariffs = bill_tables.tariffs(every, UNITS[study.tariff.unit])
    baseline = study.compare.baseline or study.methods[0].name
    lists_winners = study.compare.baseline or len(tariffs) <= MOST_WINNERS_ROWS
    charts = {method.name: tuple(method.allocator.instance.charts) for method in study.methods}
    after = {grid.name: grid.edits.after for grid in study.cases if grid.edits}
    read = [grid.name for grid in study.cases if "network" in grid.inputs.resolved]
    changes, doubts = between(tariffs, tariffs, after, read) if after else (None, [])
    warnings = all_warnings(cases, every, [*left_out, *qualities.warnings, *drivers[1], *doubts])
    record = make_record(study, inputs, warnings, missing=_missing(every, log), reused=log.reused)
    return Results(
        tariffs=tariffs,
        summary=qualities.added_to(measures.summary(every, baseline)),
        indicative=bill_tables.stacked(map(bill_tables.indicative, every)),
        winners=measures.winners(every, baseline) if lists_winners else None,
        correlation=measures.correlation(every),
        volatility=measures.volatility(
            tariffs, study.compare.cases or [g.name for g in study.cases]
        ),
        changes=changes,
        drivers=drivers[0],
        **operating,
        **qualities.tables,
        tables=bill_tables.method_tables(every),
        charts={billed.method: charts[billed.method] for billed in every},
        networks={grid.name: grid.network for grid in study.cases},
        record=record,
        writers=study.writers,
        inputs=tuple(path.resolve() for path in study.document.inputs),
        figures=figures_of(study.registry),
        source=RunSource(record, out, Study(study.cases[0].inputs.written, study.document.folder)),
    )


def _shown(cases: Cases, every: Sequence[Billed]) -> list[Case]:
    """The cases under `[dispatch]`. If that failed for all, one under a method's own rule."""
    study = cases.study
    common = [case for (_, key), case in cases.dispatched.items() if key == study.dispatch.key]
    method = next(method for method in study.methods if method.name == every[0].method)
    return common or [cases.dispatched[every[0].case.name, study.rule_of(method).key]]


def _missing(every: Sequence[Billed], log: Log) -> list[dict[str, str]]:
    done = {Part(b.case.name, b.method) for b in every if not b.allocation.interrupted}
    parts = [Part(grid.name, m.name) for grid in log.study.cases for m in log.study.methods]
    return [part._asdict() | {"error": log.cause(part)} for part in parts if part not in done]
