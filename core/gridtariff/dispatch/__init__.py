"""Rules that turn scenarios into balanced output and demand."""

from gridtariff.dispatch.offers import cost_blocks
from gridtariff.dispatch.optimal import OptimalDispatch, SecureDispatch
from gridtariff.dispatch.optimal_flow import OptimalFlow
from gridtariff.dispatch.proportional import GivenDispatch, ProRataDispatch
from gridtariff.dispatch.rule import Dispatch, DispatchRule

__all__ = [
    "Dispatch",
    "DispatchRule",
    "GivenDispatch",
    "OptimalDispatch",
    "OptimalFlow",
    "ProRataDispatch",
    "SecureDispatch",
    "cost_blocks",
]
