"""Running a dispatch rule, and checking that it keeps the contract."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from gridtariff.dispatch.blocks import DispatchBlock, Dispatches, dispatches_of
from gridtariff.dispatch.rule import Dispatch, DispatchRule
from gridtariff.dispatch.supply import unsupplied_loads
from gridtariff.grid.flows import power_flow
from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, sum_by
from gridtariff.model.errors import PluginError
from gridtariff.model.network import Network, per_network
from gridtariff.model.progress import Progress
from gridtariff.model.scenario import Scenario

BALANCE = 1e-6  # of an island's power: what a solver's tolerance may leave


def checked_dispatch(
    rule: DispatchRule,
    author: str,
    network: Network,
    scenarios: Sequence[Scenario],
    progress: Progress,
) -> Dispatches:
    """Loads without supply get here only in a planning study. They are unserved."""
    power_flow(network)
    dark, without_dark = _dark_loads(network)
    fed = without_dark or network
    found = dispatches_of(rule, fed, scenarios)
    if not isinstance(found, DispatchBlock):
        found = _collected(found, author, fed, len(scenarios), progress)
    block = DispatchBlock.of(found)
    _check_balance(block, author, fed)
    if without_dark:
        return tuple(
            _with_dark_loads(*pair, network, dark) for pair in zip(found, scenarios, strict=True)
        )
    # A subclass may hold more, for a method of the same plugin.
    is_extended = found is not block and any(type(each) is not Dispatch for each in found)
    return found if is_extended else block


@per_network
def _dark_loads(network: Network) -> tuple[BoolArray, Network | None]:
    dark = unsupplied_loads(network)
    return dark, network.replace(loads=network.loads.take(~dark)) if dark.any() else None


def _collected(
    dispatches: Iterable[Dispatch], author: str, network: Network, size: int, progress: Progress
) -> tuple[Dispatch, ...]:
    found = []
    progress("dispatch", 0, size)
    for done, dispatch in zip(range(1, size + 1), dispatches, strict=False):
        _check_shapes(dispatch, author, network)
        found.append(dispatch)
        progress("dispatch", done, size)
    if len(found) != size:
        raise PluginError(f"{author} gave {len(found)} of {size} dispatches")
    return tuple(found)


def _check_shapes(dispatch: Dispatch, author: str, network: Network) -> None:
    shapes = dispatch.generator_mw.shape, dispatch.load_mw.shape
    if shapes != ((len(network.generators),), (len(network.loads),)):
        raise PluginError(f"{author} must give one value for each generator and each load")
    for by_bus in (dispatch.loss_mw, dispatch.price):
        if by_bus is not None and not (
            np.shape(by_bus) == (len(network.buses),) and np.isfinite(by_bus).all()
        ):
            raise PluginError(f"{author} must give losses and prices for every bus or none")


def _check_balance(block: DispatchBlock, author: str, network: Network) -> None:
    island = power_flow(network).island
    surplus_mw = _surplus_mw(block, network, island)
    if (np.abs(surplus_mw) <= BALANCE).all():
        return
    injection_mw = network.injection_mw(block.generator_mw, block.load_mw)
    least_mw = np.maximum(np.abs(block.load_mw).sum(axis=1, keepdims=True) * 1e-3, 1)
    balanced = np.abs(surplus_mw) <= BALANCE * (sum_by(island, np.abs(injection_mw), 1) + least_mw)
    if not balanced.all():
        worst = surplus_mw[~balanced][np.argmax(np.abs(surplus_mw[~balanced]))]
        raise PluginError(f"{author} leaves an island out of balance by {worst:g} MW")


def _surplus_mw(block: DispatchBlock, network: Network, island: IntArray) -> FloatArray:
    """By island, without forming the buses' injections."""
    islands, (terminal, terminal_mw) = int(island.max()) + 1, network.link_terminals
    surplus_mw = sum_by(island[network.generator_index], block.generator_mw, islands)
    surplus_mw -= sum_by(island[network.load_index], block.load_mw, islands)
    surplus_mw += sum_by(island[terminal], terminal_mw, islands)
    if block.loss_mw is not None:
        surplus_mw -= sum_by(island, np.nan_to_num(block.loss_mw), islands)
    return surplus_mw


def _with_dark_loads(
    dispatch: Dispatch, scenario: Scenario, network: Network, dark: BoolArray
) -> Dispatch:
    load_mw = np.zeros(len(dark))
    load_mw[~dark] = dispatch.load_mw
    unserved_mw = dispatch.unserved_mw + scenario.demand_mw(network)[dark].sum()
    return attrs.evolve(dispatch, load_mw=load_mw, unserved_mw=float(unserved_mw))
