"""The `[network]` table: finding the reader of a source, and reading it."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from gridtariff.files.frames import PREFIX
from gridtariff.files.reader import Reader, Source
from gridtariff.files.text import missing_file
from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import InputError, Problem, listing, suggest
from gridtariff.model.extra import ExtraColumns, with_columns
from gridtariff.model.names import near_twins
from gridtariff.model.network import Network
from gridtariff.model.options import option
from gridtariff.registry import Registry
from gridtariff.study.document import Document
from gridtariff.study.implied import TABLES
from gridtariff.study.sections import (
    as_table,
    build,
    options_of,
    refuse_file_keys,
    text,
    unknown_keys,
)
from gridtariff.study.values import plain

KEY = ("network",)
_PREFIXED = re.compile(r"(\w{2,}):(.*)")  # one letter would be a Windows drive


@attrs.frozen
class NetworkDefaults:
    """Keys of `[network]` that hold for every format."""

    default_rating_mw: float | None = option(
        None, help="The rating of each branch that has none.", above=0
    )

    fallback: str | None = option(
        None,
        help="Another source, which is read with a warning while the file or the top folder that"
        " `source` names does not exist.",
    )

    def apply(self, network: Network) -> Network:
        if self.default_rating_mw is None:
            return network
        given_mw = network.branches.rating_mw
        rating_mw = np.where(np.isinf(given_mw), self.default_rating_mw, given_mw)
        return network.replace(branches=network.branches.replace(rating_mw=rating_mw))


def read_network(source: Any, *, extra_columns: ExtraColumns | None = None, **keys: Any) -> Network:
    """Read any source that a study can name, DataFrames by table, or a pandapower or PyPSA network.

    `keys` are the other keys of `[network]`. `extra_columns` are further columns to read, such as
    a method's `extra_columns()`.
    """
    doc = Document({"network": {"source": source, **keys}})
    network, _ = load_network(doc, Registry(), extra_columns or {})
    if doc.problems or network is None:
        raise InputError(*doc.problems)
    return network


def load_network(
    doc: Document, registry: Registry, columns: ExtraColumns, inherited: Collection[str] = ()
) -> tuple[Network | None, dict[str, Any]]:
    """The network and the resolved keys. If `doc` gained problems, it may be only a draft.

    Keys that are `inherited` from another source count only if this one's reader takes them.
    """
    value = doc.data.get("network")
    if value is None:
        doc.fail((), "the study has no [network]", "add it, with source = the file or folder")
        return None, {}
    readers = registry.get("readers")
    table = _network_keys(doc, value, readers)
    if table is None:
        return None, {}
    common = ["source", *options_of(NetworkDefaults)]
    own = {key: table[key] for key in table if key in common}
    defaults = build(doc, KEY, NetworkDefaults, own, common) or NetworkDefaults()
    notes: tuple[str, ...] = ()
    if defaults.fallback and (absent := _absent(table.get("source"), doc.folder)):
        notes = (
            f"there is no '{absent}' beside the study, so these results are for the fallback"
            f" {defaults.fallback}, and not for your grid",
        )
        table = own | {"source": defaults.fallback}
    resolved: dict[str, Any] = {}
    try:
        network, resolved = _read(doc, table, [*common, *inherited], readers, columns)
        network = network and with_columns(network, columns)
        if network and (notes := (*notes, *near_twins(network))):
            network = network.replace(warnings=tuple(dict.fromkeys((*notes, *network.warnings))))
    except InputError as error:
        doc.add((*KEY, "source"), error.problems)
        network, doc.network_is_draft = error.draft, True
    if network is not None:
        for path in (Path(t.origin.file) for t in network.tables.values() if t.origin.file):
            doc.inputs += sorted(path.iterdir()) if path.is_dir() else [path]
        try:
            network = defaults.apply(network)
        except InputError as error:  # a draft has the same faults again
            network = error.draft
    return network, resolved | plain(defaults)


def _network_keys(
    doc: Document, value: Any, readers: Mapping[str, type[Reader]]
) -> Mapping[str, Any] | None:
    """Another tool's network may be a dict of DataFrames too, and is left to its reader."""

    def is_object(given: Any) -> bool:
        return isinstance(given, Network) or any(r.converts(given) for r in readers.values())

    table = as_table(doc, KEY, {"source": value} if is_object(value) else value)
    if table is None or is_object(table.get("source")):
        return table
    with doc.collecting(KEY):
        return _with_frames_as_files(doc, table)
    return None


def _with_frames_as_files(doc: Document, table: Mapping[str, Any]) -> Mapping[str, Any]:
    """DataFrames by the names of tables, in `source` or in its place, are a folder of tables."""
    given = table.get("source", table)
    if not isinstance(given, Mapping) or not any(map(is_frame, given.values())):
        return table
    frames = {name: frame for name, frame in given.items() if is_frame(frame)}
    unknown_keys(doc, KEY, frames if given is table else given, TABLES)
    refuse_file_keys(doc, KEY, table)
    files = [doc.frame_file(frames[n], (*KEY, n), n) for n in TABLES if n in frames]
    others = {key: value for key, value in table.items() if not is_frame(value)}
    return {**others, "source": files[0].parent} if files else {}


def _absent(source: object, folder: Path) -> str:
    """The first part of the source's path, if there is no such file or folder."""
    if not isinstance(source, str):
        return ""
    prefixed = _PREFIXED.fullmatch(source)
    if prefixed and "/" not in source:  # such as example:six_bus, which is no path
        return ""
    top = next(iter(Path(prefixed[2] if prefixed else source).parts), "")
    return "" if os.path.exists(folder / top) else top  # noqa: PTH110 - as in _find_reader


def moved_source(source: str, folder: Path, move: Callable[[str], str]) -> str:
    """With `move` applied to its path, if it has one."""
    prefixed = _PREFIXED.fullmatch(source)
    if not prefixed:
        return move(source)
    is_path = "/" in source or os.path.exists(folder / prefixed[2])  # noqa: PTH110
    return f"{prefixed[1]}:{move(prefixed[2])}" if is_path else source


def _read(
    doc: Document,
    table: Mapping[str, Any],
    common: list[str],
    readers: Mapping[str, type[Reader]],
    columns: ExtraColumns,
) -> tuple[Network | None, dict[str, Any]]:
    given = table.get("source")
    if isinstance(given, Network):
        build(doc, KEY, NetworkDefaults, table, common)
        return given, {"source": repr(given)}
    if use := next((use for use, reader in readers.items() if reader.converts(given)), None):
        name, source = f"a {use} network", Source("", Path(), given)
    elif written := text(
        doc, (*KEY, "source"), os.fspath(given) if isinstance(given, Path) else given
    ):
        name, (use, source) = written, _find_reader(written, doc.folder, readers)
    else:
        return None, {}
    reader = build(doc, KEY, readers[use], table, common)
    if reader is None:
        return None, {}
    source = attrs.evolve(source, extra_columns=columns, files=doc.inputs)
    return reader.read(source), {
        "source": "DataFrames" if PREFIX in name else name,
        **plain(reader),
    }


def _find_reader(
    name: str, folder: Path, readers: Mapping[str, type[Reader]]
) -> tuple[str, Source]:
    prefixed = _PREFIXED.fullmatch(name)
    if prefixed and prefixed[1] in readers:
        return prefixed[1], Source(prefixed[2], folder / prefixed[2])
    path = folder / name
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on an overlong name
        if prefixed:
            cause = f"unknown kind of source '{prefixed[1]}'"
            raise InputError(Problem(cause, suggest(prefixed[1], readers)))
        problem = missing_file(path)
        raise InputError(
            attrs.evolve(problem, fix=f"{problem.fix} (paths start at the study file)")
        )
    able = [use for use, reader in readers.items() if reader.accepts(path)]
    if len(able) != 1:
        raise InputError(
            Problem(
                f"{'several readers accept' if able else 'no reader accepts'} '{name}'",
                f'name one, as in source = "READER:{name}", from {listing(able or readers)}',
            )
        )
    return able[0], Source(name, path)
