"""The network: its tables, how they refer to each other, and the checks on that."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial, wraps
from itertools import repeat
from typing import TYPE_CHECKING, Any, TypeVar
from weakref import WeakKeyDictionary

import attrs
import numpy as np

from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, is_frame, read_only, sum_by
from gridtariff.model.equipment import Branches, Buses, Generators, Links, Loads
from gridtariff.model.errors import InputError, Problem
from gridtariff.model.notebook import heading, listed
from gridtariff.model.series import TimeSeries
from gridtariff.model.table import Table

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")


def _taking_frames(cls: type, fields: list[Any]) -> list[Any]:
    """Each table's field gets a converter for DataFrames."""
    tables = {kind.__name__: kind for kind in (Branches, Buses, Generators, Links, Loads)}
    return [
        field.evolve(converter=partial(_as_table, tables[field.type]))
        if field.type in tables
        else field
        for field in fields
    ]


def _as_table(kind: type[Table], given: Any) -> Any:
    return kind.from_frame(given) if is_frame(given) else given


def _no_links() -> Links:
    return Links(from_bus=[], to_bus=[], p_mw=[])


def _buses_at_ends(network: Network) -> Buses:
    tables = (network.branches, network.links)
    ends = np.concatenate([np.column_stack([t.from_bus, t.to_bus]).ravel() for t in tables])
    return Buses(id=[bus for bus in dict.fromkeys(ends.tolist()) if bus])


@attrs.frozen(eq=False, kw_only=True, repr=False, field_transformer=_taking_frames)
class Network:
    """A grid as it was given. It is checked when made, and an edit returns a new one.

    Each table may be given as a DataFrame. Without `buses`, the buses are the ends of the branches
    and links.
    """

    branches: Branches
    generators: Generators
    loads: Loads
    links: Links = attrs.field(factory=_no_links)
    buses: Buses = attrs.field(default=attrs.Factory(_buses_at_ends, takes_self=True))
    warnings: tuple[str, ...] = ()
    """What the reader found and the model leaves out."""
    study_keys: Mapping[str, Any] = attrs.field(factory=dict)
    """Keys of a study that the file implies. Those that a study gives itself take their place."""
    series: TimeSeries | None = None
    """The scenarios that come with it."""
    facts: Mapping[str, str] = attrs.field(factory=dict)
    """What the reader found, for `check` to print."""

    def __attrs_post_init__(self) -> None:
        problems = [
            *(problem for table in self.tables.values() for problem in table.cell_problems()),
            *_repeated_ids(self),
            *_unknown_buses(self),
            *_self_loops(self),
            *(self.series.problems() if self.series else ()),
        ]
        if problems:
            raise InputError(*problems, draft=self)

    def __repr__(self) -> str:
        return f"<Network: {', '.join(f'{len(t)} {name}' for name, t in self.tables.items())}>"

    def _repr_html_(self) -> str:
        shown = (table._repr_html_() for table in self.tables.values() if len(table))
        folded = "".join(shown).replace("<details open>", "<details>")
        return heading(repr(self).strip("<>")) + folded + listed("Warnings", self.warnings)

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """The five tables by name, as copies. `Network(**frames)` is the way back."""
        return {name: table.to_frame() for name, table in self.tables.items()}

    @property
    def tables(self) -> dict[str, Table]:
        """The five tables by name."""
        names = ("buses", "branches", "links", "generators", "loads")
        return {name: getattr(self, name) for name in names}

    def replace(self, **tables: Any) -> Network:
        """A new network with these tables in place of its own."""
        return attrs.evolve(self, **tables)

    @cached_property
    def _position(self) -> dict[str, int]:
        return {bus: row for row, bus in enumerate(self.buses.id.tolist())}

    def bus_index(self, ids: Iterable[str]) -> IntArray:
        """The position of each bus in `buses`, and -1 for an id that is not there."""
        return read_only(np.fromiter(map(self._position.get, ids, repeat(-1)), dtype=np.intp))

    @cached_property
    def from_index(self) -> IntArray:
        """The position in `buses` of each branch's `from_bus`."""
        return self.bus_index(self.branches.from_bus)

    @cached_property
    def to_index(self) -> IntArray:
        """The position in `buses` of each branch's `to_bus`."""
        return self.bus_index(self.branches.to_bus)

    @cached_property
    def generator_index(self) -> IntArray:
        """The position in `buses` of each generator."""
        return self.bus_index(self.generators.bus)

    @cached_property
    def load_index(self) -> IntArray:
        """The position in `buses` of each load."""
        return self.bus_index(self.loads.bus)

    @cached_property
    def link_terminals(self) -> tuple[IntArray, FloatArray]:
        """The position in `buses` of each end of a DC link, and the MW that it injects there."""
        links = self.links.take(self.live["links"])
        index = self.bus_index([*links.from_bus, *links.to_bus])
        return index, read_only(np.concatenate([-links.p_mw, links.p_mw - links.loss_mw]))

    def injection_mw(self, generator_mw: FloatArray, load_mw: FloatArray) -> FloatArray:
        """Net injection at each bus, with the DC links. Rows of MW give rows."""
        buses, live = len(self.buses), self.live
        if np.ndim(load_mw) < 2 or not (live["generators"].all() and live["loads"].all()):
            generator_mw, load_mw = generator_mw * live["generators"], load_mw * live["loads"]
        injection_mw = sum_by(self.generator_index, generator_mw, buses)
        injection_mw -= sum_by(self.load_index, load_mw, buses)
        if len(self.links):
            injection_mw += sum_by(*self.link_terminals, buses)
        return injection_mw

    @cached_property
    def live(self) -> dict[str, BoolArray]:
        """For each table, the rows that are in service and at buses in service."""
        bus_on = np.append(self.buses.in_service, False)  # a draft's unknown buses are at -1
        live = {name: table.in_service for name, table in self.tables.items()}
        for name, _, index in _bus_references(self):
            live[name] = read_only(live[name] & bus_on[index])
        if (links_off := self.links.id[~live["links"]]).size:
            live["loads"] = read_only(live["loads"] & ~np.isin(self.loads.stands_for, links_off))
        return live

    def in_service(self) -> Network:
        """The network without what is out of service."""
        cut = {n: t.take(self.live[n]) for n, t in self.tables.items() if not self.live[n].all()}
        return self.replace(**cut) if cut else self


def per_network(compute: Callable[[Network], T]) -> Callable[[Network], T]:
    """Keep a function's result for as long as its network lives. It must not refer to that."""
    kept: WeakKeyDictionary[Network, T] = WeakKeyDictionary()

    @wraps(compute)
    def once(network: Network) -> T:
        if network not in kept:
            kept[network] = compute(network)
        return kept[network]

    return once


def _bus_references(network: Network) -> list[tuple[str, str, IntArray]]:
    return [
        ("branches", "from_bus", network.from_index),
        ("branches", "to_bus", network.to_index),
        ("links", "from_bus", network.bus_index(network.links.from_bus)),
        ("links", "to_bus", network.bus_index(network.links.to_bus)),
        ("generators", "bus", network.generator_index),
        ("loads", "bus", network.load_index),
    ]


def _repeated_ids(network: Network) -> Iterator[Problem]:
    for table in network.tables.values():
        ids = table.id.tolist()
        if len(set(ids)) < len(ids):
            first = {name: row for row, name in reversed(list(enumerate(ids)))}
            again = np.array([name != "" and first[name] != row for row, name in enumerate(ids)])
            yield from table.problems(again, "id", "is there twice", "give each row its own id")


def _unknown_buses(network: Network) -> Iterator[Problem]:
    for name, column, index in _bus_references(network):
        table = network.tables[name]
        yield from table.problems(
            (index < 0) & (getattr(table, column) != ""),
            column,
            "is at unknown bus '{value}'",
            "correct the bus, or list it in a buses table",
        )


def _self_loops(network: Network) -> Iterator[Problem]:
    for table in (network.branches, network.links):
        loop = (table.from_bus == table.to_bus) & (table.to_bus != "") & table.in_service
        cause = "has both ends at bus '{value}'"
        yield from table.problems(loop, "to_bus", cause, "correct one end, or remove the row")
