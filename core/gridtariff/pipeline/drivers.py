"""Finding the branches behind each bill, for as many users as is quick."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from functools import partial

import numpy as np
import pandas as pd

from gridtariff.comparison.drivers import driver_table, largest_parts, users_at_once
from gridtariff.engine.engine import Engine
from gridtariff.engine.tasks import Task
from gridtariff.model.errors import GridTariffError
from gridtariff.pipeline.parts import Log, Part
from gridtariff.pricing.allocator import Allocator
from gridtariff.pricing.billing import Billed
from gridtariff.study.config import CheckedStudy

MOST_ENTRIES = 200_000_000  # users times branches times scenarios, over all parts
MOST_PASSES = 4  # for some methods, each takes as long as allocating
MOST_SCENARIOS, FEWEST_USERS = 100, 20


def find_drivers(
    study: CheckedStudy, every: Sequence[Billed], engine: Engine, log: Log
) -> tuple[pd.DataFrame | None, list[str]]:
    """The table, and warnings. A method that fails here keeps its bills."""
    methods = {method.name: method for method in study.methods}
    able = [b for b in every if _explains_all(methods[b.method].allocator.instance)]
    most = _most_users(study, every, able, is_written=engine.store.folder is not None)
    tasks = []
    for billed in able if most and not log.interrupted else ():
        method, case = methods[billed.method], engine.share(billed.case)
        paying = np.flatnonzero(billed.mw > 0)
        users = np.sort(paying[np.argsort(-billed.mw[paying], kind="stable")[:most]])
        given = method.allocator.instance, case, billed.allocation, users
        work = partial(largest_parts, *given, method.author)
        fingerprint = engine.fingerprints.of(
            "drivers", *given[:2], billed.allocation.locational, users
        )
        label = log.label(Part(case.name, method.name))
        tasks.append(Task(work, method.author, given[0], fingerprint, label, billed))
    found, warnings = [], []
    with closing(engine.run(tasks, len(tasks))) as finished:
        for number, done in enumerate(finished, start=1):
            engine.progress("drivers", number, len(tasks))
            if isinstance(done.result, GridTariffError):
                warnings.append(f"{done.task.tag.method} is not in drivers.csv: {done.result}")
            else:
                found.append((done.task.tag, done.result))
    return driver_table(found), list(dict.fromkeys(warnings))


def _explains_all(method: Allocator) -> bool:
    return type(method).explain_all is not Allocator.explain_all


def _most_users(
    study: CheckedStudy, every: Sequence[Billed], able: Sequence[Billed], *, is_written: bool
) -> int:
    """Of each part. By default they are for the reports, so only if one is written."""
    rows = sum(len(billed.mw) for billed in every)
    if study.output.drivers is not None:
        return rows * study.output.drivers
    is_read = any(asked or rows <= writer.unasked_up_to_rows for writer, asked in study.writers)
    if not (is_written and is_read) or any(len(b.case.scenarios) > MOST_SCENARIOS for b in able):
        return 0
    per_user = sum(len(b.case.network.branches) * len(b.case.scenarios) for b in able)
    most = min(
        [MOST_ENTRIES // max(per_user, 1), *(MOST_PASSES * users_at_once(b.case) for b in able)]
    )
    return most if most >= FEWEST_USERS else 0
