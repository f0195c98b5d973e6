"""Each project's worth: the year with all of them, less the year without that one."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import attrs
import numpy as np

from gridtariff import (
    Block,
    BoolArray,
    Case,
    FloatArray,
    InputError,
    Network,
    Scenario,
    SolverError,
)
from gridtariff.dispatch import OptimalDispatch
from gridtariff.grid import islands
from gridtariff_beneficiary.operation import Grown, Outcome, dispatched, outcome
from gridtariff_beneficiary.projects import Year

ROUNDING = 1e-6  # of a user's turnover: a smaller benefit is the solver's


@attrs.frozen(eq=False)
class Worth:
    """Money a year, by project. Of several years, the discounted mean of those in service."""

    cost: FloatArray
    benefit: FloatArray
    """And by row of the generators and then of the loads."""
    price_change: FloatArray
    """And by bus, for one MW in every hour."""
    saving: FloatArray
    rent_change: FloatArray
    shed_mwh: FloatArray
    """That it avoids."""
    stranded: BoolArray
    """And by bus."""


def worth_of(case: Case, rule: OptimalDispatch, names: list[str], years: list[Year]) -> Worth:
    weights = np.array([year.weight * year.members.any(axis=1) for year in years])
    weights = weights / np.where(weights.any(axis=0), weights.sum(axis=0), 1)
    sums = [case.over_blocks(partial(_of_block, rule, names, year)) for year in years]

    def mean(name: str) -> Any:
        return np.einsum("yp,yp...->p...", weights, np.array([own[name] for own in sums]))

    benefit = mean("surplus")
    return Worth(
        (weights * [year.cost for year in years]).sum(axis=0),
        np.where(np.abs(benefit) > ROUNDING * mean("turnover"), benefit, 0),
        np.where(np.abs(mean("price")) > ROUNDING * mean("price_size"), mean("price"), 0),
        -mean("cost"),
        mean("rent"),
        -mean("shed_mwh"),
        mean("stranded") > 0,
    )


def _of_block(
    rule: OptimalDispatch, names: list[str], year: Year, case: Case, block: Block
) -> dict[str, FloatArray]:
    """The block's part of each change, with a row for each project."""
    network, hours = year.network, case.hours[block.numbers]
    buses, rows = len(network.buses), len(network.generators) + len(network.loads)
    shapes = {"surplus": [rows], "turnover": [rows], "price": [buses], "price_size": [buses]}
    found = {name: np.zeros((len(names), *shapes.get(name, []))) for name in Outcome._fields}
    found["stranded"] = np.zeros((len(names), buses))
    if not year.members.any():
        return found
    scenarios = _grown(block.scenarios, year)
    if network is case.network and rule == case.rule:
        dispatches = [point.dispatch for point in block.points()]
    else:
        dispatches, _ = _dispatched(rule, network, scenarios, np.zeros(buses, bool), year.label)
    with_all = outcome(rule, network, scenarios, dispatches, hours)
    for number in np.flatnonzero(year.members.any(axis=1)).tolist():
        weaker, cut_off = _without(network, year.members[number])
        where = f"{year.label}without the project '{names[number]}', "
        dispatches, found["stranded"][number] = _dispatched(rule, weaker, scenarios, cut_off, where)
        without = outcome(rule, weaker, scenarios, dispatches, hours)
        for name in Outcome._fields:
            merge = np.maximum if name in ("turnover", "price_size") else np.subtract
            found[name][number] = merge(getattr(with_all, name), getattr(without, name))
    return found


def _grown(scenarios: Sequence[Scenario], year: Year) -> Sequence[Scenario]:
    factors = year.load_factor, year.capacity_factor
    if factors == (1, 1):
        return scenarios
    return [Grown(name=s.name, hours=s.hours, first=s, factors=factors) for s in scenarios]


def _without(network: Network, members: BoolArray) -> tuple[Network, BoolArray]:
    """With the buses whose island that splits."""
    weaker = network.replace(branches=network.branches.take(~members))
    before, after = islands(network), islands(weaker)
    return weaker, np.bincount(after)[after] < np.bincount(before)[before]


def _dispatched(
    rule: OptimalDispatch,
    network: Network,
    scenarios: Sequence[Scenario],
    cut_off: BoolArray,
    where: str,
) -> Any:
    try:
        return dispatched(rule, network, scenarios, cut_off)
    except InputError as error:
        problems = [attrs.evolve(each, cause=where + each.cause) for each in error.problems]
        if cut_off.any():
            fix = "if it cuts off a DC link or a fixed taker of power, leave that branch out of it"
            problems = [attrs.evolve(each, fix=f"{fix}; or {each.fix}") for each in problems]
        raise InputError(*problems) from None
    except SolverError as error:
        raise SolverError(f"{where}{error}") from None
