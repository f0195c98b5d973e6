"""Finding a plan for one set of aspiration levels."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import as_completed
from multiprocessing import parent_process
from pathlib import Path

import attrs
import numpy as np

from gridtariff import FloatArray, process_pool
from gridtariff_ltmp.annealing import STEPS_PER_LEVEL, anneal
from gridtariff_ltmp.criteria import Criteria, Goal
from gridtariff_ltmp.descent import descend
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.options import Aspiration

RISK_STEPS = 0.1  # of the steps: those that also count the risk criteria, which are slow
SMALL = 150  # candidates times periods times scenarios, up to which processes do not pay
Progress = Callable[[str, int, int], None]


@attrs.frozen
class Restart:
    """One annealing run, with its own models and random numbers: any process gives the same."""

    horizon: Horizon
    levels: Aspiration
    start: Plan
    number: int

    def plans(self) -> Iterator[Plan]:
        """First on costs alone. If that plan meets the risk levels too, nothing is lost."""
        options, criteria = self.horizon.options, Criteria(self.horizon)
        random, steps, best = (
            np.random.default_rng([options.seed, self.number]),
            options.annealing.steps,
            self.start,
        )
        on_costs = Goal(criteria, attrs.evolve(self.levels, max_eens_mwh=None, max_exposure=None))
        for best in anneal(on_costs, self.start, steps, random):
            yield best
        goal = Goal(criteria, self.levels)
        if self.levels.has_risks and goal.score(best).violation:
            yield from anneal(goal, best, math.ceil(steps * RISK_STEPS), random, heat=0.3)


def _in_worker(restart: Restart, stop: Path) -> Plan:
    best = restart.start
    if not stop.exists():
        for best in restart.plans():  # noqa: B007
            if stop.exists():
                break
    return best


@attrs.define
class Search:
    """Whenever it is interrupted, `best` has the best plan so far."""

    horizon: Horizon
    levels: Aspiration
    progress: Progress
    bound: float = math.nan
    proven: bool = False
    eens_offset_mwh: FloatArray | None = None
    _found: dict[int, Plan] = attrs.field(factory=dict)

    def goal(self) -> Goal:
        return Goal(Criteria(self.horizon), self.levels, eens_offset_mwh=self.eens_offset_mwh)

    def best(self) -> Plan:
        goal = self.goal()
        best, *others = [self._found[number] for number in sorted(self._found)] or [
            self.horizon.empty_plan()
        ]
        for plan in others:
            best = plan if goal.score(plan).beats(goal.score(best)) else best
        return best

    def run(self) -> None:
        options = self.horizon.options
        if not self.horizon.candidates.max_circuits.any():
            return
        if options.search == "milp" or options.annealing.from_milp:
            from gridtariff_ltmp.milp import solve_milp

            self.progress("MILP", 0, 1)
            exact = solve_milp(self.goal())
            self._found[-1], self.bound, self.proven = exact.plan, exact.bound, exact.proven
        if options.search == "annealing":
            self._anneal(self.best())
        self.polish()

    def polish(self) -> None:
        for plan in descend(self.goal(), self.best()):
            self.progress("improving the plan", 0, 1)
            self._found = {0: plan}

    def _anneal(self, start: Plan) -> None:
        horizon, settings = self.horizon, self.horizon.options.annealing
        restarts = [
            Restart(horizon, self.levels, start, number) for number in range(settings.restarts)
        ]
        alone = start.size * len(horizon.hours) <= SMALL or parent_process() is not None
        workers = min(settings.workers or (1 if alone else os.cpu_count() or 1), len(restarts))
        if workers > 1:
            self._side_by_side(restarts, workers)
            return
        levels = settings.steps // STEPS_PER_LEVEL + 1
        for restart in restarts:
            for done, plan in enumerate(restart.plans()):
                self._found[restart.number] = plan
                self.progress(
                    "annealing", restart.number * levels + min(done, levels), levels * len(restarts)
                )

    def _side_by_side(self, restarts: list[Restart], workers: int) -> None:
        with tempfile.TemporaryDirectory() as folder, process_pool(workers) as pool:
            stop = Path(folder, "stop")
            running = {
                pool.submit(_in_worker, restart, stop): restart.number for restart in restarts
            }
            try:
                self.progress("annealing", 0, len(restarts))
                for done, _ in enumerate(as_completed(running), start=1):
                    self.progress("annealing", done, len(restarts))
            finally:
                stop.touch()
                self._found |= {number: future.result() for future, number in running.items()}
