"""The min-max of one side alone, without an LP.

The mean potentials that generators can sell to form the base polytope of a submodular function.
Its lexicographic min-max is the isotonic regression of the sorted matching.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridtariff import FloatArray
from gridtariff_minmax_lrmc.market import GRAIN, Kind, Market
from gridtariff_minmax_lrmc.problem import MinMax, Solution


def has_closed_form(problem: MinMax) -> bool:
    return len(problem.weights) == 1 and (problem.per_mw or "generator" in problem.weights)


def solve_without_choice(problem: MinMax) -> Solution:
    """With no freedom, or for a side that pays nothing, any feasible choice will do."""
    market, tariff = problem.market, problem.pro_rata_tariffs()
    seller, buyer, share = market.sorted_matching
    chosen = sparse.csr_array((share / market.generators.share[seller], (seller, buyer)))
    return Solution(tariff, tariff, np.zeros(len(tariff)), chosen)


def solve_closed_form(problem: MinMax, *, with_factors: bool) -> Solution:
    ((kind, weight),) = problem.weights.items()
    market, (seller, buyer, share) = problem.market, problem.market.sorted_matching
    own, other = (seller, buyer) if kind == "generator" else (buyer, seller)
    others = market.loads if kind == "generator" else market.generators
    matched = np.bincount(own, share * others.potential[other]) / np.bincount(own, share)
    if kind == "load":
        market, matched = market.mirrored(), -matched[::-1]
    tariff = _generator_tariffs(market, matched, problem.freedom)
    chosen = _sales(market, tariff, problem.freedom) if with_factors else None
    if kind == "load":
        tariff = tariff[::-1]
        if chosen is not None:  # shares of each load, to shares of each generator
            bought = sparse.diags_array(market.generators.share) @ chosen
            sold = sparse.diags_array(1 / market.loads.share) @ bought.T
            chosen = sparse.csr_array(sold)[::-1, ::-1]
    tariff = weight * tariff
    return Solution(tariff, tariff, np.zeros(len(tariff)), chosen)


def _pro_rata_part(market: Market, freedom: float) -> float:
    """The mean potential that a generator sells to, for the part that it must sell to all."""
    loads = market.loads
    return (1 - freedom) * float(loads.potential @ loads.share) if freedom < 1 else 0.0


def _generator_tariffs(market: Market, matched: FloatArray, freedom: float) -> FloatArray:
    """`matched` is the mean potential that each generator sells to in the sorted matching."""
    from scipy.optimize import isotonic_regression

    generators = market.generators
    tariff = generators.potential - freedom * matched - _pro_rata_part(market, freedom)
    return isotonic_regression(tariff, weights=generators.share, increasing=False).x


def _sales(market: Market, tariff: FloatArray, freedom: float) -> sparse.csr_array:
    """Exchange factors that attain the tariffs.

    Each generator in turn takes the contiguous run of the remaining load that has the mean
    potential it needs. That leaves the most spread for the others, so they can all be served.
    """
    generators, potential = market.generators, market.loads.potential
    wanted = (generators.potential - tariff - _pro_rata_part(market, freedom)) / freedom
    left = market.loads.share.copy()
    rows = {}
    for i in np.argsort(generators.share):  # so that rounding ends up with the largest
        buyers = np.flatnonzero(left > 0)
        taken = _run_with_mean(left[buyers], potential[buyers], generators.share[i], wanted[i])
        left[buyers] -= taken
        sold = taken > 1e-12 * taken.sum()
        rows[i] = buyers[sold], taken[sold] / taken[sold].sum()
    indices, data = zip(*(rows[i] for i in sorted(rows)), strict=True)
    starts = np.cumsum([0, *map(len, data)])
    shape = len(generators), len(potential)
    return sparse.csr_array((np.concatenate(data), np.concatenate(indices), starts), shape=shape)


def _run_with_mean(mass: FloatArray, potential: FloatArray, size: float, mean: float) -> FloatArray:
    """How much of each mass lies in the window of this size that has this mean potential."""
    edges = np.concatenate([[0.0], np.cumsum(mass)])
    moment = np.concatenate([[0.0], np.cumsum(mass * (mean - potential))])
    # The window's moment rises with its start, linearly between these points.
    starts = np.unique(np.clip([edges, edges - size], 0, max(edges[-1] - size, 0)))
    excess = np.interp(starts + size, edges, moment) - np.interp(starts, edges, moment)
    start = np.interp(0.0, np.maximum.accumulate(excess), starts)
    before, after = np.clip(start - edges[:-1], 0, None), np.clip(edges[1:] - start - size, 0, None)
    taken: FloatArray = np.clip(mass - before - after, 0, None)
    return taken


def idle_tariffs(problem: MinMax, kind: Kind, tariff: FloatArray, at: FloatArray) -> FloatArray:
    """The tariff of a vanishingly small agent at each of the potentials `at`.

    It trades with the agent that its rank gives it, and stays between its neighbours' tariffs.
    For one side alone that is the exact limit of the closed form.
    """
    market = problem.market
    if kind == "load":
        if not problem.per_mw:
            return np.zeros(len(at))  # eq. 11 as printed vanishes with the load
        market, tariff, at = market.mirrored(), tariff[::-1], -at
    generators, loads = market.generators, market.loads
    rank = np.searchsorted(-generators.potential, -at - 2 * GRAIN)
    ahead = np.concatenate([[0.0], np.cumsum(generators.share)])
    buyer = np.searchsorted(np.cumsum(loads.share)[:-1], ahead + GRAIN)
    sold_at = problem.freedom * loads.potential[buyer] + _pro_rata_part(market, problem.freedom)
    above, below = np.append(np.inf, tariff), np.append(tariff, -np.inf)
    own = problem.weights[kind] * (at - sold_at[rank])
    np.maximum(own, np.minimum(above, below)[rank], out=own)
    np.minimum(own, np.maximum(above, below)[rank], out=own)
    tied = np.flatnonzero(np.append(generators.potential, -np.inf)[rank] >= at - 2 * GRAIN)
    own[tied] = below[rank[tied]]
    return np.asarray(own)
