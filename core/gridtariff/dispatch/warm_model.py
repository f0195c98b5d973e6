"""The dispatch LP with all flows and angles, so that branches can be switched between solves."""

from __future__ import annotations

import highspy
import numpy as np
from scipy import sparse

from gridtariff.dispatch.equations import BINDING, Equations, Program, Vertex
from gridtariff.dispatch.highs import changes, new_highs, solved
from gridtariff.dispatch.limits import Limit
from gridtariff.dispatch.offers import Offers, Segments
from gridtariff.model.arrays import BoolArray, sum_by
from gridtariff.model.network import Network


class WarmModel:
    """Columns are flows, angles, then segments. `closed` may change between solves."""

    def __init__(
        self,
        network: Network,
        offers: Offers,
        closed: BoolArray,
        time_limit_s: float,
        segments: Segments,
    ) -> None:
        self._wanted = closed
        self._equations = equations = Equations.of(network)
        self._offers, self._time_limit_s = offers, time_limit_s
        self._buses, self._branches = len(network.buses), len(network.branches)
        rows, self._first_segment = equations.matrix.shape
        count = len(segments.offer)
        supply = (np.ones(count), (offers.bus[segments.offer], np.arange(count)))
        matrix = sparse.hstack([equations.matrix, sparse.csc_array(supply, (rows, count))], "csc")

        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = np.zeros(matrix.shape[1])
        lp.col_lower_ = np.append(equations.lower, np.zeros(count))
        lp.col_upper_ = np.append(equations.upper, np.zeros(count))
        lp.row_lower_ = lp.row_upper_ = equations.right
        lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self._highs = new_highs()
        self._highs.passModel(lp)
        self._closed = np.ones(self._branches, dtype=bool)
        self._width, self._price = np.zeros(count), np.zeros(count)
        self._right = np.zeros(self._buses)

    def _switch(self, closed: BoolArray) -> None:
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

    def solve(self, program: Program) -> Vertex | None:
        self._switch(self._wanted)
        highs = self._highs
        right = program.withdrawal_mw - sum_by(self._offers.bus, program.lower, self._buses)
        if (at := changes(right, self._right)).size:
            highs.changeRowsBounds(len(at), at, right[at], right[at])
        if (at := changes(program.width, self._width)).size:
            highs.changeColsBounds(
                len(at), at + self._first_segment, np.zeros(len(at)), program.width[at]
            )
        if (at := changes(program.price, self._price)).size:
            highs.changeColsCost(len(at), at + self._first_segment, program.price[at])
        self._right, self._width, self._price = right, program.width, program.price
        if not solved(highs, self._time_limit_s):
            return None
        solution = highs.getSolution()
        values = np.array(solution.col_value)
        dual = np.abs(solution.col_dual[: self._branches]) * self._closed
        return Vertex(
            values[self._first_segment :],
            values[: self._branches],
            np.array(solution.row_dual[: self._buses]),
            {Limit(k): dual[k] for k in np.flatnonzero(dual > BINDING).tolist()},
        )
