"""The dispatch LP with output as its only variables, and only the limits that have been broken.

Flows follow from output by shift factors. A real grid has thousands of limits and of loads that
could be shed, and few of either ever count. So a limit joins the LP when a solution breaks it,
and the shedding of a load when the price at its bus calls for it.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gridtariff.dispatch.equations import BINDING, Program, Unsuited, Vertex
from gridtariff.dispatch.highs import changes, new_highs, solved
from gridtariff.dispatch.limits import Limit, Limits, in_order, shift_factors
from gridtariff.dispatch.offers import TIE_RAMP, Offers, Segments
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, sum_by
from gridtariff.model.network import Network

LIMITS_AT_ONCE = 30  # holding the worst mends most of the others
NEGLIGIBLE = 1e-12  # the least entry that HiGHS can keep


class ShiftModel:
    """Rows are the islands' balances, then limits. Columns are segments, and soft limits' excess.

    `admitted` marks the offers that are in the LP. Like `limits.watched`, it is shared by the
    models of one dispatch.
    """

    def __init__(
        self,
        network: Network,
        offers: Offers,
        limits: Limits,
        admitted: BoolArray,
        time_limit_s: float,
        segments: Segments,
    ) -> None:
        self._network, self._offers, self._segments = network, offers, segments
        self._limits, self._admitted, self._time_limit_s = limits, admitted, time_limit_s
        self._flow, self._bus = power_flow(network), offers.bus[segments.offer]
        self._islands = int(self._flow.island.max()) + 1
        self._shifted_mw = self._flow.flow_mw(np.zeros(len(network.buses)))
        self._highs = new_highs()
        for option, value in (("presolve", "off"), ("small_matrix_value", NEGLIGIBLE)):
            self._highs.setOptionValue(option, value)
        self._factors = np.zeros((0, len(network.buses)))
        self._most_mw = self._at_no_injection_mw = np.zeros(0)
        self._add_rows(sparse.csr_array((self._islands, 0)))
        # By column: its segment, or -1 for an excess, whose limits' entry of `most_mw` is given.
        self._segment = self._excess_of = np.zeros(0, dtype=np.intp)
        self._width = self._price = np.zeros(0)

    def solve(self, program: Program) -> Vertex | None:
        buses = len(self._network.buses)
        fixed_mw = sum_by(self._offers.bus, program.lower, buses) - program.withdrawal_mw
        self._add_columns(self._admitted)
        while True:
            if self._limits.are_many():
                raise Unsuited("too many limits bind for rows that are dense")
            self._add_limits()
            if not self._feasible(program, fixed_mw):
                return None
            vertex, excess_mw = self._vertex(fixed_mw)
            wanted = self._called_for(program, vertex)
            most_mw = self._limits.most_mw + excess_mw
            broken = self._limits.broken(vertex.flow_mw, most_mw)
            watched = set(self._limits.watched) if broken else set()
            new = [limit for limit in broken if limit not in watched]
            if not (new or wanted.any()):
                self._limits.check_held(broken, vertex.flow_mw, most_mw, "HiGHS")
                return vertex
            self._limits.watched += new[:LIMITS_AT_ONCE]
            self._admitted |= wanted
            self._add_columns(self._admitted)

    def _feasible(self, program: Program, fixed_mw: FloatArray) -> bool:
        """If the admitted offers are not enough, all are tried, and those that serve stay."""
        if self._run(program, fixed_mw, first_try=True):
            return True
        self._add_columns(np.ones(len(self._admitted), dtype=bool))
        if not self._run(program, fixed_mw, first_try=False):
            self._admitted[:] = True
            return False
        own = self._segment >= 0
        offer = self._segments.offer[self._segment]
        self._admitted[offer[own & (np.array(self._highs.getSolution().col_value) > 0)]] = True
        self._admitted |= self._called_for(program, self._vertex(fixed_mw)[0])
        self._delete_columns(own & ~self._admitted[offer])
        return self._run(program, fixed_mw, first_try=False)

    def _called_for(self, program: Program, vertex: Vertex) -> BoolArray:
        """The offers outside the LP that are as cheap as the price at their bus."""
        cheap = self._offers.slope <= vertex.price[self._offers.bus] + 2 * TIE_RAMP
        return np.asarray(cheap & ~self._admitted & (program.upper > program.lower))

    def _run(self, program: Program, fixed_mw: FloatArray, *, first_try: bool) -> bool:
        highs, own = self._highs, self._segment >= 0
        width = np.where(own, program.width[self._segment], self._width)
        price = np.where(own, program.price[self._segment], self._price)
        if (at := changes(width, self._width)).size:
            highs.changeColsBounds(len(at), at, np.zeros(len(at)), width[at])
        if (at := changes(price, self._price)).size:
            highs.changeColsCost(len(at), at, price[at])
        self._width, self._price = width, price
        needed_mw = -sum_by(self._flow.island, fixed_mw, self._islands)
        before_mw = self._factors @ fixed_mw + self._at_no_injection_mw
        least_mw = -self._most_mw if self._rows_each == 1 else -np.inf
        lower = np.append(needed_mw, least_mw - before_mw)
        upper = np.append(needed_mw, self._most_mw - before_mw)
        highs.changeRowsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        return solved(highs, self._time_limit_s, first_try=first_try)

    def _vertex(self, fixed_mw: FloatArray) -> tuple[Vertex, FloatArray]:
        """With what each soft limit is exceeded by."""
        solution, own = self._highs.getSolution(), self._segment >= 0
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        segment_mw, most_mw = np.zeros(len(self._bus)), self._limits.most_mw
        segment_mw[self._segment[own]] = values[own]
        excess_mw = sum_by(self._excess_of[~own], values[~own], most_mw.size).reshape(most_mw.shape)
        level, dual = duals[: self._islands], duals[self._islands :]
        priced = np.flatnonzero(dual)
        binding: dict[Limit, float] = {}
        for row in priced[np.abs(dual[priced]) > BINDING].tolist():
            binding[self._limits.watched[row // self._rows_each]] = abs(dual[row])
        vertex = Vertex(
            segment_mw,
            self._flow.flow_mw(fixed_mw + sum_by(self._bus, segment_mw, len(fixed_mw))),
            level[self._flow.island] + dual[priced] @ self._factors[priced],
            in_order(binding),
        )
        return vertex, excess_mw

    @property
    def _rows_each(self) -> int:
        """A soft limit has a row for each direction, since one excess serves both."""
        return 1 if self._limits.overload_cost is None else 2

    def _add_limits(self) -> None:
        new = self._limits.watched[len(self._factors) // self._rows_each :]
        if not new:
            return
        sign = np.tile([1.0, -1.0][: self._rows_each], len(new))
        rows = [limit for limit in new for _ in range(self._rows_each)]
        factors = shift_factors(self._network, rows) * sign[:, None]
        self._factors = np.vstack([self._factors, factors])
        self._most_mw = np.append(self._most_mw, [self._limits.most(limit) for limit in rows])
        shifted_mw = sign * [limit.of(self._shifted_mw) for limit in rows]
        self._at_no_injection_mw = np.append(self._at_no_injection_mw, shifted_mw)
        excess = self._excess_columns(rows)
        matrix = factors[:, self._bus[self._segment]] * (self._segment >= 0)
        matrix[np.arange(len(excess)), excess] = -1
        self._add_rows(sparse.csr_array(np.where(np.abs(matrix) > NEGLIGIBLE, matrix, 0)))

    def _excess_columns(self, limits: list[Limit]) -> IntArray:
        """One for each of these, if they are soft. A branch's outage limits share theirs."""
        if self._limits.overload_cost is None:
            return np.zeros(0, dtype=np.intp)
        branches = len(self._network.branches)
        entries = [limit.branch + branches * (limit.outage >= 0) for limit in limits]
        new = np.setdiff1d(entries, self._excess_of)
        cost = np.full(len(new), self._limits.overload_cost / self._offers.money)
        no_rows = sparse.csc_array((self._highs.getNumRow(), len(new)))
        self._append(no_rows, np.full(len(new), -1), new, np.full(len(new), np.inf), cost)
        column = {entry: number for number, entry in enumerate(self._excess_of.tolist())}
        return np.array([column[entry] for entry in entries])

    def _add_rows(self, matrix: sparse.csr_array) -> None:
        free = np.full(matrix.shape[0], np.inf)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addRows(len(free), -free, free, *entries)

    def _add_columns(self, offers: BoolArray) -> None:
        """For the segments of these offers that have none yet."""
        missing = offers[self._segments.offer]
        missing[self._segment[self._segment >= 0]] = False
        if not (new := np.flatnonzero(missing)).size:
            return
        bus, zeros = self._bus[new], np.zeros(len(new))
        balances = np.equal.outer(np.arange(self._islands), self._flow.island[bus])
        matrix = np.vstack([balances, self._factors[:, bus]])
        columns = sparse.csc_array(np.where(np.abs(matrix) > NEGLIGIBLE, matrix, 0))
        self._append(columns, new, np.full(len(new), -1), zeros, zeros)

    def _append(
        self,
        matrix: sparse.csc_array,
        segment: IntArray,
        excess_of: IntArray,
        width: FloatArray,
        price: FloatArray,
    ) -> None:
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addCols(len(width), price, np.zeros(len(width)), width, *entries)
        self._segment = np.append(self._segment, segment)
        self._excess_of = np.append(self._excess_of, excess_of)
        self._width, self._price = np.append(self._width, width), np.append(self._price, price)

    def _delete_columns(self, columns: BoolArray) -> None:
        self._highs.deleteCols(int(columns.sum()), np.flatnonzero(columns).astype(np.int32))
        self._segment, self._excess_of = self._segment[~columns], self._excess_of[~columns]
        self._width, self._price = self._width[~columns], self._price[~columns]
