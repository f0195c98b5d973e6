"""Bringing each column of numbers to its own unit, so that no written unit is dropped.

A cell's own unit comes first, then the key `scale`, then the heading, and then titles and notes.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import attrs
import numpy as np

from gridtariff.files.cells import Numbers
from gridtariff.files.headings import Known, column_name, own_units, unit_in_name, unit_of
from gridtariff.files.mentions import Mention, mentions, only_states_units
from gridtariff.files.numbers import currency_of
from gridtariff.files.sheet import Remark, Sheet
from gridtariff.files.units import MONEY, Unit, readings
from gridtariff.files.workbooks.grid import AS_STORED
from gridtariff.model.arrays import FloatArray
from gridtariff.model.errors import InputError, Problem, listing, suggest
from gridtariff.model.table import Column

# In a title, words for time, voltage or angle seldom give a column's unit.
_IN_TITLES = ("", MONEY, "power", "energy", "ratio", "length")


class Size(NamedTuple):
    """A written unit, as a column takes it."""

    factor: float
    measure: str

    def agrees(self, other: Size) -> bool:
        return math.isclose(self.factor, other.factor) and self.measure == other.measure


@attrs.frozen
class Target:
    """A column of numbers."""

    name: str
    position: int
    spec: Column
    is_other: bool

    @property
    def units(self) -> list[Unit]:
        return own_units("" if self.is_other else self.name, self.spec)

    @property
    def measure(self) -> str:
        return self.units[0].measure if self.units else ""

    @property
    def is_amount_of_money(self) -> bool:
        """Not a price, as of a MWh or an hour."""
        return self.measure == MONEY and dict(self.units[0].per) in ({}, {"time": 8760})

    def size(self, text: str) -> Size | None:
        """None if the text is no unit for this column."""
        if self.spec.unit == "any":
            return Size(1.0, "")
        for unit in readings(text):
            if not self.units and (unit.measure in ("", "ratio") or unit.factor == 1):
                return Size(unit.factor, "")
            for own in self.units:
                if (factor := unit.factor_to(own)) is not None:
                    return None if math.isnan(factor) else Size(factor, own.measure)
        return None


@attrs.define
class Scaling:
    sheet: Sheet
    known: Known
    targets: list[Target]
    problems: list[Problem] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    _currencies: dict[str, str] = attrs.field(factory=dict)

    def sizes(self, scale: float | Mapping[str, float] | None) -> dict[str, Size]:
        """What the plain numbers of each column are in."""
        given = self._given(scale)
        sizes = {t.name: size for t in self.targets if (size := self._from_heading(t, given))}
        sizes |= self._from_remarks([t for t in self.targets if t.name not in given], sizes)
        for target in self.targets:
            measure = sizes.get(target.name, Size(1.0, target.measure)).measure
            if target.name in given or target.name not in sizes:
                sizes[target.name] = Size(given.get(target.name, 1.0), measure)
        return sizes

    def applied(self, target: Target, size: Size, numbers: Numbers) -> FloatArray:
        factors = {}
        for cell, unit in numbers.units.items():
            own = Size(1.0, size.measure) if unit == AS_STORED else target.size(unit)
            if own is None or (own.measure != size.measure and target.units):
                cause = f"'{cell.replace(chr(0), ' ')}' is not in {self._unit(target)}"
                numbers.faults[cell] = Problem(
                    cause, "give a plain number, or one with such a unit"
                )
                continue
            self._note_currency(unit, target)
            # A currency sign is no factor: £1.2 under the heading £m is 1.2 million.
            is_sign = currency_of(unit) and own.factor == 1 and not readings(unit)[0].per
            factors[cell] = size.factor if is_sign else own.factor
        if not factors:
            return _times(numbers.values, size.factor)
        cells = self.sheet.column(target.position)
        return _times(numbers.values, np.array([factors.get(c, size.factor) for c in cells]))

    def currency_problems(self) -> Iterator[Problem]:
        found = dict(self._currencies)
        if any(code.endswith("D") for code in found):
            found.pop("$", None)
        if len(found) > 1:
            where = listing(f"{code} in {column}" for code, column in found.items())
            fix = "convert all to one, in the file, or with a column's rate of exchange in scale"
            cause = f"the money is in several currencies: {where}"
            yield self.sheet.problem(cause, fix, self.sheet.header_line)

    def _note_currency(self, unit: str, target: Target) -> None:
        if currency := currency_of(unit):
            self._currencies.setdefault(currency, f"column {target.name}")

    def _unit(self, target: Target) -> str:
        return unit_of("" if target.is_other else target.name, target.spec) or "a known unit"

    def _given(self, scale: float | Mapping[str, float] | None) -> dict[str, float]:
        if scale is None:
            return {}
        if isinstance(scale, Mapping):
            names = [t.name for t in self.targets]
            names += [n for n, spec in self.known.columns.items() if spec.kind == "number"]
            if unknown := [key for key in scale if key not in names]:
                cause, choice = "scale has the unknown key '{}'", dict.fromkeys(names)
                raise InputError(*(Problem(cause.format(k), suggest(k, choice)) for k in unknown))
            return dict(scale)
        chosen = [t for t in self.targets if t.is_other or t.measure == MONEY] or self.targets
        if len({t.measure for t in chosen}) > 1:
            fix = f"name the columns, as in scale = {{ {chosen[0].name} = {scale:g} }}"
            raise InputError(Problem("one scale cannot be for all columns of this table", fix))
        return dict.fromkeys((t.name for t in chosen), scale)

    def _written(self, target: Target) -> list[str]:
        """The units in a column's heading and under it. One that is part of our name is ours."""
        heading, below = self.sheet.header[target.position], self.sheet.units[target.position]
        if below or heading in self.known.names:
            return [below] if below else []
        if not target.is_other:
            if column_name(heading) == target.name:
                return [m.text for m in mentions(heading) if not column_name(m.text)]
            name, unit = self.known.with_unit(heading)
            if name == target.name:
                return [unit]
        return [mention.text for mention in mentions(heading)]

    def _from_heading(self, target: Target, given: Mapping[str, float]) -> Size | None:
        written = self._written(target)
        if len(written) > 1 and target.size(" ".join(written)):  # Cost (£), thousands
            written = [" ".join(written)]
        sizes = {size: unit for unit in written if (size := target.size(unit))}
        heading = self.sheet.header[target.position]
        if target.name in given:
            for size, unit in sizes.items():
                if size.factor != 1 and not math.isclose(size.factor, given[target.name]):
                    self.warnings.append(
                        f"{self.sheet.name}: '{heading}' is in {unit}, a factor of"
                        f" {size.factor:g}, and is multiplied by the scale {given[target.name]:g}"
                        " alone"
                    )
        elif written and len(sizes) != 1:
            self._unfit_heading(target, heading, written)
        elif sizes:
            self._note_currency(next(iter(sizes.values())), target)
        return next(iter(sizes), None)

    def _unfit_heading(self, target: Target, heading: str, written: list[str]) -> None:
        measures = {unit.measure for text in written for unit in readings(text)}
        if measures == {"time"} and target.measure != "time":  # Load (hour), Cost (years 1-5)
            return
        cause = f"'{heading}' is in {listing(written)}, and the column takes {self._unit(target)}"
        if target.measure == MONEY and measures.isdisjoint((MONEY, "")):
            self.warnings.append(f"{self.sheet.name}: {cause}; its numbers are taken as they are")
        else:
            line = self.sheet.header_line
            self.problems.append(self.sheet.problem(cause, _fix([target]), line, target.name))

    def _from_remarks(self, free: list[Target], headed: Mapping[str, Size]) -> dict[str, Size]:
        found: dict[str, Size] = {}
        for remark in self.sheet.remarks:
            for mention in mentions(remark.text):
                if not any(unit.measure in _IN_TITLES for unit in readings(mention.text)):
                    continue
                sure, doubtful = self._concerned(remark, mention, free, headed)
                doubtful += [t for t, s in sure.items() if not s.agrees(found.get(t.name, s))]
                found |= {target.name: size for target, size in sure.items()}
                self._report(remark, mention, sure, doubtful)
        return found

    def _concerned(
        self, remark: Remark, mention: Mention, free: list[Target], headed: Mapping[str, Size]
    ) -> tuple[dict[Target, Size], list[Target]]:
        """The columns that are in a remark's unit, and those that may be."""
        taken = {n for r in self.sheet.remarks if mentions(r.text) for n in r.over if remark.over}
        alike = [
            t for t in self._alike(mention) if t.position in remark.over or t.position not in taken
        ]
        sizes = {target: target.size(mention.text) for target in alike}
        if any(sizes.values()):  # £/MWh is then not for the column of £/h
            alike = [target for target in alike if sizes[target]]
        own = {t: headed.get(t.name) or _in_name(t) for t in alike}
        agreeing = [
            t for t in alike if (size := sizes[t]) and (mine := own[t]) and size.agrees(mine)
        ]
        named = [t for t in alike if t.position in remark.over] or [
            t for t in alike if len(alike) > 1 and t.name in column_name(remark.text)
        ]
        is_stated = mention.stated and (remark.is_title or only_states_units(remark.text))
        sure, doubtful = {}, []
        for target in (t for t in alike if t in free and t not in agreeing):
            size, is_meant = sizes[target], target in named or not named
            if own[target]:
                doubtful += [target] * (is_stated and is_meant and not agreeing)
            elif size and is_stated and is_meant and _is_plain(mention, target, size):
                sure[target] = size
            elif not (size and size.agrees(Size(1.0, target.measure))) and (size or is_stated):
                doubtful.append(target)
        return sure, doubtful

    def _alike(self, mention: Mention) -> list[Target]:
        """The columns of a unit's measure. A bare "thousands" is for money, if there is any."""
        measures = {unit.measure for unit in readings(mention.text)}
        alike = [t for t in self.targets if measures & {unit.measure for unit in t.units}]
        alike = alike or [t for t in self.targets if t.is_other and MONEY not in measures]
        if not alike and "" in measures:
            return [t for t in self.targets if t.measure == MONEY] or [
                t for t in self.targets if t.measure == "power"
            ]
        return alike

    def _report(
        self, remark: Remark, mention: Mention, sure: dict[Target, Size], doubtful: list[Target]
    ) -> None:
        if doubtful:
            names = listing(target.name for target in doubtful)
            cause = (
                f"'{remark.text[:80]}' speaks of {mention.text}, which may be the unit of {names}"
            )
            self.problems.append(
                Problem(cause, _fix(doubtful), file=self.sheet.file, place=remark.place)
            )
        elif scaled := [target.name for target, size in sure.items() if size.factor != 1]:
            self.warnings.append(
                f"{self.sheet.name}: {listing(scaled)} is read in {mention.text}, from"
                f" '{remark.text[:80]}'; the key scale overrides that"
            )


def _in_name(target: Target) -> Size | None:
    is_named = not target.is_other and unit_in_name(target.name)
    return Size(1.0, target.measure) if is_named else None


def _is_plain(mention: Mention, target: Target, size: Size) -> bool:
    """A title's £m is not for a price, nor its "thousands" for MW, unless it says so."""
    unit = readings(mention.text)[0]
    if size.factor == 1 or unit.per:
        return True
    return target.is_amount_of_money if target.measure == MONEY else bool(unit.measure)


def _fix(targets: list[Target]) -> str:
    if targets[0].is_other:
        return "check the key unit, or give the factor to it in scale; scale = 1 leaves them alone"
    keys = ", ".join(f"{target.name} = 1" for target in targets)
    return f"give each factor in scale, beside the key that names this file; {{ {keys} }} is none"


def _times(values: FloatArray, factor: float | FloatArray) -> FloatArray:
    """45,000 kW are exactly 45 MW, which a product with 0.001 need not give."""
    with np.errstate(divide="ignore", invalid="ignore"):
        divisor = np.round(1 / np.asarray(factor, dtype=float))
        return np.where(np.abs(divisor * factor - 1) < 1e-15, values / divisor, values * factor)
