"""Writing a network in another format."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from gridtariff.model.errors import InputError, Problem
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.registry import Registry
from gridtariff.results.folder import replacing
from gridtariff.study.config import study_registry
from gridtariff.study.document import Document, open_study
from gridtariff.study.implied import declared_columns
from gridtariff.study.methods import load_methods
from gridtariff.study.sections import build
from gridtariff.study.source import load_network
from gridtariff.study.tariff import Tariff
from gridtariff.study.values import plain


def convert(source: Any, destination: str | os.PathLike[str]) -> Network:
    """Write any network as a folder of CSV tables or as an `.xlsx` workbook, and return it.

    `source` is what `read_network` takes, a `Network`, or a study file, whose `[network]` is read.
    Nothing is overwritten.
    """
    target = Path(destination)
    if target.is_file() or (target.is_dir() and any(target.iterdir())):
        raise InputError(
            Problem("it exists already", "name a new folder or workbook", file=str(target))
        )
    is_study = isinstance(source, str | Path) and str(source).lower().endswith(".toml")
    doc = open_study(source) if is_study else Document({"network": {"source": source}})
    registry: Registry = study_registry(doc)[0]
    network, _ = load_network(doc, registry, _columns_of(doc, registry))
    if doc.problems or network is None:
        raise InputError(*doc.problems)
    is_folder = not target.suffix
    with replacing(target if is_folder else target.parent, keep=(), earlier=False) as staging:
        path = staging if is_folder else staging / target.name
        if not any(reader.save(network, path) for reader in registry.get("readers").values()):
            cause = f"no format is written to a name that ends in {target.suffix}"
            raise InputError(Problem(cause, "name a folder or an .xlsx file", file=str(target)))
    if network.series:
        note = "tables cannot hold the network's time series, so they have each user's largest MW"
        network = network.replace(warnings=(*network.warnings, note))
    if network.study_keys:
        note = (
            "tables cannot hold the keys that this format implies, so give them in a study of the"
            f" new tables: {json.dumps(plain(network.study_keys), ensure_ascii=False)}"
        )
        return network.replace(warnings=(*network.warnings, note))
    return network


def _columns_of(study: Document, registry: Registry) -> ExtraColumns:
    """Those that a study reads are kept. Faults outside its `[network]` do not matter here."""
    doc = Document(study.data, study.path, allocators=registry.get("allocators"))
    tariff = build(doc, ("tariff",), Tariff, doc.data.get("tariff", {}))
    return declared_columns(doc, tariff, None, load_methods(doc, registry))
