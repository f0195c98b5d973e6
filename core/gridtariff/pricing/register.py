"""A register of asset costs, joined to the branches."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from gridtariff.files.table import TableData
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network
from gridtariff.model.table import Column

COLUMNS = {
    "branch": Column("id", "The id of a branch or link."),
    "id": Column("id", "The same, in a table with no other way to name a branch."),
    "from_bus": Column("id", "With `to_bus`, in either order, in place of `branch`."),
    "to_bus": Column("id"),
    "circuit": Column("id", "Needed where circuits are parallel."),
    "annual_cost": Column("number", "Money a year."),
    "investment": Column("number", "Money. Its annuity is added to any `annual_cost`."),
    "lifetime": Column("number", "Years."),
    "rate": Column("number", "A year: 0.08 or 8%.", percent=True),
}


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
    priced, unmatched, rest = defaultdict(list), [], 0.0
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
            priced[found[0]].append(cost[row])
        else:
            unmatched.append(f"{label} ({where['place']})")
            rest += cost[row]
    if problems:
        raise InputError(*problems[:20])

    branches, links = network.branches, network.links
    annual_cost, ids = (
        np.append(branches.annual_cost, links.annual_cost),
        np.append(branches.id, links.id),
    )
    kept = listing(ids[k] for k in np.flatnonzero(annual_cost > 0) if k not in priced)
    annual_cost[list(priced)] = list(map(sum, priced.values()))
    repeated = listing(ids[k] for k, rows in priced.items() if len(rows) > 1)
    network = network.replace(
        branches=branches.replace(annual_cost=annual_cost[: len(branches)]),
        links=links.replace(annual_cost=annual_cost[len(branches) :]),
    )
    notes = [f"the register has several rows for {repeated}, which are added up"] * bool(repeated)
    notes += [f"the register has no row for {kept}, which keep the network's cost"] * bool(kept)
    return Register(network, unmatched, rest, [*data.warnings, *notes])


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
            "give one",
        ),
        (
            no_terms,
            "an investment needs a lifetime, and a rate from 0 to 1",
            "give them here or in [costs]; 8% is 0.08",
        ),
        (
            ~no_terms & ((cost < 0) | np.isinf(cost)),
            "the cost is negative or infinite",
            "correct it",
        ),
    )
    return cost, [*data.problems, *_at_rows(data, faults)]


def _at_rows(data: TableData, faults: tuple[tuple[Any, str, str], ...]) -> Iterator[Problem]:
    for rows, cause, fix in faults:
        if rows.any():
            place = f"{data.origin.row_label} {listing(np.asarray(data.origin.rows)[rows])}"
            yield Problem(cause, fix, file=data.origin.file, place=place)
