"""A register of asset costs, joined to the branches."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gridtariff.files.table import TableData
from gridtariff.files.totals import EXACT, KEY
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, before_it_was_a_date, listing, suggest
from gridtariff.model.network import Network
from gridtariff.model.table import Column

COLUMNS = {
    "branch": Column("id", "The id of a branch or link."),
    "id": Column("id", "The same, in a table with no other way to name a branch."),
    "from_bus": Column("id", "With `to_bus`, in either order, in place of `branch`."),
    "to_bus": Column("id"),
    "circuit": Column("id", "Needed where circuits are parallel."),
    "annual_cost": Column("number", "Money a year. A credit is negative.", unit="money/year"),
    "investment": Column(
        "number", "Money. Its annuity is added to any `annual_cost`.", unit="money"
    ),
    "lifetime": Column("number", "Years.", unit="year"),
    "rate": Column("number", "A year: 0.08 or 8%.", percent=True, unit="pu/year"),
}
_NO_COLUMN = (
    "no heading is read as either: map one with the key columns, and give any factor in scale"
)
Faults = tuple[tuple[Any, str, str], ...]
"""Each with its rows as a mask, its cause and its fix."""


def annuity_factor(rate: FloatArray, years: FloatArray) -> FloatArray:
    """The capital recovery factor."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rate == 0, 1 / years, rate / (1 - (1 + rate) ** -years))


@attrs.frozen
class Register:
    network: Network
    """With the register's costs in place of its own."""
    unmatched: list[str]
    unmatched_cost: float
    likely_totals: list[Problem]
    """Unmatched rows that add up others, under a label that does not say so."""
    warnings: list[str]


def join_register(
    network: Network, data: TableData, lifetime: float | None, rate: float | None
) -> Register:
    lines = np.asarray(data.origin.rows)
    if not len(lines):
        raise InputError(Problem("the register has no rows", "add some", file=data.origin.file))
    column: dict[str, Any] = {
        name: data.columns.get(name, np.full(len(lines), np.nan if spec.kind == "number" else ""))
        for name, spec in COLUMNS.items()
    }
    cost, problems = _annual_costs(data, column, lifetime, rate)
    by_id, by_ends = _lookups(network)
    named = column["branch"] if {"branch", "from_bus"} & data.columns.keys() else column["id"]
    priced, unmatched = defaultdict(list), {}
    for row, key in enumerate(
        zip(column["from_bus"], column["to_bus"], column["circuit"], strict=True)
    ):
        label = named[row] or f"{key[0]}-{key[1]}" + f" circuit {key[2]}" * bool(key[2])
        parallel = by_ends.get(frozenset(key[:2]), [])
        found = (
            by_id.get(named[row], [])
            if named[row]
            else [k for k, c in parallel if key[2] in ("", c)]
        )
        where = {"file": data.origin.file, "place": f"{data.origin.row_label} {lines[row]}"}
        if len(found) > 1:
            fix = f"give its branch id, or its circuit: {listing(c for _, c in parallel)}"
            problems.append(
                Problem(f"{label} could be any of {len(found)} parallel circuits", fix, **where)
            )
        elif found and named[row] and key[0] and found[0] not in dict(parallel):
            problems.append(
                Problem(
                    f"'{label}' does not join buses {key[0]} and {key[1]}",
                    "correct one of them",
                    **where,
                )
            )
        elif found:
            priced[found[0]].append(row)
        elif before_it_was_a_date(label, by_id):
            problems.append(Problem(f"'{label}' is no branch", suggest(label, by_id), **where))
        else:
            unmatched[row] = f"{label} ({where['place']})"
    problems += _at_rows(data, _net_credits(cost, [*priced.values(), list(unmatched)]))
    if problems:
        raise InputError(*problems[:20])

    branches, links = network.branches, network.links
    annual_cost, ids = (
        np.append(branches.annual_cost, links.annual_cost),
        np.append(branches.id, links.id),
    )
    kept = listing(ids[k] for k in np.flatnonzero(annual_cost > 0) if k not in priced)
    annual_cost[list(priced)] = [max(cost[rows].sum(), 0.0) for rows in priced.values()]
    repeated = listing(ids[k] for k, rows in priced.items() if len(rows) > 1)
    network = network.replace(
        branches=branches.replace(annual_cost=annual_cost[: len(branches)]),
        links=links.replace(annual_cost=annual_cost[len(branches) :]),
    )
    notes = [f"the register has several rows for {repeated}, which are added up"] * bool(repeated)
    notes += [f"the register has no row for {kept}, which keep the network's cost"] * bool(kept)
    rest = float(cost[list(unmatched)].sum())
    totals = list(_at_rows(data, _likely_totals(cost, set(unmatched))))
    return Register(network, list(unmatched.values()), rest, totals, [*data.warnings, *notes])


def _net_credits(cost: FloatArray, groups: list[list[int]]) -> Faults:
    """A credit, such as a customer's contribution, may only lessen the cost of its branch."""
    faulty = np.zeros(len(cost), dtype=bool)
    for rows in groups if (cost < 0).any() else ():
        faulty[rows] = (cost[rows] < 0) & (cost[rows].sum() < -1e-12 * np.abs(cost[rows]).sum())
    cause = "the cost is negative, and the other rows of its branch do not make up for it"
    return ((faulty, cause, "correct it; money from elsewhere is a credit in [tariff]"),)


def _likely_totals(cost: FloatArray, unmatched: set[int]) -> Faults:
    faulty = np.zeros(len(cost), dtype=bool)
    block, whole, count = 0.0, 0.0, 0  # since the last such row, and of all that are none
    for row, value in enumerate(cost.tolist()):
        sums = (block, whole) if count > 1 else (whole,) * (row > 1)
        if row in unmatched and value and any(abs(value - s) <= EXACT * abs(s) for s in sums):
            faulty[row], block, count = True, 0.0, 0
        else:
            block, whole, count = block + value, whole + value, count + 1
    if len(cost) > 2 and 0 in unmatched and cost[0]:
        faulty[0] = abs(2 * cost[0] - whole) <= EXACT * cost[0]
    cause = "this row matches no branch, and its cost is the sum of others, as that of a total is"
    return ((faulty, cause, f"remove it, or {KEY}"),)


def _lookups(
    network: Network,
) -> tuple[dict[str, list[int]], dict[frozenset[str], list[tuple[int, str]]]]:
    """Positions among the branches and then the links. An unnamed circuit is 1, 2 and so on."""
    by_id, by_ends = defaultdict(list), defaultdict(list)
    count: Counter[frozenset[str]] = Counter()
    tables = network.branches, network.links
    circuits = [*network.branches.circuit, *["DC"] * len(network.links)]
    rows = (row for t in tables for row in zip(t.id, t.from_bus, t.to_bus, strict=True))
    for position, (name, start, end) in enumerate(rows):
        count[ends := frozenset((start, end))] += 1
        by_id[name].append(position)
        by_ends[ends].append((position, circuits[position] or str(count[ends])))
    return dict(by_id), dict(by_ends)


def _annual_costs(
    data: TableData, column: dict[str, Any], lifetime: float | None, rate: float | None
) -> tuple[FloatArray, list[Problem]]:
    years, rates = (
        np.where(np.isnan(column[name]), np.nan if default is None else default, column[name])
        for name, default in (("lifetime", lifetime), ("rate", rate))
    )
    invested, yearly = ~np.isnan(column["investment"]), column["annual_cost"]
    cost = np.nan_to_num(yearly, posinf=np.inf) + np.where(
        invested, column["investment"] * annuity_factor(rates, years), 0
    )
    no_terms = invested & ~((years > 0) & (rates >= 0) & (rates <= 1))
    faults = (
        (
            ~invested & np.isnan(yearly),
            "there is neither an annual_cost nor an investment",
            "give one" if data.columns.keys() & {"annual_cost", "investment"} else _NO_COLUMN,
        ),
        (
            no_terms,
            "an investment needs a lifetime, and a rate from 0 to 1",
            "give them here or in [costs]; 8% is 0.08",
        ),
        (~no_terms & np.isinf(cost), "the cost is infinite", "correct it"),
    )
    return cost, [*data.problems, *_at_rows(data, faults)]


def _at_rows(data: TableData, faults: Faults) -> Iterator[Problem]:
    for rows, cause, fix in faults:
        if rows.any():
            place = f"{data.origin.row_label} {listing(np.asarray(data.origin.rows)[rows])}"
            yield Problem(cause, fix, file=data.origin.file, place=place)
