"""Units that titles and notes give. They are applied only where there is no doubt."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gridtariff.files.headings import column_name
from gridtariff.files.mentions import Force, Mention, mentions, only_states_units
from gridtariff.files.sheet import Remark, Sheet
from gridtariff.files.targets import Size, Target
from gridtariff.files.units import MONEY, readings

# In a title, words for time, voltage or angle seldom give a column's unit.
_IN_TITLES = {"", MONEY, "power", "energy", "ratio", "length"}


class Claim(NamedTuple):
    """A remark's unit, with the columns that are in it, and those that may be."""

    remark: Remark
    unit: str
    sure: dict[Target, Size]
    doubtful: list[Target]


def claims(sheet: Sheet, targets: list[Target], headed: Mapping[str, Size]) -> Iterator[Claim]:
    """`headed` are the sizes that headings give."""
    with_own = {n for remark in sheet.remarks if mentions(remark.text) for n in remark.over}
    own = {t: headed.get(t.name) or (t.plain if t.has_unit_in_name else None) for t in targets}
    for remark in sheet.remarks:
        taken = with_own.difference(remark.over) if remark.over else set()
        for mention in mentions(remark.text):
            if force := _force(remark, mention):
                alike = _alike(mention.text, [t for t in targets if t.position not in taken])
                yield _claim(remark, Mention(mention.text, force), alike, own)


def _force(remark: Remark, mention: Mention) -> Force:
    if not any(unit.measure in _IN_TITLES for unit in readings(mention.text)):
        return Force.FAINT
    says_no_more = only_states_units(remark.text)
    if mention.force is Force.STATED:
        return Force.STATED if remark.is_title or says_no_more else Force.SPOKEN_OF
    is_initial = mention.text.isalpha() and mention.text.isupper()  # Appendix (K)
    if mention.force is Force.SPOKEN_OF or (mention.force is Force.SET_OFF and not is_initial):
        return Force.SPOKEN_OF
    has_lead = remark.text.strip() != mention.text or len(mention.text) > 2  # a sheet called M
    return Force.SPOKEN_OF if says_no_more and has_lead else Force.FAINT


def _alike(unit: str, targets: list[Target]) -> list[Target]:
    """The columns of a unit's measure. A bare "thousands" is for money, if there is any."""
    measures = {each.measure for each in readings(unit)}
    alike = [t for t in targets if measures & {each.measure for each in t.units}]
    alike = alike or [t for t in targets if t.is_other and MONEY not in measures]
    for measure in (MONEY, "power") if "" in measures else ():
        alike = alike or [t for t in targets if t.measure == measure]
    return [t for t in alike if t.size(unit)] or alike  # £/MWh is not for the column of £/h


def _claim(
    remark: Remark, mention: Mention, alike: list[Target], own: Mapping[Target, Size | None]
) -> Claim:
    sizes = {target: target.size(mention.text) for target in alike}
    agreeing = [t for t in alike if (size := sizes[t]) and (mine := own[t]) and size.agrees(mine)]
    named = [t for t in alike if t.position in remark.over] or [
        t for t in alike if len(alike) > 1 and t.name in column_name(remark.text)
    ]
    is_stated, claim = mention.force is Force.STATED, Claim(remark, mention.text, {}, [])
    for target in (target for target in alike if target not in agreeing):
        size, is_meant = sizes[target], is_stated and (target in named or not named)
        if own[target]:
            is_mere_currency = target.measure == MONEY and size == target.plain
            claim.doubtful.extend([target] * (is_meant and not agreeing and not is_mere_currency))
        elif size and is_meant and _is_usual(mention.text, target, size):
            claim.sure[target] = size
        elif not size.agrees(target.plain) if size else is_stated:
            claim.doubtful.append(target)
    return claim


def _is_usual(unit: str, target: Target, size: Size) -> bool:
    """A title's £m is not for a price, nor its "thousands" for MW, unless it says so."""
    reading = readings(unit)[0]
    if size.factor == 1 or reading.per:
        return True
    return target.is_amount_of_money if target.measure == MONEY else bool(reading.measure)
