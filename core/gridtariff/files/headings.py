"""Which of our columns a heading names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import attrs

from gridtariff.files.mentions import splits
from gridtariff.files.units import Unit, readings
from gridtariff.model.errors import InputError, Problem, listing, nearest, suggest
from gridtariff.model.table import Column

_LABELS = ("name", "company")  # no bill depends on them
_SUFFIXES = {"mw": "MW", "mwh": "MWh", "km": "km", "kv": "kV", "pu": "pu", "deg": "deg", "h": "h"}


def column_name(heading: str) -> str:
    """`P max (MW)` is the column `p_max_mw`."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def unit_in_name(name: str) -> str:
    return _SUFFIXES.get(name.rpartition("_")[2], "")


def unit_of(name: str, spec: Column) -> str:
    return spec.unit or ("pu" if spec.percent else unit_in_name(name))


def own_units(name: str, spec: Column) -> list[Unit]:
    """The units that a column's values may be in. There are none if that is not known."""
    return [unit for text in unit_of(name, spec).split(" or ") for unit in readings(text)[:1]]


@attrs.frozen
class Known:
    """The columns that a table may have, and the headings that the study gives for some."""

    columns: Mapping[str, Column]
    mapped: Mapping[str, str]
    others: Column | None = None
    """What any further column is, under its own heading."""
    names: frozenset[str] = frozenset()
    """Headings that such columns are expected to have. No part of one is a unit."""

    @cached_property
    def _by_heading(self) -> dict[str, str]:
        return {column_name(heading): name for name, heading in self.mapped.items()}

    @cached_property
    def _by_stem(self) -> dict[str, list[str]]:
        by_stem: dict[str, list[str]] = {}
        for name, spec in self.columns.items():
            if spec.kind == "number":
                by_stem.setdefault(name, []).append(name)
                if unit_in_name(name):
                    by_stem.setdefault(name.rpartition("_")[0], []).append(name)
        return by_stem

    def column(self, heading: str) -> str:
        """The column that a heading names, in its own unit or another; or ""."""
        name = column_name(heading)
        return name if name in self.columns else self.with_unit(heading)[0]

    def with_unit(self, heading: str) -> tuple[str, str]:
        """The column and the unit, if the heading is a name and then a unit for it."""
        found = [
            (name, unit)
            for stem, unit in splits(heading)
            for name in self._by_stem.get(column_name(stem), ())
            if self._could_be_in(name, unit, whole_name=column_name(stem) == name)
        ]
        return found[-1] if found else ("", "")  # in "Annual cost £ 000", £ is no part of the name

    def _could_be_in(self, name: str, unit: str, *, whole_name: bool) -> bool:
        """`Rating (kW)` is `rating_mw`. `Rating (000)` lacks a unit, and `X (ohm)` is no `x_pu`."""
        own = own_units(name, self.columns[name])
        if not own:
            return whole_name and any(each.measure in ("", "ratio") for each in readings(unit))
        return any(
            each.factor_to(wanted) is not None and (each.measure or whole_name)
            for each in readings(unit)
            for wanted in own
        )

    def recognised(self, heading: str) -> str:
        """The column that a heading is mapped to, or else names; or ""."""
        return self._by_heading.get(column_name(heading)) or self.column(heading)


def name_columns(header: list[str], units: list[str], known: Known, where: Problem) -> list[str]:
    """Our name for each column of a sheet. One whose name is mapped elsewhere loses it."""
    written = [column_name(heading) for heading in header]
    names = []
    for heading, unit, plain in zip(header, units, written, strict=True):
        found = "" if heading in known.names else known.column(f"{heading} ({unit})")
        found = found if unit and found else known.column(heading)
        name = found if found and found not in written else plain
        names.append(f"{name} (replaced)" if name in known.mapped else name)
    problems = []
    for name, heading in known.mapped.items():
        exact = [i for i, each in enumerate(header) if each == heading]
        alike = exact or [i for i, each in enumerate(written) if each == column_name(heading)]
        if len(alike) == 1 and names[alike[0]] not in known.mapped:
            names[alike[0]] = name
        else:
            cause = f"{name} is mapped to '{heading}', which is not one column of its own here"
            problems.append(attrs.evolve(where, cause=cause, fix=suggest(heading, header)))
    if problems:
        raise InputError(*problems)
    if known.others:
        return [n if n in known.columns else h for n, h in zip(names, header, strict=True)]
    return names


def header_problems(
    header: list[str], names: list[str], known: Known, where: Problem
) -> Iterator[Problem]:
    columns = known.columns
    absent = [name for name in columns if name not in names]
    meant = {}
    for heading, name in zip(header, names, strict=True):
        # A near miss of an optional column would silently leave its default in force.
        if name and name not in columns and not (known.mapped or known.others):
            meant[name] = nearest(name, [n for n in absent if n not in _LABELS], cutoff=0.8)
        if guess := meant.get(name):
            fix = f"did you mean '{guess}'?"
            if columns[guess].kind == "number" and name.startswith(guess):
                fix += f" Then map '{heading}' with the key columns, and give any factor in scale."
            fix += " If not, give it a name that is less alike"
            yield attrs.evolve(where, cause=f"the column '{name}' is unknown", fix=fix)
    for name in absent:
        if columns[name].required and name not in meant.values():
            fix = f"add it, or rename or map one of: {listing(header, most=20)}"
            yield attrs.evolve(where, cause=f"the column '{name}' is missing", fix=fix)
    for name, count in Counter(names).items():
        if count > 1 and name and (name in columns or known.others):
            yield attrs.evolve(where, cause=f"the column '{name}' is there twice", fix="remove one")
