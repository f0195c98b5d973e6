"""The dispatch of consecutive scenarios as matrices, and the rules that can work so."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from gridtariff.dispatch.rule import Dispatch, DispatchRule
from gridtariff.model.arrays import FloatArray, IntArray, read_only
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario

BLOCK_ENTRIES = 810_000  # scenarios times buses and branches
FEWEST_SCENARIOS, MOST_SCENARIOS = 8, 168

# Once glibc has freed a piece this large, it keeps twice as much for reuse. Otherwise every block
# gets its matrices from the system anew, which takes a third of its time. No page is touched.
np.empty(4_000_000)


def block_slices(network: Network, scenarios: int) -> list[slice]:
    """They depend on nothing but these sizes, so no result depends on the number of workers."""
    fitting = BLOCK_ENTRIES // max(len(network.buses) + len(network.branches), 1)
    length = min(max(fitting, FEWEST_SCENARIOS), MOST_SCENARIOS)
    return [slice(start, min(start + length, scenarios)) for start in range(0, scenarios, length)]


@attrs.frozen(eq=False, kw_only=True)
class DispatchBlock:
    """The fields of `Dispatch`, with a row for each scenario. NaN stands for one's None."""

    generator_mw: FloatArray
    load_mw: FloatArray
    unserved_mw: FloatArray
    loss_mw: FloatArray | None = None
    price: FloatArray | None = None
    cost: FloatArray | None = None
    metered_mw: FloatArray | None = None
    demand_factor: FloatArray
    warnings: tuple[tuple[str, ...], ...]

    @classmethod
    def of(cls, dispatches: Dispatches) -> DispatchBlock:
        if isinstance(dispatches, DispatchBlock):
            return dispatches
        names = [name for name in attrs.fields_dict(Dispatch) if name != "warnings"]
        matrices: Any = {name: _stacked([getattr(d, name) for d in dispatches]) for name in names}
        return cls(**matrices, warnings=tuple(tuple(d.warnings) for d in dispatches))

    def matrices(self) -> dict[str, FloatArray]:
        fields = attrs.asdict(self, recurse=False)
        return {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}

    def __len__(self) -> int:
        return len(self.generator_mw)

    def __getitem__(self, number: int) -> Dispatch:
        fields: dict[str, Any] = {}
        for name, matrix in self.matrices().items():
            row = matrix[number]
            if matrix.ndim == 1:
                fields[name] = None if math.isnan(row) else float(row)
            else:
                fields[name] = None if row.size and math.isnan(row[0]) else read_only(row)
        return Dispatch(**fields, warnings=self.warnings[number])

    def __iter__(self) -> Iterator[Dispatch]:
        return map(self.__getitem__, range(len(self)))


Dispatches = DispatchBlock | Sequence[Dispatch]


def take(dispatches: Dispatches, rows: IntArray) -> Dispatches:
    """`rows` must rise."""
    if len(rows) == len(dispatches):
        return dispatches
    if not isinstance(dispatches, DispatchBlock):
        return tuple(dispatches[row] for row in rows.tolist())
    matrices: Any = {name: matrix[rows] for name, matrix in dispatches.matrices().items()}
    return DispatchBlock(**matrices, warnings=tuple(dispatches.warnings[row] for row in rows))


def _stacked(rows: list[Any]) -> FloatArray | None:
    given = next((row for row in rows if row is not None), None)
    if given is None:
        return None
    missing = np.full(np.shape(given), np.nan)
    return np.array([missing if row is None else row for row in rows], dtype=float, order="F")


class BlockRule(DispatchRule):
    """A rule under which each scenario stands alone, so that a year can be split."""

    @abstractmethod
    def _block(self, network: Network, scenarios: Sequence[Scenario]) -> Iterable[Dispatch]:
        """A `DispatchBlock`, or the dispatches one by one."""

    def dispatch(self, network: Network, scenarios: Sequence[Scenario]) -> Iterator[Dispatch]:
        scenarios = tuple(scenarios)
        for rows in block_slices(network, len(scenarios)):
            yield from self._block(network, scenarios[rows])


def splits_years(rule: DispatchRule) -> bool:
    """A subclass with a `dispatch` of its own may link the scenarios, as storage does."""
    return type(rule).dispatch is BlockRule.dispatch


def dispatches_of(
    rule: DispatchRule, network: Network, scenarios: Sequence[Scenario]
) -> Iterable[Dispatch]:
    """For one block if the rule splits years, and else for a whole year."""
    if isinstance(rule, BlockRule) and splits_years(rule):
        return rule._block(network, scenarios)
    return rule.dispatch(network, scenarios)
