"""`[[methods]]`: each with its options, its sweep, its own dispatch and its adjustments."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from gridtariff.dispatch.rule import DispatchRule
from gridtariff.model.errors import suggest
from gridtariff.pricing.allocator import Adjustment, Allocator
from gridtariff.registry import Registry
from gridtariff.results.folder import folder_name
from gridtariff.results.results import TARIFF_COLUMNS
from gridtariff.study.document import Document, Key
from gridtariff.study.sections import Choice, as_list, as_table, choose, distinct, options_of
from gridtariff.study.values import plain, spell

OWN_KEYS = ("name", "adjustments", "sweep", "dispatch")
MOST_IN_SWEEP = 10_000


@attrs.frozen
class Method:
    allocator: Choice[Allocator]
    adjustments: tuple[Choice[Adjustment], ...]
    dispatch: Choice[DispatchRule] | None
    sweep_of: str = ""
    swept: Mapping[str, Any] = attrs.field(factory=dict)

    @property
    def name(self) -> str:
        return self.allocator.name

    @property
    def author(self) -> str:
        """Whom its errors name."""
        return f"the method '{self.allocator.use}'"

    def resolved(self, registered: Mapping[str, type]) -> dict[str, Any]:
        own = (
            {"dispatch": {"use": self.dispatch.use, **plain(self.dispatch.instance)}}
            if self.dispatch
            else {}
        )
        return (
            self.allocator.resolved()
            | _inner_methods(self.allocator.instance, registered)
            | own
            | {"adjustments": [a.resolved() for a in self.adjustments]}
        )


def _inner_methods(method: Allocator, registered: Mapping[str, type]) -> dict[str, Any]:
    """The options that are methods themselves, each with its `use`."""
    names = {cls: name for name, cls in registered.items()}
    values = {key: getattr(method, f.name) for key, (f, _) in options_of(type(method)).items()}
    return {
        key: {"use": names.get(type(inner), type(inner).__name__), **plain(inner)}
        for key, inner in values.items()
        if isinstance(inner, Allocator)
    }


def load_dispatch(
    doc: Document, key: Key, value: Any, registry: Registry
) -> Choice[DispatchRule] | None:
    value = {"use": "pro_rata", **value} if isinstance(value, Mapping) else value
    return choose(doc, key, value, registry.get("dispatch_rules"), "dispatch rule", ())


def load_methods(doc: Document, registry: Registry) -> tuple[Method, ...]:
    allocators = registry.get("allocators")
    if not doc.data.get("methods"):
        doc.fail(
            (),
            "the study has no method",
            f"add [[methods]] with use = one of {', '.join(allocators)}",
        )
        return ()
    methods: list[Method] = []
    earlier: dict[str, Mapping[str, Any]] = {}
    for key, entry in as_list(doc, ("methods",), doc.data["methods"]):
        table = as_table(doc, key, {"use": entry} if attrs.has(type(entry)) else entry)
        if table is None or (table := _like_earlier(doc, key, table, earlier)) is None:
            continue
        earlier.setdefault(str(table.get("name", table.get("use"))), table)
        steps = _adjustments(doc, key, table, registry, [method.name for method in methods])
        rule = (
            load_dispatch(doc, (*key, "dispatch"), table["dispatch"], registry)
            if "dispatch" in table
            else None
        )
        for swept in _sweep(doc, (*key, "sweep"), table.get("sweep", {})):
            if choice := choose(doc, key, _with(table, swept), allocators, "method", OWN_KEYS):
                label = ", ".join(
                    f"{name}={spell(value).strip(chr(34))}" for name, value in swept.items()
                )
                named = attrs.evolve(
                    choice, name=f"{choice.name} {label}" if swept else choice.name
                )
                methods.append(
                    Method(named, steps, rule, choice.name if swept else "", plain(swept))
                )
    # A method's name is also its folder's, on file systems that ignore case too.
    seen: set[str] = set()
    for method in methods:
        distinct(doc, {method.allocator.key: folder_name(method.name).lower()}, "method", seen)
        seen.add(folder_name(method.name).lower())
    return tuple(methods)


def _like_earlier(
    doc: Document, key: Key, table: Mapping[str, Any], earlier: Mapping[str, Mapping[str, Any]]
) -> Mapping[str, Any] | None:
    """`like`, in place of `use`, starts from all the keys of an earlier method but its name."""
    if "use" in table or "like" not in table:
        return table
    name = str(table["like"])
    if name not in earlier:
        doc.fail(
            (*key, "like"), f"no method listed before this one is '{name}'", suggest(name, earlier)
        )
        return None
    inherited = {option: value for option, value in earlier[name].items() if option != "name"}
    if isinstance(sweep := inherited.get("sweep"), Mapping):
        inherited["sweep"] = {k: v for k, v in sweep.items() if k.partition(".")[0] not in table}
    return inherited | {option: value for option, value in table.items() if option != "like"}


def _adjustments(
    doc: Document, key: Key, table: Mapping[str, Any], registry: Registry, earlier: list[str]
) -> tuple[Choice[Adjustment], ...]:
    steps: list[Choice[Adjustment]] = []
    for step_key, entry in as_list(doc, (*key, "adjustments"), table.get("adjustments", ())):
        if step := choose(doc, step_key, entry, registry.get("adjustments"), "adjustment"):
            steps.append(step)
            for name in step.instance.needs():
                if name not in earlier:
                    doc.fail(
                        step_key,
                        f"no method listed before this one is '{name}'",
                        suggest(name, earlier),
                    )
    distinct(doc, {step.key: step.name for step in steps}, "column", TARIFF_COLUMNS)
    return tuple(steps)


def _flat(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield from (
            _flat(value, f"{prefix}{name}.")
            if isinstance(value, Mapping)
            else [(prefix + name, value)]
        )


def _sweep(doc: Document, key: Key, table: Any) -> list[dict[str, Any]]:
    """Every combination of the listed values. With no sweep there is one, which is empty."""
    lists = dict(_flat(as_table(doc, key, table) or {}))
    for name, values in list(lists.items()):
        if name.partition(".")[0] in ("use", *OWN_KEYS):
            cause = f"'{name}' is no option of the method, so it cannot be swept"
            doc.fail((*key, name), cause, "list the method once for each value")
            del lists[name]
        elif not (isinstance(values, list | tuple) and values):
            doc.fail(
                (*key, name),
                "a sweep takes a list of values for an option",
                "write it like freedom = [0, 0.5, 1]",
            )
            del lists[name]
    if (size := math.prod(map(len, lists.values()))) > MOST_IN_SWEEP:
        doc.fail(
            key,
            f"the sweep has {size:,} combinations, and the limit is {MOST_IN_SWEEP:,}",
            "list fewer values",
        )
        return [{}]
    return [dict(zip(lists, values, strict=True)) for values in itertools.product(*lists.values())]


def _with(table: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """The table with these dotted keys set."""
    changed = dict(table)
    for name, value in values.items():
        head, _, rest = name.partition(".")
        inner = changed.get(head)
        changed[head] = (
            _with(inner if isinstance(inner, Mapping) else {}, {rest: value}) if rest else value
        )
    return changed
