"""Simulated annealing over the whole horizon at once (section 5.2)."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from gridtariff import FloatArray
from gridtariff_ltmp.criteria import Goal, Score
from gridtariff_ltmp.horizon import Plan
from gridtariff_ltmp.options import Annealing

PENALTY_STEP = 1.2


def anneal(
    goal: Goal, start: Plan, steps: int, random: np.random.Generator, heat: float = 1.0
) -> Iterator[Plan]:
    """The best plan so far, at each level of temperature.

    Shedding and missed levels can outweigh investment by any factor, and would wall the search
    in. So their weights in `EF` rise while the current plan has them, and fall while it does not.
    Plans are still ranked by the true weights.
    """
    horizon, settings = goal.criteria.horizon, goal.criteria.horizon.options.annealing
    plan = best = start
    unimproved = 0  # the paper's WSC
    score = best_score = goal.score(start)
    hottest, coldest = _temperatures(goal, start, random)
    one_circuit = (
        np.median(horizon.candidates.rating_mw)
        * horizon.hours.sum()
        * horizon.options.unserved_cost
    )
    least_weights = np.array([hottest, min(hottest / one_circuit, 1.0)])
    most_weights, weights = np.array([1e9 * hottest, 1.0]), least_weights * [30, 1]

    def evaluation(score: Score) -> float:
        return float(score.cost + weights[0] * score.violation + weights[1] * score.penalty)

    for temperature in schedule(settings, heat * hottest, coldest, steps):
        for _ in range(settings.steps_per_level):
            new = _neighbour(goal, plan, random)
            if not horizon.allows(new):
                continue
            # Eq. 16, with its sign put right, and drawn first so that a bad plan is dropped early.
            ceiling = evaluation(score) + temperature * random.exponential()

            def hopeless(part: Score, ceiling: float = ceiling, record: Score = best_score) -> bool:
                return evaluation(part) > ceiling and not part.beats(record)

            new_score = goal.score(new, hopeless)
            unimproved += 1
            if new_score.beats(best_score):
                best, best_score, unimproved = new, new_score, 0
            if settings.patience is not None and unimproved > settings.patience:
                yield best
                return
            if evaluation(new_score) <= ceiling:
                plan, score = new, new_score
        factor = np.where([score.violation > 0, score.penalty > 0], PENALTY_STEP, 1 / PENALTY_STEP)
        weights = np.clip(weights * factor, least_weights, most_weights)
        yield best


def schedule(settings: Annealing, hottest: float, coldest: float, steps: int) -> FloatArray:
    """The temperature of each level. The settings' own temperatures replace those given."""
    levels = -(-steps // settings.steps_per_level)
    coldest = settings.min_temperature or coldest
    hottest = settings.initial_temperature or max(hottest, coldest)
    if settings.cooling is None:
        return np.geomspace(hottest, min(coldest, hottest), levels)
    temperatures = hottest * settings.cooling ** np.arange(levels, dtype=float)
    return temperatures[: max(int((temperatures >= coldest * (1 - 1e-12)).sum()), 1)]


def _temperatures(goal: Goal, start: Plan, random: np.random.Generator) -> tuple[float, float]:
    """From what one circuit typically changes, in operation or in investment."""
    criteria, horizon = goal.criteria, goal.criteria.horizon
    last, built = len(start) - 1, start.sum(axis=0)
    open_ = np.flatnonzero(built < horizon.candidates.max_circuits)
    before = criteria.operation(last, built)
    changes = [
        abs(after.generation_cost - before.generation_cost)
        for c in random.permutation(open_)[:30]
        if (after := criteria.operation(last, built + (np.arange(len(built)) == c)))
    ]
    operation = float(np.mean(changes or [0])) * horizon.discount.sum()
    investment = criteria.investment_weight * float(np.median(horizon.candidates.investment))
    first, last_weight = horizon.capital_weight[[0, -1]]
    hottest = 0.3 * max(operation, investment * first) or 1.0
    coldest = 0.03 * investment * last_weight if horizon.options.minimise == "total" else 0
    return hottest, max(coldest, 1e-3 * hottest) if coldest < hottest else hottest


def _neighbour(goal: Goal, plan: Plan, random: np.random.Generator) -> Plan:
    """The paper's two moves, add and remove; and also re-timing, and swaps."""
    new, kind = plan.copy(), random.random()
    period = int(random.integers(len(plan)))
    removals = 0 if kind < 0.25 else 2 if kind > 0.9 else 1
    candidate = -1
    for _ in range(removals):
        if (cells := np.flatnonzero(new)).size:
            period, candidate = divmod(int(random.choice(cells)), plan.shape[1])
            new[period, candidate] -= 1
    if candidate >= 0 and kind < 0.5:
        return new
    if candidate >= 0 and kind < 0.65 and len(plan) > 1:
        other = (period + int(random.integers(1, len(plan)))) % len(plan)
        if new[other].any() and random.random() < 0.3:  # under a yearly limit, only this may fit
            displaced = random.choice(np.flatnonzero(new[other]))
            new[[other, period], displaced] += (-1, 1)
        new[other, candidate] += 1
    else:
        new[period, _promising(goal, new, period, random)] += 1
    return new


def _promising(goal: Goal, plan: Plan, period: int, random: np.random.Generator) -> int:
    """Half the time any candidate, and otherwise one that would bridge a gap in prices."""
    candidates = goal.criteria.horizon.candidates
    chance = 1.0 * (plan.sum(axis=0) < candidates.max_circuits)
    if random.random() < 0.5:
        period = int(random.integers(period, len(plan)))
        gap = goal.criteria.operation(period, plan[: period + 1].sum(axis=0)).price_gap
        merit = chance * gap * candidates.rating_mw / np.maximum(candidates.investment, math.ulp(1))
        chance = merit if merit.any() else chance
    total = chance.cumsum()
    return int(np.searchsorted(total, random.random() * total[-1]))
