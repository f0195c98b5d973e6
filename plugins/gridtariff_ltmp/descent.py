"""Local search: it finishes the annealing, and plans again for eq. 17."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from gridtariff_ltmp.criteria import Goal, Score
from gridtariff_ltmp.horizon import Horizon, Plan

MOST_SWAPS = 300  # beyond this, a circuit is swapped only for those that share a bus with it
Cell = tuple[int, int]


def descend(
    goal: Goal, plan: Plan, worth_trying: Callable[[Plan, Score], bool] | None = None
) -> Iterator[Plan]:
    """Each better plan in turn, until no one circuit can be added, removed, re-timed or swapped."""
    horizon, score, improved = goal.criteria.horizon, goal.score(plan), True
    yield plan
    while improved:
        improved = False
        for removed, added in list(_moves(horizon, plan)):
            new = plan.copy()
            for cell in removed:
                new[cell] -= 1
            for cell in added:
                new[cell] += 1
            if not horizon.allows(new) or (worth_trying and not worth_trying(new, score)):
                continue

            def hopeless(part: Score, record: Score = score) -> bool:
                return not part.beats(record)

            if (new_score := goal.score(new, hopeless)).beats(score):
                plan, score, improved = new, new_score, True
                yield plan


def _moves(horizon: Horizon, plan: Plan) -> Iterator[tuple[list[Cell], list[Cell]]]:
    """The circuits to take out and to put in."""
    candidates, (periods, count) = horizon.candidates, plan.shape
    built = [(int(period), int(kind)) for period, kind in np.argwhere(plan)]
    ends = np.column_stack([candidates.from_bus, candidates.to_bus])
    for period, kind in built:
        yield [(period, kind)], []
        yield from (
            ([(period, kind)], [(other, kind)]) for other in range(periods) if other != period
        )
    for period in reversed(range(periods)):
        yield from (([], [(period, kind)]) for kind in range(count))
    for period, kind in built:
        near = np.isin(ends, ends[kind]).any(axis=1) | (len(built) * count <= MOST_SWAPS)
        for other in np.flatnonzero(near).tolist():
            yield [(period, kind)], [(period, other)]
    for (early, first), (late, second) in combinations(built, 2):
        if early != late:
            yield [(early, first), (late, second)], [(late, first), (early, second)]
