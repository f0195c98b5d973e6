"""DataFrames in place of files. Each is written out as a table, and then checked like any other."""

from __future__ import annotations

import re
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gridtariff.files.csv_file import write_csv
from gridtariff.files.headings import Known
from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import InputError, Problem, StudyWarning, listing, nearest
from gridtariff.model.table import Column, Origin

if TYPE_CHECKING:
    import pandas as pd

PREFIX = "gridtariff-frames-"
_LINES = re.compile(r"\bline ((?:\d+(?:, | and )?)+)(?![\d,]* more)")


class FrameFiles:
    """The files last for as long as this object does."""

    def __init__(self) -> None:
        self._folder: Path | None = None

    def file(self, frame: Any, name: str, folder: str = "", label: str = "id") -> Path:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix=PREFIX))
            weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        path = self._folder / folder / f"{name}.csv"
        write_frame(frame, path, label)
        return path


def write_frame(frame: Any, path: Path, label: str) -> None:
    """With its index, unless that only numbers the rows. `label` heads text that has no name."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("value" if frame.name is None else frame.name)
    if frame.columns.nlevels > 1:
        raise InputError(Problem("the DataFrame has several rows of headings", "keep one level"))
    if len(empty := np.flatnonzero(frame.isna().all(axis=1))):
        cause = f"the DataFrame has no value in row {listing(empty.tolist(), 5)}"
        raise InputError(Problem(cause, "fill it in, or drop it"))
    frame = _with_index(frame.rename(columns=str), label)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(_without_endless_ratings(frame), path)


def _with_index(frame: pd.DataFrame, label: str) -> pd.DataFrame:
    import pandas as pd

    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.nlevels == 1 and index.name is None:
        if isinstance(index, pd.DatetimeIndex):
            index = index.rename("timestamp")
        elif index.dtype.kind not in "iu" and len(index):
            index = index.rename(label)
    labels = index.to_frame(index=False)
    named = [n for n, name in enumerate(index.names) if name is not None and name not in frame]
    return pd.concat([labels.iloc[:, named], frame.reset_index(drop=True)], axis=1)


def _without_endless_ratings(frame: pd.DataFrame) -> pd.DataFrame:
    """Our own tables hold an unlimited rating as infinite, and a file as empty."""
    if list(frame.columns).count("rating_mw") != 1:
        return frame
    return frame.assign(rating_mw=frame["rating_mw"].mask(frame["rating_mw"] == np.inf))


def in_frame_terms(problem: Problem) -> Problem:
    """A problem with such a file, as one with the DataFrame's rows, which count from 0."""
    if PREFIX not in problem.file:
        return problem

    def rows(lines: re.Match[str]) -> str:
        return "row " + re.sub(r"\d+", lambda line: str(int(line[0]) - 2), lines[1])

    place = _LINES.sub(rows, re.sub(r"^line 1\b", "the headings", problem.place))
    return attrs.evolve(problem, file=f"the DataFrame {Path(problem.file).stem}", place=place)


def equipment_columns(frame: Any, name: str, columns: Mapping[str, Column]) -> dict[str, Any]:
    """The arguments of a table of the network. Columns that it does not know are `extra`."""
    from gridtariff.files.table import read_table

    if not is_frame(frame):
        raise InputError(Problem(f"expected a DataFrame, found {type(frame).__name__}", "give one"))
    known, files = Known(columns, {}), FrameFiles()
    frame = _with_index(frame.rename(columns=str), "id")
    others = [heading for heading in frame if not known.recognised(heading)]
    try:
        data = read_table(files.file(frame.drop(columns=others), name), columns)
        if data.problems:
            raise InputError(*data.problems)
    except InputError as error:
        raise InputError(*map(in_frame_terms, error.problems)) from None
    rows = np.asarray(data.origin.rows) - 2
    for text in (*data.warnings, *_near_misses(others, columns.keys() - data.columns.keys())):
        warnings.warn(text, StudyWarning, stacklevel=3)
    return data.columns | {
        "extra": {heading: frame[heading].to_numpy()[rows] for heading in others},
        "origin": Origin(f"the DataFrame {name}", rows, "row"),
    }


def _near_misses(headings: list[str], absent: set[str]) -> list[str]:
    return [
        f"the column '{heading}' is kept as a further one, and is not {guess}"
        for heading in headings
        if (guess := nearest(heading, sorted(absent)))
    ]
