"""Flows that were measured, or computed by another program."""

from __future__ import annotations

from pathlib import Path

import attrs
import numpy as np

from gridtariff import (
    Case,
    Column,
    FloatArray,
    InputError,
    Problem,
    TableFormat,
    listing,
    read_table,
    suggest,
)
from gridtariff_tracing.trace import leaving_mw

FAR_BETTER = 0.25  # of the mismatch

COLUMNS = {
    "branch": Column("id", "The branch's id.", required=True),
    "flow_mw": Column("number", "The flow that leaves `from_bus`.", required=True),
    "loss_mw": Column("number", "The branch's loss."),
    "scenario": Column("id", "Needed where there are several."),
    "case": Column("text", "The case that the row is for."),
    "from_bus": Column("id", "If given, it must be the network's, as a check of direction."),
    "to_bus": Column("id", "Likewise."),
}


def read_flows(
    path: Path, form: TableFormat, case: Case
) -> tuple[dict[str, FloatArray], tuple[str, ...]]:
    """For each scenario, a row of flows at `from_bus` and a row of losses (NaN if not given)."""
    data, branches = read_table(path, COLUMNS, form), case.network.branches
    lines, problems, file = np.asarray(data.origin.rows), list(data.problems), str(path)
    only = case.year[0].name if len(case.year) == 1 else ""
    defaults = {
        "loss_mw": np.nan,
        "scenario": only,
        "case": case.name,
        "from_bus": "",
        "to_bus": "",
    }
    table = [
        data.columns[name] if name in data.columns else [defaults[name]] * len(lines)
        for name in COLUMNS
    ]
    position = {name: row for row, name in enumerate(branches.id)}
    flows = {scenario.name: np.full((2, len(branches)), np.nan) for scenario in case.year}
    for line, name, flow_mw, loss_mw, scenario, case_name, start, end in zip(
        lines, *table, strict=True
    ):
        if case_name != case.name:
            continue
        row = position.get(name)
        if row is None:
            fault = f"no branch in service is '{name}'", suggest(name, position)
        elif scenario not in flows:
            fault = (
                f"the study has no scenario '{scenario}'",
                f"give a column scenario; {suggest(scenario, flows)}",
            )
        elif start not in ("", branches.from_bus[row]) or end not in ("", branches.to_bus[row]):
            fault = f"the ends of '{name}' are not the network's", "swap them and the flow's sign"
        elif (
            not np.isnan(flows[scenario][0, row])
            or np.isinf([flow_mw, loss_mw]).any()
            or loss_mw < 0
        ):
            fault = f"'{name}' is there twice, or has no valid flow and loss", "correct the row"
        else:
            flows[scenario][:, row] = flow_mw, loss_mw
            continue
        problems.append(Problem(*fault, file=file, place=f"line {line}"))
        if len(problems) >= 10:
            break
    lacking = {name: listing(branches.id[np.isnan(rows[0])]) for name, rows in flows.items()}
    problems = (
        problems
        or [
            Problem(
                f"scenario '{name}' has no flow for {ids}",
                "give every branch in service one",
                file=file,
            )
            for name, ids in lacking.items()
            if ids
        ][:10]
    )
    if problems:
        raise InputError(*problems)
    return flows, data.warnings


def as_metered(case: Case, flows: dict[str, FloatArray]) -> Case:
    """Measured flows have losses, so output that was scaled to meet the load is put back.

    Scaled output stays where it fits the flows far better, as in a scenario with other loads.
    """
    network, dispatches, changed = case.network, [], False
    for point in case.points():
        dispatch, flow_mw = point.dispatch, leaving_mw(network, *flows[point.scenario.name])
        if dispatch.metered_mw is not None and not np.allclose(
            dispatch.metered_mw, dispatch.generator_mw, rtol=1e-9
        ):
            scaled, metered = (
                np.abs(network.injection_mw(mw, dispatch.load_mw) - flow_mw).sum()
                for mw in (dispatch.generator_mw, dispatch.metered_mw)
            )
            if scaled > FAR_BETTER * metered:
                dispatch, changed = attrs.evolve(dispatch, generator_mw=dispatch.metered_mw), True
        dispatches.append(dispatch)
    return case.replace(dispatches=tuple(dispatches)) if changed else case
