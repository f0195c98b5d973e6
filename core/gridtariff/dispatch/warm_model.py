"""The dispatch LP in HiGHS, changed in place so that each solve starts from the last."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from gridtariff.dispatch.equations import BINDING, Equations, Limit, Task, Vertex
from gridtariff.dispatch.offers import Blocks, Offers
from gridtariff.model.arrays import BoolArray, FloatArray, sum_by
from gridtariff.model.errors import SolverError
from gridtariff.model.network import Network

Status = highspy.HighsModelStatus
INFEASIBLE = (Status.kInfeasible, Status.kUnboundedOrInfeasible)


class WarmModel:
    """Columns are flows, angles, then blocks."""

    def __init__(
        self, network: Network, offers: Offers, blocks: Blocks, time_limit_s: float
    ) -> None:
        self._equations = equations = Equations.of(network)
        self._offers, self._time_limit_s = offers, time_limit_s
        self._buses, self._branches = len(network.buses), len(network.branches)
        rows, self._first_block = equations.matrix.shape
        count = len(blocks.offer)
        supply = (np.ones(count), (offers.bus[blocks.offer], np.arange(count)))
        matrix = sparse.hstack([equations.matrix, sparse.csc_array(supply, (rows, count))], "csc")

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.zeros(matrix.shape[1])
        lp.col_lower_ = np.append(equations.lower, np.zeros(count))
        lp.col_upper_ = np.append(equations.upper, np.zeros(count))
        lp.row_lower_ = lp.row_upper_ = equations.right
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.passModel(lp)
        self._closed = np.ones(self._branches, dtype=bool)
        self._width, self._price = np.zeros(count), np.zeros(count)
        self._right = np.zeros(self._buses)

    def switch(self, closed: BoolArray) -> None:
        """An open branch has no flow and no voltage law."""
        changed = closed != self._closed
        if not changed.any():
            return
        self._closed, equations = closed.copy(), self._equations
        columns = np.flatnonzero(changed).astype(np.int32)
        limit = np.where(closed[columns], equations.upper[columns], 0.0)
        self._highs.changeColsBounds(len(columns), columns, -limit, limit)
        laws = np.flatnonzero(changed[equations.row_branch])
        right = equations.right[self._buses + laws]
        play = np.where(closed[equations.row_branch[laws]], 0.0, np.inf)
        rows = (self._buses + laws).astype(np.int32)
        self._highs.changeRowsBounds(len(rows), rows, right - play, right + play)

    def solve(self, task: Task) -> Vertex | None:
        highs = self._highs
        right = task.withdrawal_mw - sum_by(self._offers.bus, task.lower, self._buses)
        if (at := _changes(right, self._right)).size:
            highs.changeRowsBounds(len(at), at, right[at], right[at])
        if (at := _changes(task.width, self._width)).size:
            highs.changeColsBounds(
                len(at), at + self._first_block, np.zeros(len(at)), task.width[at]
            )
        if (at := _changes(task.price, self._price)).size:
            highs.changeColsCost(len(at), at + self._first_block, task.price[at])
        self._right, self._width, self._price = right, task.width, task.price
        if not self._run():
            return None
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        dual = np.abs(solution.col_dual[: self._branches]) * self._closed
        return Vertex(
            values[self._first_block :],
            values[: self._branches],
            np.array(solution.row_dual[: self._buses]),
            {Limit(k): dual[k] for k in np.flatnonzero(dual > BINDING).tolist()},
        )

    def _run(self) -> bool:
        """Only a cold solve is trusted to say that there is no solution."""
        highs = self._highs
        highs.setOptionValue("time_limit", highs.getRunTime() + self._time_limit_s)
        for attempt, solver in enumerate(("simplex", "simplex", "ipm")):
            highs.setOptionValue("solver", solver)
            highs.run()
            status = highs.getModelStatus()
            if status == Status.kOptimal or (attempt and status in INFEASIBLE):
                return bool(status == Status.kOptimal)
            if status == Status.kTimeLimit:
                raise SolverError(
                    f"no optimum was found in {self._time_limit_s:g} s; raise time_limit_s"
                )
            highs.clearSolver()
        raise SolverError(f"HiGHS ended with '{highs.modelStatusToString(status)}'")


def _changes(new: FloatArray, old: FloatArray) -> np.ndarray:
    return np.flatnonzero(new != old).astype(np.int32)
