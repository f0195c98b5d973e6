"""Running a method, and checking that its allocation keeps the contract."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import pandas as pd

from gridtariff.model.errors import PluginError
from gridtariff.pricing.allocator import Allocation, Allocator
from gridtariff.pricing.books import by_user
from gridtariff.pricing.case import Case, under_contracts


def checked_allocation(method: Allocator, case: Case, author: str) -> Allocation:
    """With arrays and DataFrames throughout, and on the MW of the users' contracts."""
    allocation = method.allocate(case)
    if not isinstance(allocation, Allocation):
        raise PluginError(f"{author} returned {type(allocation).__name__}, not an Allocation")
    given = allocation.warnings
    warnings = [given] if isinstance(given, str) else list(map(str, given))
    billed_mw = allocation.billed_mw
    if billed_mw is not None:
        own_mw = by_user(case, billed_mw, author)
        if (own_mw < 0).any():
            raise PluginError(f"{author} returned negative billed MW")
        settled = method.whole_tariff or np.array_equal(own_mw, case.billed_mw)
        billed_mw = own_mw if settled else under_contracts(case, own_mw)
        if not np.array_equal(billed_mw, own_mw):
            warnings.append(
                "users are billed on the MW that [tariff] gives them; the method's own tables are"
                " on its own MW"
            )
    if not np.isfinite(allocation.congestion_rent):
        raise PluginError(f"{author} returned a congestion rent that is not a number")
    if np.shape(allocation.credits) != (2,) or not np.isfinite(allocation.credits).all():
        raise PluginError(f"{author} must give credits as two numbers")
    if (allocation.steps or allocation.limits is not None) and not method.whole_tariff:
        raise PluginError(f"{author} returned steps or limits, which need whole_tariff = True")
    if allocation.limits is not None and np.shape(allocation.limits) != (2, len(case.users)):
        raise PluginError(f"{author} must give limits as two rows with a number for each user")
    return attrs.evolve(
        allocation,
        locational=by_user(case, allocation.locational, author),
        billed_mw=billed_mw,
        at_bus=_at_bus(allocation, case, len(case.accounts) if method.whole_tariff else 2, author),
        congestion_rent=float(allocation.congestion_rent),
        credits=(float(allocation.credits[0]), float(allocation.credits[1])),
        steps={str(name): by_user(case, step, author) for name, step in allocation.steps.items()},
        tables={str(name): _frame(table, author) for name, table in allocation.tables.items()},
        warnings=warnings,
    )


def _at_bus(allocation: Allocation, case: Case, rows: int, author: str) -> Any:
    if allocation.at_bus is None:
        return None
    at_bus = np.array(allocation.at_bus, dtype=float)
    if at_bus.shape != (rows, len(case.network.buses)) or np.isinf(at_bus).any():
        count = "two" if rows == 2 else rows
        raise PluginError(f"{author} must give at_bus as {count} rows with a number for each bus")
    return at_bus


def _frame(table: Any, author: str) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise PluginError(f"{author} returned a faulty table: {error}") from None
    return frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
