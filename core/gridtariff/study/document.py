"""A study as its author wrote it, and the problems found in it so far."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import attrs
import tomli

from gridtariff.files.frames import FrameFiles, in_frame_terms
from gridtariff.files.text import check_file, read_text
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.registry import Registry

Key: TypeAlias = tuple[str | int, ...]
StudyLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a study file, or a dict with the same keys."""

MOST_STUDY_BYTES, MOST_NESTING = 20_000_000, 32
_HEADER = re.compile(r"\s*(\[\[?)\s*([\w.-]+)\s*\]")
_ASSIGNMENT = re.compile(r"""\s*["']?([\w.-]+)["']?\s*=""")


@attrs.define
class Document:
    """Collects problems, giving each the file, line and key that it belongs to."""

    data: Mapping[str, Any]
    path: Path | None = None
    lines: dict[Key, int] = attrs.field(factory=dict)
    problems: list[Problem] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    inputs: list[Path] = attrs.field(factory=list)
    network_is_draft: bool = False
    allocators: Mapping[str, type] = attrs.field(factory=dict)
    """For an option that is itself a method."""
    paths: set[tuple[str, Path]] = attrs.field(factory=set)
    """Each as it was written, with the last part of its key."""
    names: dict[type, str] = attrs.field(factory=dict)
    """What `use` calls each class that the study has chosen. It is empty if no plugin offers it."""
    frames_written: int = 0
    _home: Path | None = None
    _case: tuple[Key, str] = ((), "")
    _frames: FrameFiles = attrs.field(factory=FrameFiles)
    _frame_files: dict[tuple[int, Key], Path] = attrs.field(factory=dict)

    @property
    def folder(self) -> Path:
        """What paths in the study are relative to."""
        return self._home or (self.path.parent if self.path else Path())

    def within(self, key: Key, case: str, data: Mapping[str, Any]) -> Document:
        """A case as a study of its own. Its problems and files count here, and its warnings not."""
        return attrs.evolve(self, data=data, warnings=[], case=(key, case))

    def frame_file(self, frame: Any, key: Key, name: str = "") -> Path:
        """A file that stands for the DataFrame, for as long as the document lasts."""
        self.frames_written += 1
        key = (*self._case[0], *key)
        if (id(frame), key) not in self._frame_files:
            folder = f"tables{spelt(self._case[0])}" if name else str(len(self._frame_files))
            safe = re.sub(r"[^\w.\[\]]", "_", spelt(key))
            label = "scenario" if "profiles" in key else "id"
            self.inputs.append(self._frames.file(frame, name or safe, folder, label))
            self._frame_files[id(frame), key] = self.inputs[-1]
        return self._frame_files[id(frame), key]

    def stands_for_file(self, frame: Any, key: Key) -> str:
        """The key of the file that a DataFrame at this place in the study is. Empty if none."""
        keys = [own for identity, own in self._frame_files if identity == id(frame)]
        if (*key, "file") in keys:
            return spelt((*key, "file"))
        return spelt(key) if keys else ""

    def locate(self, key: Key, problem: Problem) -> Problem:
        key, case = (*self._case[0], *key), self._case[1]
        if problem.file:
            cause = f"in case '{case}', {problem.cause}" if case else problem.cause
            return in_frame_terms(attrs.evolve(problem, cause=cause))
        name = spelt(key)
        known = (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines)
        parts = [f"line {line}" if (line := next(known, None)) else "", name, problem.place]
        place = ", ".join(part for part in parts if part)
        return attrs.evolve(problem, file=str(self.path or "study"), place=place)

    def add(self, key: Key, problems: Iterable[Problem]) -> None:
        for problem in problems:
            if (located := self.locate(key, problem)) not in self.problems:
                self.problems.append(located)

    def fail(self, key: Key, cause: str, fix: str) -> None:
        self.add(key, [Problem(cause, fix)])

    @contextmanager
    def collecting(self, key: Key) -> Iterator[None]:
        """Note the problems that the block raises, and carry on."""
        try:
            yield
        except InputError as error:
            self.add(key, error.problems)


def spelt(key: Key) -> str:
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in key).lstrip(".")


def open_study(study: StudyLike) -> Document:
    if isinstance(study, Mapping):
        return Document(study, home=getattr(study, "folder", None))
    path = Path(study)
    try:
        return _parsed(path)
    except InputError:
        if os.path.exists(path) and path.suffix.lower() != ".toml":  # noqa: PTH110 - may be overlong
            _refuse_network(path)
        raise


def _refuse_network(path: Path) -> None:
    if path.is_dir() and (studies := sorted(each.name for each in path.glob("*.toml"))):
        fix = f"name the study file in it: {listing(studies)}"
        raise InputError(Problem("this is a folder, not a study", fix, file=str(path))) from None
    readers = Registry().get("readers").values()
    if path.suffix.lower() == ".csv" or any(reader.accepts(path) for reader in readers):
        source = path.parent if path.suffix.lower() == ".csv" else path
        cause = f"this is a {'network' if source is path else 'table'}, not a study"
        fix = f'run gridtariff init, and set its source = "{source.as_posix()}" in [network]'
        raise InputError(Problem(cause, fix, file=str(path))) from None


def _parsed(path: Path) -> Document:
    check_file(path, MOST_STUDY_BYTES)
    text, warnings = read_text(path)
    try:
        data = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        line = text.split("\n")[error.lineno - 1]
        place = f"line {error.lineno}, column {error.colno}"
        cause = f"this is not valid TOML ({error.msg})"
        raise InputError(Problem(cause, _toml_fix(line), file=str(path), place=place)) from None
    except (RecursionError, ValueError) as error:
        cause = f"this is not valid TOML ({error})"
        raise InputError(Problem(cause, "simplify it", file=str(path))) from None
    if _nests_deeper(data, MOST_NESTING):
        cause = f"tables and lists are nested more than {MOST_NESTING} deep"
        raise InputError(Problem(cause, "simplify it", file=str(path)))
    return Document(data, path, _key_lines(text), warnings=warnings, inputs=[path])


def _nests_deeper(value: Any, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_nests_deeper(item, levels - 1) for item in items)


def _toml_fix(line: str) -> str:
    if "\\" in line:
        return "write paths with / instead of \\, or put them in 'single quotes'"
    if re.search("[\u201c\u201d\u2018\u2019\u00a0]", line):
        return "replace curly quotes and non-breaking spaces by plain ones"
    return 'write each key once, text in "quotes", numbers like 1234.5, and true or false'


def _key_lines(text: str) -> dict[Key, int]:
    """The line of each table and key. It serves messages only, so a plain scan is enough."""
    lines: dict[Key, int] = {}
    entries: Counter[Key] = Counter()  # the length so far of each array of tables
    table: Key = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            *parents, last = header[2].split(".")
            table = ()
            for part in parents:
                table += (part,)
                table += (entries[table] - 1,) if entries[table] else ()
            table += (last,)
            lines.setdefault(table, number)
            if header[1] == "[[":
                entries[table] += 1
                table += (entries[table] - 1,)
                lines[table] = number
        elif assignment := _ASSIGNMENT.match(line):
            lines.setdefault((*table, *assignment[1].split(".")), number)
    return lines
