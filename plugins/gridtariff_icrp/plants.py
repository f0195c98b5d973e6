"""Each generator's category and load factor."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Literal, TypeAlias

import attrs
import numpy as np

from gridtariff import FloatArray, Network, Problem, listing, option

Scaling: TypeAlias = float | Literal["variable"]


@attrs.frozen
class Category:
    """How a kind of plant runs in each background, and what it pays."""

    name: str = option(help="As in the generators' column `category`.")
    peak: Scaling = option(
        "variable", help="The share of its capacity that runs at peak.", minimum=0, maximum=1
    )
    year_round: Scaling = option("variable", help="The same year round.", minimum=0, maximum=1)
    pays: Literal["carbon", "low_carbon", "intermittent"] = option(
        "carbon", help="Which formula gives its tariff."
    )


@attrs.frozen
class LoadFactor:
    """The annual load factor of the plants that match. The first rule that does counts."""

    value: float = option(help="Mean output over capacity.", minimum=0, maximum=1)
    category: str = option("*", help="A category.")
    technology: str = option("*", help="A `technology`, in which `*` is any text.")

    def matches(self, category: str, technology: str) -> bool:
        pairs = (category, self.category), (technology, self.technology)
        return all(fnmatchcase(text.casefold(), pattern.casefold()) for text, pattern in pairs)


UNSORTED = Category(name="")


def categories_of(network: Network, listed: Sequence[Category]) -> list[Category]:
    known = {category.name.casefold(): category for category in listed}
    return [known.get(name.casefold(), UNSORTED) for name in network.generators.cells("category")]


def category_problems(network: Network, listed: Sequence[Category]) -> Iterator[Problem]:
    units, names = network.generators, [category.name.casefold() for category in listed]
    if twice := listing({name for name in names if names.count(name) > 1}):
        yield Problem(f"the category {twice} is listed twice", "keep one")
    unsorted = np.array([own is UNSORTED for own in categories_of(network, listed)], dtype=bool)
    unsorted &= network.live["generators"] & (units.p_max_mw > 0)
    fix = f"list it under categories, which has {listing(names) or 'none'}"
    named = units.cells("category") != ""
    yield from units.problems(unsorted & named, "category", "has the category '{value}'", fix)
    if listed:
        fix = f"give it one of {listing(names)}"
        yield from units.problems(unsorted & ~named, "category", "has no category", fix)
    too_high = units.cells("load_factor") > 1
    fix = "give a share from 0 to 1, or write it like 45%"
    yield from units.problems(too_high, "load_factor", "has the load_factor {value}", fix)


def load_factors_of(network: Network, rules: Sequence[LoadFactor]) -> FloatArray:
    """By generator: its own, or else the first rule's. NaN if there is neither."""
    units = network.generators
    by_rule = [
        next((rule.value for rule in rules if rule.matches(category, technology)), np.nan)
        for category, technology in zip(units.cells("category"), units.technology, strict=True)
    ]
    return np.where(np.isnan(units.cells("load_factor")), by_rule, units.cells("load_factor"))


def low_carbon_mw(network: Network, categories: Sequence[Category]) -> FloatArray:
    """By generator. Without a cell of its own, it is low-carbon if it does not pay as carbon."""
    own = network.generators.cells("low_carbon")
    by_category = [category.pays != "carbon" for category in categories]
    capacity_mw = np.maximum(network.generators.p_max_mw, 0)
    return np.asarray(np.where(np.isnan(own), by_category, own) * capacity_mw)
