"""Results on disk: for a later run to resume from, and for this one to spare its memory.

The files are a cache. One that cannot be read is computed again.
"""

from __future__ import annotations

import tempfile
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from gridtariff.engine.codec import UNREADABLE, Codec
from gridtariff.engine.provenance import Provenance, Traced
from gridtariff.model.errors import GridTariffError

HELD_BYTES = 50_000_000  # of what a run sets aside, this much stays in memory


@attrs.frozen
class InMemory:
    value: Any

    def __call__(self) -> Any:
        return self.value


@attrs.frozen
class OnDisk:
    path: Path
    codec: Codec

    def __call__(self) -> Any:
        try:
            return self.codec.read(self.path).result
        except UNREADABLE as error:
            raise GridTariffError(
                f"{self.path} was removed or changed while the run needed it ({error}); run again,"
                " and give each of two runs at once its own output folder"
            ) from None


class Store:
    """With no folder it keeps nothing for later runs. `classes` are those that results may have."""

    def __init__(self, folder: Path | None, classes: Sequence[type], *, reuse: bool) -> None:
        self.folder, self._reuse = folder, reuse
        self.run_ns = time.time_ns()
        """When the run began."""
        self._codec = Codec((Traced, Provenance, *classes))
        self._needed: set[str] = set()
        self._current: dict[str | None, Path] = {}  # what this run has read or written
        self._held_bytes = 0
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def close(self) -> None:
        if self._scratch:
            self._scratch.cleanup()

    def load(self, fingerprint: str | None) -> Traced | None:
        if not (self.folder and fingerprint):
            return None
        self._needed.add(fingerprint)
        path = self.folder.absolute() / f"{fingerprint}.npz"
        with suppress(*UNREADABLE):
            stored = self._codec.read(path) if self._reuse else None
            if (
                isinstance(stored, Traced)
                and stored.provenance
                and stored.provenance.holds(self.run_ns)
            ):
                self._current[fingerprint] = path
                return stored
        return None

    def save(self, fingerprint: str | None, traced: Traced) -> None:
        if not (self.folder and fingerprint) or fingerprint in self._current:
            return
        path = self.folder.absolute() / f"{fingerprint}.npz"
        with suppress(OSError, TypeError):  # it is then only computed again next time
            path.unlink(missing_ok=True)
            if traced.provenance and not getattr(traced.result, "interrupted", False):
                self.folder.mkdir(parents=True, exist_ok=True)
                self._codec.write(path, traced)
                self._current[fingerprint] = path

    def set_aside(self, result: Any, fingerprint: str | None) -> Callable[[], Any]:
        """A function that gives the result again until the store is closed."""
        self._held_bytes += self._codec.size_bytes(result)
        if self._held_bytes <= HELD_BYTES:
            return InMemory(result)
        if fingerprint in self._current:
            return OnDisk(self._current[fingerprint], self._codec)
        try:
            self._scratch = self._scratch or tempfile.TemporaryDirectory(prefix="gridtariff-")
            path = Path(self._scratch.name, f"{uuid.uuid4().hex}.npz")
            self._codec.write(path, Traced(result, None))
        except OSError:
            return InMemory(result)
        return OnDisk(path, self._codec)

    def release(self, fingerprint: str | None) -> None:
        """It need not outlast a run that finishes."""
        self._needed.discard(fingerprint or "")

    def prune(self) -> None:
        """Remove what the same run would have no use for."""
        for path in self.folder.glob("[0-9a-f]" * 64 + ".*") if self.folder else ():
            if path.stem not in self._needed:
                path.unlink(missing_ok=True)
