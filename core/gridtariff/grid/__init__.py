"""DC physics: islands and bridges, factorised flows, outages, and long-run marginal cost."""

from gridtariff.grid.factors import lodf, ptdf
from gridtariff.grid.flows import PowerFlow, power_flow
from gridtariff.grid.marginal_cost import MarginalCost, missing_ratings
from gridtariff.grid.outages import Outages
from gridtariff.grid.topology import bridges, islands

__all__ = [
    "MarginalCost",
    "Outages",
    "PowerFlow",
    "bridges",
    "islands",
    "lodf",
    "missing_ratings",
    "power_flow",
    "ptdf",
]
