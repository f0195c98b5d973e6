"""Why a user pays what it pays."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Literal
from warnings import warn

import numpy as np
import pandas as pd

from gridtariff.model.errors import InputError, PluginError, Problem, StudyWarning, suggest
from gridtariff.model.units import UNITS
from gridtariff.pricing.case import Progress
from gridtariff.pricing.wrappers import under_terms
from gridtariff.running.billing import Billed, bill_all
from gridtariff.running.jobs import blame
from gridtariff.running.parts import Parts, no_progress
from gridtariff.running.runner import STORE, failure
from gridtariff.running.store import Store
from gridtariff.running.workers import Workers
from gridtariff.study.config import Study, load_study
from gridtariff.study.document import StudyLike
from gridtariff.study.methods import Method

COLUMNS = ["period", "method", "case", "user", "kind", "bus", "mw", "part", "name", "tariff"]
ROUNDING = 1e-9


def explain(
    study: StudyLike,
    user: str | None = None,
    *,
    bus: str | None = None,
    kind: Literal["generator", "load"] | None = None,
    method: str | None = None,
    case: str = "base",
    out: str | os.PathLike[str] | None = None,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """The parts of one user's tariff under each method. They add up to the tariff.

    `part` is `branch`, `other`, `stamp` or `adjustment`. With `bus` in place of `user`, there is
    one row `indicative` for each method that has a tariff for a small new user there. `out` is
    the output folder of an earlier run, whose finished parts save work.
    """
    config = load_study(study)
    variants = [variant for variant in config.variants if variant.name == case]
    if (user is None) == (bus is None):
        raise InputError(Problem("there must be either a user or a bus to explain", "name one"))
    if not variants:
        raise InputError(
            Problem(f"unknown case '{case}'", suggest(case, (v.name for v in config.variants)))
        )
    network, name = variants[0].network, str(bus if user is None else user)
    known = [*network.buses.id] if user is None else [*network.generators.id, *network.loads.id]
    if name.removesuffix(" (loads)").removesuffix(" (generators)") not in known:
        raise InputError(
            Problem(
                f"no {'user' if bus is None else 'bus'} in service is '{name}'",
                suggest(name, known),
            )
        )

    for text in config.network.warnings:
        warn(text, StudyWarning, stacklevel=2)
    methods = _with_what_it_needs(config, method)
    parts = Parts(
        config, Store(None if out is None else Path(out, STORE)), Workers(1, None), progress
    )
    parts.compute(variants, methods)
    billed, _ = bill_all(parts, [case], methods)
    if error := failure(parts):
        raise error
    rows_of = _user_rows if bus is None else _bus_rows
    rows = [
        row for part in billed if method in (None, part.method.name) for row in rows_of(part, name)
    ]
    table = pd.DataFrame([row for row in rows if kind in (None, row[4])], columns=COLUMNS)
    if table.empty and bus is None:
        raise InputError(
            Problem(
                f"'{name}' is not billed as a {kind or 'user'}", "name one that tariffs.csv lists"
            )
        )
    if table.empty:
        raise InputError(
            Problem(
                "no method here has a tariff for a user that is not there yet",
                "add the user in a case",
            )
        )
    period, unit = table.pop("period"), UNITS[config.tariff.unit]
    table["charge"] = table["tariff"] * table["mw"]
    table[unit.column] = table["tariff"] / unit.per_mw_year
    return table.assign(period=period) if period.any() else table


def _with_what_it_needs(study: Study, name: str | None) -> list[Method]:
    names = [method.name for method in study.methods]
    if name is not None and name not in names:
        raise InputError(Problem(f"the study has no method '{name}'", suggest(name, names)))
    wanted = {name} if name else set(names)
    for method in reversed(study.methods):
        if method.name in wanted:
            wanted.update(*(step.instance.needs() for step in method.adjustments))
    return [method for method in study.methods if method.name in wanted]


def _bus_rows(part: Billed, bus: str) -> Iterator[tuple[object, ...]]:
    if (table := part.indicative()) is not None:
        for kind in ("generator", "load"):
            for row in table[table["bus"] == bus].to_dict("records"):
                who = row.get("period", ""), part.method.name, part.case.name, "", kind, bus, 1.0
                if not math.isnan(tariff := row[f"{kind}_tariff"]):
                    yield *who, "indicative", "", tariff


def _user_rows(part: Billed, name: str) -> Iterator[tuple[object, ...]]:
    case, users = part.case, part.case.users
    for user in np.flatnonzero(users.id == name).tolist():
        who = (
            users.period[user],
            part.method.name,
            case.name,
            name,
            users.kind[user],
            users.bus[user],
            part.bills.mw[user],
        )
        yield from ((*who, *row) for row in _locational_parts(part, user))
        yield *who, "stamp", "", part.stamp[user]
        yield from ((*who, "adjustment", step, change[user]) for step, change in part.steps.items())


def _locational_parts(part: Billed, user: int) -> list[tuple[str, str, float]]:
    author, branches = f"the method '{part.method.allocator.use}'", part.case.network.branches.id
    try:
        method = under_terms(part.method.allocator.instance, part.case, author)
        found = method.explain(part.case, part.answer, user)
    except Exception as error:  # noqa: BLE001 - named as the plugin's
        raise blame(author, error) from None
    if isinstance(found, np.ndarray) and found.shape == branches.shape:
        rows = [("branch", name, float(value)) for name, value in zip(branches, found, strict=True)]
    elif isinstance(found, dict):
        rows = [("other", name, float(value)) for name, value in found.items()]
    else:
        raise PluginError(f"{author} must explain a tariff by an array by branch, or by a dict")
    whole = float(part.answer.locational[user])
    scale = max(abs(whole), abs(part.stamp[user]), *(abs(row[2]) for row in rows))
    if not math.isfinite(sum(row[2] for row in rows)):
        raise PluginError(f"{author} explains a tariff by NaN")
    rows = sorted(
        (row for row in rows if abs(row[2]) > 1e-13 * scale), key=lambda row: -abs(row[2])
    )
    rest = whole - math.fsum(row[2] for row in rows)
    if abs(rest) > ROUNDING * scale:
        return [*rows, ("other", "not traced to a branch", rest)]
    return (
        [(*rows[0][:2], rows[0][2] + rest), *rows[1:]] if rows else []
    )  # rounding goes to the largest
