"""A study as an object to edit in Python, and to save again."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import tomli

from gridtariff.files.frames import write_frame
from gridtariff.files.text import read_text
from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import InputError, Problem
from gridtariff.model.network import Network
from gridtariff.study.config import check_study
from gridtariff.study.document import Document, Key, open_study, spelt
from gridtariff.study.sections import as_table
from gridtariff.study.source import moved_source
from gridtariff.study.sweeps import listed
from gridtariff.study.values import is_array


class Study(dict[str, Any]):
    """The keys of a study, as a dict that knows where its paths start."""

    def __init__(
        self, keys: Mapping[str, Any] | None = None, folder: str | os.PathLike[str] | None = None
    ) -> None:
        super().__init__(snapshot(dict(keys or {})))
        self.folder = Path(folder or getattr(keys, "folder", ".")).absolute()
        """What relative paths are relative to. By default, the working folder when it was made."""
        self._text: str = getattr(keys, "_text", "")

    def copy(self) -> Study:
        """A copy whose tables and lists can be edited without changing this one's."""
        return Study(self)

    def __or__(self, keys: Any) -> Study:  # type: ignore[override]
        changed = self.copy()
        changed.update(snapshot(dict(keys)))
        return changed

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a study file that gives the same results, with the comments that it was read with.

        The study must be sound. Paths are rewritten to start at the new file. DataFrames and a
        `Network` go into a folder beside it, which is named after it.
        """
        import tomlkit

        target, doc = Path(path).absolute(), open_study(self)
        check_study(doc)
        saving = _Saving(doc, target)
        document = tomlkit.parse(self._text)
        keys = saving.value((), dict(self))
        _update(document, keys)
        text = tomlkit.dumps(document)
        if not _reads_as(text, keys):  # a key can land under another table's heading
            text = tomlkit.dumps(keys)
        try:
            saving.write_tables()
            draft = target.with_name(f".{target.name}.tmp")
            draft.write_text(text, encoding="utf-8")
            draft.replace(target)
        except OSError as error:
            cause = f"the study cannot be written ({error.strerror})"
            raise InputError(Problem(cause, "choose another name", file=str(path))) from None
        return Path(path)


def read_study(path: str | os.PathLike[str]) -> Study:
    """A study file's keys, to edit, run and save. They are checked when it is run or saved."""
    study = Study(open_study(path).data, Path(path).parent)
    study._text = read_text(Path(path))[0]
    return study


def relative_to(folder: Path, start: Path, written: str) -> str:
    """A path that was written from `start`, as it is written from `folder`."""
    old, new = start.resolve(), folder.resolve()
    if old == new or Path(written).is_absolute():
        return written
    path = old / written
    path = path.resolve() if path.name == ".." else path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(path, new)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def snapshot(value: Any) -> Any:
    """A copy of what can be edited in place. Another tool's network may be a dict, and stays."""
    if type(value) in (dict, Study):
        return {key: snapshot(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(snapshot, value))
    return value.copy() if is_frame(value) or isinstance(value, np.ndarray) else value


@attrs.define
class _Saving:
    """Turns a study's values into those of a file at `target`."""

    doc: Document
    target: Path
    _tables: dict[Path, tuple[Any, str]] = attrs.field(factory=dict)

    def value(self, key: Key, value: Any) -> Any:
        if key[-1:] == ("network",) and key[:-1] in ((), ("cases", *key[1:2])):
            return self._network(key, value)
        if is_frame(value) and (name := self.doc.stands_for_file(value, key)):
            file = self._table(value, name, key)
            return file if name == spelt(key) else {"file": file}
        if is_frame(value) and "sweep" not in key:
            value = {str(name): cell for name, cell in value.items()}
        if attrs.has(type(value)):
            value = self._keys_of(key, value)
        if isinstance(value, Mapping):
            return self._mapping(key, value)
        if is_array(value) or isinstance(value, list | tuple | range):
            items = listed(value) if is_array(value) else value
            return [self.value((*key, n), item) for n, item in enumerate(items)]
        return self._scalar(key, value.item() if isinstance(value, np.generic) else value)

    def _mapping(self, key: Key, table: Mapping[str, Any]) -> dict[str, Any]:
        if attrs.has(type(table.get("use"))):
            rest = {name: item for name, item in table.items() if name != "use"}
            table = {**self._keys_of(key, table["use"]), **rest}
        if key[:1] == ("methods",) and ("tariff" in key or "like" in table):
            for name in (name for name, item in table.items() if item is None):
                cause = "a file cannot hold None, so this key would get the value that it inherits"
                fix = "set the key only where it has a value"
                raise InputError(self.doc.locate((*key, name), Problem(cause, fix)))
        return {
            str(name): self.value((*key, name), item)
            for name, item in table.items()
            if item is not None
        }

    def _keys_of(self, key: Key, instance: Any) -> dict[str, Any]:
        keys = dict(as_table(self.doc, key, instance) or {})
        if use := self.doc.names.get(type(instance)):
            return {"use": use, **keys}
        if type(instance) in self.doc.names:
            cause = f"{type(instance).__name__} is no plugin's, so a file cannot name it"
            fix = "register it in a file that the study lists under plugins, and give its name"
            raise InputError(self.doc.locate(key, Problem(cause, fix)))
        return keys

    def _scalar(self, key: Key, value: Any) -> Any:
        name = next(part for part in reversed(key) if isinstance(part, str)).rpartition(".")[2]
        if isinstance(value, str | os.PathLike) and (name, Path(value)) in self.doc.paths:
            return self._moved(os.fspath(value))
        if not isinstance(value, str | int | float):
            cause = f"a study file cannot hold a {type(value).__name__}"
            raise InputError(self.doc.locate(key, Problem(cause, "give a plain value")))
        return value

    def _moved(self, written: str) -> str:
        return relative_to(self.target.parent, self.doc.folder, written)

    def _network(self, key: Key, value: Any) -> dict[str, Any]:
        table = dict(value) if type(value) is dict else {"source": value}
        frames = {name: table.pop(name) for name in list(table) if is_frame(table[name])}
        source = table.pop("source", frames)
        if isinstance(source, Network) and not (source.series or source.study_keys):
            source = source.to_frames()
        if type(source) is dict:
            files = [self._table(f, f"{spelt(key)}/{n}", ()) for n, f in source.items() if len(f)]
            source = files[0].rpartition("/")[0] if files else None  # a case may inherit it
        elif isinstance(source, str | os.PathLike):
            source = moved_source(os.fspath(source), self.doc.folder, self._moved)
        else:
            cause = "tables may not hold all of this network, such as a time series"
            fix = "save it in its own format, and name that file as the source"
            raise InputError(self.doc.locate(key, Problem(cause, fix)))
        if "fallback" in table:
            table["fallback"] = moved_source(table["fallback"], self.doc.folder, self._moved)
        return ({"source": source} if source else {}) | self._mapping(key, table)

    def _table(self, frame: Any, name: str, key: Key) -> str:
        path = self._folder / f"{name}.csv"
        self._tables[path] = frame, "scenario" if "profiles" in key else "id"
        return path.relative_to(self.target.parent).as_posix()

    @property
    def _folder(self) -> Path:
        """A new one, since other studies may name the tables of an earlier one."""
        for number in range(1, 10_000):
            folder = self.target.with_name(
                f"{self.target.stem}_tables" + f"_{number}" * (number > 1)
            )
            if not folder.exists():
                break
        return folder

    def write_tables(self) -> None:
        self.target.parent.mkdir(parents=True, exist_ok=True)
        folder = self._folder
        try:
            for path, (frame, label) in self._tables.items():
                write_frame(frame, path, label)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise


def _update(document: MutableMapping[str, Any], keys: Mapping[str, Any]) -> None:
    """What has not changed stays as it was written."""
    for name in [name for name in document if name not in keys]:
        del document[name]
    for name, value in keys.items():
        old: Any = document.get(name)
        if isinstance(old, MutableMapping) and isinstance(value, Mapping) and value:
            _update(old, value)
        elif _are_tables(old) and _are_tables(value) and all(map(_is_same_entry, old, value)):
            for _ in range(len(value), len(old)):
                del old[-1]
            for entry, own in zip(old, value, strict=False):
                _update(entry, own)
            old.extend(value[len(old) :])
        elif old != value or isinstance(old, bool) != isinstance(value, bool):
            document[name] = value


def _is_same_entry(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Otherwise its comments are about something else."""
    return all(old.get(key) == new.get(key) for key in ("name", "use", "like", "of"))


def _reads_as(text: str, keys: Mapping[str, Any]) -> bool:
    try:
        return tomli.loads(text) == keys
    except tomli.TOMLDecodeError:
        return False


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(v, Mapping) for v in value)
