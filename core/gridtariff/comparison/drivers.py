"""The few branches that do most for each user's locational tariff."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridtariff.dispatch.blocks import block_slices
from gridtariff.model.arrays import FloatArray, IntArray
from gridtariff.pricing.allocator import Allocation, Allocator
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case
from gridtariff.pricing.wrappers import under_terms

LARGEST = 5
CHUNK_ENTRIES = 16_000_000
ADDS_UP = 1e-6


def users_at_once(case: Case) -> int:
    """Each takes a value for every branch, or for every bus in each scenario of a block."""
    network, block = case.network, block_slices(case.network, len(case.scenarios))[0]
    return max(CHUNK_ENTRIES // max(len(network.branches), len(network.buses) * block.stop), 8)


def largest_parts(
    method: Allocator, case: Case, allocation: Allocation, users: IntArray, author: str
) -> dict[str, Any]:
    """Columns, by the user's position. One whose parts are not its whole tariff is left out."""
    method, ids, rows = under_terms(method, case, author), case.network.branches.id.tolist(), []
    width = users_at_once(case)
    for chunk in np.split(users, range(width, len(users), width)):
        every = method.explain_all(case, allocation, chunk)
        for user, parts in zip(chunk.tolist(), every, strict=False):
            if isinstance(parts, dict):
                part, names, values = "other", list(parts), np.array(list(parts.values()))
            else:
                part, names, values = "branch", ids, parts
            for n in _largest(values, allocation.locational[user]):
                rows.append((user, part, names[n], values[n]))
    kinds = {"position": np.intp, "part": object, "name": object, "tariff": float}
    return {name: np.array([row[n] for row in rows], kinds[name]) for n, name in enumerate(kinds)}


def _largest(parts: FloatArray, whole: float) -> list[int]:
    size = np.abs(parts)
    most = size.max(initial=0)
    if not most or not abs(parts.sum() - whole) <= ADDS_UP * max(most, abs(whole)):
        return []
    least = np.partition(size, -LARGEST)[-LARGEST] if len(size) > LARGEST else 0.0
    own = np.flatnonzero(size >= max(least - 1e-9 * most, 1e-9 * most))
    order = np.argsort(-np.round(size[own] / most, 9), kind="stable")  # parallel lines tie
    return list(own[order][:LARGEST])


def driver_table(found: Sequence[tuple[Billed, dict[str, Any]]]) -> pd.DataFrame | None:
    tables = []
    for billed, columns in found:
        users, user = billed.case.users, columns["position"]
        table = {"method": billed.method, "case": billed.case.name}
        table |= {"user": users.id[user], "kind": users.kind[user]}
        table |= {name: columns[name] for name in ("part", "name", "tariff")}
        if len(user):
            tables.append(pd.DataFrame(table).assign(period=users.period[user]))
    if not tables:
        return None
    whole = pd.concat(tables, ignore_index=True)
    return whole if whole["period"].any() else whole.drop(columns="period")
