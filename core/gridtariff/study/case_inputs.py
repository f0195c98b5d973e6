"""What a case is made from: the network, costs and year that it inherits, or brings itself."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from typing import Any

import attrs

from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import listing
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.model.scenario import profiles_of
from gridtariff.pricing.costs import Costs
from gridtariff.registry import Registry
from gridtariff.study.case_edits import CaseEdits
from gridtariff.study.document import Document, Key
from gridtariff.study.growth import grown_network, grown_year
from gridtariff.study.implied import with_implied_keys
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
    profiled: Network
    """The network that the year was made for."""
    written: Mapping[str, Any]
    """The keys that give these, without those that the network implies."""
    resolved: Mapping[str, Any] = attrs.field(factory=dict)
    """The case's own keys, with their defaults."""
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
        network, year, profiled = parent.network, parent.year, parent.profiled
        resolved: dict[str, Any] = {}
        if "network" in own:
            inherited = written["network"].keys() - _as_keys(own["network"]).keys()
            read, resolved["network"] = load_network(doc, self.registry, self.columns, inherited)
            if read is None or len(doc.problems) > before:
                return None
            network = read
            doc.warnings += network.warnings
            self._check_implied(doc, network)
        doc.data = with_implied_keys(written, network.study_keys)
        is_inherited = not own.keys() & {"scenarios", "profiles"}
        if is_inherited and "reduction" in own:
            doc.fail(
                ("reduction",), "the case has no profiles of its own", "add them, or remove it"
            )
        elif is_inherited and "network" in own and _lists_a_year(written):
            doc.add(("network",), (p for s in year.scenarios[:200] for p in s.check(network)))
            doc.warnings += _on_the_inherited_year(year, network, edits.after)
        elif is_inherited and "network" in own:
            year, profiled = _year(doc, network)[0], network
            doc.warnings += _on_a_lost_series(parent.network, network, edits.after)

        year = grown_year(year, network, edits.load_scale)
        edited = edits.apply(self.doc, key, self.grown(network, edits))
        if edited is None:
            return None
        if not is_inherited:
            (year, keys), profiled = _year(doc, edited), edited
            resolved |= keys
            doc.warnings += _on_lost_profiles(parent.year, year, edits.after)
        costs: Costs | None = parent.costs
        if own.keys() & {"network", "costs"}:
            costs = build(doc, ("costs",), Costs, doc.data.get("costs", {}))
            resolved["costs"] = plain(costs)
            doc.warnings += _on_inherited_costs(costs, own, edits)
        if costs is None or len(doc.problems) > before:
            return None
        return Inputs(
            network=edited,
            costs=costs,
            year=year,
            profiled=profiled,
            written=written,
            resolved=resolved,
            warnings=tuple(doc.warnings),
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


def _on_the_inherited_year(year: Reduced, network: Network, parent: str) -> Iterator[str]:
    if network.series:
        yield f"the scenarios of case '{parent}' take the place of the network's time series"
    if fixed := listing(sorted({name for s in year.scenarios for name in s.load_mw})):
        yield (
            f"the scenarios of case '{parent}' give the demand of {fixed}, whatever its network"
            " says; give it scenarios of its own"
        )
    if year.scenarios and profiles_of(year.scenarios[0]):
        yield f"it has the profiles of case '{parent}', in proportion to its own network's MW"


def _on_a_lost_series(old: Network, new: Network, parent: str) -> Iterator[str]:
    if old.series and not new.series:
        yield f"its network has no time series, unlike that of '{parent}', so it has one scenario"


def _on_lost_profiles(old: Reduced, new: Reduced, parent: str) -> Iterator[str]:
    before, after = ({p.of for s in y.scenarios[:1] for p in profiles_of(s)} for y in (old, new))
    if lost := listing(sorted(before - after)):
        yield f"it has no profile of {lost}, as case '{parent}' has: its own year replaces all"


def _on_inherited_costs(
    costs: Costs | None, own: Mapping[str, Any], edits: CaseEdits
) -> Iterator[str]:
    given = own.get("costs", {})
    if costs is None or not isinstance(given, Mapping):
        return
    is_chosen = "total" in given or edits.keep_revenue or edits.cost_scale != 1
    if costs.total and not is_chosen:
        yield (
            f"it recovers the inherited total of {costs.total:,.2f} whatever its assets cost; give"
            " it costs.total for another"
        )
    if costs.file and "network" in own and "file" not in given:
        yield (
            f"its costs are those of the inherited register {costs.file.name}; give it costs.file"
            " for another"
        )
