"""The scenarios of a study: listed one by one, or made from profiles."""

from __future__ import annotations

from typing import Any

from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario
from gridtariff.study.document import Document
from gridtariff.study.profiles import ProfileFile, join, year_of
from gridtariff.study.reduction import Reduced, Reduction
from gridtariff.study.sections import as_list, build, distinct
from gridtariff.study.values import plain


def load_scenarios(doc: Document, network: Network | None) -> tuple[Reduced, dict[str, Any]]:
    """The scenarios, and the resolved keys that define them."""
    before = len(doc.problems)
    if doc.data.get("profiles"):
        if doc.data.get("scenarios"):
            doc.fail(
                ("scenarios",), "the study has both scenarios and profiles", "keep one of them"
            )
        year, keys = _from_profiles(doc, network)
    elif network and network.series and not doc.data.get("scenarios"):
        reduction = build(doc, ("reduction",), Reduction, doc.data.get("reduction", {}))
        keys = {"reduction": plain(reduction)}
        year = Reduced()
        if reduction and not doc.network_is_draft:
            year = reduction.apply(network, year_of(network, network.series))
    else:
        if "reduction" in doc.data:
            doc.fail(
                ("reduction",), "there are no [[profiles]] to reduce", "add one, or remove this"
            )
        year = Reduced(_listed(doc, network))
        keys = {"scenarios": plain(year.scenarios)}
    if network and network.series and (doc.data.get("profiles") or doc.data.get("scenarios")):
        doc.warnings.append("the study's own scenarios take the place of the network's time series")
    scenarios = year.scenarios
    if scenarios and len(doc.problems) == before and not any(s.hours for s in scenarios):
        doc.fail((next(iter(keys)),), "the scenarios last 0 hours in all", "give one some hours")
    return year, keys


def _listed(doc: Document, network: Network | None) -> tuple[Scenario, ...]:
    scenarios = {}
    for key, entry in as_list(doc, ("scenarios",), doc.data.get("scenarios") or [{"name": "base"}]):
        if scenario := build(doc, key, Scenario, entry):
            scenarios[key] = scenario
            doc.add(key, scenario.check(network) if network else ())
    distinct(doc, {key: scenario.name for key, scenario in scenarios.items()}, "scenario")
    return tuple(scenarios.values())


def _from_profiles(doc: Document, network: Network | None) -> tuple[Reduced, dict[str, Any]]:
    before, files, tables = len(doc.problems), [], []
    reduction = build(doc, ("reduction",), Reduction, doc.data.get("reduction", {}))
    for key, entry in as_list(doc, ("profiles",), doc.data["profiles"]):
        if (file := build(doc, key, ProfileFile, entry)) and network:
            files.append(file)
            with doc.collecting(key):
                tables.append(file.read(network))
                doc.warnings += tables[-1][0].warnings
    keys = {"profiles": plain(files), "reduction": plain(reduction)}
    if network and reduction and len(doc.problems) == before and not doc.network_is_draft:
        with doc.collecting(("profiles",)):
            return reduction.apply(network, join(tables)), keys
    return Reduced(), keys
