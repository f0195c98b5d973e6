"""The method's own tables: candidates, a given plan, and a load curve."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from gridtariff import (
    Branches,
    Column,
    FloatArray,
    InputError,
    IntArray,
    Network,
    Problem,
    TableFormat,
    listing,
    read_table,
    suggest,
)
from gridtariff_ltmp.options import Options

MOST_CIRCUITS = 50


def _floats(values: Any) -> FloatArray:
    return np.array(values, dtype=float)


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Candidates(Branches):
    """Kinds of circuit that may be built."""

    noun: ClassVar[str] = "candidate"

    investment: FloatArray = attrs.field(
        converter=_floats,
        metadata={
            "column": Column(
                "number", "Money for one circuit.", required=True, minimum=0, unit="money"
            )
        },
    )
    max_circuits: FloatArray = attrs.field(
        default=None,
        converter=_floats,
        metadata={"column": Column("number", "Empty is 1.", empty=1, minimum=0)},
    )


def _form(options: Options, *own: str, of_candidates: bool = False) -> TableFormat:
    """The tables share their keys. `scale` is for the candidates, but for its key `load`."""
    scale = options.scale if of_candidates else None
    if isinstance(options.scale, dict):
        scale = {
            key: factor
            for key, factor in options.scale.items()
            if key in own or (of_candidates and key != "load")
        }
    return attrs.evolve(options, scale=scale)


def read_candidates(options: Options, network: Network) -> tuple[Candidates, tuple[str, ...]]:
    """In the order of their ids, with warnings. Raises `InputError` with all their faults."""
    data = read_table(options.candidates, Candidates.columns(), _form(options, of_candidates=True))
    candidates = Candidates(**data.columns, origin=data.origin)
    problems = [*data.problems, *candidates.cell_problems(), *_faults(candidates, network)]
    problems += missing_data(candidates, options)
    if problems:
        raise InputError(*problems)
    candidates = candidates.replace(max_circuits=candidates.max_circuits * candidates.in_service)
    return candidates.take(np.argsort(candidates.id.astype(str))), data.warnings


def _faults(table: Candidates, network: Network) -> Iterator[Problem]:
    buses, most = network.buses.id[network.buses.in_service], table.max_circuits
    for end in ("from_bus", "to_bus"):
        unknown = ~np.isin(getattr(table, end), [*buses, ""])
        fix = "correct it, or list the new bus in the network's buses table"
        yield from table.problems(unknown, end, "is at unknown bus '{value}'", fix)
    yield from table.problems(
        table.from_bus == table.to_bus, "to_bus", "has both ends at one bus", "correct one"
    )
    yield from table.problems(
        np.isinf(table.rating_mw), "rating_mw", "has no rating", "give it one"
    )
    yield from table.problems(
        np.isfinite(most) & ((most != np.round(most)) | (most > MOST_CIRCUITS)),
        "max_circuits",
        "has max_circuits {value}",
        f"give a whole number up to {MOST_CIRCUITS}",
    )
    again = np.ones(len(table), dtype=bool)
    again[np.unique(table.id.astype(str), return_index=True)[1]] = False
    yield from table.problems(again, "id", "is there twice", "give each row its own id")


def missing_data(branches: Branches, options: Options) -> Iterator[Problem]:
    """What losses and reliability need of existing branches and of candidates alike."""
    needed = {"r_pu": branches.in_service & options.losses}
    if options.monte_carlo:
        needed["outages_per_year"] = branches.in_service
        needed["repair_h"] = branches.in_service & (branches.outages_per_year != 0)
    for name, rows in needed.items():
        fix = "fill it in, or set losses = false" if name == "r_pu" else RELIABILITY_FIX
        missing = rows & ~(getattr(branches, name) > (0 if name == "repair_h" else -np.inf))
        yield from branches.problems(missing, name, f"has no {name}", fix)


RELIABILITY_FIX = "reliability needs it; what never fails has outages_per_year = 0 or mttr_h = 0"


def missing_unit_data(network: Network) -> Iterator[Problem]:
    units = network.generators
    live = network.live["generators"] & (units.p_max_mw > 0)
    yield from units.problems(
        live & np.isnan(units.mttr_h), "mttr_h", "has no mttr_h", RELIABILITY_FIX
    )
    lacking = live & (units.mttr_h != 0) & ~(units.mttf_h > 0)
    yield from units.problems(lacking, "mttf_h", "has no mttf_h", RELIABILITY_FIX)


def read_plan(options: Options, candidates: Candidates) -> IntArray:
    """Circuits by period and candidate. The `plan` table of a result can be given as it is."""
    assert options.plan is not None
    columns = {"period": Column("number", required=True), "candidate": Column("id", required=True)}
    columns |= {"circuits": Column("number"), "investment": Column("text"), "case": Column("text")}
    data = read_table(options.plan, columns, _form(options))
    ids, problems = candidates.id.tolist(), list(data.problems)
    periods = range(options.first_period, options.first_period + options.periods)
    circuits = np.nan_to_num(data.columns.get("circuits", 1.0), nan=1.0)
    plan = np.zeros((len(periods), len(ids)), dtype=np.intp)
    rows = np.broadcast_arrays(
        np.asarray(data.origin.rows), data.columns["period"], data.columns["candidate"], circuits
    )
    for line, period, name, count in zip(*rows, strict=True):
        where = {"file": data.origin.file, "place": f"{data.origin.row_label} {line}"}
        if name not in ids:
            problems.append(Problem(f"unknown candidate '{name}'", suggest(name, ids), **where))
        elif period not in periods:
            fix = f"give one from {periods[0]} to {periods[-1]}"
            problems.append(Problem(f"period {period:g} is not in the horizon", fix, **where))
        elif count not in range(MOST_CIRCUITS + 1):
            problems.append(Problem(f"{count:g} is no number of circuits", "correct it", **where))
        else:
            plan[periods.index(int(period)), ids.index(name)] += int(count)
    if (over := plan.sum(axis=0) > candidates.max_circuits).any():
        cause = f"the plan builds more than max_circuits of {listing(candidates.id[over])}"
        problems.append(Problem(cause, "lower it, or raise max_circuits", file=data.origin.file))
    if problems:
        raise InputError(*problems)
    return plan


def read_load_curve(path: Path, options: Options) -> FloatArray:
    data = read_table(
        path, {"load": Column("number", required=True, unit="pu")}, _form(options, "load")
    )
    load: FloatArray = data.columns["load"]
    problems, faulty = list(data.problems), ~((load >= 0) & (load < 10))
    if faulty.any() or not load.size:
        place = f"line {listing(np.asarray(data.origin.rows)[faulty], 5) or 2}, column load"
        fix = "give a factor on the network's loads for each hour"
        problems.append(
            Problem("the load is missing or out of range", fix, file=str(path), place=place)
        )
    if problems:
        raise InputError(*problems)
    return load
