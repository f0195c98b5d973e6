"""`[[methods]]`: each with its options, its own terms and dispatch, and its adjustments."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import attrs

from gridtariff.dispatch.rule import DispatchRule
from gridtariff.model.errors import suggest
from gridtariff.pricing.allocator import Adjustment, Allocator
from gridtariff.registry import Registry
from gridtariff.results.folder import folder_name
from gridtariff.results.results import TARIFF_COLUMNS
from gridtariff.study.document import Document, Key
from gridtariff.study.sections import Choice, as_list, as_table, build, choose, distinct, options_of
from gridtariff.study.sweeps import combinations, dotted, label, with_values
from gridtariff.study.tariff import Tariff
from gridtariff.study.values import plain

OWN_KEYS = ("name", "adjustments", "sweep", "dispatch", "tariff")
FOR_ALL_METHODS = ("currency", "unit")


@attrs.frozen
class Method:
    allocator: Choice[Allocator]
    adjustments: tuple[Choice[Adjustment], ...]
    dispatch: Choice[DispatchRule] | None
    tariff: Tariff | None = None
    """If it has terms of its own."""
    sweep_of: str = ""
    swept: Mapping[str, Any] = attrs.field(factory=dict)

    @property
    def name(self) -> str:
        return self.allocator.name

    @property
    def author(self) -> str:
        """Whom its errors name."""
        return f"the method '{self.allocator.use}'"

    def needs(self) -> list[str]:
        """The methods that must run before it."""
        steps = (name for step in self.adjustments for name in step.instance.needs())
        return [*self.allocator.instance.builds_on(), *steps]

    def resolved(self, registered: Mapping[str, type]) -> dict[str, Any]:
        own = (
            {"dispatch": {"use": self.dispatch.use, **plain(self.dispatch.instance)}}
            if self.dispatch
            else {}
        )
        if self.tariff and "tariff" not in options_of(type(self.allocator.instance)):
            own["tariff"] = {
                k: v for k, v in plain(self.tariff).items() if k not in FOR_ALL_METHODS
            }
        return (
            self.allocator.resolved()
            | _inner_methods(self.allocator.instance, registered)
            | own
            | {"adjustments": [a.resolved() for a in self.adjustments]}
        )


def with_what_they_need(
    methods: Sequence[Method], names: Iterable[str], needs: Callable[[Method], Iterable[str]]
) -> tuple[Method, ...]:
    """The named methods and those that must run before them, in the study's order."""
    wanted = set(names)
    for method in reversed(methods):
        if method.name in wanted:
            wanted.update(needs(method))
    return tuple(method for method in methods if method.name in wanted)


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
        before = [method.name for method in methods]
        for swept in combinations(doc, key, table):
            if method := _method(doc, key, table, swept, registry, before):
                methods.append(method)
    # A method's name is also its folder's, on file systems that ignore case too.
    seen: set[str] = set()
    for method in methods:
        distinct(doc, {method.allocator.key: folder_name(method.name).lower()}, "method", seen)
        seen.add(folder_name(method.name).lower())
    return tuple(methods)


def _method(
    doc: Document,
    key: Key,
    table: Mapping[str, Any],
    swept: Mapping[str, Any],
    registry: Registry,
    earlier: list[str],
) -> Method | None:
    """With one combination of its sweep."""
    of_rule = {name: value for name, value in swept.items() if name.startswith("dispatch.")}
    if of_rule:
        start = table.get("dispatch", doc.data.get("dispatch", {}))
        table = {
            **table,
            "dispatch": _swept_rule(doc, start, of_rule.get("dispatch.use"), registry),
        }
    table = with_values(table, swept)
    steps, rule = _adjustments(doc, key, table, registry, earlier), None
    if "dispatch" in table:
        rule = load_dispatch(doc, (*key, "dispatch"), table["dispatch"], registry)
    if rule and of_rule:  # rules are told apart by their keys
        rule = attrs.evolve(rule, key=(*key, "sweep", label(of_rule)))
    choice: Choice[Allocator] | None = choose(doc, key, table, doc.allocators, "method", OWN_KEYS)
    if choice is None:
        return None
    _check_earlier(doc, key, choice.instance.builds_on(), earlier)
    tariff = _own_tariff(doc, (*key, "tariff"), table.get("tariff"), choice.instance)
    if not swept:
        return Method(choice, steps, rule, tariff)
    named = attrs.evolve(choice, name=f"{choice.name} {label(swept)}")
    return Method(named, steps, rule, tariff, choice.name, plain(swept))


def _swept_rule(doc: Document, table: Any, use: object, registry: Registry) -> Any:
    """What a sweep of the dispatch starts from. Another rule gets those of its keys that it has."""
    rules = registry.get("dispatch_rules")
    if not (isinstance(use, str) and use in rules):
        return table
    own = table.get("use") if isinstance(table, Mapping) else table
    keys = dict(as_table(doc, ("dispatch",), own) or {}) if attrs.has(type(own)) else {}
    keys |= table if isinstance(table, Mapping) else {}
    return {name: value for name, value in keys.items() if name in options_of(rules[use])}


def _own_tariff(doc: Document, key: Key, value: Any, method: Allocator) -> Tariff | None:
    """Its keys over those of `[tariff]`. A plugin's option of that name stays the plugin's."""
    if "tariff" in options_of(type(method)):
        value = None
    common = doc.data.get("tariff", {})
    if (value is None and not method.across_sides) or not isinstance(common, Mapping):
        return None
    own = as_table(doc, key, {} if value is None else value) or {}
    for name in own.keys() & FOR_ALL_METHODS:
        doc.fail((*key, name), f"{name} is the same for all methods", "move it to [tariff]")
    quiet = Document({})
    if not build(quiet, key, Tariff, common) or quiet.problems:  # said once, under [tariff]
        return None
    keys = _overlaid(common, own)
    if method.across_sides:
        keys = {"split": "remainder", **keys, "signal": "shared"}
    return build(doc, key, Tariff, keys)


def _overlaid(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of the sides are merged key by key."""
    both = [n for n in over if isinstance(over[n], Mapping) and isinstance(under.get(n), Mapping)]
    return {**under, **over} | {name: {**under[name], **over[name]} for name in both}


def _check_earlier(doc: Document, key: Key, names: Iterable[str], earlier: list[str]) -> None:
    for name in names:
        if name not in earlier:
            doc.fail(key, f"no method listed before this one is '{name}'", suggest(name, earlier))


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
    own = {option: value for option, value in table.items() if option != "like"}
    if isinstance(sweep := inherited.get("sweep"), Mapping):
        given = {key for key, _ in dotted(own) if key.startswith("tariff.")}
        given |= own.keys() - {"tariff"} if given else own.keys()
        inherited["sweep"] = {
            key: values
            for key, values in dotted(sweep)
            if key not in given and key.partition(".")[0] not in given
        }
    if isinstance(inherited.get("tariff"), Mapping) and isinstance(own.get("tariff"), Mapping):
        own["tariff"] = _overlaid(inherited["tariff"], own["tariff"])
    return inherited | own


def _adjustments(
    doc: Document, key: Key, table: Mapping[str, Any], registry: Registry, earlier: list[str]
) -> tuple[Choice[Adjustment], ...]:
    steps: list[Choice[Adjustment]] = []
    for step_key, entry in as_list(doc, (*key, "adjustments"), table.get("adjustments", ())):
        if step := choose(doc, step_key, entry, registry.get("adjustments"), "adjustment"):
            steps.append(step)
            _check_earlier(doc, step_key, step.instance.needs(), earlier)
    distinct(doc, {step.key: step.name for step in steps}, "column", TARIFF_COLUMNS)
    return tuple(steps)
