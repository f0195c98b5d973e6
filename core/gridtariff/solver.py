"""Solving Pyomo models with whichever solver a study names."""

from __future__ import annotations

import logging
import math
import re
import threading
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
_HIGHS_GAP = 1e-4  # its default
_STOPPED_EARLY = ("maxTimeLimit", "maxIterations", "maxEvaluations", "feasible")
_GLPK_BOUND = re.compile(r"^\+ *\d+: .* >= +(-?\d\S*)", re.MULTILINE)

# Pyomo redirects the whole process's output during a solve, and has one stack of temporary files.
# Two threads that solve at once deadlock.
_PYOMO = threading.RLock()


@attrs.frozen
class Outcome:
    """How a solve ended. The model holds a solution if the status is `optimal` or `feasible`."""

    status: Literal["optimal", "feasible", "infeasible", "failed"]
    """`feasible` is a solution that a limit kept from being proved optimal."""
    reason: str
    """The solver's own word for how it ended."""
    bound: float = -math.inf
    """The least that the objective can be."""


class Solver:
    """A Pyomo solver by name, for minimising. Raises `InputError` if it is not installed."""

    def __init__(self, name: str = "highs") -> None:
        with _PYOMO:
            self._solver = _available_solver(name)
        self._family = next((known for known in _LIMIT_KEYS if known in name), None)

    def solve(self, model: Any, *, time_limit_s: float, gap: float | None = None) -> Outcome:
        """Solve, and load the solution if there is one. `gap` is a MILP's relative gap.

        The time limit is for this solve alone. Threads take turns.
        """
        import pyomo.environ as pyo

        with _PYOMO:
            limits = self._limits(model, time_limit_s, gap)
            results = self._solver.solve(model, load_solutions=False, **limits)
            outcome = self._outcome(model, results)
            if outcome.status in ("optimal", "feasible"):
                results.solver.status = pyo.SolverStatus.ok  # or Pyomo logs a warning of its own
                model.solutions.load_from(results)
        return outcome

    def _limits(self, model: Any, time_limit_s: float, gap: float | None) -> dict[str, Any]:
        if self._family is None:
            return {"timelimit": time_limit_s}
        time_key, gap_key = _LIMIT_KEYS[self._family]
        options: dict[str, float]
        if self._family == "highs":
            options = {
                time_key: self._highs_clock_s(model) + time_limit_s,
                gap_key: _HIGHS_GAP,  # or the last solve's gap would hold
                "output_flag": False,  # or it prints each coefficient that Pyomo updates to zero
            }
        else:
            options = {time_key: math.ceil(time_limit_s)}
        if gap is not None:
            options[gap_key] = gap
        return {"options": options}

    def _highs_clock_s(self, model: Any) -> float:
        """Where the clock that HiGHS compares with its limit will start.

        Pyomo keeps one HiGHS for as long as the model is the same. For an LP, its clock runs on
        from solve to solve. A MILP gets a new one each time.
        """
        if getattr(self._solver, "_model", None) is not model or _has_integers(model):
            return 0.0
        return float(self._solver._solver_model.getRunTime())

    def _outcome(self, model: Any, results: Any) -> Outcome:
        reason = str(results.solver.termination_condition)
        bound, solved = results.problem.lower_bound, len(results.solution) > 0
        if self._family == "glpk":
            reason, bound = _glpk_ending(self._solver._log, reason, bound)
        if self._family == "cbc" and reason == "intermediateNonInteger":
            reason, solved = "maxTimeLimit", False
        if self._family == "cbc" and reason != "optimal" and not _has_integers(model):
            solved = False  # it hands back wherever the simplex stood, feasible or not
        if reason in ("infeasible", "infeasibleOrUnbounded"):
            return Outcome("infeasible", reason)
        if not solved or reason not in ("optimal", *_STOPPED_EARLY):
            return Outcome("failed", reason)
        least = -math.inf if bound is None else float(bound)
        return Outcome("optimal" if reason == "optimal" else "feasible", reason, least)


def _available_solver(name: str) -> Any:
    import pyomo.environ as pyo

    logger = logging.getLogger("pyomo.opt")
    level = logger.level
    logger.setLevel(logging.ERROR)  # Pyomo logs a traceback for an unknown name
    try:
        solver = pyo.SolverFactory(name)
    finally:
        logger.setLevel(level)
    if not solver.available(exception_flag=False):
        fix = 'install it, or set solver = "highs", which comes with gridtariff'
        raise InputError(Problem(f"the solver '{name}' is not available", fix))
    return solver


def _has_integers(model: Any) -> bool:
    import pyomo.environ as pyo

    return any(variable.is_integer() for variable in model.component_data_objects(pyo.Var))


def _glpk_ending(log: str, reason: str, bound: float | None) -> tuple[str, float | None]:
    """Only GLPK's log tells a time limit from a gap that was reached, and has the bound."""
    bounds = _GLPK_BOUND.findall(log)
    last_bound = float(bounds[-1]) if bounds else None
    if "TIME LIMIT EXCEEDED" in log:
        return "maxTimeLimit", last_bound
    if "MIP GAP TOLERANCE REACHED" in log:
        return "optimal", last_bound
    return reason, bound
