"""Each method on each case: its allocation, and then its bills."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain

import attrs

from gridtariff.dispatch.blocks import block_slices
from gridtariff.engine.engine import Done, Engine
from gridtariff.engine.tasks import Task
from gridtariff.model.errors import GridTariffError, PluginError, blame, listing
from gridtariff.pipeline.cases import Cases
from gridtariff.pipeline.parts import Log, Part
from gridtariff.pricing.allocator import Allocation
from gridtariff.pricing.billing import Billed, adjusted, doubts, rent_warnings, stamped
from gridtariff.pricing.case import Case, as_billed
from gridtariff.pricing.wrappers import allocation_of
from gridtariff.results.results import OPTIONAL_COLUMNS, TARIFF_COLUMNS
from gridtariff.study.methods import Method


def _parts(
    cases: Cases, allocations: Mapping[Part, Allocation]
) -> Iterator[tuple[Part, Method, Case]]:
    """Those that have all that they need."""
    for grid in cases.study.cases:
        for method in cases.study.methods:
            names, case = method.allocator.instance.builds_on(), cases.given_to(method, grid.name)
            earlier = {name: allocations.get(Part(grid.name, name)) for name in names}
            if case and all(earlier.values()):
                case = attrs.evolve(case, earlier=earlier) if earlier else case
                yield Part(grid.name, method.name), method, case


def allocate(cases: Cases, engine: Engine, log: Log) -> dict[Part, Allocation]:
    """In rounds, since a method may build on others."""
    allocations: dict[Part, Allocation] = {}
    tried: set[Part] = set()
    while not log.interrupted and (
        ready := [each for each in _parts(cases, allocations) if each[0] not in tried]
    ):
        allocations |= _round(ready, engine, log)
        tried.update(part for part, _, _ in ready)
    return allocations


def _round(
    ready: list[tuple[Part, Method, Case]], engine: Engine, log: Log
) -> dict[Part, Allocation]:
    """Workers do whole methods. One that works in blocks runs here, and hands them its blocks."""
    whole: list[Task] = []
    in_blocks: list[Task] = []
    for part, method, case in ready:
        allocator = method.allocator.instance
        engine.share(case.network)
        work = partial(allocation_of, allocator, engine.share(case), method.author)
        fingerprint = engine.fingerprints.of(allocator, case)
        task = Task(work, method.author, allocator, fingerprint, log.label(part), (part, method))
        is_split = allocator.in_blocks and len(block_slices(case.network, len(case.scenarios))) > 1
        (in_blocks if is_split else whole).append(task)
    with closing(engine.run(whole, len(whole))) as on_workers:
        finished = chain(on_workers, engine.run_here(in_blocks))
        return _collected(finished, len(ready), engine, log)


def _collected(
    finished: Iterator[Done], size: int, engine: Engine, log: Log
) -> dict[Part, Allocation]:
    allocations = {}
    for number, done in enumerate(finished, start=1):
        part, method = done.task.tag
        log.reused += done.reused
        engine.progress("parts", number, size)
        if isinstance(done.result, GridTariffError):
            log.fail(part, method.allocator.key, done.result)
            continue
        allocations[part] = done.result
        if done.result.interrupted:
            log.interrupted = True
            break
    return allocations


def bill(cases: Cases, allocations: Mapping[Part, Allocation], log: Log) -> list[Billed]:
    """In the study's order. A part whose books cannot be closed joins the failures."""
    every: dict[Part, Billed] = {}
    for part, method, case in _parts(cases, allocations):
        allocation = allocations.get(part)
        if allocation is None:
            continue
        if cases.study.tariff_of(method).deduct_rent is not None:
            allocation = attrs.evolve(allocation, congestion_rent=0.0)
        if billed := _closed(method, case, allocation, every, log):
            source = cases.rent_source(case) if case.deducted_rent else case
            billed.warnings.extend([*doubts(billed), *rent_warnings(billed, source)])
            every[part] = billed
    return list(every.values())


def _closed(
    method: Method, case: Case, allocation: Allocation, earlier: Mapping[Part, Billed], log: Log
) -> Billed | None:
    author, key = method.author, method.allocator.key
    try:
        if taken := listing(
            n for n in allocation.steps if n in (*TARIFF_COLUMNS, *OPTIONAL_COLUMNS)
        ):
            raise PluginError(f"{author} names a step {taken}, which is a column of the tariffs")
        billed = stamped(method.name, as_billed(case), allocation, author)
        for step in method.adjustments:
            author, key = f"the adjustment '{step.use}'", step.key
            needed = {name: Part(case.name, name) for name in step.instance.needs()}
            if failed := [name for name, part in needed.items() if part not in earlier]:
                raise PluginError(f"{author} needs the method '{failed[0]}', which has no result")
            others = {name: earlier[part].bills for name, part in needed.items()}
            billed = adjusted(billed, step.name, step.instance, others, author)
    except Exception as error:  # noqa: BLE001 - one part must not end the others
        log.fail(Part(case.name, method.name), key, blame(author, error))
        return None
    return billed
