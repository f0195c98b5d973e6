"""The method's keys."""

from __future__ import annotations

import attrs

from gridtariff import Allocator, option
from gridtariff_icrp.hvdc import MeshedLink
from gridtariff_icrp.lengths import ExpansionFactor
from gridtariff_icrp.plants import Category, LoadFactor
from gridtariff_icrp.sharing import parse_tree


@attrs.frozen
class Options:
    expansion_constant: float = option(
        19.157575, help="Money a year for one MW.km of 400 kV overhead line.", above=0
    )
    security_factor: float = option(1.75, help="Multiplies it, for spare capacity.", above=0)
    categories: tuple[Category, ...] = option(
        (), help="Kinds of plant. Without any, all plants are variable and pay as carbon."
    )
    least_variable: float = option(
        0.1, help="Variable plants run at this share or more.", minimum=0, maximum=1
    )
    load_factors: tuple[LoadFactor, ...] = option((), help="For plants without a `load_factor`.")
    expansion_factors: tuple[ExpansionFactor, ...] = option(
        (), help="Without any, lengths are `expanded_km`, or else `length_km`."
    )
    links: tuple[MeshedLink, ...] = option(
        (), help="HVDC links that are in parallel with the grid."
    )
    tree: tuple[str, ...] = option(
        (), help='Generation zones, each leading to the next, as in `"9 > 10, 11 > 12"`.'
    )
    locational: Allocator | None = option(
        None, help="Another method, in place of the transport model."
    )

    def __attrs_post_init__(self) -> None:
        parse_tree(self.tree)

    @property
    def per_km(self) -> float:
        """Money a year for one MW.km."""
        return self.expansion_constant * self.security_factor
