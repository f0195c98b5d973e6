"""The method: its options, and the way from an operating point to tariffs at every bus."""

from __future__ import annotations

import time
from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    Allocator,
    Block,
    BoolArray,
    Case,
    FloatArray,
    Identifier,
    IntArray,
    Network,
    OperatingPoint,
    Problem,
    Solver,
    SolverError,
    option,
)
from gridtariff.grid import MarginalCost, islands, missing_ratings
from gridtariff_minmax_lrmc import findings
from gridtariff_minmax_lrmc.closed_form import (
    has_closed_form,
    idle_tariffs,
    solve_closed_form,
    solve_without_choice,
)
from gridtariff_minmax_lrmc.market import Kind, Market, markets
from gridtariff_minmax_lrmc.problem import MinMax, Solution
from gridtariff_minmax_lrmc.tables import Rows, Tables

LARGE_TABLE_ROWS = 500_000
KEPT_SCENARIOS = 100  # up to this many, their exchange factors are kept for explaining
USE_CLOSED_FORM = 'use model = "separate" with load_weighting = "per_mw", which has a closed form'


@attrs.frozen
class MinMaxLRMC(MarginalCost, Allocator):
    """LRMC with the trades between generators and loads chosen to lower the highest tariffs."""

    full_name: ClassVar = "Min-Max LRMC"
    in_blocks: ClassVar = True

    model: Literal["separate", "joint"] = option(
        "separate", help="Optimise generators and loads each on their own, or together."
    )
    load_weighting: Literal["published", "per_mw"] = option(
        "published",
        help="Eq. 11 as printed, which gives a small load a tariff near zero wherever it is;"
        " or the mean for each MW of the load.",
    )
    freedom: float = option(
        1.0,
        help="The share of each generator that is optimised. The rest is sold pro rata.",
        minimum=0,
        maximum=1,
    )
    algorithm: Literal["fast", "lp", "paper"] = option(
        "fast",
        help="The closed form where there is one, else the warm LP; the warm LP always;"
        " or the paper's LP in Pyomo.",
    )
    solver: str = option("highs", help='The Pyomo solver of algorithm = "paper".')
    tolerance: float = option(
        1e-10,
        help="Duals up to this count as zero. In the paper's LP, the slack on fixed tariffs.",
        minimum=1e-12,
        maximum=1e-4,
    )
    check_settled: bool = option(
        True, help="Solve at other tolerances too, and report the tariffs that move."
    )
    time_limit_s: float = option(900.0, help="For each iterated LP, with its check.", above=0)
    max_pairs: int = option(
        400_000, help="Refuse an LP with more generator buses times load buses.", minimum=1
    )
    steps: bool | None = option(
        None, help="Write the log of steps. By default, if it is sure to fit 500,000 rows."
    )
    exchanges: bool | None = option(
        None, help="Write the exchange factors. The default is the same."
    )
    pairs: tuple[tuple[Identifier, Identifier], ...] = option(
        (), help="Write the flows (eq. 32) of these [generator bus, load bus] pairs."
    )

    def in_words(self) -> str:
        part = "" if self.freedom == 1 else f" This is done for {self.freedom:.0%} of each trade."
        return (
            "The tariff at each place is what the grid would cost more each year if one more"
            " megawatt were put in or taken out there. That depends on who is taken to trade with"
            " whom, and the trades are chosen so that the highest tariff is as low as it can be,"
            f" then the next highest, and so on.{part}"
        )

    def check(self, network: Network) -> Iterator[Problem]:
        yield from missing_ratings(network)
        generates, takes = _agent_buses(network)
        for pair in self.pairs:
            for bus, kind, has in zip(pair, ("generator", "load"), (generates, takes), strict=True):
                if bus not in network.buses.id[has]:
                    cause = f"pairs names bus '{bus}', which is unknown or has no {kind}"
                    yield Problem(cause, "give each pair as [generator bus, load bus]")
        island = islands(network)
        pairs = int((np.bincount(island, generates) * np.bincount(island, takes)).max())
        if pairs > self.max_pairs and self._needs_lp():
            yield Problem(
                f"the iterated LP would have {pairs:,} pairs of a generator bus and a load bus,"
                f" and max_pairs is {self.max_pairs:,}",
                f"{USE_CLOSED_FORM} at any size; or raise max_pairs and time_limit_s",
            )
        if self.algorithm == "paper":
            Solver(self.solver)

    def _needs_lp(self) -> bool:
        closed = (self.model, self.load_weighting, self.algorithm) == ("separate", "per_mw", "fast")
        return self.freedom > 0 and not closed

    def allocate(self, case: Case) -> Allocation:
        users = case.users
        potential, (tariff, uncertainty), rows = case.over_blocks(self._of_block)
        at = np.where(users.is_generator, 0, 1), users.bus_index
        within = findings.settled_within(case, potential)
        settled = [None if np.isnan(u) else u <= within for u in uncertainty[at].tolist()]
        return Allocation(
            tariff[at],
            at_bus=tariff,
            tables={
                "buses": {"bus": case.network.buses.id, "potential": potential},
                "users": {
                    "user": users.id,
                    "kind": users.kind,
                    "bus": users.bus,
                    "uncertainty": uncertainty[at],
                    "settled": settled,
                },
                **self._tables(case).joined(rows),
            },
            warnings=[
                *findings.unsettled(case, uncertainty[at], within, self.check_settled),
                *findings.erased_signal(case, tariff[at], potential),
            ],
        )

    def explain_all(self, case: Case, allocation: Allocation, users: IntArray) -> FloatArray:
        """Eqs. 10 and 11 by branch. While a user's bus is idle it has no trades to trace."""
        return case.over_blocks(partial(self._by_branch, users))

    def _by_branch(self, users: IntArray, case: Case, block: Block) -> FloatArray:
        bus, kinds = case.users.bus_index[users], case.users.kind[users]
        is_kept = len(case.scenarios) <= KEPT_SCENARIOS
        method = self if is_kept else attrs.evolve(self, check_settled=False)
        potentials = self.potential(case.network, block.flow_mw)
        cost = self.cost_per_mw(case.network, block.flow_mw) * block.weight[:, None]
        tariff = np.zeros((len(users), len(case.network.branches)))
        for row, potential in enumerate(potentials):
            trade_mw = np.zeros((len(potential), len(users)))
            for _, market in markets(case, block.supply_mw[row], block.demand_mw[row], potential):
                for problem in self._problems(market, case.generator_share):
                    for kind in problem.weights:
                        own = (kinds == kind) & np.isin(bus, market.side(kind).bus)
                        if own.any():
                            solution = method._solve(case, problem, with_factors=True)
                            trade_mw[:, own] = problem.trades(
                                solution, kind, bus[own], len(potential)
                            )
            tariff += case.power_flow.flow_change(trade_mw).T * cost[row]
        return tariff

    def _tables(self, case: Case) -> Tables:
        sellers, buyers = (int(has.sum()) for has in _agent_buses(case.network))
        fits = LARGE_TABLE_ROWS / len(case.scenarios)
        steps = sellers + buyers <= fits if self.steps is None else self.steps
        exchanges = 2 * sellers * buyers <= fits if self.exchanges is None else self.exchanges
        return Tables(case, steps, exchanges, self.pairs)

    def _of_block(self, case: Case, block: Block) -> tuple[FloatArray, FloatArray, Rows]:
        """By bus, the block's part of the potential and of `_add_point`; and its tables' rows."""
        potentials, tables = self.potential(case.network, block.flow_mw), self._tables(case)
        centred = case.power_flow.above_mean(potentials.T, block.demand_mw.T) @ block.weight
        by_bus = np.zeros((2, 2, len(centred)))
        every = map(np.ascontiguousarray, (block.supply_mw, block.demand_mw, potentials))
        points = block.points() if tables.are_wanted else [None] * len(block)
        for done, (point, *own) in enumerate(zip(points, *every, strict=True)):
            case.progress("scenarios", done, len(block))
            self._add_point(by_bus, block.weight[done], case, point, tables, *own)
        return centred, by_bus, dict(tables.rows)

    def _add_point(
        self,
        by_bus: FloatArray,
        weight: float,
        case: Case,
        point: OperatingPoint | None,
        tables: Tables,
        supply_mw: FloatArray,
        demand_mw: FloatArray,
        potential: FloatArray,
    ) -> None:
        """To the tariff and its uncertainty: each for generators and for loads, at every bus."""
        tariffs, uncertainties = by_bus
        for buses, market in markets(case, supply_mw, demand_mw, potential):
            for problem in self._problems(market, case.generator_share):
                solution = self._solve(case, problem, tables.need_factors)
                if point:
                    tables.add(point, problem, solution)
                uncertainty = problem.by_side(solution.uncertainty)
                for kind, tariff in problem.by_side(solution.tariff).items():
                    side, agents = int(kind == "load"), market.side(kind).bus
                    is_idle = np.ones(len(potential), dtype=bool)
                    is_idle[agents] = False
                    idle = buses.compress(is_idle[buses])
                    scaled = (potential[idle] - market.lowest) / market.spread
                    money = weight * market.spread
                    np.add.at(
                        tariffs[side], idle, money * idle_tariffs(problem, kind, tariff, scaled)
                    )
                    np.add.at(tariffs[side], agents, money * tariff)
                    if uncertainty[kind].any():
                        uncertainties[side, agents] += money * uncertainty[kind]

    def _problems(self, market: Market, share: float) -> list[MinMax]:
        weights: dict[Kind, float] = {"generator": share, "load": 1 - share}
        groups = [weights] if self.model == "joint" else [{k: w} for k, w in weights.items()]
        return [MinMax(market, w, self.load_weighting == "per_mw", self.freedom) for w in groups]

    def _solve(self, case: Case, problem: MinMax, with_factors: bool) -> Solution:
        if self.freedom == 0 or not any(problem.weights.values()):
            return solve_without_choice(problem)
        if self.algorithm == "fast" and has_closed_form(problem):
            if not with_factors:
                return solve_closed_form(problem, with_factors=False)
            solve = partial(solve_closed_form, problem, with_factors=True)
        else:
            solve = partial(self._iterated, case, problem)
        is_kept = len(case.scenarios) <= KEPT_SCENARIOS
        return case.shared((repr(self), problem.key()), solve) if is_kept else solve()

    def _iterated(self, case: Case, problem: MinMax) -> Solution:
        if self.algorithm == "paper":
            from gridtariff_minmax_lrmc.paper_lp import solve_as_printed

            solve = partial(solve_as_printed, solver=self.solver)
        else:
            from gridtariff_minmax_lrmc.iterated_lp import solve_iterated

            solve = partial(solve_iterated)
        try:
            return solve(
                problem,
                tolerance=self.tolerance,
                check=self.check_settled,
                deadline=time.monotonic() + self.time_limit_s,
                progress=case.progress,
            )
        except TimeoutError:
            cause = f"the iterated LP did not finish in {self.time_limit_s:g} s. Raise time_limit_s"
        except SolverError as error:
            cause = f"the iterated LP failed: {error}. Raise the tolerance"
        raise SolverError(f"{cause}, or {USE_CLOSED_FORM}.")


def _agent_buses(network: Network) -> tuple[BoolArray, BoolArray]:
    """The buses that can have generation, and those that can have load."""
    units, loads = network.generators, network.loads
    terminal, terminal_mw = network.link_terminals
    live = np.concatenate([network.live["generators"], network.live["loads"], terminal >= 0])
    bus = np.concatenate([network.generator_index, network.load_index, terminal])
    mw = np.concatenate([units.p_max_mw, -loads.p_mw, terminal_mw])
    every = np.arange(len(network.buses))
    return np.isin(every, bus[live & (mw > 0)]), np.isin(every, bus[live & (mw < 0)])
