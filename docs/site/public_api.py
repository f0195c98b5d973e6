"""Find the public API, with its signatures and docstrings. This needs no Sphinx.

The objects give what Python keeps. The source gives the rest: the docstrings of attributes, the
text of type aliases, and the cached properties that attrs turns into slots.
"""

from __future__ import annotations

import ast
import inspect
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from itertools import pairwise
from typing import Any

import attrs

import gridtariff

HOOKS = "gridtariff.hookspecs"
MODULES = ("gridtariff", "gridtariff.grid", "gridtariff.dispatch", "gridtariff.testing", HOOKS)
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")


@attrs.frozen
class Entry:
    """One name. Its `kind` and `flags` are a directive of Sphinx's Python domain and its flags."""

    kind: str
    name: str
    doc: str
    home: str
    """The module that defines it."""
    parameters: str = ""
    type: str = ""
    """Of an attribute, of what a function returns, or what an alias stands for."""
    value: str = ""
    flags: tuple[str, ...] = ()
    bases: tuple[str, ...] = ()
    members: tuple[Entry, ...] = ()


@cache
def exported(module: str) -> tuple[Entry, ...]:
    """The entries of one of `MODULES`."""
    return tuple(_entry(_home(module, name), name) for name in _names(module))


@cache
def unexported() -> tuple[Entry, ...]:
    """The classes and aliases that public signatures lead to, and that no `__all__` has."""
    queue = [entry for module in MODULES for entry in exported(module)]
    seen, first = {(entry.home, entry.name) for entry in queue}, len(queue)
    for entry in queue:
        for place in _types_in([entry, *entry.members]):
            if place not in seen:
                seen.add(place)
                queue.append(_entry(*place))
    return tuple(sorted(queue[first:], key=lambda entry: entry.name))


def _names(module: str) -> list[str]:
    if module == HOOKS:
        return [name for name in vars(import_module(HOOKS)) if name.startswith("gridtariff_")]
    return list(import_module(module).__all__)


def _is_exported(cls: type) -> bool:
    return any(
        cls.__name__ in _names(module) and getattr(import_module(module), cls.__name__) is cls
        for module in MODULES
    )


def _types_in(entries: Iterable[Entry]) -> Iterator[tuple[str, str]]:
    for entry in entries:
        for name in re.findall(r"(?<![\w.'=])[A-Z][a-z]\w*", f"{entry.parameters} {entry.type}"):
            home = _home(entry.home, name)
            node, _ = _defined_in(home).get(name, (None, ""))
            if node and not ast.unparse(node).startswith(f"{name} = TypeVar("):
                yield home, name


@cache
def _tree(module: str) -> ast.Module:
    return ast.parse(inspect.getsource(import_module(module)))


@cache
def _imports(module: str) -> dict[str, str]:
    """Its imports from the project, also those made only for type checkers."""
    return {
        alias.name: node.module
        for node in ast.walk(_tree(module))
        if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("gridtariff")
        for alias in node.names
    }


def _home(module: str, name: str) -> str:
    """The module that defines a name which this one uses."""
    source = _imports(module).get(name)
    return _home(source, name) if source else module


@cache
def _defined_in(module: str) -> dict[str, tuple[ast.stmt, str]]:
    return _definitions(_tree(module).body)


def _definitions(body: list[ast.stmt], prefix: str = "") -> dict[str, tuple[ast.stmt, str]]:
    """What a block defines, with the docstrings. `prefix` is "self." in a constructor."""
    found: dict[str, tuple[ast.stmt, str]] = {}
    for node, after in pairwise([*body, None]):
        match node:
            case ast.FunctionDef() | ast.ClassDef() if not prefix:
                found[node.name] = node, ast.get_docstring(node) or ""
            case ast.AnnAssign(target=target) | ast.Assign(targets=[target]):
                is_doc = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
                doc = inspect.cleandoc(after.value.value) if is_doc else ""
                for each in getattr(target, "elts", [target]):
                    if match := re.fullmatch(re.escape(prefix) + r"(\w+)", ast.unparse(each)):
                        found.setdefault(match[1], (node, doc))
    return found


def _entry(home: str, name: str) -> Entry:
    thing = getattr(import_module(home), name)
    node, doc = _defined_in(home)[name]
    if isinstance(node, ast.ClassDef):
        return _class(thing, doc)
    if isinstance(node, ast.FunctionDef):
        return Entry("function", name, doc, home, _parameters(thing), _source(node.returns))
    if hasattr(thing, "__supertype__"):
        return Entry("type", name, doc, home, type=thing.__supertype__.__name__)
    if re.match("[A-Z][a-z]", name):
        return Entry("type", name, doc, home, type=_source(node.value).strip("'"))
    if isinstance(thing, dict):
        doc += "\n\nIts keys are " + ", ".join(f"`{key}`" for key in thing) + "." if doc else ""
    return Entry("data", name, doc, home, type=_annotation(node) or type(thing).__name__)


def _class(cls: type, doc: str) -> Entry:
    """A base that is exported is named. Any other base's members count as the class's own."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("gridtariff")]
    public = [base for base in ours[1:] if _is_exported(base)]
    covered = {ancestor for base in public for ancestor in base.__mro__}
    fields = attrs.fields_dict(cls) if attrs.has(cls) else {}
    members: dict[str, Entry] = {}
    shown = set(fields)
    for base in reversed(ours):
        for member in _members(base):
            earlier = members.get(member.name, member)
            members[member.name] = attrs.evolve(
                member, doc=member.doc or earlier.doc, type=member.type or earlier.type
            )
            shown |= set() if base in covered else {member.name}
    for name in fields.keys() & members.keys():
        members[name] = _field(members[name], fields[name])
    kept = [member for name, member in members.items() if name in shown]
    kept.sort(key=lambda m: (m.name not in fields, m.kind == "method", m.kind == "property"))
    is_error = issubclass(cls, Exception)
    bases = public[:1] or (cls.__bases__ if is_error else ())
    return Entry(
        "exception" if is_error else "class",
        cls.__name__,
        doc,
        cls.__module__,
        _constructor(cls),
        flags=("abstract",) * inspect.isabstract(cls),
        bases=tuple(base.__name__ for base in bases),
        members=tuple(kept),
    )


def _members(cls: type) -> Iterator[Entry]:
    """Those that the class itself defines."""
    home = cls.__module__
    own = _definitions(_defined_in(home)[cls.__name__][0].body)
    made = _definitions(own["__init__"][0].body, "self.") if "__init__" in own else {}
    for name, (node, doc) in (made | own).items():
        if name.startswith("_") and not (name in PROTOCOLS and doc):
            continue
        if not isinstance(node, ast.FunctionDef):
            is_constant = name in own and not (attrs.has(cls) and name in attrs.fields_dict(cls))
            value = _value(getattr(cls, name)) if is_constant and node.value else ""
            yield Entry("attribute", name, doc, home, type=_annotation(node), value=value)
            continue
        marks = " ".join(map(ast.unparse, node.decorator_list))
        flags = tuple(f for f in ("abstractmethod", "classmethod", "staticmethod") if f in marks)
        if "property" in marks:
            yield Entry("property", name, doc, home, type=_source(node.returns), flags=flags)
        else:
            parameters = _parameters(getattr(cls, name))
            yield Entry("method", name, doc, home, parameters, _source(node.returns), flags=flags)


def _field(entry: Entry, field: attrs.Attribute[Any]) -> Entry:
    """Add what an option or a column says of itself."""
    notes = [entry.doc, field.metadata.get("help", "")]
    if bounds := str(field.metadata.get("bounds", "")):
        notes.append(f"{bounds.capitalize()}.")
    if isinstance(column := field.metadata.get("column"), gridtariff.Column):
        notes += [column.help, "Required." * column.required]
    return attrs.evolve(entry, doc=" ".join(filter(None, notes)))


def _constructor(cls: type) -> str:
    """None is given if it needs private arguments: only the core makes such a class."""
    if not attrs.has(cls):
        is_ours = getattr(cls.__init__, "__module__", "").startswith("gridtariff")
        return _parameters(cls.__init__) if is_ours else ""
    fields = {field.alias: field for field in attrs.fields(cls) if field.init}
    private = {alias for alias, field in fields.items() if field.name.startswith("_")}
    if any(fields[alias].default is attrs.NOTHING for alias in private):
        return ""
    parameters = [
        parameter.replace(annotation=parameter.empty, default=_default(fields[name]))
        for name, parameter in inspect.signature(cls).parameters.items()
        if name not in private
    ]
    return _spelt(parameters)


def _default(field: attrs.Attribute[Any]) -> Any:
    if field.default is attrs.NOTHING:
        return inspect.Parameter.empty
    if isinstance(field.default, attrs.Factory):
        return field.default.factory() if field.default.factory in (dict, list) else ...
    return field.default


def _parameters(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    return _spelt(p for p in parameters if p.name != "self" and not p.name.startswith("_"))


class _Verbatim(str):
    """Text that a signature prints without quotes."""

    __repr__ = str.__str__


def _spelt(parameters: Iterable[inspect.Parameter]) -> str:
    verbatim = [
        p.replace(
            annotation=p.empty if p.annotation is p.empty else _Verbatim(p.annotation),
            default=p.empty if p.default is p.empty else _Verbatim(_value(p.default)),
        )
        for p in parameters
    ]
    return str(inspect.Signature(verbatim))


def _value(value: Any) -> str:
    """A literal as it is written, a function by its name, and anything else as `...`."""
    if inspect.isfunction(value):
        return value.__name__
    is_plain = value is None or isinstance(value, str | int | float | tuple | list | dict)
    return repr(value) if is_plain and len(repr(value)) < 60 else "..."


def _source(node: ast.expr | None) -> str:
    return ast.unparse(node) if node else ""


def _annotation(node: ast.stmt) -> str:
    return re.sub(r"^ClassVar(?:\[(.*)\])?$", r"\1", _source(getattr(node, "annotation", None)))
