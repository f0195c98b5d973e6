"""Tables of equipment: columns of read-only arrays that remember where their rows came from."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias

import attrs
import numpy as np

from gridtariff.model.arrays import BoolArray, FloatArray, IntArray, TextArray, read_only
from gridtariff.model.errors import InputError, Problem, listing, suggest
from gridtariff.model.notebook import titled
from gridtariff.model.options import Bounds, Identifier

if TYPE_CHECKING:
    import pandas as pd

ROWS_NAMED = 5  # rows with the same fault that get a message each; the rest share one
FLAGS = dict.fromkeys(("", "1", "true", "yes", "y", "on"), True) | dict.fromkeys(
    ("0", "false", "no", "n", "off"), False
)
Selection: TypeAlias = dict[str, Identifier | tuple[Identifier, ...]]
"""An option that picks rows: for each column, the value or values that a row must have."""


@attrs.frozen
class Column:
    """What one column of a table holds."""

    kind: Literal["id", "text", "number", "flag", "date"]
    help: str = ""
    required: bool = attrs.field(default=False, kw_only=True)
    empty: float = attrs.field(default=math.nan, kw_only=True)
    """What an empty cell of numbers stands for."""
    zero_is_empty: bool = attrs.field(default=False, kw_only=True)
    percent: bool = attrs.field(default=False, kw_only=True)
    """Whether a cell may be written as `8%`."""
    minimum: float | None = attrs.field(default=None, kw_only=True)
    unit: str = attrs.field(default="", kw_only=True)
    """Such as "MW" or "money/year", if the name does not end in it. Others are converted to it."""


@attrs.frozen(eq=False)
class Origin:
    """The file that a table was read from, and the number of each row there."""

    file: str = ""
    rows: IntArray | None = None
    row_label: str = "line"


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    return "" if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def texts(values: Any) -> TextArray:
    """Identifiers are text, also where they were given as numbers."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf":
        distinct, position = np.unique(values, return_inverse=True)
        whole = (np.abs(distinct) < 2**53).all() and (distinct % 1 == 0).all()
        names = map(str, distinct.astype(int).tolist()) if whole else map(_text, distinct.tolist())
        return np.array(list(names), dtype=object)[position]
    cells = np.array(values, dtype=object)
    if set(map(type, cells.flat)) <= {str}:
        return cells
    return np.array([_text(cell) for cell in cells.flat], dtype=object).reshape(cells.shape)


def numbers(values: Any) -> FloatArray:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        cause = f"a column of numbers holds something else ({error})"
        raise InputError(Problem(cause, "give numbers, with None for an empty cell")) from None


def flags(values: Any) -> BoolArray:
    cells = np.array(values)
    if cells.size and not (cells.dtype.kind in "biuf" and np.isin(cells, (0, 1)).all()):
        raise InputError(Problem("a column of flags holds other values", "give True or False"))
    return cells.astype(bool)


def _extra_cells(columns: Mapping[str, Any]) -> dict[str, Any]:
    """Each column is numbers, among them flags, or else text."""
    return {
        name: numbers(cells) if np.asarray(cells).dtype.kind in "biuf" else texts(cells)
        for name, cells in columns.items()
    }


def _listed(values: str | Iterable[str]) -> list[str]:
    return [values] if isinstance(values, str) else list(values)


def column(*args: Any, **kwargs: Any) -> dict[str, Column]:
    """The metadata that makes an attrs field a column."""
    return {"column": Column(*args, **kwargs)}


@attrs.frozen(eq=False, kw_only=True, repr=False)
class Table:
    """Columns of equal length. A single value stands for a column full of it."""

    noun: ClassVar[str]

    id: TextArray = attrs.field(
        default="", converter=texts, metadata=column("id", "Unique name. Made from the buses.")
    )
    in_service: BoolArray = attrs.field(
        default=True, converter=flags, metadata=column("flag", "False leaves the row out.")
    )
    origin: Origin = Origin()
    extra: Mapping[str, Any] = attrs.field(factory=dict, converter=_extra_cells)
    """Further columns by name, as arrays of numbers or of text."""

    def __attrs_post_init__(self) -> None:
        if own := listing(name for name in self.extra if name in self.columns()):
            cause = f"{own} is a column of {type(self).__name__} already"
            raise InputError(Problem(cause, "give it outside extra"))
        given = {name: getattr(self, name) for name in self.columns()} | dict(self.extra)
        lengths = {name: cells.shape for name, cells in given.items() if cells.ndim}
        if len(set(lengths.values())) > 1 or any(len(shape) > 1 for shape in lengths.values()):
            sizes = ", ".join(f"{name} {shape}" for name, shape in lengths.items())
            cause = f"the columns of {type(self).__name__} differ in length: {sizes}"
            raise InputError(Problem(cause, "give one value for each row, or one for all"))
        shape = next(iter(lengths.values()), (1,))
        for name, spec in self.columns().items():
            cells = np.broadcast_to(given[name], shape).copy()
            if spec.kind == "number":
                cells[np.isnan(cells) | (spec.zero_is_empty & (cells == 0))] = spec.empty
            object.__setattr__(self, name, read_only(cells))
        extra = {n: read_only(np.broadcast_to(c, shape).copy()) for n, c in self.extra.items()}
        object.__setattr__(self, "extra", extra)
        if (self.id == "").any():
            object.__setattr__(self, "id", read_only(_fill_ids(self.id, self._id_stems())))
        if self.origin.rows is not None and len(self.origin.rows) != len(self):
            object.__setattr__(self, "origin", Origin(self.origin.file))

    def _id_stems(self) -> Iterable[str]:
        """What to call each row that has no id."""
        return self.id.tolist()  # type: ignore[no-any-return]

    @classmethod
    def columns(cls) -> dict[str, Column]:
        """The table's columns by name."""
        return {f.name: f.metadata["column"] for f in attrs.fields(cls) if "column" in f.metadata}

    def __len__(self) -> int:
        return len(self.id)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self)} rows>"

    def _repr_html_(self) -> str:
        frame = self.to_frame()
        telling = [name for name in frame if not _is_untouched(self, str(name))]
        return titled(repr(self).strip("<>"), frame[telling])

    def to_frame(self) -> pd.DataFrame:
        """A copy as a DataFrame, indexed by `id`, with any further columns last."""
        import pandas as pd

        names = sorted(self.columns(), key=lambda name: not self.columns()[name].required)
        cells = {name: self.cells(name).copy() for name in (*names, *self.extra)}
        frame = pd.DataFrame(cells).set_index("id")
        frame.attrs["extra"] = list(self.extra)  # so that they come back without a warning
        return frame

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Self:
        """Read and checked as a file of these columns would be. Any others become `extra`."""
        from gridtariff.files.frames import equipment_columns

        return cls(**equipment_columns(frame, cls.__name__.lower(), cls.columns()))

    def cells(self, name: str) -> Any:
        """A column by its name, be it the table's own or a further one."""
        return self.extra[name] if name in self.extra else getattr(self, name)

    def has_numbers(self, name: str) -> bool:
        """Whether the column holds numbers, and at least one if there are rows."""
        if name not in self.extra and name not in self.columns():
            return False
        cells = self.cells(name)
        return bool(cells.dtype == float and (np.isfinite(cells).any() or not len(cells)))

    def select(self, selection: Selection) -> BoolArray:
        """The rows that have one of the given values in every column named, in any letter case."""
        rows = np.full(len(self), bool(selection))
        for name, values in selection.items():
            wanted = {value.casefold() for value in _listed(values)}
            rows &= np.array([c.casefold() in wanted for c in texts(self.cells(name))], dtype=bool)
        return rows

    def unmatched(self, selection: Selection, key: str) -> Iterator[Problem]:
        """The values of a selection that no row has. `key` is the option that holds it."""
        each_has_rows = all(self.select({name: values}).any() for name, values in selection.items())
        if selection and each_has_rows and not self.select(selection).any():
            cause = f"no {self.noun} has the values of {key} in all of {listing(selection)} at once"
            yield Problem(cause, "name one column, such as id")
        for name, values in selection.items():
            known = dict.fromkeys(filter(None, texts(self.cells(name))))
            for value in _listed(values):
                if not self.select({name: Identifier(value)}).any():
                    cause = f"{key} names the {name} '{value}', which no {self.noun} has"
                    yield Problem(cause, suggest(value, known) if known else "add the column")

    def replace(self, **columns: Any) -> Self:
        """A copy with other values in the named columns."""
        return attrs.evolve(self, **columns)

    def take(self, rows: IntArray | BoolArray) -> Self:
        """A copy with only these rows, given as positions or as a mask."""
        lines = None if self.origin.rows is None else self.origin.rows[rows]
        columns = {name: getattr(self, name)[rows] for name in self.columns()}
        columns["extra"] = {name: cells[rows] for name, cells in self.extra.items()}
        return attrs.evolve(self, origin=attrs.evolve(self.origin, rows=lines), **columns)

    def place(self, row: int, column: str) -> str:
        """Where a cell is, in the words of the user's own file."""
        if self.origin.rows is None:
            return f"{self.noun} '{self.id[row]}', column {column}"
        return f"{self.origin.row_label} {self.origin.rows[row]}, column {column}"

    def problems(self, rows: BoolArray, column: str, cause: str, fix: str) -> Iterator[Problem]:
        """One problem for each faulty row. `{value}` in `cause` stands for the cell."""
        faulty = np.flatnonzero(rows)
        for row in faulty[:ROWS_NAMED]:
            detail = cause.replace("{value}", _text(self.cells(column)[row]))
            name = f"{self.noun} '{self.id[row]}'" if self.id[row] else f"a {self.noun}"
            place = self.place(int(row), column)
            yield Problem(f"{name} {detail}", fix, file=self.origin.file, place=place)
        if len(faulty) > ROWS_NAMED:
            others = f"the same holds for {listing(self.id[faulty[ROWS_NAMED:]])}"
            yield Problem(others, fix, file=self.origin.file, place=f"column {column}")

    def cell_problems(self, columns: Mapping[str, Column] | None = None) -> Iterator[Problem]:
        """Cells that are missing, infinite or out of range: of its own columns, or of these."""
        for name, spec in (self.columns() if columns is None else columns).items():
            cells = self.cells(name)
            if spec.required:
                missing = np.isnan(cells) if cells.dtype == float else cells == ""
                cause = f"has no {name}" + " (empty or NaN)" * (spec.kind == "number")
                yield from self.problems(missing, name, cause, "fill in the cell")
            if spec.kind == "number":
                infinite = np.isinf(cells) & (cells != spec.empty)
                yield from self.problems(infinite, name, f"has an infinite {name}", "give a number")
                bounds = Bounds(minimum=spec.minimum)
                outside = np.isfinite(cells) & np.logical_not(bounds.hold(cells))
                cause = f"has {name} {{value}}"
                yield from self.problems(outside, name, cause, f"give a number {bounds}")


def _is_untouched(table: Table, name: str) -> bool:
    """Whether a column holds only what it would if it had been left out."""
    spec, cells = table.columns().get(name), table.cells(name)
    if spec is None or spec.required:
        return False
    if spec.kind == "number":
        return bool((np.isnan(cells) | (cells == spec.empty)).all())
    return bool(cells.all() if spec.kind == "flag" else not cells.any())


def _fill_ids(ids: TextArray, stems: Iterable[str]) -> TextArray:
    """Name rows after their buses: "1-2", and "1-2#2" for a second circuit."""
    taken = set(ids.tolist())
    count: Counter[str] = Counter()
    filled = []
    for given, stem in zip(ids.tolist(), stems, strict=True):
        name = given or stem
        while not given and stem and name in taken:
            count[stem] += 1
            name = f"{stem}#{count[stem] + 1}"
        taken.add(name)
        filled.append(name)
    return np.array(filled, dtype=object)
