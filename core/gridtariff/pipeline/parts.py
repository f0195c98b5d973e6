"""A study's parts, which are each case's dispatch and each method on each case, as they fare."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import attrs

from gridtariff.dispatch.blocks import DispatchBlock
from gridtariff.dispatch.schedule import Packed
from gridtariff.dispatch.totals import Totals
from gridtariff.engine.engine import Engine
from gridtariff.engine.fingerprints import Fingerprints
from gridtariff.engine.packages import versions
from gridtariff.engine.store import Store
from gridtariff.model.errors import GridTariffError, InputError, Interrupted, listing
from gridtariff.model.progress import Progress
from gridtariff.pricing.allocator import Allocation
from gridtariff.study.config import CheckedStudy
from gridtariff.study.document import Key

STORE = ".parts"
STORED_CLASSES = (Allocation, DispatchBlock, Packed, Totals)
# Fields of the core's own classes that no result depends on, or that others determine.
NOT_DATA = (
    *("origin", "warnings", "study_keys", "progress"),
    *("_shared", "_fold", "_known_totals", "fetch"),
)


def open_engine(
    study: CheckedStudy,
    out: str | os.PathLike[str] | None,
    progress: Progress,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    resume: bool = True,
) -> Engine:
    store = Store(None if out is None else Path(out, STORE), STORED_CLASSES, reuse=resume)
    salt = None if out is None else versions() | study.registry.packages
    return Engine(store, Fingerprints(salt, NOT_DATA), progress, jobs, scheduler)


class Part(NamedTuple):
    case: str
    method: str = ""
    """Empty for the case's dispatch."""


@attrs.define
class Log:
    """Which parts failed, and how many were reused."""

    study: CheckedStudy
    failures: dict[Part, GridTariffError] = attrs.field(factory=dict)
    reused: int = 0
    interrupted: bool = False

    def label(self, part: Part) -> str:
        """For progress."""
        names = part if len(self.study.cases) > 1 else [part.method]
        return ", ".join(filter(None, names))

    def fail(self, part: Part, key: Key, error: GridTariffError) -> None:
        """`key` is the place in the study that bad input is laid to."""
        if isinstance(error, InputError):
            error = InputError(*(self.study.document.locate(key, p) for p in error.problems))
        self.failures[part] = error

    def cause(self, part: Part) -> str:
        """Why a part has no result."""
        if error := self.failures.get(part) or self.failures.get(Part(part.case)):
            return str(error)
        return "interrupted" if self.interrupted else "a method that it builds on has no result"

    def error(self) -> GridTariffError | None:
        """All the failures as one, which is an `InputError` only if each of them is."""
        if self.interrupted:
            return Interrupted("\n".join(["the study was interrupted", *self._lines()]))
        problems = []
        for part, error in self.failures.items():
            if not isinstance(error, InputError):
                return type(error)("\n".join(self._lines()))
            where = f"in case '{part.case}', " if len(self.study.cases) > 1 else ""
            problems += [attrs.evolve(p, cause=where + p.cause) for p in error.problems]
        return InputError(*dict.fromkeys(problems)) if problems else None

    def _lines(self) -> list[str]:
        parts_of: dict[str, list[str]] = {}
        for part, error in self.failures.items():
            words = [f"method '{part.method}'"] if part.method else []
            if len(self.study.cases) > 1:
                words.append(f"case '{part.case}'")
            parts_of.setdefault(str(error), []).append(" in ".join(words))
        return [
            f"{listing(own, 5)}: {text}" if any(own) else text for text, own in parts_of.items()
        ]
