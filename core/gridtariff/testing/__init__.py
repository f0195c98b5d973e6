"""A conformance suite for any method. In a test file, with pytest:

from gridtariff.testing import conformance

test_conformance = conformance(MyMethod())
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gridtariff.comparison.grids import GRIDS
from gridtariff.model.errors import suggest
from gridtariff.model.network import Network
from gridtariff.pipeline.properties import CHECKS
from gridtariff.pipeline.trials import Tried, for_trials, trial_study
from gridtariff.study.config import load_study
from gridtariff.study.source import read_network

__all__ = ["CHECKS", "GRIDS", "check_conformance", "conformance"]


def check_conformance(method: Tried, check: str, grid: Any) -> None:
    """Run one of `CHECKS` on one grid. Raises `AssertionError` if the method fails it.

    `grid` is the name of one of `GRIDS`, a `Network`, a function that makes one, or a source that
    `read_network` takes.
    """
    CHECKS[check](method, _network(grid))


def conformance(method: Tried, grids: Mapping[str, Any] | None = None) -> Any:
    """A pytest test of every check on every grid, for an instance or a `[[methods]]` table.

    `grids` are your own by name, in place of `GRIDS`. The checks that the method's `not_claimed()`
    lists are skipped, with its reasons.
    """
    import pytest

    chosen = GRIDS if grids is None else grids
    if not isinstance(chosen, Mapping) or not chosen:
        raise ValueError('grids must be a dict of at least one, such as {"mine": network}')
    first = load_study(trial_study(method, _network(next(iter(chosen.values())))))
    excuses = dict(first.methods[-1].allocator.instance.not_claimed())
    for name, reason in excuses.items():
        if name not in CHECKS or name == "finite" or not reason.strip():
            choice = suggest(name, [check for check in CHECKS if check != "finite"])
            raise ValueError(f"not_claimed() needs a reason and a check, not '{name}': {choice}")

    @pytest.mark.parametrize("grid", chosen)
    @pytest.mark.parametrize("check", CHECKS)
    def test(check: str, grid: str) -> None:
        if check in excuses:
            pytest.skip(f"not claimed: {excuses[check]}")
        check_conformance(method, check, chosen[grid])

    return test


def _network(grid: Any) -> Network:
    grid = GRIDS.get(grid, grid) if isinstance(grid, str) else grid
    grid = grid() if callable(grid) else grid
    return for_trials(grid if isinstance(grid, Network) else read_network(grid))
