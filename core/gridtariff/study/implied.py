"""What passes between a study and its network: the columns it asks for, and the keys it gets."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from inspect import ismethod
from typing import Any

from gridtariff.model.equipment import Branches
from gridtariff.model.errors import PluginError, listing
from gridtariff.model.extra import ExtraColumns, merged
from gridtariff.model.table import Column
from gridtariff.results.results import Writer
from gridtariff.study.document import Document
from gridtariff.study.methods import Method
from gridtariff.study.sections import Choice
from gridtariff.study.tariff import Tariff

TABLES = ("buses", "branches", "links", "generators", "loads")


def choices_of(dispatch: Choice[Any] | None, methods: Iterable[Method]) -> list[Choice[Any]]:
    """Every dispatch rule, method and adjustment of a study."""
    every = [dispatch, *(c for m in methods for c in (m.allocator, m.dispatch, *m.adjustments))]
    return [choice for choice in every if choice]


def needs_reactances(methods: Iterable[Method]) -> bool:
    needs = [method.allocator.instance.needs_reactances() for method in methods]
    return any(needs) or not needs


def declared_columns(
    doc: Document,
    tariff: Tariff | None,
    dispatch: Choice[Any] | None,
    methods: Iterable[Method],
    writers: Iterable[Writer] = (),
) -> ExtraColumns:
    """The further columns that the study's parts read."""
    tariffs = filter(None, [tariff, *(method.tariff for method in methods)])
    declared = [*(each.terms.extra_columns() for each in tariffs), _scenario_columns(doc)]
    # A writer may have an option of that name.
    declared += [each.extra_columns() for each in writers if ismethod(each.extra_columns)]
    for choice in choices_of(dispatch, methods):
        declared.append(choice.instance.extra_columns())
        if unknown := listing(name for name in declared[-1] if name not in TABLES):
            raise PluginError(f"'{choice.use}' declares columns of the unknown table {unknown}")
    if not needs_reactances(methods):
        declared.append({"branches": {"x_pu": Column("number", Branches.columns()["x_pu"].help)}})
    return merged(declared)


def _scenario_columns(doc: Document) -> ExtraColumns:
    """Scenarios are checked only once the network is read, so their keys are still raw."""
    tables = [
        doc.data,
        *(case for case in _entries(doc.data, "cases") if isinstance(case, Mapping)),
    ]
    names = [
        entry.get("load_column")
        if isinstance(entry, Mapping)
        else getattr(entry, "load_column", "")
        for table in tables
        for entry in _entries(table, "scenarios")
    ]
    return {
        "loads": {
            name: Column("number", unit="MW") for name in names if name and isinstance(name, str)
        }
    }


def _entries(table: Mapping[str, Any], key: str) -> Sequence[Any]:
    listed = table.get(key)
    return listed if isinstance(listed, list | tuple) else ()


def with_implied_keys(own: Mapping[str, Any], implied: Mapping[str, Any]) -> dict[str, Any]:
    """The study's keys over the network's. Tables are merged, unless the study names a `use`."""
    keys = {**implied, **own}
    if own.get("profiles") and "scenarios" not in own:
        keys.pop("scenarios", None)
    for name in own.keys() & implied.keys():
        tables = isinstance(own[name], Mapping) and isinstance(implied[name], Mapping)
        if tables and own[name] and "use" not in own[name]:
            keys[name] = with_implied_keys(own[name], implied[name])
    return keys
