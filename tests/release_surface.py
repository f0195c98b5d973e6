"""What programs and studies can rely on, as facts that JSON can hold, and what breaks them."""

import ast
import inspect
import re
import sys
import textwrap
from enum import Enum
from functools import cached_property
from importlib import import_module, metadata
from typing import get_args, get_origin, get_type_hints

import attrs
import typer

import gridtariff
from gridtariff import hookspecs
from gridtariff.cli import app
from gridtariff.registry import Kind, Registry
from gridtariff.study.config import SECTIONS
from gridtariff.study.methods import OWN_KEYS
from gridtariff.study.sections import options_of
from gridtariff.study.values import alternatives, describe, is_literal, plain, spell

REQUIRED = "(required)"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__")
# Where these classes live is not promised. Follow one here if it moves.
SECTION_CLASSES = {
    "network": "gridtariff.study.source:NetworkDefaults",
    "costs": "gridtariff.pricing.costs:Costs",
    "tariff": "gridtariff.study.config:Tariff",
    "scenarios": "gridtariff:Scenario",
    "profiles": "gridtariff.study.profiles:ProfileFile",
    "reduction": "gridtariff.study.reduction:Reduction",
    "cases": "gridtariff.study.case_edits:CaseEdits",
    "compare": "gridtariff.study.config:Compare",
    "output": "gridtariff.study.config:Output",
}


def surface():
    """Each fact by a name that says how a user reaches it."""
    return {**python_facts(), **command_facts(), **study_facts()}


def python_facts():
    plugins = metadata.distribution("gridtariff").entry_points.select(group="gridtariff")
    modules = ["gridtariff", "gridtariff.grid", "gridtariff.dispatch", "gridtariff.testing"]
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, [*modules, *(entry.value for entry in plugins)])
        for name in getattr(module, "__all__", ())
    }
    named = [thing for thing in public.values() if inspect.isclass(thing)]
    facts = {}
    for path, thing in public.items():
        facts[path] = {}
        if inspect.isclass(thing) and is_ours(thing):
            facts |= class_facts(path, thing, named)
        elif inspect.isfunction(inspect.unwrap(thing)):
            facts[path] = {"arguments": arguments(thing)}
            facts |= returned_facts(path, thing, named)
        elif isinstance(thing, dict):
            facts[path] = {"values": sorted(thing)}
    for name, hook in vars(hookspecs).items():
        if name.startswith("gridtariff_"):
            facts[f"hook {name}"] = {"arguments": arguments(hook)}
    return facts


def is_ours(thing):
    return thing.__module__.startswith("gridtariff")


def arguments(function):
    return [
        [p.name, p.kind.name, shown_default(p)]
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "cls")
    ]


def shown_default(parameter):
    if parameter.default is parameter.empty:
        return REQUIRED
    if isinstance(parameter.default, str | int | float | tuple | None):
        return repr(parameter.default)
    return "(an object)"


def class_facts(path, cls, named):
    own = {
        "bases": sorted(b.__name__ for b in cls.__mro__[1:] if b in named or not is_ours(b)),
        "abstract": sorted(getattr(cls, "__abstractmethods__", ())),
    }
    if inspect.isfunction(cls.__init__):
        own["arguments"] = arguments(cls.__init__)
    return {path: own, **member_facts(path, cls, named)}


def member_facts(path, cls, named):
    facts = {}
    for base in filter(is_ours, reversed(cls.__mro__)):
        hints = inspect.get_annotations(base)
        for name in {*vars(base), *hints, *set_in_init(base)}:
            if name.startswith("_") and name not in PROTOCOLS:
                continue
            member, key = getattr(base, name, None), f"{path}.{name}"
            facts[key] = {}
            if inspect.isroutine(member) and not isinstance(member, cached_property):
                facts[key] = {"arguments": arguments(member)}
                facts |= returned_facts(key, member, named)
            elif isinstance(member, property):
                facts |= returned_facts(key, member.fget, named)
            elif isinstance(member, cached_property):
                facts |= returned_facts(key, member.func, named)
            elif name in hints and not is_study_key(base, name):
                facts |= held_facts(key, hints[name], base.__module__, named)
        for name, function in slotted_properties(base).items():
            if not name.startswith("_"):
                facts |= returned_facts(f"{path}.{name}", function, named)
    return facts


def slotted_properties(cls):
    """attrs turns cached properties into slots, and keeps their functions in `__getattr__`."""
    getter = vars(cls).get("__getattr__")
    found = [d for d in getattr(getter, "__defaults__", None) or () if isinstance(d, dict)]
    return found[0] if found else {}


def set_in_init(cls):
    if attrs.has(cls) or not inspect.isfunction(vars(cls).get("__init__")):
        return []
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(cls.__init__))))
    stores = [n for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)]
    return [node.attr for node in stores if getattr(node.value, "id", "") == "self"]


def is_study_key(cls, name):
    return attrs.has(cls) and any(
        f.name == name and "help" in f.metadata for f in attrs.fields(cls)
    )


def returned_facts(path, function, named):
    hint = inspect.unwrap(function).__annotations__.get("return", "")
    return held_facts(path, hint, function.__module__, named)


def held_facts(path, hint, module, named):
    """The members of classes that have no public name, under the member that gives them."""
    facts = {}
    for word in re.findall(r"\w+", str(hint)):
        cls = getattr(sys.modules[module], word, None)
        if inspect.isclass(cls) and is_ours(cls) and cls not in named:
            facts |= member_facts(f"{path} ->", cls, [*named, cls])
    return facts


def command_facts():
    program = typer.main.get_command(app)
    facts = {}
    for name, command in {"": program, **program.commands}.items():
        path = f"command {name}".strip()
        facts[path] = {"arguments": []}
        for p in command.params:
            default = REQUIRED if p.required else str(p.default)
            if p.param_type_name == "argument":
                facts[path]["arguments"].append(["", "POSITIONAL_ONLY", default])
                continue
            values = option_values(get_type_hints(command.callback)[p.name])
            for flag in (*p.opts, *p.secondary_opts):
                facts[f"{path}/{flag}"] = {"default": default, "values": values}
    return facts


def option_values(hint):
    kind = alternatives(hint)[0]
    return sorted(c.value for c in kind) if issubclass(kind, Enum) else [kind.__name__]


def study_facts():
    facts = {f"study {section}": {} for section in SECTIONS}
    facts |= {f"study methods/{key}": {} for key in OWN_KEYS}
    for section, home in SECTION_CLASSES.items():
        module, name = home.split(":")
        facts |= key_facts(f"study {section}", getattr(import_module(module), name))
    registry = Registry()
    for kind in get_args(Kind):
        for name, thing in registry.get(kind).items():
            facts[f"{kind} {name}"] = {}
            if inspect.isclass(thing):
                facts |= key_facts(f"{kind} {name}", thing)
    for table in ("Buses", "Branches", "Links", "Generators", "Loads"):
        facts[f"table {table}"] = {}
        for name, column in getattr(gridtariff, table).columns().items():
            default = REQUIRED if column.required else str(column.empty)
            facts[f"table {table}/{name}"] = {"default": default, "values": [column.kind]}
    return facts


def key_facts(path, cls):
    facts = {}
    for key, (field, kind) in options_of(cls).items():
        kinds = alternatives(kind)
        tables = [k for each in kinds for k in (each, *get_args(each)) if attrs.has(k)]
        default = field.default
        if isinstance(default, attrs.Factory):
            default = None if default.takes_self else default.factory()
        if default is attrs.NOTHING:
            default = REQUIRED
        elif tables and default:
            default = "(its keys' defaults)"
        facts[f"{path}/{key}"] = {"default": plain(default), "values": values_of(kinds)}
        if bounds := field.metadata.get("bounds"):
            limits = {k: v for k, v in attrs.asdict(bounds).items() if v is not None}
            facts[f"{path}/{key}"] |= {"limits": limits}
        for table in tables:
            facts |= key_facts(f"{path}/{key}", table)
    return facts


def values_of(kinds):
    values = []
    for kind in kinds:
        if is_literal(kind):
            values += map(spell, get_args(kind))
        elif get_origin(kind) is tuple and is_literal(get_args(kind)[0]):
            values += [f"[{spell(choice)}]" for choice in get_args(get_args(kind)[0])]
        else:
            values.append(describe(kind))
    return sorted(values)


def breaks(old, new):
    """Why something written for `old` might not work with `new`. Additions are no break."""
    found = [f"{name} is gone" for name in old if name not in new]
    for name, fact in new.items():
        if name in old:
            found += [f"{name}: {why}" for why in changes(old[name], fact)]
        elif fact.get("default") == REQUIRED and name.rpartition("/")[0] in old:
            found.append(f"{name} is new and required")
    return found


def changes(old, new):
    for aspect in ("values", "bases"):
        if lost := set(old.get(aspect, ())) - set(new.get(aspect, ())):
            yield f"lost the {aspect} {sorted(lost)}"
    if added := set(new.get("abstract", ())) - set(old.get("abstract", ())):
        yield f"a subclass must now define {sorted(added)}"
    if old.get("default", REQUIRED) != REQUIRED and new.get("default") != old["default"]:
        yield f"the default was {old['default']!r}, and is {new.get('default')!r}"
    if narrower(old.get("limits", {}), new.get("limits", {})):
        yield "the range is narrower"
    if "columns" in old and [c for c in new["columns"] if c in old["columns"]] != old["columns"]:
        yield f"the columns were {old['columns']}, and are {new['columns']}"
    if "arguments" in old and "arguments" not in new:
        yield "it can no longer be called"
    elif "arguments" in old:
        yield from argument_changes(old["arguments"], new["arguments"])


def narrower(old, new):
    def least(limits):
        closed = limits.get("minimum", -float("inf")), False
        return max(closed, (limits["above"], True)) if "above" in limits else closed

    most = [limits.get("maximum", float("inf")) for limits in (old, new)]
    return least(new) > least(old) or most[1] < most[0]


def argument_changes(old, new):
    matched = []
    for place, (name, kind, default) in enumerate(old):
        if kind in VARIADIC:
            same = [i for i, now in enumerate(new) if now[1] == kind]
        elif kind == "POSITIONAL_ONLY":
            same = [i for i, now in enumerate(new) if i == place and now[1] in POSITIONAL]
        else:
            by_name = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
            same = [i for i, now in enumerate(new) if now[0] == name and now[1] in by_name]
        matched += same
        if not same:
            yield f"the argument '{name or place}' is gone"
        elif kind in (*POSITIONAL, "VAR_POSITIONAL") and (
            same[0] != place or new[place][1] == "KEYWORD_ONLY"
        ):
            yield f"the argument '{name}' has moved"
        elif default not in (REQUIRED, new[same[0]][2]):
            yield f"the default of '{name or place}' was {default}, and is {new[same[0]][2]}"
    for place, (name, kind, default) in enumerate(new):
        if place not in matched and default == REQUIRED and kind not in VARIADIC:
            yield f"the argument '{name or place}' is new and required"


def column_facts(results):
    """The columns of every table of a run."""
    frames = dict(results.frames)
    for method, tables in results.tables.items():
        frames |= {f"{method}/{name}": table for name, table in tables.items()}
    facts = {f"output {name}": {"columns": list(frame)} for name, frame in frames.items()}
    return facts | {"output run.json": {"values": sorted(results.record)}}
