"""Solving Pyomo models with whichever solver a study names."""

from __future__ import annotations

import logging
import math
from typing import Any, Literal

import attrs

from gridtariff.model.errors import InputError, Problem

# The keys of the time limit and the relative gap, for solvers that take them as options.
_LIMIT_KEYS = {
    "highs": ("time_limit", "mip_rel_gap"),
    "gurobi": ("TimeLimit", "MIPGap"),
    "cplex": ("timelimit", "mipgap"),
    "xpress": ("maxtime", "miprelstop"),
    "cbc": ("seconds", "ratioGap"),
    "scip": ("limits/time", "limits/gap"),
    "glpk": ("tmlim", "mipgap"),
}


@attrs.frozen
class Outcome:
    """How a solve ended. The model holds a solution if the status is `optimal` or `feasible`."""

    status: Literal["optimal", "feasible", "infeasible", "failed"]
    """`feasible` is a solution that a limit kept from being proved optimal."""
    reason: str
    bound: float = -math.inf
    """The least that the objective can be."""


class Solver:
    """A Pyomo solver by name, for minimising. Raises `InputError` if it is not installed."""

    def __init__(self, name: str = "highs") -> None:
        import pyomo.environ as pyo

        logger = logging.getLogger("pyomo.opt")
        level = logger.level
        logger.setLevel(logging.ERROR)  # Pyomo logs a traceback for an unknown name
        try:
            self._solver = pyo.SolverFactory(name)
        finally:
            logger.setLevel(level)
        if not self._solver.available(exception_flag=False):
            fix = 'install it, or set solver = "highs", which comes with gridtariff'
            raise InputError(Problem(f"the solver '{name}' is not available", fix))
        self._keys = next((keys for known, keys in _LIMIT_KEYS.items() if known in name), None)

    def solve(self, model: Any, *, time_limit_s: float, gap: float | None = None) -> Outcome:
        """Solve, and load the solution if there is one. `gap` is a MILP's relative gap."""
        import pyomo.environ as pyo

        limits: dict[str, Any] = {"timelimit": time_limit_s}
        if self._keys:
            highs = self._keys == _LIMIT_KEYS["highs"]
            options = {self._keys[0]: time_limit_s if highs else math.ceil(time_limit_s)}
            options |= {} if gap is None else {self._keys[1]: gap}
            # HiGHS would print a line for every coefficient that Pyomo updates to zero.
            limits = {"options": options | ({"output_flag": False} if highs else {})}
        results = self._solver.solve(model, load_solutions=False, **limits)
        reason = str(results.solver.termination_condition)
        if reason in ("infeasible", "infeasibleOrUnbounded"):
            return Outcome("infeasible", reason)
        if not len(results.solution) or reason not in ("optimal", "maxTimeLimit", "maxIterations"):
            return Outcome("failed", reason)
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo logs a warning of its own
        model.solutions.load_from(results)
        bound = results.problem.lower_bound
        status: Literal["optimal", "feasible"] = "optimal" if reason == "optimal" else "feasible"
        return Outcome(status, reason, -math.inf if bound is None else float(bound))
