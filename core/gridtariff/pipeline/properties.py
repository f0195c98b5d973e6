"""The properties that a method may hold. Each check raises `AssertionError` if it does not."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from gridtariff.comparison import edits
from gridtariff.comparison.grids import scenarios_for
from gridtariff.dispatch.schedule import Piece, Schedule
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import GridTariffError
from gridtariff.model.folding import fold
from gridtariff.model.network import Network
from gridtariff.pipeline.trials import Tried, trial_study, tried
from gridtariff.pricing.allocator import Allocation, Allocator
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case, schedule_of
from gridtariff.pricing.wrappers import allocation_of, under_terms

Check: TypeAlias = Callable[[Tried, Network], None]
"""It raises `AssertionError` if the method fails it on the network."""
TOLERANCE = 1e-6  # of the largest tariff
SMALL, SMALL_TOLERANCE = 1e-6, 1e-3  # a new user's share of the load, and what it may move
EXPLAINED_USERS = 12


def _bills(method: Tried, network: Network, **keys: Any) -> Billed:
    return tried(trial_study(method, network, **keys))[1]


def _assert_same(first: Billed, second: FloatArray, change: str) -> None:
    difference = np.nan_to_num(np.abs(second - first.tariff), nan=np.inf)
    if difference.max() > TOLERANCE * np.abs(first.tariff).max():
        users, worst = first.case.users, difference.argmax()
        who = f"{users.kind[worst]} '{users.id[worst]}'"
        raise AssertionError(f"{change} moved the tariff of {who} by {difference[worst]:g}")


def _assert_same_bills(first: Billed, second: Billed, change: str, factor: float = 1.0) -> None:
    _assert_same(first, first.bills.aligned(second.bills, second.tariff) / factor, change)


def _assert_same_allocation(first: Billed, second: Allocation, change: str) -> None:
    """All that it says beside the tariffs."""
    scale = np.abs(first.tariff).max()
    for name, size in (
        ("at_bus", scale),
        ("billed_mw", first.mw.max()),
        ("congestion_rent", scale * first.mw.sum()),
        ("credits", scale * first.mw.sum()),
    ):
        old, new = (
            np.array(getattr(each, name), dtype=float) for each in (first.allocation, second)
        )
        if old.shape != new.shape or not np.allclose(old, new, 0, TOLERANCE * size, equal_nan=True):
            raise AssertionError(f"{change} moved the method's {name}")


def _assert_same_year(first: Billed, second: Billed, change: str) -> None:
    _assert_same_bills(first, second, change)
    _assert_same_allocation(first, second.allocation, change)


def _unchanged_by(change: str, edit: Callable[[Network], Network]) -> Check:
    def check(method: Tried, network: Network) -> None:
        scenarios = scenarios_for(network)
        first, second = (_bills(method, n, scenarios=scenarios) for n in (network, edit(network)))
        _assert_same_bills(first, second, change)

    return check


def _finite(method: Tried, network: Network) -> None:
    """The core refuses tariffs that are not finite, or that cannot close the books."""
    try:
        _bills(method, network)
    except GridTariffError as error:
        raise AssertionError(f"the method gave no valid tariffs: {error}") from None


def _deterministic(method: Tried, network: Network) -> None:
    first, second = (_bills(method, network) for _ in range(2))
    pairs = (first.tariff, second.tariff), (first.stamp, second.stamp), (first.mw, second.mw)
    if not all(np.array_equal(*pair) for pair in pairs):
        raise AssertionError("the same study gave other tariffs the second time")


def _contents(network: Network) -> list[str]:
    return [repr(t.cells(name).tolist()) for t in network.tables.values() for name in t.columns()]


def _inputs_untouched(method: Tried, network: Network) -> None:
    """Neither the caller's network nor the case that later methods get may change."""
    study, before, seen = trial_study(method, network), _contents(network), []

    @attrs.frozen
    class Witness(Allocator):
        plans_network = True

        def allocate(self, case: Case) -> Allocation:
            arrays = [case.billed_mw, case.side_share, case.users.bus_index]
            arrays += [mw for point in case.points() for mw in (point.user_mw, point.flow_mw)]
            seen.append([*_contents(case.network), *(repr(array.tolist()) for array in arrays)])
            return Allocation(np.zeros(len(case.users)))

    first, last = ({"use": Witness(), "name": name} for name in ("before", "after"))
    tried(study | {"methods": [first, *study["methods"], last]})
    if seen[0] != seen[1] or _contents(network) != before:
        raise AssertionError("the method changed the case that it was given")


def _unit_splitting(method: Tried, network: Network) -> None:
    split, scenarios = edits.with_unit_split(network), scenarios_for(network)
    changed = network.generators.p_max_mw != split.generators.p_max_mw[: len(network.generators)]
    if scenarios[-1]["availability"].keys() & set(network.generators.id[changed]):
        scenarios.pop()  # in which only one of its parts would be out
    first, second = (_bills(method, grid, scenarios=scenarios) for grid in (network, split))
    _assert_same_bills(first, second, "splitting a unit in two")


def _money_unit(method: Tried, network: Network) -> None:
    first, second = (_bills(method, n) for n in (network, edits.in_smaller_money(network, 1000.0)))
    _assert_same_bills(first, second, "counting money in a smaller unit", 1000.0)


def _scenario_order(method: Tried, network: Network) -> None:
    backwards = _bills(method, network, scenarios=scenarios_for(network)[::-1])
    _assert_same_year(_bills(method, network), backwards, "another order of the scenarios")


def _scenario_splitting(method: Tried, network: Network) -> None:
    peak, *others = scenarios_for(network)
    parts = [peak | {"name": f"peak {n}", "hours": peak["hours"] * n / 10} for n in (3, 7)]
    split = _bills(method, network, scenarios=[*parts, *others])
    _assert_same_year(_bills(method, network), split, "splitting a scenario's hours in two")


def _blocks(method: Tried, network: Network) -> None:
    """Each scenario is a block, done as a worker would do it."""
    allocator, billed = tried(trial_study(method, network))
    case, whole = billed.case, schedule_of(billed.case)
    pieces = tuple(
        Piece((whole[n],), np.array([0]), np.array([n])) for n in range(len(case.scenarios))
    )
    cut = Schedule(pieces, case.network, case.scenarios)
    try:
        found = allocation_of(allocator, attrs.evolve(case, dispatches=cut, fold=_elsewhere), "it")
    except Exception as error:
        raise AssertionError(f"the method fails in several blocks: {error!r}") from error
    moved = found.locational - billed.allocation.locational
    _assert_same(billed, billed.tariff + moved, "cutting the year into several blocks")
    _assert_same_allocation(billed, found, "cutting the year into several blocks")


def _elsewhere(function: Callable[[Any], Any], items: Sequence[Any], merge: Any) -> Any:
    import cloudpickle

    def copied(value: Any) -> Any:
        return pickle.loads(cloudpickle.dumps(value))

    return fold(lambda item: copied(copied(function)(item)), items, merge)


def _explain(method: Tried, network: Network) -> None:
    """It must always work, and add up where every user is running."""
    scenarios = scenarios_for(network)
    for own, adds_up in ((scenarios, False), (scenarios[:-1], True)):
        allocator, billed = tried(trial_study(method, network, scenarios=own))
        users, locational = billed.case.users, billed.allocation.locational
        for user in np.unique(np.linspace(0, len(users) - 1, EXPLAINED_USERS).astype(int)).tolist():
            parts = _parts(allocator, billed, user)
            missed = abs(parts.sum() - locational[user]) > TOLERANCE * np.abs(billed.tariff).max()
            if adds_up and parts.size and missed:
                raise AssertionError(
                    f"explain gives '{users.id[user]}' parts that add up to {parts.sum():g}, and"
                    f" its locational tariff is {locational[user]:g}"
                )


def _parts(method: Allocator, billed: Billed, user: int) -> FloatArray:
    try:
        found = under_terms(method, billed.case, "it").explain(billed.case, billed.allocation, user)
        parts = np.array(list(found.values()) if isinstance(found, dict) else found, dtype=float)
    except Exception as error:
        raise AssertionError(f"explain fails: {error!r}") from error
    by_branch = isinstance(found, np.ndarray) and found.shape == (
        len(billed.case.network.branches),
    )
    if not (by_branch or isinstance(found, dict)) or not np.isfinite(parts).all():
        raise AssertionError("explain must give finite numbers: an array by branch, or a dict")
    return parts


def _at_bus(method: Tried, network: Network) -> None:
    """It must be what a small new user then pays, at each bus that has users of its side."""
    scenarios = [scenarios_for(network)[0]]
    before = _bills(method, network, scenarios=scenarios)
    if before.allocation.at_bus is None:
        return
    users, buses = before.case.users, before.case.network.buses.id
    for side, (generates, sign) in enumerate(((True, -1), (False, 1))):
        expected = before.allocation.at_bus[side]
        at = np.unique(users.bus_index[(users.is_generator == generates) & (before.mw > 0)])
        at = at[np.isfinite(expected[at])]
        mw = sign * SMALL * before.mw.mean()
        after = _bills(method, edits.with_small_users(network, buses[at], mw), scenarios=scenarios)
        is_new = np.array([name.startswith(edits.NEW_USER) for name in after.case.users.id])
        paid = (after.tariff - after.stamp)[is_new]  # with a whole tariff's own steps
        wrong = np.abs(paid - expected[at]) > SMALL_TOLERANCE * np.abs(before.tariff).max()
        if wrong.any():
            raise AssertionError(
                f"at_bus has {expected[at][wrong][0]:g} at bus {buses[at][wrong][0]}, and a small"
                f" new {'generator' if generates else 'load'} there gets {paid[wrong][0]:g}"
            )


CHECKS: dict[str, Check] = {
    "finite": _finite,
    "deterministic": _deterministic,
    "inputs_untouched": _inputs_untouched,
    "slack": _unchanged_by(
        "another order of the buses, and so another slack,", edits.with_other_slack
    ),
    "row_order": _unchanged_by("another order of the rows", edits.in_other_order),
    "branch_direction": _unchanged_by("swapping the ends of the branches", edits.with_ends_swapped),
    "unit_splitting": _unit_splitting,
    "money_unit": _money_unit,
    "scenario_order": _scenario_order,
    "scenario_splitting": _scenario_splitting,
    "blocks": _blocks,
    "explain": _explain,
    "at_bus": _at_bus,
}
"""The conformance kit's checks by name. Each takes a method and a network."""
