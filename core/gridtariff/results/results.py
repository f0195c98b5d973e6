"""What a study gives."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from gridtariff.model.errors import GridTariffError, PluginError
from gridtariff.model.network import Network
from gridtariff.model.units import UNITS, Unit
from gridtariff.pricing.allocator import Chart
from gridtariff.pricing.billing import LABELS
from gridtariff.results.csv_file import write_csv
from gridtariff.results.display import SPREAD, in_unit, with_full_names
from gridtariff.results.folder import (
    PARTIAL,
    folder_name,
    holds_a_whole_run,
    replacing,
    write_record,
)

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
TARIFF_COLUMNS = (
    *("method", "case", "user", "kind", "bus", "mw"),
    *("locational", "stamp", "tariff", "charge"),
)
OPTIONAL_COLUMNS = ("period", *LABELS, *(unit.column for unit in UNITS.values()))
"""Of the tariffs, in a study that uses them."""
_FRAMES = (
    *("summary", "tariffs", "winners", "correlation", "volatility", "indicative"),
    *("scenarios", "flows", "dispatch", "prices"),
)


class Writer(ABC):
    """Further output: a frozen attrs class whose fields are its keys under `[[writers]]`."""

    unasked_up_to_rows: ClassVar[int] = 0
    """If the study lists no writers, this one runs on results with at most this many tariffs."""

    @abstractmethod
    def write(self, results: Results, folder: Path) -> None:
        """Write files into `folder`. They replace earlier ones only if all writers succeed."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Results:
    """The tables of a run, as DataFrames like the output files. One that is left out is None."""

    tariffs: pd.DataFrame
    summary: pd.DataFrame
    scenarios: pd.DataFrame
    indicative: pd.DataFrame | None
    winners: pd.DataFrame | None
    correlation: pd.DataFrame | None
    volatility: pd.DataFrame | None
    flows: pd.DataFrame | None
    dispatch: pd.DataFrame | None
    prices: pd.DataFrame | None
    tables: Mapping[str, Mapping[str, pd.DataFrame]]
    """Each method's own tables: `tables[method][table]`."""
    charts: Mapping[str, tuple[Chart, ...]]
    """How each method would have its tables drawn."""
    networks: Mapping[str, Network]
    """Each case's network, in service and with its costs."""
    record: Mapping[str, Any]
    """The contents of `run.json`."""
    _writers: tuple[tuple[Writer, bool], ...]
    _inputs: tuple[Path, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.record["warnings"])

    @property
    def unit(self) -> Unit:
        """The study's unit for showing tariffs: its `words`, its `column` and its `per_mw_year`."""
        return UNITS[self.record["study"]["tariff"].get("unit", "MW")]

    @property
    def steps(self) -> list[str]:
        """The columns of `tariffs` that add to `locational` and `stamp`."""
        numeric = self.tariffs.select_dtypes("number").columns
        return [name for name in numeric if name not in (*TARIFF_COLUMNS, self.unit.column)]

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables that are not left out, by name. The methods' own are in `tables`."""
        return {name: frame for name in _FRAMES if (frame := getattr(self, name)) is not None}

    def shown(self) -> Results:
        """For display: `tariffs`, `summary` and `volatility` in `unit`, with users' full names."""
        per_mw, volatility = ["locational", "stamp", "tariff", *self.steps], self.volatility
        if volatility is not None:
            volatility = in_unit(volatility, ("mean", "std", "largest_step"), self.unit)
        return attrs.evolve(
            self,
            tariffs=with_full_names(in_unit(self.tariffs, per_mw, self.unit)),
            summary=in_unit(self.summary, SPREAD, self.unit),
            volatility=None if volatility is None else with_full_names(volatility),
        )

    def __repr__(self) -> str:
        return f"<Results of {', '.join(self.tables)}: {len(self.tariffs)} tariffs>"

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the output files, and return their folder. If that fails, it keeps what it had.

        Results that lack some part never replace whole ones: they go into a folder `partial`.
        """
        target, frames = Path(folder), self.frames
        if self.record["missing"] and holds_a_whole_run(target):
            target /= PARTIAL
        for method, tables in self.tables.items():
            frames |= {f"{folder_name(method)}/{folder_name(n)}": t for n, t in tables.items()}
        with replacing(target, keep=self._inputs) as staging:
            for name, frame in frames.items():
                write_csv(frame, staging / f"{name}.csv")
            for writer, asked in self._writers:
                if asked or len(self.tariffs) <= writer.unasked_up_to_rows:
                    self._write_with(writer, staging)
            write_record(self.record, staging)
        return target

    def _write_with(self, writer: Writer, folder: Path) -> None:
        try:
            writer.write(self, folder)
        except (GridTariffError, OSError):
            raise
        except Exception as error:
            raise PluginError(f"the writer {type(writer).__name__} crashed: {error!r}") from error
