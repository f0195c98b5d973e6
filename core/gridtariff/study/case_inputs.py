"""What a case is made from: the network, costs and year that it inherits, or brings itself."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import Problem, listing
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.model.scenario import profiles_of
from gridtariff.pricing.costs import Costs
from gridtariff.registry import Registry
from gridtariff.study.case_edits import CaseEdits
from gridtariff.study.document import Document, Key
from gridtariff.study.growth import grown_network, grown_year
from gridtariff.study.implied import with_implied_keys
from gridtariff.study.inherited import (
    on_a_lost_series,
    on_inherited_costs,
    on_lost_profiles,
    on_the_inherited_year,
)
from gridtariff.study.reduction import Reduced
from gridtariff.study.scenarios import load_scenarios
from gridtariff.study.sections import build
from gridtariff.study.source import load_network
from gridtariff.study.values import plain

YEAR_KEYS = ("scenarios", "profiles", "reduction")
OWN_KEYS = ("network", "costs", *YEAR_KEYS)


@attrs.frozen(kw_only=True)
class Inputs:
    network: Network
    """As it was read, grown and edited, and before `costs` have their say."""
    costs: Costs
    year: Reduced
    ungrown_year: Reduced
    profiled: Network
    """The network that the year was made for."""
    written: Mapping[str, Any]
    """The keys that give these, without those that the network implies."""
    resolved: Mapping[str, Any] = attrs.field(factory=dict)
    """The case's own keys, with their defaults."""
    costed: frozenset[tuple[str, str]] = frozenset()
    """The table and id of each row whose cost an edit gave, after the last register."""
    warnings: tuple[str, ...] = ()


@attrs.frozen
class CaseReader:
    doc: Document
    registry: Registry
    columns: ExtraColumns

    def grown(self, network: Network, edits: CaseEdits) -> Network:
        in_mw = [name for name, c in self.columns.get("loads", {}).items() if c.unit == "MW"]
        return grown_network(network, edits.load_scale, in_mw)

    def inputs(
        self, key: Key, edits: CaseEdits, own: Mapping[str, Any], parent: Inputs
    ) -> Inputs | None:
        """`own` has those of `OWN_KEYS` that the case gives. None if `doc` has gained problems."""
        before, written = len(self.doc.problems), _overlaid(parent.written, own)
        doc = self.doc.within(key, edits.name, written)
        kept = attrs.evolve(parent, written=written, resolved={})
        start = self._on_its_own_network(doc, kept, own, edits) if "network" in own else kept
        if start is None:
            return None
        doc.data = with_implied_keys(written, start.network.study_keys)
        network = edits.apply(self.doc, key, self.grown(start.network, edits))
        if network is None:
            return None
        year = grown_year(start.year, start.network, edits.load_scale)
        inputs = attrs.evolve(start, network=network, year=year)
        inputs = _with_its_own_costs(doc, _in_its_own_year(doc, inputs, own, edits), own, edits)
        is_sound = len(doc.problems) == before
        return attrs.evolve(inputs, warnings=tuple(doc.warnings)) if is_sound else None

    def _on_its_own_network(
        self, doc: Document, parent: Inputs, own: Mapping[str, Any], edits: CaseEdits
    ) -> Inputs | None:
        before = len(doc.problems)
        inherited = parent.written["network"].keys() - _as_keys(own["network"]).keys()
        network, keys = load_network(doc, self.registry, self.columns, inherited)
        if network is None or len(doc.problems) > before:
            return None
        doc.warnings += network.warnings
        self._check_implied(doc, network)
        doc.data = with_implied_keys(doc.data, network.study_keys)
        year, profiled = parent.ungrown_year, parent.profiled
        if own.keys() & {"scenarios", "profiles"}:
            pass  # they are read once the network is edited
        elif _lists_a_year(parent.written):
            doc.add(("network",), _unknown_ids(year, network))
            doc.warnings += on_the_inherited_year(year, network, edits.after)
        else:
            year, profiled = _year(doc, network)[0], network
            doc.warnings += on_a_lost_series(parent.network, network, edits.after)
        years: dict[str, Any] = {"year": year, "ungrown_year": year, "profiled": profiled}
        return attrs.evolve(
            parent, network=network, resolved={"network": keys}, costed=frozenset(), **years
        )

    def _check_implied(self, doc: Document, network: Network) -> None:
        """Terms, dispatch and methods are the same in all cases."""
        keys = with_implied_keys(doc.data, network.study_keys)
        shared = (name for name in network.study_keys if name not in OWN_KEYS)
        if other := listing(f"[{n}]" for n in shared if keys[n] != self.doc.data.get(n)):
            doc.fail(
                ("network",),
                f"this network implies other keys of {other} than the study has",
                "run it as a study of its own, and set the two side by side: gridtariff compare",
            )


def _in_its_own_year(
    doc: Document, inputs: Inputs, own: Mapping[str, Any], edits: CaseEdits
) -> Inputs:
    if not own.keys() & {"scenarios", "profiles"}:
        if "reduction" in own:
            doc.fail(
                ("reduction",), "the case has no profiles of its own", "add them, or remove it"
            )
        return inputs
    year, keys = _year(doc, inputs.network)
    doc.warnings += on_lost_profiles(inputs.year, year, edits.after)
    years: dict[str, Any] = {"year": year, "ungrown_year": year, "profiled": inputs.network}
    return attrs.evolve(inputs, resolved={**inputs.resolved, **keys}, **years)


def _with_its_own_costs(
    doc: Document, inputs: Inputs, own: Mapping[str, Any], edits: CaseEdits
) -> Inputs:
    given = cost_keys(own)
    costed = edits.costed() | (frozenset() if "file" in given else inputs.costed)
    if not own.keys() & {"network", "costs"}:
        return attrs.evolve(inputs, costed=costed)
    costs = build(doc, ("costs",), Costs, doc.data.get("costs", {})) or inputs.costs
    if costs.total and "total" in given and edits.keep_revenue:
        doc.fail(("keep_revenue",), "the case has a total of its own too", "remove one of the two")
    doc.warnings += on_inherited_costs(costs, given, edits, is_new_grid="network" in own)
    keys = {name: value for name, value in plain(costs).items() if name in given}
    resolved = {**inputs.resolved, "costs": keys} if "costs" in own else inputs.resolved
    return attrs.evolve(inputs, costs=costs, costed=costed, resolved=resolved)


def cost_keys(own: Mapping[str, Any]) -> set[str]:
    """Those that the case gives itself. An object, or a DataFrame for a register, replaces all."""
    given = own.get("costs", {})
    return set(given if isinstance(given, Mapping) else attrs.fields_dict(Costs))


def _unknown_ids(year: Reduced, network: Network) -> Iterator[Problem]:
    """The rows of a profile name no user themselves."""
    listed = (scenario for scenario in year.scenarios if not profiles_of(scenario))
    return (problem for scenario in listed for problem in scenario.check(network))


def _as_keys(network: Any) -> dict[str, Any]:
    return network if type(network) is dict else {"source": network}


def _overlaid(under: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A network's keys and the costs' go over the inherited ones. A year replaces the other."""
    keys = dict(under)
    if own.keys() & {"scenarios", "profiles"}:
        kept = ["reduction"] if own.get("profiles") else []
        keys = {
            name: value for name, value in keys.items() if name not in YEAR_KEYS or name in kept
        }
    keys |= own
    if "network" in own:
        keys["network"] = _network_keys(_as_keys(under["network"]), _as_keys(own["network"]))
    old, new = under.get("costs"), own.get("costs")
    if isinstance(old, Mapping) and isinstance(new, Mapping) and "rule" not in new:
        if is_frame(old.get("file")) != is_frame(new.get("file", old.get("file"))):
            old = {name: v for name, v in old.items() if name not in ("decimal", "encoding")}
        keys["costs"] = {**old, **new}
    return keys


def _network_keys(under: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """How a file is laid out says nothing of a DataFrame, nor the other way round."""
    sources = (keys.get("source") for keys in (under, {**under, **own}))
    are_files = all(isinstance(source, str | os.PathLike) for source in sources)
    if are_files and not any(map(is_frame, own.values())):
        kept = {name: v for name, v in under.items() if name != "fallback" or "source" not in own}
        return with_implied_keys(own, kept)
    return {**{name: v for name, v in under.items() if name == "default_rating_mw"}, **own}


def _lists_a_year(keys: Mapping[str, Any]) -> bool:
    return bool(keys.get("scenarios") or keys.get("profiles"))


def _year(doc: Document, network: Network) -> tuple[Reduced, dict[str, Any]]:
    year, keys = load_scenarios(doc, network)
    doc.warnings += year.warnings
    return year, keys
