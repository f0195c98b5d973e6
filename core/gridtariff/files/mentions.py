"""Finding units in headings, titles and notes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache

import attrs

from gridtariff.files.units import readings

_BREAKS = re.compile(r"[()\[\]{};:=\n]|,(?!\d)|\s[-\u2013\u2014]\s|\b(?:in|em|en)\b", re.IGNORECASE)
_PRICE_BASE = re.compile(
    r"\b(?:real|nominal|constant|current|prices?|terms|at|(?:fy)?(?:19|20)\d\d(?:[/-]\d{2,4})?)\b",
    re.IGNORECASE,
)
_LEAD = re.compile(
    r"\b(?:all|figures|amounts|values?|valores|costs?|are|units?|notes?|shown|stated)\b|\W",
    re.IGNORECASE,
)
# Words that are seldom units unless they stand alone: "Rate A", "Base year", "Plant Ron".
_WEAK = re.compile(
    r"\w|mi|mm|mn|mo|an|va|ka|ft|min|mil|mill|rad|mes|dia|try|pen|cop|ron|rub|cad|rs|kr|money"
    r"|(?:hour|day|week|month|quarter|year|ano)s?|1,?000(?:,?000)?|cents?",
    re.IGNORECASE,
)
_NOT_ITS_OWN = {"from", "not", "than", "to", "of", "per", "and", "or", "by"}
_NUMERAL = re.compile(r"\W*\d[\d.,]*")


@attrs.frozen
class Mention:
    text: str
    stated: bool
    """Whether it ends its phrase, as in "Costs, £m", and is not merely spoken of."""


@lru_cache(maxsize=4096)
def unit_alone(text: str) -> str:
    """The unit that is all there is to this text, but for brackets and a price base; or ""."""
    parts = (_PRICE_BASE.sub("", part).strip(" .*") for part in _BREAKS.split(text))
    unit = " ".join(filter(None, parts))
    return unit if readings(unit) else ""


def only_states_units(text: str) -> bool:
    """Whether it says no more than "All figures in £m"."""
    for mention in mentions(text):
        text = text.replace(mention.text, " ", 1)
    return not _LEAD.sub("", _PRICE_BASE.sub("", _BREAKS.sub(" ", text)))


@lru_cache(maxsize=4096)
def mentions(text: str) -> tuple[Mention, ...]:
    """The units in free text. Amounts, such as "above 500 kW", are none."""
    phrases = _BREAKS.split(text.replace("_", " ")[:1000])
    found: list[Mention] = []
    for phrase in (_PRICE_BASE.sub("", each).strip(" .*#") for each in phrases):
        if readings(phrase) and (len(phrases) > 1 or not _WEAK.fullmatch(phrase)):
            found.append(Mention(phrase, stated=True))
        else:
            found += _among(phrase.split())
    return tuple(found)


def _among(words: list[str]) -> Iterator[Mention]:
    start = 0
    while start < len(words):
        ends = range(min(start + 6, len(words)), start, -1)
        end = next((end for end in ends if readings(" ".join(words[start:end]))), start + 1)
        text, before = " ".join(words[start:end]), words[start - 1].lower() if start else ""
        amount = _NUMERAL.fullmatch(before) or any(map(_NUMERAL.fullmatch, words[end : end + 1]))
        if readings(text) and not amount and not _WEAK.fullmatch(text):
            yield Mention(text, stated=end == len(words) and before not in _NOT_ITS_OWN)
        start = end


def splits(heading: str) -> Iterator[tuple[str, str]]:
    """Each way to take a heading as a name and then a unit, the longest name first."""
    cuts = [match.start() for match in re.finditer(r"[\s_,(\[/%£€$₹]", heading[:100])]
    for cut in reversed(cuts):
        name, rest = heading[:cut].strip(" ,_"), heading[cut:].replace("_", " ").lstrip(" /")
        if name.count("(") == name.count(")") and (unit := unit_alone(rest)):
            yield name, unit
