"""Marginal participation: branches' costs are shared by the flows that users add at the margin."""

from gridtariff import Allocator, hookimpl
from gridtariff_marginal_participation.method import MarginalParticipation

__all__ = ["MarginalParticipation"]


@hookimpl
def gridtariff_allocators() -> dict[str, type[Allocator]]:
    return {"marginal_participation": MarginalParticipation}
