"""pandapower networks, live or as JSON files."""

from __future__ import annotations

import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import InputError, Network, Problem, Reader, Source, listing
from gridtariff.grid import islands
from gridtariff_formats import pandapower_grid, pandapower_json, pandapower_users
from gridtariff_formats.assembly import (
    Builder,
    missing_package,
    warned,
    with_output_as_capacity,
    with_slack,
)
from gridtariff_formats.pandapower_fields import not_modelled
from gridtariff_formats.solved import State, checked


@attrs.frozen
class PandapowerReader(Reader):
    """A pandapower network. A bus's id is its index, and other ids are like `line 3`."""

    @classmethod
    def accepts(cls, path: Path) -> bool:
        return path.suffix.lower() == ".json"

    @classmethod
    def converts(cls, value: object) -> bool:
        return type(value).__name__ == "pandapowerNet"

    def read(self, source: Source) -> Network:
        if not find_spec("pandapower"):
            raise missing_package("pandapower")
        builder = Builder("" if source.value is not None else str(source.path))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # pandapower's own, about its libraries
                net = (
                    source.value if source.value is not None else pandapower_json.load(source.path)
                )
                units = _convert(builder, net)
                network = with_slack(_supplied(builder.network(), units.slacks), units.slacks)
                state = _state(net, network, units.slacks)
        except InputError:
            raise
        except Exception as error:  # noqa: BLE001 - pandapower raises anything on faulty tables
            cause = f"this cannot be read as a pandapower network ({error!r})"
            fix = "mend what that names. If rundcpp solves it, give Python's object as the source"
            fix = fix if builder.file else "mend what that names; pandapower's diagnostic may help"
            raise InputError(Problem(cause, fix, file=builder.file)) from None
        if unknown := units.without_capacity:
            note = f"{listing(unknown)} have no max_p_mw, so their output stands for their capacity"
            network = warned(with_output_as_capacity(network, unknown), note)
        return checked(network, state, Path(builder.file).name or "the network")


def _convert(builder: Builder, net: Any) -> pandapower_users.Units:
    pandapower_grid.add_buses(builder, net)
    pandapower_grid.add_branches(builder, net)
    pandapower_grid.add_switches(builder, net)
    pandapower_grid.add_links(builder, net)
    pandapower_users.add_loads(builder, net)
    builder.not_modelled += not_modelled(net)
    return pandapower_users.add_generators(builder, net)


def _supplied(network: Network, slack_ids: list[str]) -> Network:
    """pandapower leaves out an island with no slack. We do so only if nothing could feed it."""
    units, loads, island = network.generators, network.loads, islands(network)
    unit_island, live = island[network.generator_index], network.live["generators"]
    is_slack = np.isin(units.id, slack_ids) & live
    slacks = np.bincount(unit_island[is_slack], minlength=island.max() + 1)
    fed = np.isin(island, [*unit_island[live], *island[network.link_terminals[0]]])
    dark = ~fed[network.load_index] & network.live["loads"]
    notes = {
        "these are cut off from every slack, and left out as in pandapower": loads.id[dark],
        "these are in an island with no slack, which pandapower leaves out and we keep": units.id[
            live & (slacks[unit_island] == 0)
        ],
        "these slacks share their island's mismatch equally, whatever their angles": units.id[
            is_slack & (slacks[unit_island] > 1)
        ],
    }
    network = network.replace(loads=loads.replace(in_service=loads.in_service & ~dark))
    return warned(network, *(f"{text}: {listing(ids)}" for text, ids in notes.items() if len(ids)))


def _state(net: Any, network: Network, slack_ids: list[str]) -> State:
    """An optimal power flow's results are for other MW than the tables hold."""
    values = np.full((2, len(network.buses)), np.nan)
    if len(solved := net.get("res_bus", ())) and (net.get("converged") or net.get("OPF_converged")):
        values[:, : len(net.bus)] = solved.reindex(net.bus.index)[["va_degree", "vm_pu"]].T
    free = np.isin(network.generators.id, slack_ids) | bool(net.get("OPF_converged"))
    is_slack = np.isin(np.arange(len(network.buses)), network.generator_index[free])
    return State(values[0], values[1], is_slack=is_slack)
