"""The files that a task's options name, for a worker that has not got our disk."""

from __future__ import annotations

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

import attrs

from gridtariff.engine.digests import files_under

MOST_BYTES = 200_000_000


@attrs.frozen
class Copy:
    """A file or a folder with its contents. It unpickles as a path that holds just these."""

    path: Path
    contents: dict[str, bytes]

    @classmethod
    def of(cls, path: Path) -> Copy | None:
        """None if there is nothing to send, or too much."""
        files = [file for file in map(Path, files_under(path)) if file.is_file()]
        if not files or sum(file.stat().st_size for file in files) > MOST_BYTES:
            return None
        return cls(path, {file.relative_to(path).as_posix(): file.read_bytes() for file in files})

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.path.as_posix(), self.contents)


def _arrived(original: str, contents: dict[str, bytes]) -> Path:
    path = Path(original)
    if all((path / n).is_file() and (path / n).read_bytes() == own for n, own in contents.items()):
        return path
    folder = tempfile.mkdtemp(prefix="gridtariff-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = Path(folder, path.name)
    for name, data in contents.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(data)
    return path
