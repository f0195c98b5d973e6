"""pandapower networks, live or as JSON files."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff import FloatArray, InputError, Network, Problem, Reader, Source, listing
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
from gridtariff_formats.pandapower_grid import number, records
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
                network = warned(network, *_differences(net, network))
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
    values = np.full((2, len(network.buses)), np.nan)
    if len(solved := net.get("res_bus", ())) and (net.get("converged") or net.get("OPF_converged")):
        values[:, : len(net.bus)] = solved.reindex(net.bus.index)[["va_degree", "vm_pu"]].T
    slacks = network.generator_index[np.isin(network.generators.id, slack_ids)]
    is_slack = np.isin(np.arange(len(network.buses)), slacks)
    return State(values[0], values[1], is_slack=is_slack, leak_mw=_leak_mw(net, network))


def _leak_mw(net: Any, network: Network) -> FloatArray:
    """By bus, what lines' conductance takes. One that is open at an end takes all at the other."""
    opened = {
        (s["element"], s["bus"])
        for _, s in records(net, "switch")
        if s["et"] == "l" and not s["closed"]
    }
    leak_mw = np.zeros(len(network.buses))
    for index, line in records(net, "line"):
        if line["in_service"] and (microsiemens := number(line.get("g_us_per_km"), 0)):
            ends = [bus for bus in (line["from_bus"], line["to_bus"]) if (index, bus) not in opened]
            siemens = microsiemens * 1e-6 * line["length_km"] * line["parallel"]
            for bus in ends:
                leak_mw[network.bus_index([str(bus)])] += (
                    siemens * net.bus.vn_kv[bus] ** 2 / len(ends)
                )
    return leak_mw


def _differences(net: Any, network: Network) -> Iterator[str]:
    """Where pandapower's own calculations are not ours."""
    links = network.links
    if cut := listing(links.id[links.in_service & ~network.live["links"]]):
        yield f"{cut} ends at a bus out of service and is left out, unlike in rundcpp"
    if net.get("OPF_converged"):
        yield (
            "the results of pandapower's optimal power flow are not read; for them, copy them to"
            ' p_mw, or set use = "opf" in [dispatch]'
        )
    if len(net.poly_cost) or len(net.pwl_cost):
        tables = {
            "ext_grid": "min_p_mw",
            "line": "max_loading_percent",
            "trafo": "max_loading_percent",
        }
        for table, limit in tables.items():
            if len(net[table]) and (limit not in net[table] or net[table][limit].isna().any()):
                ours = "takes no power" if table == "ext_grid" else "keeps to its rating"
                yield f"under opf, a {table} with no {limit} {ours}, unlike in rundcopp"
