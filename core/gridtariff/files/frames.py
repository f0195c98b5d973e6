"""DataFrames in place of files. Each is written out as a table, and then checked like any other."""

from __future__ import annotations

import re
import shutil
import tempfile
import warnings
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gridtariff.files.csv_file import write_csv
from gridtariff.files.headings import Known
from gridtariff.model.arrays import is_frame
from gridtariff.model.errors import InputError, Problem, StudyWarning, listing, nearest
from gridtariff.model.table import Column, Origin, texts

if TYPE_CHECKING:
    import pandas as pd

PREFIX = "gridtariff-frames-"
_FILE = re.compile(rf"\S*{PREFIX}\S*[/\\](\S+)\.csv")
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
    frame = _with_headings(frame)
    if len(empty := np.flatnonzero(frame.isna().all(axis=1))):
        cause = f"the DataFrame has no value in row {listing(empty.tolist(), 5)}"
        raise InputError(Problem(cause, "fill it in, or drop it"))
    frame = _with_index(frame, label)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(_without_endless_ratings(frame), path)


def _with_headings(frame: Any) -> pd.DataFrame:
    """As text, in which the bus 2.0 is 2."""
    import pandas as pd

    table: pd.DataFrame = pd.DataFrame(frame)
    if table.columns.nlevels > 1:
        raise InputError(Problem("the DataFrame has several rows of headings", "keep one level"))
    given: list[Any] = list(table.columns)
    headings = ["value"] if given == [0] else list(texts(given))
    return table.set_axis(headings, axis=1)


def _with_index(frame: pd.DataFrame, label: str) -> pd.DataFrame:
    import pandas as pd

    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    levels = [index.get_level_values(n) for n in range(index.nlevels)]
    labels: dict[str, Any] = {str(own.name): own for own in levels if own.name is not None}
    unnamed = [own for own in levels if own.name is None]
    if times := [own for own in unnamed if isinstance(own, pd.DatetimeIndex)]:
        labels["timestamp"] = times[-1]
    unnamed = [own for own in unnamed if not isinstance(own, pd.DatetimeIndex)]
    if any(own.dtype.kind not in "iu" for own in unnamed) or len(unnamed) > 1:
        labels[label] = list(map(" ".join, zip(*map(texts, map(list, unnamed)), strict=True)))
    new = pd.DataFrame({name: cells for name, cells in labels.items() if name not in frame})
    return pd.concat([new, frame.reset_index(drop=True)], axis=1)


def _without_endless_ratings(frame: pd.DataFrame) -> pd.DataFrame:
    """Our own tables hold an unlimited rating as infinite, and a file as empty."""
    if list(frame.columns).count("rating_mw") != 1:
        return frame
    return frame.assign(rating_mw=frame["rating_mw"].mask(frame["rating_mw"] == np.inf))


def in_frame_terms(problem: Problem) -> Problem:
    """A problem with such a file, as one with the DataFrame's rows, which count from 0."""
    problem = attrs.evolve(problem, cause=_FILE.sub(r"the DataFrame \1", problem.cause))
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
    known, files, ours = Known(columns, {}), FrameFiles(), frame.attrs.get("extra", ())
    frame = _with_index(_with_headings(frame), "id")
    others = [heading for heading in frame if not known.recognised(heading)]
    try:
        data = read_table(files.file(frame.drop(columns=others), name), columns)
        if data.problems:
            raise InputError(*data.problems)
    except InputError as error:
        raise InputError(*map(in_frame_terms, error.problems)) from None
    rows = np.asarray(data.origin.rows) - 2
    strange = [heading for heading in others if heading not in ours]
    for text in (*data.warnings, *_unread(strange, columns.keys() - data.columns.keys())):
        warnings.warn(text, StudyWarning, stacklevel=3)
    return data.columns | {
        "extra": {heading: _further_cells(frame[heading])[rows] for heading in others},
        "origin": Origin(f"the DataFrame {name}", rows, "row"),
    }


def _further_cells(cells: pd.Series[Any]) -> Any:
    """Numbers, or else the text that a file would have."""
    if cells.dtype.kind in "iuf":
        return cells.to_numpy(float, na_value=np.nan)
    values = cells.astype(object).where(cells.notna(), None)
    return texts([str(v).lower() if isinstance(v, bool | np.bool_) else v for v in values])


def _unread(headings: list[str], absent: set[str]) -> Iterator[str]:
    for heading in headings:
        guess = nearest(heading, sorted(absent))
        yield f"the column '{heading}' is kept as a further one, and " + (
            f"is not {guess}" if guess else "counts only where a study names it"
        )
