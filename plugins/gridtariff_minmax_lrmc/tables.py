"""What only Min-Max knows about each scenario: its steps, exchange factors and pair flows."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff import Case, OperatingPoint
from gridtariff_minmax_lrmc.problem import MinMax, Solution

SAME_LEVEL = 1e-9  # of the potentials' range
_PAIR = ("scenario", "model", "generator_bus", "load_bus")
COLUMNS = {
    "steps": ("scenario", "model", "island", "step", "level", "kind", "bus"),
    "exchanges": (*_PAIR, "alpha", "mw"),
    "pair_flows": (*_PAIR, "branch", "from_bus", "to_bus", "flow_mw", "along_flow_mw"),
}
Rows = dict[str, list[tuple[Any, ...]]]
"""By table, the columns of each solved problem."""


@attrs.define
class Tables:
    """Collects the wanted tables, one solved problem at a time."""

    case: Case
    steps: bool
    exchanges: bool
    pairs: tuple[tuple[str, str], ...]
    rows: Rows = attrs.field(factory=lambda: defaultdict(list))

    @property
    def need_factors(self) -> bool:
        return self.exchanges or bool(self.pairs)

    @property
    def are_wanted(self) -> bool:
        return self.steps or self.need_factors

    def add(self, point: OperatingPoint, problem: MinMax, solution: Solution) -> None:
        model = "joint" if len(problem.weights) == 2 else f"{next(iter(problem.weights))}s"
        label = point.scenario.name, model
        if self.steps:
            self._append("steps", *label, *self._steps(problem, solution))
        if solution.chosen is None:
            return
        if self.exchanges:
            self._append("exchanges", *label, *self._exchanges(problem, solution.chosen))
        for pair in self.pairs:
            if flows := self._pair_flows(point, problem, solution.chosen, pair):
                self._append("pair_flows", *label, *pair, *flows)

    def joined(self, rows: Rows) -> dict[str, dict[str, Any]]:
        wanted = {"steps": self.steps, "exchanges": self.exchanges, "pair_flows": self.pairs}
        return {
            name: {
                column: np.concatenate([some[i] for some in rows.get(name, ())] or [[]])
                for i, column in enumerate(COLUMNS[name])
            }
            for name in COLUMNS
            if wanted[name]
        }

    def _append(self, name: str, *columns: Any) -> None:
        cells = (np.array(c, dtype=object) if isinstance(c, str) else c for c in columns)
        self.rows[name].append(tuple(np.broadcast_arrays(*cells)))

    def _steps(self, problem: MinMax, solution: Solution) -> tuple[Any, ...]:
        """Steps that reach the same level count as one, so every algorithm gives the same log."""
        market, ids = problem.market, self.case.network.buses.id
        buses = np.concatenate([market.side(kind).bus for kind in problem.weights])
        kinds = np.array([k for k in problem.weights for _ in market.side(k).bus], dtype=object)
        order = np.argsort(-solution.level, kind="stable")
        level = solution.level[order]
        step = np.cumsum(np.diff(level, prepend=np.inf) < -SAME_LEVEL)
        island = self.case.power_flow.island[buses[0]] + 1
        return island, step, level * market.spread, kinds[order], ids[buses[order]]

    def _exchanges(self, problem: MinMax, chosen: sparse.csr_array) -> tuple[Any, ...]:
        market, ids = problem.market, self.case.network.buses.id
        alpha = sparse.coo_array(
            chosen if problem.freedom == 1 else problem.alpha(chosen.toarray())
        )
        mw = alpha.data * market.generators.share[alpha.row] * market.total_mw
        return (
            ids[market.generators.bus[alpha.row]],
            ids[market.loads.bus[alpha.col]],
            alpha.data,
            mw,
        )

    def _pair_flows(
        self,
        point: OperatingPoint,
        problem: MinMax,
        chosen: sparse.csr_array,
        pair: tuple[str, str],
    ) -> tuple[Any, ...]:
        """Eq. 32. Nothing, if the pair is not a generator and a load of this market."""
        market, network = problem.market, self.case.network
        source, sink = network.bus_index(pair)
        i, j = np.flatnonzero(market.generators.bus == source), market.loads.bus == sink
        if not (i.size and j.any()):
            return ()
        mw = problem.alpha(chosen[i].toarray()[0])[j][0] * point.supply_mw[source]
        injection_mw = np.zeros(len(network.buses))
        injection_mw[source] += mw
        injection_mw[sink] -= mw
        flow_mw = self.case.power_flow.flow_change(injection_mw)
        along_mw = np.where(point.flow_mw < 0, -flow_mw, flow_mw)
        branches = network.branches
        return branches.id, branches.from_bus, branches.to_bus, flow_mw, along_mw
