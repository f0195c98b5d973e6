"""A conformance suite for any method. In a test file, with pytest:

from gridtariff.testing import conformance

test_conformance = conformance(MyMethod())
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np
import pandas as pd

import gridtariff
from gridtariff.model.errors import StudyWarning, suggest
from gridtariff.model.network import Network
from gridtariff.pricing.allocator import Allocator
from gridtariff.testing.grids import GRIDS, SCENARIOS

__all__ = ["CHECKS", "GRIDS", "check_conformance", "conformance"]

Method = Allocator | Mapping[str, Any]
TOLERANCE = 1e-6  # of the largest tariff


def _study(method: Method, network: Network) -> dict[str, Any]:
    table = {"use": method} if isinstance(method, Allocator) else method
    return {
        "network": network,
        "tariff": {"generator_share": 0.4},
        "scenarios": SCENARIOS,
        "methods": [{**table, "name": "method"}],
    }


def _tariffs(study: dict[str, Any]) -> pd.DataFrame:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StudyWarning)
        return gridtariff.run(study).tariffs.set_index(["method", "kind", "user"])


def _assert_same(
    first: pd.DataFrame, second: pd.DataFrame, change: str, factor: float = 1.0
) -> None:
    scale = TOLERANCE * first["tariff"].abs().max()
    difference = (second["tariff"].reindex(first.index) / factor - first["tariff"]).abs()
    if not (difference <= scale).all():
        worst = difference.fillna(np.inf).idxmax()
        raise AssertionError(
            f"{change} moved the tariff of {worst} by {difference.max(skipna=False):g}"
        )


def _unchanged_by(
    change: str, edit: Callable[[Network], Network]
) -> Callable[[Method, Network], None]:
    def check(method: Method, network: Network) -> None:
        _assert_same(
            _tariffs(_study(method, network)), _tariffs(_study(method, edit(network))), change
        )

    return check


def _finite(method: Method, network: Network) -> None:
    """The core refuses tariffs that are not finite, or that cannot close the books."""
    try:
        _tariffs(_study(method, network))
    except gridtariff.GridTariffError as error:
        raise AssertionError(f"the method gave no valid tariffs: {error}") from None


def _deterministic(method: Method, network: Network) -> None:
    first, second = (_tariffs(_study(method, network)) for _ in range(2))
    if not first.equals(second):
        raise AssertionError("the same study gave other tariffs the second time")


def _contents(network: Network) -> list[str]:
    return [
        repr(getattr(t, name).tolist()) for t in network.tables.values() for name in t.columns()
    ]


def _inputs_untouched(method: Method, network: Network) -> None:
    """Neither the caller's network nor the case that later methods get may change."""
    study, before, seen = _study(method, network), _contents(network), []

    @attrs.frozen
    class Witness(Allocator):
        def allocate(self, case: gridtariff.Case) -> gridtariff.Allocation:
            arrays = [case.billed_mw, case.side_share, case.users.bus_index]
            arrays += [mw for point in case.points() for mw in (point.user_mw, point.flow_mw)]
            seen.append([*_contents(case.network), *(repr(array.tolist()) for array in arrays)])
            return gridtariff.Allocation(np.zeros(len(case.users)))

    first, last = ({"use": Witness(), "name": name} for name in ("before", "after"))
    _tariffs(study | {"methods": [first, *study["methods"], last]})
    if seen[0] != seen[1] or _contents(network) != before:
        raise AssertionError("the method changed the case that it was given")


def _other_slack(network: Network) -> Network:
    return network.replace(buses=network.buses.take(np.arange(len(network.buses))[::-1]))


def _other_order(network: Network) -> Network:
    tables = {n: t.take(np.arange(len(t))[::-1]) for n, t in network.tables.items() if n != "buses"}
    return network.replace(**tables)


def _other_direction(network: Network) -> Network:
    branches = network.branches
    turned = {
        "from_bus": branches.to_bus,
        "to_bus": branches.from_bus,
        "shift_deg": -branches.shift_deg,
    }
    return network.replace(branches=branches.replace(**turned))


def _split_unit(network: Network) -> Network:
    units = network.generators
    doubled = units.take(np.append(np.arange(len(units)), len(units) - 1))
    part = np.append(np.ones(len(units) - 1), [0.7, 0.3])
    sizes = {name: getattr(doubled, name) * part for name in ("p_max_mw", "p_mw")}
    return network.replace(generators=doubled.replace(id=[*units.id, "the rest"], **sizes))


def _money_unit(method: Method, network: Network) -> None:
    branches, units, factor = network.branches, network.generators, 1000.0
    dearer = network.replace(
        branches=branches.replace(annual_cost=branches.annual_cost * factor),
        generators=units.replace(marginal_cost=units.marginal_cost * factor),
        links=network.links.replace(annual_cost=network.links.annual_cost * factor),
    )
    first, second = (_tariffs(_study(method, grid)) for grid in (network, dearer))
    _assert_same(first, second, "counting money in a smaller unit", factor)


CHECKS: dict[str, Callable[[Method, Network], None]] = {
    "finite": _finite,
    "deterministic": _deterministic,
    "inputs_untouched": _inputs_untouched,
    "slack": _unchanged_by("another order of the buses, and so another slack,", _other_slack),
    "row_order": _unchanged_by("another order of the rows", _other_order),
    "branch_direction": _unchanged_by("swapping the ends of the branches", _other_direction),
    "unit_splitting": _unchanged_by("splitting a unit in two", _split_unit),
    "money_unit": _money_unit,
}


def check_conformance(method: Method, check: str, grid: str) -> None:
    """Run one of `CHECKS` on one of `GRIDS`. Raises `AssertionError` if the method fails it."""
    CHECKS[check](method, GRIDS[grid]())


def conformance(method: Method) -> Any:
    """A pytest test of every check on every grid, for an instance or a `[[methods]]` table.

    The checks that the method's `not_claimed()` lists are skipped, with its reasons.
    """
    import pytest

    from gridtariff.study.config import load_study

    instance = (
        load_study(_study(method, next(iter(GRIDS.values()))())).methods[0].allocator.instance
    )
    excuses = dict(instance.not_claimed())
    for name, reason in excuses.items():
        if name not in CHECKS or name == "finite" or not reason.strip():
            choice = suggest(name, [check for check in CHECKS if check != "finite"])
            raise ValueError(f"not_claimed() needs a reason and a check, not '{name}': {choice}")

    @pytest.mark.parametrize("grid", GRIDS)
    @pytest.mark.parametrize("check", CHECKS)
    def test(check: str, grid: str) -> None:
        if check in excuses:
            pytest.skip(f"not claimed: {excuses[check]}")
        check_conformance(method, check, grid)

    return test
