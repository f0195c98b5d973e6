"""The output folder: safe names, and replacing one run by the next in one step."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gridtariff.model.errors import InputError, Problem

RECORD = "run.json"
PARTIAL = "partial"
_UNSAFE_IN_NAME = re.compile(
    r'[<>:"/\\|?*\x00-\x1f]|^\.|[. ]$|\.(?=(csv|json|html|xlsx)$)', re.IGNORECASE
)
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def folder_name(name: str) -> str:
    """A name that is one entry of the output folder, on any system."""
    short = name if len(name) <= 60 else f"{name[:51]}-{zlib.crc32(name.encode()):08x}"
    safe = _UNSAFE_IN_NAME.sub("_", short)
    return f"_{safe}" if _DEVICE.fullmatch(safe) or safe.lower() == PARTIAL else safe


def _files(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def write_record(record: Mapping[str, Any], folder: Path) -> None:
    """Write `run.json`, with the list of files that the next run may remove."""
    text = json.dumps({**record, "files": _files(folder)}, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def _record(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / RECORD).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def holds_a_whole_run(folder: Path) -> bool:
    return _record(folder).get("missing") == []


def _earlier_files(folder: Path) -> list[str]:
    """What earlier runs wrote here, and nothing outside the folder."""
    names = [*_record(folder).get("files", ())]
    if partial := _record(folder / PARTIAL).get("files"):
        names += [f"{PARTIAL}/{name}" for name in (*partial, RECORD)]
    return [n for n in map(str, names) if (folder / n).resolve().is_relative_to(folder.resolve())]


@contextmanager
def replacing(folder: Path, keep: Collection[Path], *, earlier: bool = True) -> Iterator[Path]:
    """A staging folder whose files then replace an earlier run's. Other files are left alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        new, old = work / "new", work / "old"
        try:
            new.mkdir()
            yield new
            _swap(
                folder,
                new,
                old,
                {path.resolve() for path in keep},
                _earlier_files(folder) if earlier else [],
            )
            shutil.rmtree(old, ignore_errors=True)
        finally:
            if not (old.exists() and _files(old)):  # else a failed undo left its only copy there
                shutil.rmtree(work, ignore_errors=True)
    except OSError as error:
        raise InputError(
            Problem(
                f"the results cannot be written ({error.strerror or error})",
                "close any program that has them open, or choose another output folder",
                file=str(error.filename or folder),
            )
        ) from None


def _swap(folder: Path, new: Path, old: Path, inputs: Collection[Path], earlier: list[str]) -> None:
    incoming = _files(new)
    for name in incoming:
        if (folder / name).resolve() in inputs:
            cause = "the results would overwrite this input of the study"
            raise InputError(
                Problem(cause, "choose another output folder", file=str(folder / name))
            )
    outgoing = [
        name
        for name in dict.fromkeys([*incoming, *earlier])
        if (folder / name).is_file() and (folder / name).resolve() not in inputs
    ]
    moves = [(folder / name, old / str(number)) for number, name in enumerate(outgoing)]
    moves += [(new / name, folder / name) for name in incoming]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
    for parent in sorted({(folder / name).parent for name in outgoing} - {folder}, reverse=True):
        with suppress(OSError):
            parent.rmdir()  # only if it is now empty
