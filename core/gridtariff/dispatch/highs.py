"""Running HiGHS again and again on one model."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from gridtariff.dispatch.equations import Unsuited
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import SolverError

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)


def new_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def solved(highs: Any, time_limit_s: float, *, first_try: bool = False) -> bool:
    """False if there is no solution. Only a cold solve is trusted to say so.

    With `first_try`, False says only that the warm solve found none.
    """
    highs.setOptionValue("time_limit", highs.getRunTime() + time_limit_s)
    for attempt, solver in enumerate(("simplex", "simplex", "ipm")):
        highs.setOptionValue("solver", solver)
        highs.run()
        status = highs.getModelStatus()
        if status == Status.kOptimal or (attempt and status in INFEASIBLE):
            return bool(status == Status.kOptimal)
        if status == Status.kTimeLimit:
            raise SolverError(f"no optimum was found in {time_limit_s:g} s; raise time_limit_s")
        if first_try:
            return False
        highs.clearSolver()
    raise Unsuited(f"HiGHS ended with '{highs.modelStatusToString(status)}'")


def changes(new: FloatArray, old: FloatArray) -> np.ndarray:
    return np.flatnonzero(new != old).astype(np.int32)
