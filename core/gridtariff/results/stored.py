"""Reading the files of an output folder again, as they were before they were written."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridtariff.files.csv_file import needs_guard
from gridtariff.files.text import read_text
from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.results.folder import RECORD, folder_name
from gridtariff.results.results import FORMAT_VERSION, FRAMES

# For runs that did not record their columns' kinds: these hold names, which may look like numbers.
_NAMES = re.compile(
    r"method|other|case|user|kind|bus|branch|scenario|zone|owner|candidate|model|warnings"
    r"|\w+_bus|critical_\w+"
)
_AGAIN = "run the study again"


def read_record(folder: Path) -> dict[str, Any]:
    path = folder / RECORD
    if not path.is_file():
        cause = f"there is no {RECORD} here, so it is no folder of results"
        raise InputError(Problem(cause, "name the folder that a run wrote", file=str(folder)))
    try:
        record = dict(json.loads(read_text(path)[0]))
        is_newer = record["format_version"] > FORMAT_VERSION
        record["files"], record["study"]["methods"], record["warnings"]
    except (ValueError, TypeError, KeyError) as error:
        cause = f"the record of the run is damaged ({error!r})"
        raise InputError(Problem(cause, _AGAIN, file=str(path))) from None
    if is_newer:
        cause = f"these results have format {record['format_version']}, which is a later one"
        raise InputError(Problem(cause, "upgrade gridtariff", file=str(path)))
    return record


def read_tables(folder: Path, record: Mapping[str, Any]) -> dict[str, Any]:
    """Each field of `Results` that is a table, and `tables`."""
    files = [name for name in record["files"] if name.endswith(".csv")]
    if lost := listing(name for name in files if not (folder / name).is_file()):
        cause = f"these files of the run are missing: {lost}"
        raise InputError(Problem(cause, f"put them back, or {_AGAIN}", file=str(folder)))
    layouts = record.get("tables", {})

    def read(name: str) -> pd.DataFrame:
        return _read(folder / name, layouts.get(name, {}))

    found: dict[str, Any] = {n: read(f"{n}.csv") if f"{n}.csv" in files else None for n in FRAMES}
    found["tables"] = {}
    for method in dict.fromkeys(found["summary"]["method"]):
        own = [name for name in files if name.rpartition("/")[0] == folder_name(method)]
        own.sort(key=lambda name: list(layouts).index(name) if name in layouts else 0)
        found["tables"][method] = {
            layouts.get(name, {}).get("name", Path(name).stem): read(name) for name in own
        }
    return found


def _read(path: Path, layout: Mapping[str, Any]) -> pd.DataFrame:
    try:
        cells = pd.read_csv(path, dtype=str, na_filter=False, skip_blank_lines=False)
        cells = cells.rename(columns=_unguarded)
        kinds = layout.get("columns", {})
        if (kinds and list(kinds) != list(cells)) or layout.get("rows", len(cells)) != len(cells):
            raise ValueError("its rows or columns are not those that were written")
        columns = {name: _column(own, kinds.get(name)) for name, own in cells.items()}
    except (ValueError, KeyError, OSError) as error:
        cause = f"the file has been changed or damaged: {error}"
        raise InputError(Problem(cause, _AGAIN, file=str(path))) from None
    return pd.DataFrame(columns)


def _column(cells: pd.Series[Any], kind: str | None) -> Any:
    texts = cells.to_numpy(object)
    kind = kind or _guessed_kind(str(cells.name), texts)
    if kind == "number":
        return np.where(texts == "", "nan", texts).astype(float)
    if kind == "whole":
        return texts.astype(np.int64)
    if kind == "flag":
        flags = [{"true": True, "false": False, "": None}[text] for text in texts]
        return np.array(flags, dtype=object if None in flags else bool)
    return np.array(list(map(_unguarded, texts)), dtype=object)


def _guessed_kind(name: str, texts: Any) -> str:
    distinct = set(texts)
    if _NAMES.fullmatch(name):
        return "text"
    if distinct - {""} and distinct <= {"true", "false", ""}:
        return "flag"
    if distinct and all(text.removeprefix("-").isdigit() for text in distinct):
        return "whole"
    try:
        list(map(float, distinct - {""}))
    except ValueError:
        return "text"
    return "number"


def _unguarded(text: str) -> str:
    return text[1:] if text[:1] == "'" and needs_guard(text[1:]) else text
