"""The LP of eqs. 12-19 as one warm HiGHS model that stays on the optimal face.

The paper keeps each fixed tariff under its old value. Those bounds leave a set with no interior,
which solvers soon call infeasible. Complementary slackness describes the same set safely:

- a pair with a positive reduced cost can never trade again, so it is dropped;
- an agent with a positive dual keeps exactly its level;
- one of those equations then follows from the others, so the one with the largest dual is freed.

The last solution is then still a vertex, and the primal simplex goes on from it with no slack.
Pairs enter the model only when their reduced cost is negative (column generation).
"""

from __future__ import annotations

import copy
import time

import highspy
import numpy as np
from scipy import sparse

from gridtariff import BoolArray, FloatArray, IntArray, SolverError
from gridtariff_minmax_lrmc.problem import MinMax

INF = highspy.kHighsInf
Status = highspy.HighsBasisStatus
PRIMAL, DUAL = 4, 1  # HiGHS's simplex strategies
OBJECTIVE = 1e3  # the cost of z: it makes HiGHS's dual tolerance finer than its floor of 1e-10
PRICE = 1e-12  # a pair enters when its reduced cost is below minus this
COLUMNS_PER_ROW = 2  # beyond this, the pairs that are furthest from entering are put back


def _new_highs() -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("solver", "simplex")
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    return highs


class Face:
    """Rows are generators (eq. 13), loads (eq. 15), then agents. Column 0 is `z`.

    A pair's variable is its trade as a share of the smaller of the two, so it lies in 0 to 1.
    """

    def __init__(self, problem: MinMax, deadline: float) -> None:
        market = problem.market
        supply, demand = market.generators.share, market.loads.share
        smaller = np.minimum.outer(supply, demand)
        self._deadline = deadline
        self._shape = smaller.shape
        self._balances = len(supply) + len(demand)
        self._sold = smaller / supply[:, None]

        # Each block of rows is (first row, 0 for generators or 1 for loads, a coefficient a pair).
        self._blocks = [(0, 0, self._sold), (len(supply), 1, smaller / demand)]
        rows = self._balances
        for kind in problem.weights:
            axis = int(kind == "load")
            self._blocks.append((rows, axis, problem.coefficients(kind) * self._sold))
            rows += self._shape[axis]
        self._rows = rows
        self._offset = problem.pro_rata_tariffs() * (1 - problem.freedom) / problem.freedom
        self._freedom = problem.freedom

        self.free = np.ones(rows - self._balances, dtype=bool)
        self.level = np.zeros(len(self.free))
        self._allowed = np.ones(smaller.size, dtype=bool)
        self._pairs: IntArray = np.empty(0, dtype=np.intp)
        self._highs = self._empty_model(int(np.argmax(np.concatenate([supply, demand]))))
        seller, buyer, _ = market.sorted_matching
        self._add(seller * len(demand) + buyer)

    def _empty_model(self, redundant_row: int) -> highspy.Highs:
        ones, agents = np.ones(self._balances), len(self.free)
        lower, upper = np.append(ones, np.full(agents, -INF)), np.append(ones, -self._offset)
        lower[redundant_row], upper[redundant_row] = -INF, INF  # supply equals demand anyway
        highs = _new_highs()
        no_index = np.empty(0, dtype=np.int32)
        highs.addRows(self._rows, lower, upper, 0, no_index, no_index, np.empty(0))
        agent_rows = np.arange(self._balances, self._rows, dtype=np.int32)
        highs.addCol(OBJECTIVE, -INF, INF, agents, agent_rows, -np.ones(agents))
        return highs

    def fork(self) -> Face:
        """An independent copy, taken between `minimise` and `fix`."""
        other = copy.copy(self)
        other.free, other.level = self.free.copy(), self.level.copy()
        other._highs = _new_highs()
        other._highs.passModel(self._highs.getLp())
        other._highs.setBasis(self._highs.getBasis())
        return other

    def minimise(self) -> None:
        """Lower `z`, the highest tariff of the free agents, over all pairs that may still trade."""
        purges_left = 50  # purging for ever could cycle
        while True:
            self._run()
            solution = self._highs.getSolution()
            dual = np.array(solution.row_dual) / OBJECTIVE
            self._reduced_cost = self._price(dual)
            entering = self._best_missing_pairs()
            if not entering.size:
                break
            if purges_left and len(self._pairs) > COLUMNS_PER_ROW * self._rows:
                purges_left -= 1
                cost = self._reduced_cost[self._pairs]
                kept = np.sort(cost)[int(0.7 * COLUMNS_PER_ROW * self._rows)]
                self._remove(cost > max(kept, 1e-9))
            self._add(entering)
        # HiGHS's own figures are exactly zero for basic pairs, so none of those is dropped.
        self._reduced_cost[self._pairs] = np.array(solution.col_dual)[1:] / OBJECTIVE
        values = np.array(solution.col_value)
        self._z, self._trades = float(values[0]), (self._pairs, values[1:])
        self._dual = np.where(self.free, -dual[self._balances :], 0.0)  # eqs. 22-23

    def decides_alike(self, tolerance: float, other: float) -> bool:
        """Whether `fix` would do the same with either tolerance."""
        values = np.append(self._dual, self._reduced_cost[self._allowed])
        return not ((values > tolerance) != (values > other)).any()

    def fix(self, tolerance: float) -> None:
        """Fix the agents whose dual is not zero (eqs. 24-27), and move onto the optimal face."""
        leader = int(self._dual.argmax())
        fixed = np.union1d(np.flatnonzero(self._dual > tolerance), leader)
        if not self.free[leader]:
            raise SolverError("the LP's duals name no agent to fix")
        self.free[fixed] = False
        self.level[fixed] = self._z * self._freedom
        if not self.free.any():
            return
        highs, basis = self._highs, self._highs.getBasis()
        for agent in fixed.tolist():
            row, value = self._balances + agent, self._z - self._offset[agent]
            highs.changeCoeff(row, 0, 0.0)
            highs.changeRowBounds(row, *((-INF, INF) if agent == leader else (value, value)))
        # The freed row takes z's place in the basis. z waits at its old value, now a bound.
        highs.changeColBounds(0, -INF, self._z)
        row_status, col_status = basis.row_status, basis.col_status
        if col_status[0] == Status.kBasic:
            row_status[self._balances + leader], col_status[0] = Status.kBasic, Status.kUpper
        basis.row_status, basis.col_status = row_status, col_status
        highs.setBasis(basis)

        dropped = self._reduced_cost > tolerance
        self._allowed = self._allowed & ~dropped
        self._remove(dropped[self._pairs])

    def chosen(self) -> sparse.csr_array:
        """The exchange factors of the last solution."""
        pairs, values = self._trades
        trading = values > 1e-13
        at = np.unravel_index(pairs[trading], self._shape)
        return sparse.csr_array((values[trading] * self._sold[at], at), shape=self._shape)

    def _run(self) -> None:
        """Each solve is limited. After a failure, try a slower and surer way."""
        highs = self._highs
        attempts = [(PRIMAL, 1e-9), (DUAL, 1e-9), (None, 1e-9), (PRIMAL, 1e-7), (None, 1e-7)]
        for strategy, feasibility in attempts:
            left_s = self._deadline - time.monotonic()
            if left_s <= 0:
                raise TimeoutError
            if strategy is None:
                highs.clearSolver()
            highs.setOptionValue("simplex_strategy", strategy or DUAL)
            highs.setOptionValue("primal_feasibility_tolerance", feasibility)
            highs.setOptionValue(
                "simplex_iteration_limit", 1000 + self._rows * (10 if strategy else 100)
            )
            highs.setOptionValue("time_limit", highs.getRunTime() + left_s)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return
        if time.monotonic() >= self._deadline:
            raise TimeoutError
        raise SolverError(f"HiGHS ended with '{highs.modelStatusToString(highs.getModelStatus())}'")

    def _price(self, dual: FloatArray) -> FloatArray:
        reduced_cost = np.zeros(self._shape)
        for first, axis, coefficients in self._blocks:
            block = dual[first : first + self._shape[axis]]
            reduced_cost -= coefficients * np.expand_dims(block, 1 - axis)
        return reduced_cost.ravel()

    def _best_missing_pairs(self) -> IntArray:
        """For each generator and each load, the pair that would lower `z` fastest."""
        gain = np.where(self._allowed, self._reduced_cost, 0.0)
        gain[self._pairs] = 0.0
        if gain.min() >= -PRICE:
            return np.empty(0, dtype=np.intp)
        grid, (sellers, buyers) = gain.reshape(self._shape), self._shape
        best = np.union1d(
            grid.argmin(axis=0) * buyers + np.arange(buyers),
            np.arange(sellers) * buyers + grid.argmin(axis=1),
        )
        return np.extract(gain[best] < -PRICE, best)

    def _add(self, pairs: IntArray) -> None:
        at, count = np.unravel_index(pairs, self._shape), len(pairs)
        rows = np.column_stack([first + at[axis] for first, axis, _ in self._blocks])
        values = np.column_stack([coefficients[at] for _, _, coefficients in self._blocks])
        starts = np.arange(count, dtype=np.int32) * len(self._blocks)
        zeros, upper = np.zeros(count), np.full(count, INF)
        index = rows.ravel().astype(np.int32)
        self._highs.addCols(count, zeros, zeros, upper, rows.size, starts, index, values.ravel())
        self._pairs = np.append(self._pairs, pairs)

    def _remove(self, leaving: BoolArray) -> None:
        if leaving.any():
            columns = np.flatnonzero(leaving).astype(np.int32) + 1
            self._highs.deleteCols(len(columns), columns)
            self._pairs = self._pairs[~leaving]
