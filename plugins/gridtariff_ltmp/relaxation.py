"""One year's expansion as an LP: new capacity is continuous, costs its annuity, and carries any
flow. Only the existing branches obey the voltage law.

Loads and generation at `size` times their MW are the same as full ones on a grid whose limits are
`1 / size` times theirs. So only bounds change with the size, and results are at full size.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterable
from typing import Any

import attrs
import highspy
import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from gridtariff import FloatArray, Network, SolverError
from gridtariff.dispatch import cost_blocks
from gridtariff.grid import islands
from gridtariff_ltmp.horizon import Horizon
from gridtariff_ltmp.sharing import most_even

PIECES = 20  # of each quadratic cost
TYPICAL_COST = 1e4  # in the LP, whatever the money
TIED = 1e-6  # a smaller reduced cost, over the whole year, is none
NUDGE = 1e-6  # of each limit
PLAY_MW = 1e-5  # on each balance, where the plan's own dispatch balances only to rounding


@attrs.frozen(eq=False)
class Optimum:
    """Arrays have a row for each scenario."""

    generator_mw: FloatArray
    capacity_mw: FloatArray
    """By candidate, in one row."""
    price: FloatArray
    """Money per MWh by bus."""
    investment_part: FloatArray
    """Of the price: what one more MWh adds to the annuities."""


class Relaxation:
    """Columns are the new capacities, then for each scenario its flows, angles, new flows, blocks.

    A scenario's rows are its balances, the voltage and tie laws, and two limits for each new flow.
    """

    def __init__(
        self,
        horizon: Horizon,
        hours: FloatArray,
        withdrawal_mw: FloatArray,
        capacity_mw: FloatArray,
    ) -> None:
        """Each argument has a row for each scenario. `withdrawal_mw` is by bus."""
        network, candidates = horizon.existing, horizon.candidates
        self._network, self._hours, self._new = network, hours, len(candidates)
        blocks = [cost_blocks(network, mw, PIECES) for mw in capacity_mw]
        self._unit, self._lower_mw = blocks[0].unit, np.array([b.lower_mw for b in blocks])
        self._width_mw = np.array([b.width_mw for b in blocks])
        self._price = np.array([b.price for b in blocks])
        self._block_bus = network.generator_index[self._unit]
        self._most_mw = candidates.rating_mw * candidates.max_circuits
        self._angle_limit = np.full(len(network.buses), np.inf)
        self._angle_limit[np.unique(islands(network), return_index=True)[1]] = 0
        self._names = network.branches.id, candidates.id, network.buses.id[self._block_bus]

        per_mw, fuel = horizon.annuity / candidates.rating_mw, hours[:, None] * self._price
        typical = max(_typical(per_mw), _typical(self._price) * hours.sum())
        self._money = typical / TYPICAL_COST or 1.0
        free = np.zeros((len(hours), len(network.branches) + len(network.buses) + self._new))
        self._cost = np.append(per_mw, np.hstack([free, fuel])) / self._money

        loops = _tie_loops(network)
        at_bus = _at_buses(network, network.generator_index)
        shift = np.tile(-100 * np.radians(network.branches.shift_deg), (len(hours), 1))
        self._right = np.hstack(
            [withdrawal_mw - self._lower_mw @ at_bus.T, shift, np.zeros((len(hours), len(loops)))]
        )
        self._play_mw, self._nudges = 0.0, [_nudges(names, len(hours)) for names in self._names]
        self._highs = _new_highs(self._matrix(horizon, loops), self._cost)
        if not self._run(1.0):
            self._play_mw = PLAY_MW

    def _matrix(self, horizon: Horizon, loops: FloatArray) -> Any:
        network, candidates = self._network, horizon.candidates
        ends, new_ends = (
            _at_buses(network, network.bus_index(table.from_bus))
            - _at_buses(network, network.bus_index(table.to_bus))
            for table in (network.branches, candidates)
        )
        x_pu, each = network.branches.x_pu * network.branches.tap, sparse.eye_array(self._new)
        rows: Any = [
            [-ends, None, -new_ends, _at_buses(network, self._block_bus)],
            [sparse.diags_array(x_pu), -ends.T, None, None],
            [sparse.csr_array(loops), None, None, None],
            [None, None, each, None],
            [None, None, -each, None],
        ]
        operation = sparse.block_array(rows)
        no_limit = sparse.csr_array((self._right.shape[1], self._new))
        capacity, scenarios = sparse.vstack([no_limit, -each, -each]), len(self._hours)
        return sparse.hstack(
            [sparse.vstack([capacity] * scenarios), sparse.block_diag([operation] * scenarios)],
            "csc",
        )

    def tangent(self, size: float) -> tuple[float, float]:
        """`slope` and `rent`, such that the year's cost near this size is `slope * size - rent`."""
        solution = self._solve(size)
        dual = np.array(solution.col_dual)
        flow_dual = np.abs(self._by_scenario(dual)[:, : len(self._network.branches)]).sum(axis=0)
        rating_mw = np.nan_to_num(self._network.branches.rating_mw, posinf=0)
        rent = float(flow_dual @ rating_mw - np.minimum(dual[: self._new], 0) @ self._most_mw)
        cost = float(self._cost @ solution.col_value)
        return (cost + rent / size, rent) if size else (cost, 0.0)

    def optimum(self, size: float) -> Optimum:
        """Where limits tie, as in a symmetric grid, prices are the mean of two opposite nudges."""
        price, part = np.mean([self._prices(size, way) for way in (1, -1)], axis=0)
        capacity_mw, block_mw = self._shared_mw(size)
        output_mw = [np.bincount(self._unit, mw, self._lower_mw.shape[1]) for mw in block_mw]
        return Optimum(self._lower_mw + output_mw, capacity_mw, price, part)

    @property
    def _first_block(self) -> int:
        return len(self._network.branches) + len(self._network.buses) + self._new

    def _by_scenario(self, columns: FloatArray) -> FloatArray:
        return columns[self._new :].reshape(len(self._hours), -1)

    def _prices(self, size: float, way: int) -> FloatArray:
        dual = np.array(self._solve(size, way).row_dual)
        basic = np.array(self._highs.getBasicVariables()[1])
        annuity = np.where((basic >= 0) & (basic < self._new), self._cost[np.maximum(basic, 0)], 0)
        part = self._highs.getBasisTransposeSolve(annuity)[1] if annuity.any() else 0 * dual
        by_row = np.reshape([dual, part], (2, len(self._hours), -1))
        return np.asarray(
            by_row[:, :, : len(self._network.buses)] * self._money / self._hours[:, None]
        )

    def _shared_mw(self, size: float) -> tuple[FloatArray, FloatArray]:
        """The new capacities, and the blocks, of which those that tie share in proportion."""
        solution, highs = self._solve(size), self._highs
        values, dual = np.array(solution.col_value), np.abs(solution.col_dual)
        block_mw, first = self._by_scenario(values)[:, self._first_block :], self._first_block
        weight = self._hours[:, None] / self._hours.sum()
        is_free = self._by_scenario(dual) <= TIED * weight
        width_mw = self._width_mw * is_free[:, first:]
        if (np.count_nonzero(width_mw, axis=1) <= 1).all():
            return values[: self._new], block_mw

        # Stay among the optima: hold the capacities, and all that has a price on its limit.
        basis, row_value = highs.getBasis(), np.array(solution.row_value)
        held = np.flatnonzero(~np.append(np.zeros(self._new, dtype=bool), is_free)).astype(np.int32)
        highs.changeColsBounds(len(held), held, values[held], values[held])
        row_dual = np.abs(solution.row_dual).reshape(len(weight), -1)
        rows = np.flatnonzero(row_dual > TIED * weight).astype(np.int32)
        highs.changeRowsBounds(len(rows), rows, row_value[rows], row_value[rows])
        every = np.arange(len(values), dtype=np.int32)

        def cheapest(price: FloatArray) -> FloatArray:
            cost = np.hstack([np.zeros((len(price), first)), TYPICAL_COST * price])
            highs.changeColsCost(len(every), every, np.append(np.zeros(self._new), cost))
            if not self._optimise():
                raise self._failure()
            return self._by_scenario(np.array(highs.getSolution().col_value))[:, first:]

        block_mw = most_even(block_mw, width_mw, cheapest)
        highs.changeColsCost(len(every), every, self._cost)
        highs.setBasis(basis)
        return values[: self._new], block_mw

    def _solve(self, size: float, way: int = 0) -> Any:
        if not self._run(size, way):
            raise self._failure()
        return self._highs.getSolution()

    def _failure(self) -> SolverError:
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        return SolverError(f"the LP of the Aumann-Shapley prices ended with '{status}'")

    def _run(self, size: float, way: int = 0) -> bool:
        """`way` loosens every limit a little, each by its own amount, which -1 mirrors."""
        rating, new, width = (NUDGE * abs(way) * (1 + way * each) for each in self._nudges)
        scenarios, stretch = len(self._hours), 1 / size if size else np.inf
        most_mw = np.multiply(self._most_mw, stretch, 0 * self._most_mw, where=self._most_mw > 0)
        limit = np.hstack(
            [
                self._network.branches.rating_mw * stretch * (1 + rating),
                np.tile(self._angle_limit, (scenarios, 1)),
                np.full(new.shape, np.inf),
            ]
        )
        lower = np.append(np.zeros(self._new), np.hstack([-limit, 0 * self._width_mw]))
        upper = np.append(most_mw, np.hstack([limit, self._width_mw * (1 + width)]))
        spare_mw = np.tile(new * self._most_mw, 2)
        play = self._play_mw * (np.arange(self._right.shape[1]) < len(self._network.buses))
        least = np.hstack([self._right - play, np.full(spare_mw.shape, -np.inf)]).ravel()
        most = np.hstack([self._right + play, spare_mw]).ravel()
        highs = self._highs
        highs.changeColsBounds(len(lower), np.arange(len(lower), dtype=np.int32), lower, upper)
        highs.changeRowsBounds(len(least), np.arange(len(least), dtype=np.int32), least, most)
        return self._optimise()

    def _optimise(self) -> bool:
        highs = self._highs
        for _ in range(2):
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                return True
            highs.clearSolver()  # only a cold solve is trusted to fail
        return False


def _at_buses(network: Network, bus_index: Any) -> Any:
    """A column for each item, with a 1 at its bus."""
    items = np.arange(len(bus_index))
    return sparse.csr_array(
        (np.ones(len(items)), (bus_index, items)), (len(network.buses), len(items))
    )


def _tie_loops(network: Network) -> FloatArray:
    """A row by branch for each loop of ties, whose flows split as equal reactances would."""
    ties = np.flatnonzero(network.branches.x_pu == 0)
    if not ties.size:
        return np.zeros((0, len(network.branches)))
    ends = _at_buses(network, network.from_index[ties]) - _at_buses(network, network.to_index[ties])
    circulations = null_space(ends.toarray()).T
    loops = np.zeros((len(circulations), len(network.branches)))
    loops[:, ties] = circulations
    return loops


def _typical(costs: FloatArray) -> float:
    return float(np.median(np.abs(costs[costs != 0]))) if costs.any() else 0.0


def _nudges(names: Iterable[str], scenarios: int) -> FloatArray:
    """By scenario and name, from -1 to 1. They go by name, so the order of rows does not count."""
    seeds = (zlib.crc32(name.encode()) for name in names)
    columns = [np.random.default_rng(seed).uniform(-1, 1, scenarios) for seed in seeds]
    return np.reshape(columns, (-1, scenarios)).T


def _new_highs(matrix: Any, cost: FloatArray) -> Any:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = cost, 0 * cost, 0 * cost
    lp.row_lower_ = lp.row_upper_ = np.zeros(matrix.shape[0])
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    return highs
