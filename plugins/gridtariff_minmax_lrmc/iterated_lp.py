"""The paper's iteration on the warm model, with a check on what the tolerance decides."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import attrs
import numpy as np

from gridtariff import SolverError
from gridtariff_minmax_lrmc.face import Face
from gridtariff_minmax_lrmc.problem import MinMax, Solution, solution_of

CHECK_FACTORS = (10.0, 0.1)


def solve_iterated(
    problem: MinMax,
    *,
    tolerance: float,
    check: bool,
    deadline: float,
    progress: Callable[[str, int, int], None],
) -> Solution:
    """With `check`, solve again at other tolerances, from the first step where they matter."""
    face = Face(attrs.evolve(problem, market=problem.market.rounded()), deadline)
    others = [tolerance * factor for factor in CHECK_FACTORS if check]
    forks: dict[float, Face] = {}
    while face.free.any():
        progress("tariffs fixed", int((~face.free).sum()), len(face.free))
        face.minimise()
        for other in others:
            if other not in forks and not face.decides_alike(tolerance, other):
                forks[other] = face.fork()
        face.fix(tolerance)
    solution = solution_of(problem, face.chosen(), face.level)

    uncertainty = solution.uncertainty if check else np.full(len(face.free), np.nan)
    for other, fork in forks.items():
        moved = np.full(len(face.free), np.nan)
        with suppress(SolverError, TimeoutError):  # the answer stands, and is reported as unchecked
            fork.fix(other)
            while fork.free.any():
                progress("tariffs checked", int((~fork.free).sum()), len(fork.free))
                fork.minimise()
                fork.fix(other)
            moved = np.abs(solution_of(problem, fork.chosen(), fork.level).tariff - solution.tariff)
        uncertainty = np.maximum(uncertainty, moved)
    return attrs.evolve(solution, uncertainty=uncertainty)
