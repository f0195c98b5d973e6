"""What a study gives."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import attrs

from gridtariff.files.csv_file import write_csv
from gridtariff.model.errors import GridTariffError, PluginError, Problem
from gridtariff.model.extra import ExtraColumns
from gridtariff.model.network import Network
from gridtariff.model.notebook import heading, listed, titled
from gridtariff.model.units import UNITS, Unit
from gridtariff.pricing.allocator import Chart
from gridtariff.pricing.billing import LABELS
from gridtariff.results.display import SPREAD, in_unit, with_full_names
from gridtariff.results.folder import (
    PARTIAL,
    folder_name,
    holds_a_whole_run,
    replacing,
    write_record,
)
from gridtariff.results.plots import Plots

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
TARIFF_COLUMNS = (
    *("method", "case", "user", "kind", "bus", "mw"),
    *("locational", "stamp", "tariff", "charge"),
)
OPTIONAL_COLUMNS = ("period", *LABELS, *(unit.column for unit in UNITS.values()))
"""Of the tariffs, in a study that uses them."""
FRAMES = (
    *("summary", "tariffs", "winners", "correlation", "volatility", "indicative"),
    *("scenarios", "flows", "dispatch", "prices"),
    *("stability", "reflectivity", "properties"),
    *("changes", "drivers", "mean_flows"),
)


class Writer(ABC):
    """Further output: a frozen attrs class whose fields are its keys under `[[writers]]`."""

    unasked_up_to_rows: ClassVar[int] = 0
    """If the study lists no writers, this one runs on results with at most this many tariffs."""

    @classmethod
    def plots(cls) -> Mapping[str, Callable[..., Any]]:
        """For `Results.plot`: by name, functions that take the results and return a figure."""
        return {}

    def check_study(self, study: Mapping[str, Any]) -> Iterable[Problem]:
        """What is wrong with its options, given the study's keys as `run.json` will have them."""
        return ()

    def extra_columns(self) -> ExtraColumns:
        """The further columns of the network's tables that it reads."""
        return {}

    @abstractmethod
    def write(self, results: Results, folder: Path) -> None:
        """Write files into `folder`. They replace earlier ones only if all writers succeed."""


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Results:
    """The tables of a run, as DataFrames like the output files. One that is left out is None."""

    tariffs: pd.DataFrame
    """Each user's tariff and charge, under each method in each case."""
    summary: pd.DataFrame
    """The revenue and the measures of each method in each case."""
    scenarios: pd.DataFrame
    """Each scenario's hours, load, cost and rent."""
    indicative: pd.DataFrame | None
    """What a small new user would pay at each bus."""
    winners: pd.DataFrame | None
    """Each user's charge against the baseline's."""
    correlation: pd.DataFrame | None
    """Whether two methods rank the users alike."""
    volatility: pd.DataFrame | None
    """How each user's tariff moves over the cases."""
    flows: pd.DataFrame | None
    """By scenario and branch."""
    dispatch: pd.DataFrame | None
    """By scenario and user."""
    prices: pd.DataFrame | None
    """By scenario and bus, under optimal dispatch."""
    stability: pd.DataFrame | None = None
    """The money that moves in each trial. It and the next two are made on request."""
    reflectivity: pd.DataFrame | None = None
    """The extra MW.km that each user causes."""
    properties: pd.DataFrame | None = None
    """Which checks of the conformance kit each method passes."""
    changes: pd.DataFrame | None = None
    """Why each charge differs from that of the case before."""
    drivers: pd.DataFrame | None = None
    """The branches that do most for each locational tariff."""
    mean_flows: pd.DataFrame | None = None
    """By branch, where there are too many scenarios for `flows`."""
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
    _figures: Mapping[str, Callable[..., Any]] = attrs.field(factory=dict)
    _source: Any = None  # the study, for `explain`

    @property
    def plot(self) -> Plots:
        """The report's figures, as Plotly figures: `plot.tariffs()`, `plot.map()` and others."""
        return Plots(self, self._figures)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that the run gave."""
        return tuple(self.record["warnings"])

    @property
    def unit(self) -> Unit:
        """The study's unit for showing tariffs: its `words`, its `column` and its `per_mw_year`."""
        return UNITS[self.record["study"]["tariff"].get("unit", "MW")]

    @property
    def names(self) -> dict[str, str]:
        """What to call each method in a text, such as "Nodal LRMC" for `nodal_lrmc`."""
        words = self.record.get("words", {})
        return {name: words.get(name, {}).get("name", name) for name in self.tables}

    @property
    def steps(self) -> list[str]:
        """The columns of `tariffs` that add to `locational` and `stamp`."""
        numeric = self.tariffs.select_dtypes("number").columns
        return [name for name in numeric if name not in (*TARIFF_COLUMNS, self.unit.column)]

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        """The tables that are not left out, by name. The methods' own are in `tables`."""
        return {name: frame for name in FRAMES if (frame := getattr(self, name)) is not None}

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

    def _repr_html_(self) -> str:
        shown, currency = self.shown(), self.record["study"]["tariff"]["currency"]
        summary, keys = (
            shown.summary,
            ["method", "case"][: 1 + (self.summary["case"].nunique() > 1)],
        )
        spread = [f"{kind}_{m}" for kind in ("generator", "load") for m in ("min", "mean", "max")]
        overview = summary.set_index(keys).reindex(columns=["collected", *spread])
        first = shown.tariffs[shown.tariffs["case"] == summary["case"].iloc[0]]
        by_user = first.groupby(["kind", "user", "method"], sort=False)["tariff"].first()
        by_user = by_user.unstack(sort=False)
        return (
            heading(f"Tariffs in {currency} {self.unit.words}")
            + titled("By method", overview, rows=40)
            + titled(f"By user, in the case {first['case'].iloc[0]}", by_user, folded=True, rows=40)
            + listed("Warnings", self.warnings)
        )

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Write the output files, and return their folder. If that fails, it keeps what it had.

        Results that lack some part never replace whole ones: they go into a folder `partial`.
        """
        target, frames = Path(folder), self.frames
        if self.record["missing"] and holds_a_whole_run(target):
            target /= PARTIAL
        layouts = {f"{name}.csv": _layout(name, frame) for name, frame in frames.items()}
        for method, tables in self.tables.items():
            for name, table in tables.items():
                frames[file := f"{folder_name(method)}/{folder_name(name)}"] = table
                layouts[f"{file}.csv"] = _layout(name, table)
        with replacing(target, keep=self._inputs) as staging:
            for name, frame in frames.items():
                write_csv(frame, staging / f"{name}.csv")
            for writer, asked in self._writers:
                if asked or len(self.tariffs) <= writer.unasked_up_to_rows:
                    self._write_with(writer, staging)
            write_record({**self.record, "tables": layouts}, staging)
        return target

    def _write_with(self, writer: Writer, folder: Path) -> None:
        try:
            writer.write(self, folder)
        except (GridTariffError, OSError):
            raise
        except Exception as error:
            raise PluginError(f"the writer {type(writer).__name__} crashed: {error!r}") from error


def source_of(results: Results) -> Any:
    return results._source


def _layout(name: str, frame: pd.DataFrame) -> dict[str, Any]:
    """What a CSV file cannot say: whether 007 is a name, and whether rows have been lost."""
    from pandas.api.types import infer_dtype

    kinds = {"floating": "number", "mixed-integer-float": "number", "boolean": "flag"}
    columns = {
        str(heading): "whole"
        if cells.dtype.kind in "iu" and not cells.hasnans
        else (kinds | {"integer": "number"}).get(infer_dtype(cells), "text")
        for heading, cells in frame.items()
    }
    return {"name": name, "rows": len(frame), "columns": columns}
