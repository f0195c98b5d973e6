"""What bills and tables need of a year's dispatch, so that the rest can stay on disk."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from gridtariff.dispatch.blocks import DispatchBlock
from gridtariff.dispatch.rule import Dispatch
from gridtariff.model.arrays import FloatArray
from gridtariff.model.network import Network
from gridtariff.model.scenario import Scenario


@attrs.frozen(eq=False)
class Totals:
    peak_mw: FloatArray
    """A row for what is injected and one for what is taken, by generator and then by load."""
    energy_mwh: FloatArray
    """Likewise. Both are before any demand factor."""
    by_scenario: dict[str, FloatArray]
    """`load_mw`, `unserved_mw`, `loss_mw`, `cost_per_h` and `rent_per_h`."""
    warnings: tuple[tuple[str, ...], ...]
    has_prices: bool

    @classmethod
    def of(cls, block: DispatchBlock, network: Network, scenarios: Sequence[Scenario]) -> Totals:
        is_demand, load_mw = network.loads.is_demand, block.load_mw
        hours = np.array([scenario.hours for scenario in scenarios], dtype=float)
        taken_mw = np.maximum(load_mw, 0) @ is_demand - np.minimum(block.generator_mw, 0).sum(
            axis=1
        )
        if (block.demand_factor != 1).any():
            scaled = (load_mw > 0) & is_demand
            load_mw = np.where(scaled, load_mw / block.demand_factor[:, None], load_mw)
        units, loads = _signs(block.generator_mw, hours), _signs(load_mw, hours)
        peak_mw, energy_mwh = np.concatenate([units, loads[:, ::-1]], axis=2)
        loss_mw = 0 * hours if block.loss_mw is None else np.nansum(block.loss_mw, axis=1)
        return cls(
            peak_mw,
            energy_mwh,
            {
                "load_mw": taken_mw,
                "unserved_mw": block.unserved_mw,
                "loss_mw": loss_mw,
                "cost_per_h": np.nan * hours if block.cost is None else block.cost,
                "rent_per_h": 0 * hours + congestion_rent(network, block),
            },
            block.warnings,
            block.price is not None,
        )


def _signs(mw: FloatArray, hours: FloatArray) -> FloatArray:
    """The peak and the energy of each column, while it is positive and while it is negative."""
    rows_mw = np.ascontiguousarray(mw)  # the extremes are sought down the columns
    peaks_mw = np.maximum([rows_mw.max(axis=0), -rows_mw.min(axis=0)], 0)
    energy_mwh = np.array([[1], [-1]]) * (hours @ mw) * (peaks_mw > 0)
    both = np.flatnonzero((peaks_mw > 0).all(axis=0))
    energy_mwh[:, both] = [hours @ np.maximum(sign * mw[:, both], 0) for sign in (1, -1)]
    return np.array([peaks_mw + 0.0, energy_mwh + 0.0])


class Tally:
    """Adds up the totals of blocks as they come, in their order."""

    def __init__(self, blocks: Iterable[Totals] = ()) -> None:
        self._peak_mw = self._energy_mwh = np.zeros(())
        self._by_scenario: list[dict[str, FloatArray]] = []
        self._warnings: list[tuple[str, ...]] = []
        self._has_prices = False
        for totals in blocks:
            self.add(totals)

    def add(self, totals: Totals) -> None:
        self._peak_mw = np.maximum(self._peak_mw, totals.peak_mw)
        self._energy_mwh = self._energy_mwh + totals.energy_mwh
        self._by_scenario.append(totals.by_scenario)
        self._warnings += totals.warnings
        self._has_prices |= totals.has_prices

    def totals(self) -> Totals:
        blocks = self._by_scenario
        joined = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
        return Totals(
            self._peak_mw, self._energy_mwh, joined, tuple(self._warnings), self._has_prices
        )


def congestion_rent(network: Network, dispatch: Dispatch | DispatchBlock) -> FloatArray:
    """Money per hour: what loads pay at the nodal prices, less what generators are paid.

    The ends of DC links count as both. A fixed transfer says nothing of what it is worth.
    """
    if dispatch.price is None:
        return np.zeros(())
    price, (terminal, terminal_mw) = np.nan_to_num(dispatch.price), network.link_terminals
    payments = [
        price[..., network.load_index] * dispatch.load_mw,
        -price[..., network.generator_index] * dispatch.generator_mw,
        -price[..., terminal] * terminal_mw,
    ]
    paid = np.concatenate(payments, axis=-1)
    rent = paid.sum(axis=-1)
    return np.where(np.abs(rent) > 1e-9 * np.abs(paid).sum(axis=-1), rent, 0.0)  # else rounding
