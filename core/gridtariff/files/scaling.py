"""Bringing each column of numbers to its own unit, so that no written unit is dropped.

A cell's own unit comes first, then the key `scale`, then the heading, and then titles and notes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from gridtariff.files.cells import Numbers
from gridtariff.files.headings import Known, column_name
from gridtariff.files.mentions import Force, mentions, splits
from gridtariff.files.numbers import currency_of
from gridtariff.files.remarks import claims
from gridtariff.files.sheet import Sheet
from gridtariff.files.targets import Size, Target, scale_fix
from gridtariff.files.units import MONEY, readings
from gridtariff.files.workbooks.grid import AS_STORED, NUMBER
from gridtariff.model.arrays import BoolArray, FloatArray
from gridtariff.model.errors import InputError, Problem, listing, suggest

FAR_APART = 1e4  # times: a cell this much above the others was likely typed in full


@attrs.define
class Scaling:
    sheet: Sheet
    known: Known
    targets: list[Target]
    problems: list[Problem] = attrs.field(factory=list)
    warnings: list[str] = attrs.field(factory=list)
    _given: dict[str, float] = attrs.field(factory=dict)
    _currencies: dict[str, dict[str, str]] = attrs.field(factory=dict)
    """For each set of columns that must have one currency, a column of each that it has."""

    def sizes(self, scale: float | Mapping[str, float] | None) -> dict[str, Size]:
        """What the plain numbers of each column are in."""
        self._given = self._by_column(scale)
        sizes = {t.name: size for t in self.targets if (size := self._from_heading(t))}
        sizes = self._from_remarks(sizes) | sizes
        for target in self.targets:
            written = sizes.setdefault(target.name, target.plain)
            if target.name in self._given:
                sizes[target.name] = Size(self._given[target.name], written.measure)
        return sizes

    def applied(self, target: Target, size: Size, numbers: Numbers) -> FloatArray:
        factors = {}
        for cell, unit in numbers.units.items():
            if (factor := self._factor_of_cell(target, size, unit)) is None:
                cause = f"'{cell.replace(NUMBER, ' ')}' is not in {target.unit}"
                numbers.faults[cell] = Problem(
                    cause, "give a plain number, or one with such a unit"
                )
            else:
                factors[cell] = factor
        cells = self.sheet.column(target.position) if factors else [""]
        by_row = np.array([factors.get(cell, size.factor) for cell in cells])
        self._check_sizes(target, size, numbers.values, by_row == size.factor)
        return _times(numbers.values, by_row)

    def currency_problems(self) -> Iterator[Problem]:
        for scaled, found in self._currencies.items():
            has_dollars = any(code.endswith("D") for code in found)
            if len(found.keys() - {"$"} if has_dollars else found) > 1:
                where = listing(f"{code} in column {name}" for code, name in found.items())
                fix = "convert them to one"
                if len(set(found.values())) > 1 and not scaled:
                    fix += ", or give a column's rate of exchange in scale"
                cause = f"the money is in several currencies: {where}"
                yield self.sheet.problem(cause, fix, self.sheet.header_line)

    def _warn(self, text: str) -> None:
        self.warnings.append(f"{self.sheet.name}: {text}")

    def _factor_of_cell(self, target: Target, column: Size, unit: str) -> float | None:
        """What a cell leaves unsaid is the column's: £1.2 under the heading £m is 1.2 million."""
        if unit == AS_STORED:
            return column.per
        own = target.size(unit)
        if own is None or (own.measure != column.measure and target.units):
            return None
        self._note_currency(unit, target)
        multiple = column.multiple if own.measure == MONEY and own.multiple == 1 else own.multiple
        return multiple * (own.per if readings(unit)[0].per else column.per)

    def _check_sizes(
        self, target: Target, size: Size, values: FloatArray, is_plain: BoolArray
    ) -> None:
        if self._given.get(target.name, 1) != 1 and not is_plain.all():
            self._warn(f"scale is not applied to the cells of {target.name} that have a unit")
        plain = np.abs(values[np.isfinite(values) & (values != 0) & is_plain])
        if not len(plain) or target.name in self._given:
            return
        if size.multiple >= 1e3 and plain.max() > FAR_APART * np.median(plain):
            self._warn(
                f"{plain.max():,.10g} in {target.name} is multiplied like the far smaller others"
            )
        fraction = 1 if target.is_other else 0.3 * target.spec.percent
        if size.factor == 0.01 and plain.max() <= fraction:
            self._warn(
                f"{target.name} is read in percent, so it is at most {plain.max():g}%; if its"
                " numbers are fractions already, give it the scale 1"
            )

    def _note_currency(self, unit: str, target: Target) -> None:
        if currency := currency_of(unit):
            group = target.name if target.name in self._given else ""
            self._currencies.setdefault(group, {}).setdefault(currency, target.name)

    def _by_column(self, scale: float | Mapping[str, float] | None) -> dict[str, float]:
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

    def _in_heading(self, target: Target) -> tuple[list[str], list[str]]:
        """The units that a heading gives, and those that it may. One in our own name is ours."""
        heading = self.sheet.header[target.position]
        if heading in self.known.names or column_name(heading) == "rate_a":
            return [], []
        if target.is_other:
            groups = {name.casefold() for name in self.known.names}
            if units := [unit for stem, unit in splits(heading) if stem.casefold() in groups]:
                return units[:1], []
        elif column_name(heading) == target.name:
            return [m.text for m in mentions(heading) if not column_name(m.text)], []
        elif (found := self.known.with_unit(heading))[0] == target.name:
            return [found[1]], []
        sure = [mention.text for mention in mentions(heading) if mention.force]
        last = [
            m.text
            for m in mentions(heading)
            if m.force is Force.FAINT and len(m.text) > target.is_other
        ]
        return sure, [text for text in last if heading.endswith(text) or "/" in text]

    def _from_heading(self, target: Target) -> Size | None:
        heading, below = self.sheet.header[target.position], self.sheet.units[target.position]
        written, faint = self._in_heading(target)
        written += [below] * bool(below)
        size = target.joint_size(written)
        possible = [
            u for u in faint if (s := target.size(u)) and not s.agrees(size or target.plain)
        ]
        if target.name in self._given:
            self._overridden(target, size, f"'{heading}'")
        elif written and not size:
            self._unfit_heading(target, heading, written)
        elif possible:
            cause = f"'{heading}' may be in {possible[0]}"
            self._stop(cause, scale_fix([target], possible[0]), target)
        else:
            for unit in written:
                self._note_currency(unit, target)
        return size

    def _stop(self, cause: str, fix: str, target: Target) -> None:
        self.problems.append(self.sheet.problem(cause, fix, self.sheet.header_line, target.name))

    def _overridden(self, target: Target, size: Size | None, source: str) -> None:
        given = self._given[target.name]
        if size and size.factor != 1 and not np.isclose(size.factor, given, atol=0):
            self._warn(
                f"{source} gives {target.name} a factor of {size.factor:g}, and it is multiplied"
                f" by the scale {given:g} alone"
            )

    def _unfit_heading(self, target: Target, heading: str, written: list[str]) -> None:
        measures = {unit.measure for text in written for unit in readings(text)}
        is_period = (
            all(text.startswith(f"{MONEY}/") for text in written) and target.measure != MONEY
        )
        if is_period or (measures == {"time"} and target.measure != "time"):  # Monthly peak
            return
        cause = f"'{heading}' is in {' and '.join(written)}, and the column takes {target.unit}"
        if target.measure == MONEY and measures.isdisjoint((MONEY, "")):  # lengths may be weights
            self._warn(f"{cause}; its numbers are taken as they are")
        else:
            self._stop(cause, scale_fix([target], written[0]), target)

    def _from_remarks(self, headed: Mapping[str, Size]) -> dict[str, Size]:
        found: dict[str, Size] = {}
        for remark, unit, sure, doubtful in claims(self.sheet, self.targets, headed):
            source, scaled = f"'{remark.text[:80]}'", []
            for target, size in sure.items():
                known = found.get(target.name, target.plain)
                if target.name in self._given:
                    self._overridden(target, size, source)
                elif known != target.plain and size != target.plain and not size.agrees(known):
                    doubtful.append(target)
                elif size.factor != 1:
                    scaled.append(target.name)
                found[target.name] = known if size == target.plain else size
            for target in doubtful:  # with a scale, energy is still energy
                found.setdefault(
                    target.name, Size(1.0, (target.size(unit) or target.plain).measure)
                )
            if unsettled := [target for target in doubtful if target.name not in self._given]:
                names = listing(target.name for target in unsettled)
                cause = f"{source} speaks of {unit}, which may be the unit of {names}"
                fix = scale_fix(unsettled, unit)
                self.problems.append(Problem(cause, fix, file=self.sheet.file, place=remark.place))
            elif scaled:
                self._warn(
                    f"{listing(scaled)} is read in {unit}, from {source}; scale overrides that"
                )
        return found


def _times(values: FloatArray, factor: FloatArray) -> FloatArray:
    """45,000 kW are exactly 45 MW, which a product with 0.001 need not give."""
    with np.errstate(divide="ignore", invalid="ignore"):
        divisor = np.round(1 / factor)
        return np.where(np.abs(divisor * factor - 1) < 1e-15, values / divisor, values * factor)
