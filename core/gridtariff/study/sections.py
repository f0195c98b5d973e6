"""From a table of the study to an attrs class, noting every fault on the way."""

from __future__ import annotations

import typing
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, TypeVar, get_args, get_origin

import attrs

from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import suggest
from gridtariff.model.options import Bounds
from gridtariff.pricing.allocator import Allocator
from gridtariff.study.document import Document, Key
from gridtariff.study.values import (
    alternatives,
    convert,
    describe,
    is_literal,
    is_option,
    plain,
    spell,
)

T = TypeVar("T")
FAULTY = object()
_type_hints = lru_cache(maxsize=256)(typing.get_type_hints)


@attrs.frozen
class Choice(Generic[T]):
    """A registered class with its options, as one table of the study chose it."""

    use: str
    name: str
    instance: T
    key: Key

    def resolved(self) -> dict[str, Any]:
        return {"use": self.use, "name": self.name, **plain(self.instance)}


def options_of(cls: type) -> dict[str, tuple[attrs.Attribute[Any], Any]]:
    """The keys that a class takes, each with its field and its type."""
    hints = _type_hints(cls)
    return {f.alias: (f, hints.get(f.name, Any)) for f in attrs.fields(cls) if is_option(f)}


def as_table(doc: Document, key: Key, value: Any) -> Mapping[str, Any] | None:
    """A TOML table as it is, and an object from Python as the table that would make it."""
    if attrs.has(type(value)):
        return {k: getattr(value, field.name) for k, (field, _) in options_of(type(value)).items()}
    if isinstance(value, Mapping):
        return value
    header = f"[[{key[-2]}]]" if isinstance(key[-1], int) else f"[{key[-1]}]"
    doc.fail(key, f"expected a table of keys, found {spell(value)}", f"put the keys under {header}")
    return None


def as_list(doc: Document, key: Key, value: Any) -> list[tuple[Key, Any]]:
    if isinstance(value, list | tuple):
        return [((*key, number), entry) for number, entry in enumerate(value)]
    header = ".".join(part for part in key if isinstance(part, str))
    doc.fail(
        key, "expected a list of tables", f"head each one with [[{header}]], in double brackets"
    )
    return []


def unknown_keys(doc: Document, key: Key, table: Mapping[str, Any], known: Collection[str]) -> None:
    for name in table:
        if name not in known:
            doc.fail((*key, str(name)), f"unknown key '{name}'", suggest(str(name), known))


def build(
    doc: Document, key: Key, cls: type[T], value: Any, others: Collection[str] = ()
) -> T | None:
    """An instance from the table's sound keys, or None if too few are. Faults go to `doc`."""
    options = options_of(cls)
    table = as_table(doc, key, {"file": value} if is_frame(value) and "file" in options else value)
    if table is None:
        return None
    frames = doc.frames_written
    unknown_keys(doc, key, table, [*others, *options])
    values, complete = {}, True
    for name, (field, kind) in options.items():
        if name in table:
            bounds = field.metadata.get("bounds", Bounds())
            converted = checked(doc, (*key, name), table[name], kind, bounds)
            if converted is not FAULTY:
                values[name] = converted
        elif field.default is attrs.NOTHING:
            fix = f"add it, as {describe(kind)}. {field.metadata.get('help', '')}"
            doc.fail(key, f"the key '{name}' is missing", fix.strip())
        complete &= name in values or field.default is not attrs.NOTHING
    if doc.frames_written > frames:
        refuse_file_keys(doc, key, table)
    if complete:
        with doc.collecting(key):
            try:
                return cls(**values)
            except (TypeError, ValueError) as error:  # from a plugin's own attrs validators
                doc.fail(key, str(error.args[0] if error.args else error), "correct the option")
    return None


def checked(doc: Document, key: Key, value: Any, kind: Any, bounds: Bounds) -> Any:
    """One option's value, of its type and within its bounds."""
    kinds = alternatives(kind)
    if is_frame(value) and Path in kinds:
        with doc.collecting(key):
            return doc.frame_file(value, key)
        return FAULTY
    if is_frame(value) and value.ndim == 1 and any(get_origin(k) is dict for k in kinds):
        value = {str(name): cell for name, cell in value.items()}
    if value is not None and kinds == [Allocator]:
        table = {"use": value} if isinstance(value, str) else value
        choice: Choice[Any] | None = choose(doc, key, table, doc.allocators, "method", ())
        return choice.instance if choice else FAULTY
    if value is not None and len(kinds) == 1 and attrs.has(kinds[0]):
        return build(doc, key, kinds[0], value) or FAULTY
    item = get_args(kind)[0] if get_origin(kind) is tuple else None
    if item and attrs.has(item):  # a list of tables, or just one
        entries = as_list(doc, key, value) if isinstance(value, list | tuple) else [(key, value)]
        built = tuple(build(doc, entry_key, item, entry) for entry_key, entry in entries)
        return built if all(built) else FAULTY
    try:
        converted = convert(value, kind)
    except ValueError:
        choices = [str(c) for k in kinds if is_literal(k) for c in get_args(k)]
        fix = suggest(value, choices) if choices and isinstance(value, str) else "change it"
        if isinstance(value, str) and not choices and {bool, int, float} & set(kinds):
            fix = "write it without quotes"
        doc.fail(key, f"expected {describe(kind)}, found {spell(value)}", fix)
        return FAULTY
    if isinstance(converted, int | float) and not bounds.hold(converted):
        doc.fail(key, f"{spell(value)} is out of range", f"give a number {bounds}")
        return FAULTY
    return _from_study_folder(doc, key, converted)


def refuse_file_keys(doc: Document, key: Key, table: Mapping[str, Any]) -> None:
    """They would make its 1.234 a thousand times as large, or garble its names."""
    for name, harmless in (("decimal", "."), ("encoding", "utf-8")):
        if table.get(name) not in (None, harmless):
            cause = f"{name} is for files, and cannot go with a DataFrame"
            doc.fail((*key, name), cause, "remove it, and give every table here as a DataFrame")


def _from_study_folder(doc: Document, key: Key, value: Any) -> Any:
    if isinstance(value, Path):
        doc.paths.add((str(key[-1]), value))
        doc.inputs.append(doc.folder / value)
        return doc.inputs[-1]
    if type(value) in (list, tuple):
        return type(value)(_from_study_folder(doc, key, item) for item in value)
    return value


def text(doc: Document, key: Key, value: Any) -> str | None:
    """A key that must hold some text."""
    if isinstance(value, str) and value.strip() and "\0" not in value:
        return value
    if value is None:
        doc.fail(key[:-1], f"the key '{key[-1]}' is missing", f'add {key[-1]} = "..."')
    else:
        doc.fail(key, f"expected some text, found {spell(value)}", "write it in quotes")
    return None


def choose(
    doc: Document,
    key: Key,
    value: Any,
    registered: Mapping[str, type[T]],
    noun: str,
    others: Collection[str] = ("name",),
) -> Choice[T] | None:
    """What a table's `use` names, made from its other keys.

    From Python, the table or its `use` may also be an instance, which need not be registered.
    """
    table = as_table(doc, key, {"use": value} if attrs.has(type(value)) else value)
    if table is None:
        return None
    use = table.get("use")
    if attrs.has(type(use)):
        cls: type[Any] = type(use)
        table = {**(as_table(doc, key, use) or {}), **table}
        doc.names[cls] = next((name for name in registered if registered[name] is cls), "")
        use = doc.names[cls] or cls.__name__
    elif (use := text(doc, (*key, "use"), use)) is None:
        return None
    elif use in registered:
        cls = registered[use]
    else:
        doc.fail((*key, "use"), f"unknown {noun} '{use}'", suggest(use, registered))
        return None
    name = text(doc, (*key, "name"), table.get("name", use)) if "name" in others else use
    instance = build(doc, key, cls, table, ["use", *others])
    return None if instance is None else Choice(use, name or use, instance, key)


def distinct(doc: Document, names: Mapping[Key, str], noun: str, taken: Iterable[str] = ()) -> None:
    seen = set(taken)
    for key, name in names.items():
        if name in seen:
            doc.fail(
                key, f"another {noun} is called '{name}'", 'give this one its own name = "..."'
            )
        seen.add(name)
