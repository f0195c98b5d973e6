"""What a study gives."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from gridtariff.model.network import Network
from gridtariff.study.output import folder_name, replacing, write_csv, write_record

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
FRAMES = ("tariffs", "summary", "scenarios", "flows", "dispatch", "prices")
TARIFF_COLUMNS = (
    *("method", "case", "user", "kind", "bus", "mw"),
    *("locational", "stamp", "tariff", "charge"),
)


class Writer(ABC):
    """Further output: a frozen attrs class whose fields are its keys under `[[writers]]`."""

    @abstractmethod
    def write(self, results: Results, folder: Path) -> None:
        """Write files into `folder`. They replace earlier ones only if all writers succeed."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Results:
    """The tables of a run, as DataFrames with the columns of the output files."""

    tariffs: pd.DataFrame
    summary: pd.DataFrame
    flows: pd.DataFrame | None
    """None if `[output]` leaves it out, and likewise `dispatch` and `prices`."""
    dispatch: pd.DataFrame | None
    prices: pd.DataFrame | None
    scenarios: pd.DataFrame
    tables: Mapping[str, Mapping[str, pd.DataFrame]]
    """Each method's own tables: `tables[method][table]`."""
    networks: Mapping[str, Network]
    """Each case's network, in service and with its costs."""
    record: Mapping[str, Any]
    """The contents of `run.json`."""
    _writers: tuple[Writer, ...]
    _inputs: tuple[Path, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.record["warnings"])

    def __repr__(self) -> str:
        return f"<Results of {', '.join(self.tables)}: {len(self.tariffs)} tariffs>"

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the output files. If that fails, the folder keeps what it had."""
        frames = {name: getattr(self, name) for name in FRAMES}
        for method, tables in self.tables.items():
            frames |= {f"{folder_name(method)}/{folder_name(n)}": t for n, t in tables.items()}
        with replacing(Path(folder), keep=self._inputs) as staging:
            for name, frame in frames.items():
                if frame is not None:
                    write_csv(frame, staging / f"{name}.csv")
            for writer in self._writers:
                writer.write(self, staging)
            write_record(self.record, staging)
