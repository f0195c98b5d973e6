"""Why a user pays what it pays, as rows that add up to its tariff."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridtariff.model.errors import PluginError, blame
from gridtariff.pricing.allocator import Allocator
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.wrappers import under_terms
from gridtariff.results.bill_tables import indicative

COLUMNS = ["period", "method", "case", "user", "kind", "bus", "mw", "part", "name", "tariff"]
ROUNDING = 1e-9


def bus_rows(billed: Billed, bus: str) -> Iterator[tuple[object, ...]]:
    if (table := indicative(billed)) is not None:
        for kind in ("generator", "load"):
            for row in table[table["bus"] == bus].to_dict("records"):
                who = row.get("period", ""), billed.method, billed.case.name, "", kind, bus, 1.0
                if not math.isnan(tariff := row[f"{kind}_tariff"]):
                    yield *who, "indicative", "", tariff


def user_rows(
    billed: Billed, name: str, method: Allocator, author: str
) -> Iterator[tuple[object, ...]]:
    case, users = billed.case, billed.case.users
    for user in np.flatnonzero(users.id == name).tolist():
        who = (
            users.period[user],
            billed.method,
            case.name,
            name,
            users.kind[user],
            users.bus[user],
            billed.mw[user],
        )
        yield from ((*who, *row) for row in _locational_rows(billed, user, method, author))
        yield *who, "stamp", "", billed.stamp[user]
        yield from (
            (*who, "adjustment", step, change[user]) for step, change in billed.steps.items()
        )


def _locational_rows(
    billed: Billed, user: int, method: Allocator, author: str
) -> list[tuple[str, str, float]]:
    branches = billed.case.network.branches.id
    try:
        method = under_terms(method, billed.case, author)
        found = method.explain(billed.case, billed.allocation, user)
    except Exception as error:  # noqa: BLE001 - named as the plugin's
        raise blame(author, error) from None
    if isinstance(found, np.ndarray) and found.shape == branches.shape:
        rows = [("branch", name, float(value)) for name, value in zip(branches, found, strict=True)]
    elif isinstance(found, dict):
        rows = [("other", name, float(value)) for name, value in found.items()]
    else:
        raise PluginError(f"{author} must explain a tariff by an array by branch, or by a dict")
    whole = float(billed.allocation.locational[user])
    scale = max(abs(whole), abs(billed.stamp[user]), *(abs(row[2]) for row in rows))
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
