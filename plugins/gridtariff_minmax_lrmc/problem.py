"""One lexicographic min-max, and its solution."""

from __future__ import annotations

import attrs
import numpy as np
from scipy import sparse

from gridtariff import FloatArray, IntArray, SolverError
from gridtariff_minmax_lrmc.market import Kind, Market

FEASIBLE = 1e-5  # of an agent's power: a solver that misses the balance by more has failed


@attrs.frozen
class MinMax:
    """Make the highest tariff of the agents as low as it can be, then the next, and so on."""

    market: Market
    weights: dict[Kind, float]
    """The sides that take part, each with its share of the cost. Agents come in this order."""
    per_mw: bool
    freedom: float

    def coefficients(self, kind: Kind) -> FloatArray:
        """What `alpha[i, j]` adds to the tariff of generator `i` (eq. 10) or load `j` (eq. 11)."""
        generators, loads = self.market.generators, self.market.loads
        gap = self.weights[kind] * np.subtract.outer(generators.potential, loads.potential)
        if kind == "load" and self.per_mw:
            return gap * np.divide.outer(generators.share, loads.share)
        return gap

    def tariffs(self, alpha: FloatArray) -> FloatArray:
        """Eqs. 20 and 21."""
        axis = {"generator": 1, "load": 0}
        return np.concatenate([(self.coefficients(k) * alpha).sum(axis[k]) for k in self.weights])

    def pro_rata_tariffs(self) -> FloatArray:
        """The tariffs if every generator sold to all loads in proportion, without the pairs."""
        generators, loads = self.market.generators, self.market.loads
        # Eq. 11 as printed counts each generator bus once, whatever its power.
        seller = generators.share if self.per_mw else np.ones(len(generators))
        load = seller @ generators.potential - seller.sum() * loads.potential
        tariff = {
            "generator": generators.potential - loads.share @ loads.potential,
            "load": load if self.per_mw else load * loads.share,
        }
        return np.concatenate([weight * tariff[kind] for kind, weight in self.weights.items()])

    def alpha(self, chosen: FloatArray) -> FloatArray:
        """The exchange factors, when the free part of each generator is sold as `chosen`."""
        return self.freedom * chosen + (1 - self.freedom) * self.market.loads.share

    def trades(self, solution: Solution, kind: Kind, at: IntArray, buses: int) -> FloatArray:
        """Injections by bus whose product with the potentials is an agent's tariff.

        There is a column for the agent at each of the buses `at`.
        """
        assert solution.chosen is not None
        generators, loads = self.market.generators, self.market.loads
        order = np.argsort(self.market.side(kind).bus)
        agents = order[np.searchsorted(self.market.side(kind).bus, at, sorter=order)]
        if kind == "generator":
            others, alpha = loads.bus, -self.alpha(solution.chosen[agents].toarray()).T
        else:
            alpha = self.freedom * solution.chosen[:, agents].toarray()
            others, alpha = generators.bus, alpha + (1 - self.freedom) * loads.share[agents]
            if self.per_mw:
                alpha *= np.divide.outer(generators.share, loads.share[agents])
        injection = np.zeros((buses, len(at)))
        injection[others] = alpha
        injection[at, np.arange(len(at))] -= alpha.sum(axis=0)
        return self.weights[kind] * injection

    def key(self) -> tuple[object, ...]:
        """All that its solution depends on, for one set of options."""
        sides = self.market.generators, self.market.loads
        return *self.weights.items(), *(a.tobytes() for s in sides for a in (s.potential, s.share))

    def by_side(self, by_agent: FloatArray) -> dict[Kind, FloatArray]:
        first = len(self.market.side(next(iter(self.weights))))
        return dict(zip(self.weights, (by_agent[:first], by_agent[first:]), strict=False))


@attrs.frozen
class Solution:
    """By agent, in the market's scaled units."""

    tariff: FloatArray
    level: FloatArray
    """The optimum `z` of the step that fixed the agent."""
    uncertainty: FloatArray
    """How far the tariff moves with the tolerance. NaN if that is not known."""
    chosen: sparse.csr_array | None = None
    """Where each generator sells its free part. The closed form does not need it."""


def solution_of(problem: MinMax, chosen: sparse.csr_array, level: FloatArray) -> Solution:
    """The tariffs that an LP's exchange factors give, once they are seen to be feasible."""
    generators, loads = problem.market.generators, problem.market.loads
    factors = chosen.toarray()
    unsold = np.abs(factors.sum(axis=1) - 1).max()  # eq. 13
    unserved = np.abs(generators.share @ factors / loads.share - 1).max()  # eq. 15
    if not max(unsold, unserved) <= FEASIBLE:
        raise SolverError(f"the exchange factors miss the balance by {max(unsold, unserved):.1e}")
    tariff = problem.tariffs(problem.alpha(factors))
    return Solution(tariff, level, np.abs(tariff - level), chosen)
