"""Edits of a case that do nothing, or not what their author may think."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridtariff.model.errors import listing
from gridtariff.model.network import Network
from gridtariff.model.profile import Quantity
from gridtariff.model.scenario import Scenario
from gridtariff.study.case_edits import CaseEdits


def edits_out_of_service(edits: CaseEdits, parent: Network, edited: Network) -> Iterator[str]:
    """Rows that are out of service both before and after the case."""
    for name, table in edited.tables.items():
        own, rows = getattr(edits, name), len(parent.tables[name])
        added = np.arange(len(table)) >= rows
        changed = np.isin(table.id, [*own.changed(), *own.remove])
        was_live = np.append(parent.live[name], np.zeros(len(table) - rows, dtype=bool))
        idle = np.where(added, table.in_service, changed) & ~was_live & ~edited.live[name]
        if idle.any():
            yield (
                f"the edit of {table.noun} {listing(table.id[idle])} has no effect:"
                " it, or its bus, is out of service"
            )


def half_edits(edits: CaseEdits, edited: Network) -> Iterator[str]:
    """Columns that another column of their row overrides."""
    branches, units = edited.branches, edited.generators
    uprated = np.isin(branches.id, edits.branches.changed("rating_mw"))
    if names := listing(branches.id[uprated & (branches.emergency_mw < branches.rating_mw)]):
        yield (
            f"the new rating_mw of branch {names} is above its emergency_mw, which still holds"
            " after an outage; change that too"
        )
    columns = ("marginal_cost", "quadratic_cost", "no_load_cost")
    repriced = np.isin(
        units.id, [i for column in columns for i in edits.generators.changed(column)]
    )
    if names := listing(units.id[repriced & (units.cost_curve != "")]):
        yield (
            f"the new cost of generator {names} has no effect, since it has a cost_curve;"
            ' change that, or set it to ""'
        )


def left_without_profile(base: Network, edited: Network, scenario: Scenario) -> Iterator[str]:
    """Users that a case moves out of their profile's group, and loads that it adds outside all."""

    def covered(network: Network, of: Quantity) -> set[str]:
        table = network.loads if of == "load" else network.generators
        own = (profile for profile in scenario._profiles if profile.of == of)
        return {name for profile in own for name in table.id[profile.columns(network)[0]]}

    loads, units = edited.loads, edited.generators
    expected = covered(base, "load")
    if expected:
        expected |= set(loads.id[loads.p_mw > 0]) - set(base.loads.id)
    flat = (expected & set(loads.id[loads.p_mw != 0])) - covered(edited, "load")
    running = set(units.id[units.p_max_mw > 0])
    flat |= (covered(base, "availability") & running) - covered(edited, "availability")
    if flat:
        yield f"no profile covers {listing(sorted(flat))} in this case, so they are flat all year"


def cost_in_other_units(
    edits: CaseEdits, parent: Network, edited: Network, rate: float
) -> Iterator[str]:
    """`rate` is the factor by which `total` scales the network's own costs."""
    if abs(rate - 1) <= 1e-9:
        return
    for name in ("branches", "links"):
        table = getattr(edited, name)
        added = np.arange(len(table)) >= len(parent.tables[name])
        named = np.isin(table.id, getattr(edits, name).changed("annual_cost"))
        if (own := (added | named) & (table.annual_cost > 0)).any():
            yield (
                f"total in [costs] multiplies the network's costs by {rate:.6g}, but not the"
                f" annual_cost that the case gives {listing(table.id[own])}; if that is in the"
                f" network's terms, write {table.annual_cost[own][0] * rate:,.2f} for"
                f" {table.annual_cost[own][0]:,.2f}"
            )


def scaled_by_earlier_cases(edits: CaseEdits, scale: float) -> Iterator[str]:
    rows = [row for own in (edits.branches, edits.links) for row in (*own.add, *own.change)]
    if abs(scale - 1) > 1e-9 and not edits.keep_revenue and any(r.get("annual_cost") for r in rows):
        yield (
            f"each annual_cost that it gives is multiplied by {scale:.6g} too, from the cost_scale"
            " or keep_revenue of the cases that it comes after"
        )


def overridden_edits(
    edits: CaseEdits, scenarios: Sequence[Scenario], *, given: bool
) -> Iterator[str]:
    """MW that the scenarios or the dispatch set otherwise. `given` says that some rule is that."""
    if loads := edits.loads.changed("p_mw"):
        fixed = {name for scenario in scenarios for name in scenario.load_mw}
        fixed |= {
            name
            for profile in scenarios[0]._profiles
            if profile.network_mw is not None and profile.of == "load"
            for name, mw in zip(profile.names, profile.network_mw, strict=True)
            if mw == 0
        }
        if names := listing(name for name in loads if name in fixed):
            yield (
                f"the new p_mw of load {names} has no effect where a scenario's load_mw gives its"
                " demand, or a profile in MW for a load whose p_mw was 0"
            )
    if not given and (names := listing(edits.generators.changed("p_mw"))):
        yield (
            f'the new p_mw of generator {names} has no effect: only the dispatch "given" uses it;'
            " change p_max_mw"
        )
