"""Long-run marginal cost at each bus (Telles, Lima, Street and Contreras, 2013, eqs. 1-5)."""

from __future__ import annotations

from collections.abc import Iterable

import attrs
import numpy as np

from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network
from gridtariff.model.options import option

ROUNDING = 1e-9  # a loading this close to a threshold counts as on it


def missing_ratings(network: Network) -> Iterable[Problem]:
    """For a method that divides cost by rating: the branches that have no rating."""
    branches = network.branches
    unrated = network.live["branches"] & np.isinf(branches.rating_mw) & (branches.annual_cost != 0)
    if unrated.any():
        yield Problem(
            f"the method divides by the rating, and {unrated.sum():,} of {len(branches):,}"
            f" branches have none: {listing(branches.id[unrated])}",
            "give them a rating_mw (RATE_A in MATPOWER), or set default_rating_mw in [network]",
            file=branches.origin.file,
            place="column rating_mw",
        )


@attrs.frozen
class MarginalCost:
    """The options that LRMC methods share, and the potential that they define."""

    min_loading: float = option(
        0.0, help="Below this flow over rating, a branch has no weight (eq. 3).", minimum=0
    )
    max_loading: float = option(
        1.0, help="Above this flow over rating, a branch has full weight (eq. 3).", above=0
    )
    ramp: bool = option(
        False,
        help="Between the two, let the weight rise from 0 to 1 instead of equal the loading.",
    )

    def __attrs_post_init__(self) -> None:
        if self.min_loading >= self.max_loading:
            cause = f"min_loading {self.min_loading:g} is not below max_loading"
            raise InputError(Problem(cause, f"make it less than {self.max_loading:g}"))

    def weight(self, loading: FloatArray) -> FloatArray:
        """`Fpond` of eq. 3."""
        if self.ramp:
            return np.clip(
                (loading - self.min_loading) / (self.max_loading - self.min_loading), 0, 1
            )
        weight = np.minimum(loading, 1.0)
        if self.max_loading < 1:
            weight = np.where(loading > self.max_loading + ROUNDING, 1.0, weight)
        if self.min_loading > 0:
            weight = np.where(loading < self.min_loading - ROUNDING, 0.0, weight)
        return weight

    def potential(self, network: Network, flow_mw: FloatArray) -> FloatArray:
        """Money per MW and year injected at each bus: the sum in eq. 4, without the half.

        Each branch is oriented along its flow, as the paper's Table 3 implies. Rows of flows give
        rows of potentials.
        """
        return power_flow(network).potential(self.cost_per_mw(network, flow_mw).T).T

    def cost_per_mw(self, network: Network, flow_mw: FloatArray) -> FloatArray:
        """Money a year for one more MW from `from_bus` to `to_bus` of each branch."""
        branches = network.branches
        unit_cost = branches.annual_cost / branches.rating_mw  # eq. 2
        loading = flow_mw / branches.rating_mw
        is_plain = type(self).weight is MarginalCost.weight and not self.ramp
        if is_plain and (self.min_loading, self.max_loading) == (0, 1):
            signed_weight = loading.clip(-1, 1, out=loading)
        else:
            signed_weight = self.weight(np.abs(loading)) * np.sign(flow_mw)
        return np.asarray(np.multiply(signed_weight, unit_cost, out=signed_weight))
