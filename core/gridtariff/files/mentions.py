"""Finding units in headings, titles and notes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache

import attrs

from gridtariff.files.units import MONEY, readings

_BREAKS = re.compile(
    r"([()\[\]{};:=\n]|,(?!\d)|\s[-\u2013\u2014]\s|\b(?:in|em|en)\b)", re.IGNORECASE
)
_PRICE_BASE = re.compile(
    r"\b(?:real|nominal|constant|current|prices?|terms|at|(?:fy)?(?:19|20)\d\d(?:[/-]\d{2,4})?"
    r"|\d\d/\d\d)\b",
    re.IGNORECASE,
)
_LEAD = re.compile(
    r"\b(?:all|annual|figures|amounts|values?|valores|costs?|are|units?|notes?|shown|stated)\b|\W",
    re.IGNORECASE,
)
# Words that are seldom units: "Rate A", "Base year", "Prepared by: MM", "above £1,000".
_WEAK = re.compile(
    r"\w|mi|mm|mn|mo|an|ka|ft|hh|min|mil|mill|rad|mes|dia|try|pen|cop|ron|rub|cad|rs|kr|money"
    r"|(?:hour|day|week|month|quarter|year|ano)s?|cents?"
    r"|(?!x)\D{0,3} ?1[,.]?000(?:[,.]?000)? ?\D{0,3}",
    re.IGNORECASE,
)
_GLUED = re.compile(r"(?<=[a-z]{3})[/-]?(?=[£€$₹]|GBP|EUR|USD)|_")
_PER_ALONE = re.compile(
    r"\b(month|quarter)ly\b|\bper (month|quarter|[km]w(?:[ ./]+(?:and )?(?:month|day))?)\b",
    re.IGNORECASE,
)
_NOT_ITS_OWN = {"from", "not", "than", "to", "of", "per", "and", "or", "by"}
_NUMBERED = {"table", "tabela", "tabelle", "year", "yr", "zone", "area", "bus", "node", "schedule"}
_NUMERAL = re.compile(r"\W*\d[\d.,]*")


class Force(IntEnum):
    """How surely a mention gives a unit."""

    FAINT = 0
    """An amount such as "500 kW", or a word that is seldom a unit."""
    SPOKEN_OF = 1
    SET_OFF = 2
    """A word that is seldom a unit, but in brackets or after "in"."""
    STATED = 3
    """It ends its phrase, as in "Costs, £m"."""


@attrs.frozen
class Mention:
    text: str
    force: Force


@lru_cache(maxsize=4096)
def unit_alone(text: str) -> str:
    """The unit that is all there is to this text, but for brackets and a price base; or ""."""
    unit = " ".join(phrase for _, phrase in _phrases(text))
    return unit if readings(unit) else ""


def only_states_units(text: str) -> bool:
    """Whether it says no more than "All figures in £m"."""
    rest = " ".join(phrase for _, phrase in _phrases(text))
    for mention in mentions(text):
        rest = rest.replace(mention.text, " ", 1)
    return not _LEAD.sub("", rest)


def _phrases(text: str) -> list[tuple[str, str]]:
    """Each with the mark or word before it."""
    parts = ["", *_BREAKS.split(_GLUED.sub(" ", text[:1000]))]
    pairs = zip(
        parts[::2], (" ".join(_PRICE_BASE.sub("", p).split()) for p in parts[1::2]), strict=True
    )
    return [(mark.lower(), phrase.strip(" .*#")) for mark, phrase in pairs if phrase.strip(" .*#")]


@lru_cache(maxsize=4096)
def mentions(text: str) -> tuple[Mention, ...]:
    """The units in free text."""
    found, phrases = list[Mention](), _phrases(text)
    while phrases:
        mark, phrase = phrases.pop(0)
        if phrases and readings(both := f"{phrase} {phrases[0][1]}"):  # Rs. in crore
            phrases[0] = mark, both
        elif not readings(phrase):
            found += _among(phrase.split())
        elif not _WEAK.fullmatch(phrase):
            found.append(Mention(phrase, Force.STATED))
        else:
            is_set_off = mark in ("(", "[", "in", "em", "en")
            found.append(Mention(phrase, Force.SET_OFF if is_set_off else Force.FAINT))
    has_per = any(unit.per or unit.measure == "energy" for m in found for unit in readings(m.text))
    if not has_per and (per := _PER_ALONE.search(text.replace("_", " "))):
        is_of_money = per[2] or re.search("cost|charge|amount|figure|tariff", text, re.IGNORECASE)
        found.append(Mention(f"{MONEY}/{per[1] or per[2]}", Force(bool(is_of_money))))
    return tuple(found)


def _among(words: list[str]) -> Iterator[Mention]:
    start = 0
    while start < len(words):
        ends = range(min(start + 6, len(words)), start, -1)
        end = next((end for end in ends if readings(" ".join(words[start:end]))), start + 1)
        if readings(text := " ".join(words[start:end])):
            yield Mention(text, _force(text, [w.lower() for w in words[:start]], words[end:]))
        start = end


def _force(text: str, before: list[str], after: list[str]) -> Force:
    last, one_before = ["", "", *before][-1], ["", "", *before][-2]
    follows_number = (
        _NUMERAL.fullmatch(last) and one_before not in _NUMBERED and text[0] not in "£$"
    )
    is_amount = follows_number or (after and _NUMERAL.fullmatch(after[0]))
    is_name = len(after) > 1 and text.istitle() and after[0].istitle()  # Thousand Oaks region
    if is_amount or is_name or _WEAK.fullmatch(text):
        return Force.FAINT
    return Force.SPOKEN_OF if after or last in _NOT_ITS_OWN else Force.STATED


def splits(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to take a heading as a name and then a unit, the longest name first."""
    cuts = [match.start() for match in re.finditer(r"[\s_,(\[/%£€$₹]", heading[:100])]
    for cut in reversed(cuts):
        name, rest = heading[:cut].strip(" ,_"), heading[cut:].replace("_", " ").lstrip(" /")
        if name.count("(") == name.count(")") and (unit := unit_alone(rest)):
            yield name, unit
