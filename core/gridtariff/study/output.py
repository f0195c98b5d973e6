"""The output folder: safe names, safe cells, and replacing one run by the next in one step."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gridtariff.model.errors import InputError, Problem

if TYPE_CHECKING:
    import pandas as pd

RECORD = "run.json"
CHUNK_ROWS = 100_000
_UNSAFE_IN_NAME = re.compile(r'[<>:"/\\|?*\x00-\x1f]|^\.|[. ]$|\.(?=(csv|json)$)', re.IGNORECASE)
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_FORMULA = re.compile(r"(?![+-]\d+(\.\d+)?\Z)\s*[=+\-@]|[\t\r]")
_NEEDS_QUOTES = re.compile(r'[",;\t\n\r]')
_MAY_NEED_CARE = re.compile(rf"{_NEEDS_QUOTES.pattern}|\0[\s=+\-@]")


def folder_name(name: str) -> str:
    """A name that is one entry of the output folder, on any system."""
    safe = _UNSAFE_IN_NAME.sub("_", name[:60])
    return f"_{safe}" if _DEVICE.fullmatch(safe) else safe


def _text_cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if not isinstance(value, str):
        return str(value)
    if _FORMULA.match(value):
        value = f"'{value}"  # or a spreadsheet would run it
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value


def _cells(column: pd.Series[Any]) -> list[str]:
    # Each distinct value is spelt once: several times faster than to_csv on these tables.
    codes, values = column.factorize()
    distinct = values.tolist()
    if column.dtype.kind in "fiu":
        distinct = list(map(repr, distinct))
    elif set(map(type, distinct)) != {str} or _MAY_NEED_CARE.search("\0".join(["", *distinct])):
        distinct = list(map(_text_cell, distinct))
    spelt = np.array([*distinct, ""], dtype=object)  # a missing value has the code -1
    return spelt[codes].tolist()  # type: ignore[no-any-return]


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """UTF-8 with full precision, in which no text is a formula."""
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_text_cell, frame.columns)) + "\n")
        for start in range(0, len(frame), CHUNK_ROWS):
            columns = (_cells(c) for _, c in frame.iloc[start : start + CHUNK_ROWS].items())
            file.write("\n".join(map(",".join, zip(*columns, strict=True))) + "\n")


def _files(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def write_record(record: Mapping[str, Any], folder: Path) -> None:
    """Write `run.json`, with the list of files that the next run may remove."""
    text = json.dumps({**record, "files": _files(folder)}, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def _earlier_files(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / RECORD).read_text(encoding="utf-8"))["files"]
        return [n for n in names if (folder / n).resolve().is_relative_to(folder.resolve())]
    except (OSError, ValueError, KeyError, TypeError):
        return []


@contextmanager
def replacing(folder: Path, keep: Collection[Path]) -> Iterator[Path]:
    """A staging folder whose files then replace an earlier run's. Other files are left alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        new, old = work / "new", work / "old"
        try:
            new.mkdir()
            yield new
            _swap(folder, new, old, {path.resolve() for path in keep})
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


def _swap(folder: Path, new: Path, old: Path, inputs: Collection[Path]) -> None:
    incoming = _files(new)
    for name in incoming:
        if (folder / name).resolve() in inputs:
            cause = "the results would overwrite this input of the study"
            raise InputError(
                Problem(cause, "choose another output folder", file=str(folder / name))
            )
    outgoing = [
        name
        for name in dict.fromkeys([*incoming, *_earlier_files(folder)])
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
    for parent in {(folder / name).parent for name in outgoing} - {folder}:
        with suppress(OSError):
            parent.rmdir()  # only if it is now empty
