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
from gridtariff_ltmp.annealing import anneal
from gridtariff_ltmp.criteria import Criteria, Goal
from gridtariff_ltmp.descent import descend
from gridtariff_ltmp.horizon import Horizon, Plan
from gridtariff_ltmp.options import Aspiration

RISK_STEPS, RISK_HEAT = 0.1, 0.3  # the risk criteria are slow, and start from a good plan
SMALL = 150  # candidates times periods times scenarios, up to which processes do not pay
Progress = Callable[[str, int, int], None]


@attrs.frozen
class Restart:
    """One annealing run, with its own models and random numbers: any process gives the same."""

    horizon: Horizon
    levels: Aspiration
    start: Plan
    number: int
    eens_offset_mwh: FloatArray | None = None

    @property
    def steps(self) -> int:
        return math.ceil(
            self.horizon.options.annealing.steps * (RISK_STEPS if self.levels.has_risks else 1)
        )

    def plans(self) -> Iterator[Plan]:
        goal = Goal(Criteria(self.horizon), self.levels, eens_offset_mwh=self.eens_offset_mwh)
        random = np.random.default_rng([self.horizon.options.seed, self.number])
        return anneal(
            goal, self.start, self.steps, random, RISK_HEAT if self.levels.has_risks else 1
        )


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
    _counts_risks: bool = False
    _eens_offset_mwh: FloatArray | None = None
    _found: dict[int, Plan] = attrs.field(factory=dict)

    def goal(self) -> Goal:
        """On costs alone, until a plan has been seen to miss a risk level."""
        goal = Goal(Criteria(self.horizon), self.levels, eens_offset_mwh=self._eens_offset_mwh)
        return goal if self._counts_risks else goal.on_costs()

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
        self._polish()

    def count_risks(self, plan: Plan, eens_mwh: FloatArray) -> None:
        """The search's own sample is small, so it serves only for differences from a known plan."""
        self._counts_risks, self._found = True, {-1: plan}
        if self.levels.max_eens_mwh is not None:
            criteria = Criteria(self.horizon)
            sampled = [criteria.eens_mwh(p, built) for p, built in enumerate(plan.cumsum(axis=0))]
            self._eens_offset_mwh = eens_mwh - sampled

    def mend(self, plan: Plan, eens_mwh: FloatArray) -> None:
        """Go on from a plan that misses a risk level."""
        again = self._counts_risks
        self.count_risks(plan, eens_mwh)
        if not again and self.horizon.candidates.max_circuits.any():
            self._anneal(plan)
        self._polish()

    def _polish(self) -> None:
        for plan in descend(self.goal(), self.best()):
            self.progress("improving the plan", 0, 1)
            self._found = {0: plan}

    def _anneal(self, start: Plan) -> None:
        horizon, settings = self.horizon, self.horizon.options.annealing
        restarts = [
            Restart(horizon, self.goal().levels, start, number, self._eens_offset_mwh)
            for number in range(settings.restarts)
        ]
        alone = start.size * len(horizon.hours) <= SMALL or parent_process() is not None
        workers = min(settings.workers or (1 if alone else os.cpu_count() or 1), len(restarts))
        if workers > 1:
            self._side_by_side(restarts, workers)
            return
        levels = restarts[0].steps // settings.steps_per_level + 1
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
