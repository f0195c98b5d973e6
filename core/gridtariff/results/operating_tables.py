"""The tables of results that describe operating points."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridtariff.model.arrays import FloatArray
from gridtariff.pricing.case import Case, totals_of
from gridtariff.pricing.point import Block

LARGE_TABLE_ROWS = 1_000_000


def operating_tables(
    cases: Sequence[Case], wanted: Mapping[str, bool | None]
) -> tuple[dict[str, Any], list[str]]:
    """The tables by name, with None for one that is left out; and warnings about those."""
    has_prices = totals_of(cases[0]).has_prices
    has_flows = cases[0].network.branches.has_reactances
    kinds: dict[str, tuple[bool | None, Callable[[Case], int], Callable[[Case], pd.DataFrame]]] = {
        "scenarios": (True, lambda case: 1, _scenarios),
        "flows": (has_flows and wanted["flows"], lambda case: len(case.network.branches), _flows),
        "dispatch": (wanted["dispatch"], lambda case: len(case.users), _dispatch),
        "prices": (has_prices and wanted["prices"], lambda case: len(case.network.buses), _prices),
    }
    frames: dict[str, Any] = dict.fromkeys(kinds)
    warnings = []
    for name, (choice, size, make) in kinds.items():
        rows = sum(size(case) * len(case.scenarios) for case in cases)
        if choice is None and rows > LARGE_TABLE_ROWS and any(len(c.scenarios) > 1 for c in cases):
            warnings.append(
                f"{name}.csv is left out, as it would have {rows:,} rows;"
                f" set {name} = true in [output] to have it"
            )
            if name == "flows":
                frames["mean_flows"] = pd.concat(map(_mean_flows, cases), ignore_index=True)
        elif choice is not False:
            frames[name] = pd.concat(map(make, cases), ignore_index=True)
    return frames, warnings


def _scenarios(case: Case) -> pd.DataFrame:
    totals = totals_of(case)
    return pd.DataFrame(
        {
            "case": case.name,
            "scenario": [scenario.name for scenario in case.scenarios],
            "hours": [scenario.hours for scenario in case.scenarios],
            **totals.by_scenario,
            "warnings": ["; ".join(own) for own in totals.warnings],
        }
    )


def _by_scenario(case: Case, columns: dict[str, Any], **values: Any) -> pd.DataFrame:
    """The same rows once for each scenario."""
    names = np.array([scenario.name for scenario in case.scenarios], dtype=object)
    rows = len(next(iter(columns.values())))
    repeated = {name: np.tile(cells, len(names)) for name, cells in columns.items()}
    return pd.DataFrame({"case": case.name, "scenario": names.repeat(rows), **repeated, **values})


def mean_flow_mw(case: Case, block: Block) -> FloatArray:
    """A block's part of each branch's mean absolute flow."""
    return np.asarray(block.weight @ np.abs(block.flow_mw))


def _flows(case: Case) -> pd.DataFrame:
    branches = case.network.branches
    columns = {"branch": branches.id, "from_bus": branches.from_bus, "to_bus": branches.to_bus}
    flow_mw = case.over_blocks(lambda _, block: [block.flow_mw.ravel()])
    return _by_scenario(case, columns, flow_mw=np.concatenate(flow_mw))


def _mean_flows(case: Case) -> pd.DataFrame:
    mean_mw, branch = case.over_blocks(mean_flow_mw), case.network.branches.id
    return pd.DataFrame({"case": case.name, "branch": branch, "absolute_mw": mean_mw})


def _dispatch(case: Case) -> pd.DataFrame:
    return _by_scenario(
        case,
        {"user": case.users.id, "bus": case.users.bus},
        p_mw=np.concatenate(case.over_blocks(lambda _, block: [block.user_mw.ravel()])),
        kind=np.tile(case.users.kind, len(case.scenarios)),
    )


def _prices(case: Case) -> pd.DataFrame:
    unknown = np.full(len(case.network.buses), np.nan)
    prices = (point.dispatch.price for point in case.points())
    price = np.ravel([unknown if own is None else own for own in prices])
    return _by_scenario(case, {"bus": case.network.buses.id}, price=price)
