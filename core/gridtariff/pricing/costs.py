"""Where each asset's annual cost comes from."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import attrs
import numpy as np

from gridtariff.files.table import TableLayout, read_table
from gridtariff.model.equipment import Connections
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.pricing import register
from gridtariff.pricing.standard_costs import StandardCost, with_standard_costs

_COLUMN = {
    "given": "annual_cost",
    "reactance": "x_pu",
    "length": "length_km",
    "rating": "rating_mw",
}
_FIX = {
    "given": (
        "give an annual_cost; or in [costs] set a file, standard costs,"
        ' or rule = "reactance" and a total'
    ),
    "reactance": "give a reactance",
    "length": "give a length_km, or choose another rule in [costs]",
    "rating": "give a rating_mw, or set default_rating_mw in [network]",
}


@attrs.frozen
class Costs(TableLayout):
    """The revenue to recover, and each asset's part of it."""

    rule: Literal["given", "reactance", "length", "rating"] = option(
        "given",
        help="Share `total` over the branches in service by `annual_cost`, absolute `x_pu`,"
        " `length_km` or `rating_mw`.",
    )
    total: float | None = option(
        None,
        help="Money to recover each year. With `given` it defaults to the sum of the costs.",
        above=0,
    )
    relative: bool = option(
        False, help="The network's costs only weigh the branches: `total` is needed."
    )

    file: Path | None = option(None, help="A register of costs, which replace the network's own.")
    lifetime: float | None = option(
        None, help="Years, for its investments that have none.", above=0
    )
    rate: float | None = option(None, help="The same for the rate.", minimum=0, maximum=1)
    unmatched: Literal["error", "stamp", "ignore"] = option(
        "error",
        help="Its rows that match no branch stop the run, go to the stamp, or are left out.",
    )
    standard: tuple[StandardCost, ...] = option(
        (), help="For branches that have no cost otherwise."
    )
    unpriced: Literal["error", "zero"] = option(
        "error", help="What a branch that still has none is."
    )

    def __attrs_post_init__(self) -> None:
        if self.rule != "given" and (self.file or self.standard):
            cause = f'rule = "{self.rule}" would ignore the register and the standard costs'
            raise InputError(Problem(cause, "remove the rule, or them"))

    def with_register(self, base: Network) -> tuple[Network, float, list[str]]:
        """With the register's costs; the cost that is no branch's; and warnings."""
        if not self.file:
            return base, 0.0, []
        data = read_table(self.file, register.COLUMNS, self)
        found = register.join_register(base, data, self.lifetime, self.rate)
        if not found.unmatched:
            return found.network, 0.0, found.warnings
        cause = f"these rows match no branch: {listing(found.unmatched, 30)}"
        if found.likely_totals and not data.totals_are_listed and self.unmatched != "ignore":
            raise InputError(*found.likely_totals)
        if self.unmatched == "error":
            fix = 'correct them, or set unmatched = "stamp" or "ignore" in [costs]'
            draft = with_standard_costs(found.network, self.standard)
            raise InputError(Problem(cause, fix, file=str(self.file)), *self.check(draft))
        unplaced = found.unmatched_cost if self.unmatched == "stamp" else 0.0
        fate = "goes to the stamp" if unplaced else "is left out"
        warning = f"{self.file.name}: {cause}; their {found.unmatched_cost:,.2f} a year {fate}"
        return found.network, unplaced, [*found.warnings, warning]

    def completed(self, network: Network, scale: float = 1.0) -> Network:
        """With a standard cost, or else with none if that is allowed, where there was no cost."""
        network = with_standard_costs(network, self.standard, scale)
        if self.unpriced == "error" or self.rule != "given":
            return network
        tables = self._shared_over(network).items()
        return network.replace(
            **{name: t.replace(annual_cost=np.nan_to_num(t.annual_cost)) for name, t in tables}
        )

    def free_assets(self, network: Network) -> list[str]:
        """A warning about those that `completed` gives no cost."""
        if self.unpriced == "error" or self.rule != "given":
            return []
        tables = self._shared_over(with_standard_costs(network, self.standard)).items()
        ids = [i for name, t in tables for i in t.id[network.live[name] & np.isnan(t.annual_cost)]]
        if not ids:
            return []
        return [f"these branches have no cost, and count as free: {listing(ids, 30)}"]

    def _shared_over(self, network: Network) -> dict[str, Connections]:
        links = {"links": network.links} if self.rule == "given" else {}
        return {"branches": network.branches, **links}

    def check(self, network: Network, *, edited: bool = False) -> Iterator[Problem]:
        """In a case, which is `edited`, a branch's own cost stands in for the rule."""
        if self.rule != "given" and self.total is None:
            cause = f'rule = "{self.rule}" shares a total, and there is none'
            yield Problem(cause, "add total = <money to recover each year> to [costs]")
        elif self.relative and self.total is None:
            cause = "the network's costs are not yearly ones: they share a total, and there is none"
            yield Problem(cause, "add total = <money to recover each year> to [costs]")
        column, any_weight = _COLUMN[self.rule], False
        for name, table in self._shared_over(network).items():
            weight, live = getattr(table, column), network.live[name]
            any_weight |= (weight[live] != 0).any()
            missing = live & ~np.isfinite(weight) & ~(edited & np.isfinite(table.annual_cost))
            demanded = self.rule == "reactance" and network.branches.has_reactances
            if missing.any() and not demanded:  # the network itself names a missing x_pu
                yield Problem(
                    f"{missing.sum():,} of {len(table):,} {name} have no {column} to take a cost"
                    f" from: {listing(table.id[missing])}",
                    _FIX[self.rule],
                    file=table.origin.file,
                    place=table.place(int(missing.argmax()), column),
                )
        if not any_weight:
            cause = f"there is no cost to share: no branch in service has any {column}"
            yield Problem(cause, _FIX[self.rule])

    def warnings(self, network: Network) -> Iterator[str]:
        """Costs that the network carries and the study does not charge as they are."""
        tables: dict[str, Connections] = {"branches": network.branches, "links": network.links}
        if self.rule != "given":
            if any((table.annual_cost > 0).any() for table in tables.values()):
                yield f'the costs in the network are not used: [costs] has rule = "{self.rule}"'
            return
        for name, table in tables.items():
            idle = ~network.live[name] & (table.annual_cost > 0)
            if idle.any():
                yield (
                    f"{name} out of service are left out with their annual cost of"
                    f" {table.annual_cost[idle].sum():,.2f}: {listing(table.id[idle])}"
                )

    def money_per_unit(self, base: Network, unplaced: float) -> float:
        """Money for each unit of the rule's column. The base case sets it for all cases."""
        tables = self._shared_over(base).items()
        weights = [np.abs(getattr(t, _COLUMN[self.rule]))[base.live[name]] for name, t in tables]
        return (
            1.0
            if self.total is None
            else self.total / (math.fsum(np.concatenate(weights)) + unplaced)
        )

    def own_costs(self, base: Network, scale: float) -> Network:
        """The base case with only the costs that stay when a case edits it."""
        if self.rule == "given":
            return scaled_costs(base, scale)
        unpriced = base.branches.replace(annual_cost=None)
        return base.replace(branches=unpriced, links=base.links.replace(annual_cost=None))

    def priced(self, network: Network, scale: float) -> Network:
        """What is in service, with the rule's cost wherever it has none of its own."""
        network = network.in_service()
        if self.rule == "given":
            return network
        branches, links = network.branches, network.links
        by_rule = np.abs(getattr(branches, _COLUMN[self.rule])) * scale
        cost = np.where(np.isnan(branches.annual_cost), by_rule, branches.annual_cost)
        return network.replace(
            branches=branches.replace(annual_cost=cost),
            links=links.replace(annual_cost=np.nan_to_num(links.annual_cost)),
        )


def scaled_costs(network: Network, factor: float) -> Network:
    if factor == 1:
        return network
    tables = {"branches": network.branches, "links": network.links}
    return network.replace(
        **{n: t.replace(annual_cost=t.annual_cost * factor) for n, t in tables.items()}
    )


def total_cost(network: Network) -> float:
    return math.fsum(np.concatenate([network.branches.annual_cost, network.links.annual_cost]))
