"""Each circuit's length in km of 400 kV overhead line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gridtariff import BoolArray, Branches, FloatArray, Identifier, Network, Problem, option

ROUTES = ("overhead", "cable")


@attrs.frozen
class ExpansionFactor:
    """The cost of a km, against that of 400 kV overhead line. The first rule that fits counts."""

    overhead: float | None = option(None, help="On `overhead_km`.", minimum=0)
    cable: float | None = option(None, help="On `cable_km`.", minimum=0)
    kv: tuple[float, ...] = option((), help="Only at these voltages.")
    owner: str | None = option(None, help="Only for this owner.")
    branches: tuple[Identifier, ...] = option((), help="Only for these.")

    def fits(self, branches: Branches) -> BoolArray:
        fits = np.ones(len(branches), dtype=bool)
        if self.kv:
            fits &= np.isin(branches.cells("kv"), self.kv)
        if self.owner is not None:
            fits &= branches.select({"owner": Identifier(self.owner)})
        if self.branches:
            fits &= np.isin(branches.id, self.branches)
        return fits


def expanded_km(network: Network, factors: Sequence[ExpansionFactor]) -> FloatArray:
    """From the factors where a branch has routes; else its `expanded_km`, or its `length_km`."""
    branches = network.branches
    given_km = branches.cells("expanded_km")
    given_km = np.where(np.isnan(given_km), branches.length_km, given_km)
    if not factors:
        return given_km
    routes_km = np.array([branches.cells(f"{route}_km") for route in ROUTES])
    factor = np.full(routes_km.shape, np.nan)
    for rule in reversed(factors):
        for row, value in enumerate((rule.overhead, rule.cable)):
            if value is not None:
                factor[row, rule.fits(branches)] = value
    by_factors_km = np.where(routes_km > 0, routes_km * factor, 0.0).sum(axis=0)
    return np.where(np.isnan(routes_km).all(axis=0), given_km, by_factors_km)


def length_problems(network: Network, factors: Sequence[ExpansionFactor]) -> Iterator[Problem]:
    branches = network.branches
    unknown = network.live["branches"] & np.isnan(expanded_km(network, factors))
    routed = np.isfinite([branches.cells(f"{route}_km") for route in ROUTES]).any(axis=0)
    routed &= bool(factors)
    fix = "add one for its kv and owner to expansion_factors"
    yield from branches.problems(unknown & routed, "kv", "has no expansion factor", fix)
    fix = "give it an expanded_km or a length_km; or overhead_km and cable_km, with factors"
    yield from branches.problems(unknown & ~routed, "expanded_km", "has no length", fix)
