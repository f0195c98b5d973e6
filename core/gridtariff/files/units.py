"""Units as people write them: `kW`, `£m`, `R$ mil`, `€/MWh`, `%`, `thousands`."""

from __future__ import annotations

import math
import re
from functools import lru_cache

import attrs

MONEY = "money"


def _table(*rows: tuple[float, str]) -> dict[str, float]:
    return {word: factor for factor, words in rows for word in words.split()}


# Factors to MW, MWh, km, hours and so on. A DC flow does not tell MVA from MW.
_MEASURES = {
    "power": _table((1e-6, "w"), (1e-3, "kw kva kilowatts"), (1e3, "gw gva gigawatts"))
    | _table((1, "mw mva mwe mwmed megawatts")),
    "energy": _table((1e-6, "wh"), (1e-3, "kwh"), (1, "mwh"), (1e3, "gwh"), (1e6, "twh")),
    "ratio": _table((1, "pu perunit"), (0.01, "% percent pct"), (1e-3, "‰"), (1e-4, "bps")),
    "length": _table((1, "km"), (1e-3, "m metres meters"), (1.609344, "mi mile miles"))
    | _table((3.048e-4, "ft feet")),
    "voltage": _table((1, "kv"), (1e-3, "v")),
    "time": _table((1 / 60, "min minutes"), (1, "h hr hrs hour hours"), (24, "d day days dia"))
    | _table((0.5, "hh"))
    | _table((168, "week weeks"), (730, "mo mth month months mês mes meses"), (2190, "qtr quarter"))
    | _table((8760, "a y yr yrs year years annum ano anos año años an jahr jahre")),
    "angle": _table((1, "deg degrees °"), (180 / math.pi, "rad radians")),
    "ohms": _table((1, "ohm ohms ω")),
    "amperes": _table((1, "a amps amperes"), (1e3, "ka")),
    "reactive power": _table((1, "mvar"), (1e-3, "kvar")),
}
_MULTIPLIERS = _table(
    (1e3, "k 000 000s 1000 1000s 10^3 10³ 1e3 thousand thousands tsd tausend tys"),
    (1e3, "milhares miles milliers migliaia"),
    (1e5, "lakh lakhs lac lacs"),
    (1e6, "m mm mn mln mio mill 000000 1000000 10^6 10⁶ 1e6 million millions millionen millones"),
    (1e6, "milhão milhões milhoes milioni miljoen"),
    (1e7, "crore crores"),
    (1e9, "bn mrd mld 10^9 10⁹ billion billions bilhão bilhões bilhoes milliards milliarden"),
    (math.nan, "mil"),  # a thousand in Portuguese and Spanish, and a million in English
    (math.nan, "rm"),  # a million rand, or one ringgit
)
_WITH_CURRENCY = _table((1e3, "t"), (1e6, "ms"), (1e7, "cr"), (1e9, "b md"))
_WITH_REAIS = _table((1e3, "mil"), (1e6, "mi"), (1e9, "bi"))
_CODES = (
    "aed ars aud bdt brl cad chf clp cny cop czk dkk egp eur gbp huf idr inr jpy kes krw mxn myr"
    " ngn nok nzd pen php pkr pln ron rub sar sek thb try uah usd vnd zar"
)
CURRENCIES = {code: code.upper() for code in _CODES.split()} | {
    word: code
    for code, words in {
        "GBP": "£ pounds",
        "EUR": "€ euro euros",
        "BRL": "r$ reais",
        "INR": "₹ rs rupees",
        "USD": "us$",
        "CAD": "c$",
        "AUD": "a$",
        "NZD": "nz$",
        "HKD": "hk$",
        "SGD": "s$",
        "TWD": "nt$",
        "PLN": "zł",
        "CZK": "kč",
        "$": "$ dollars pesos",
        "¥": "¥ yen yuan rmb",
        "kr": "kr",
        "": MONEY,
    }.items()
    for word in words.split()
}
_CENTS = ("p", "c", "ct", "¢", "pence", "cent", "cents")
_SQUEEZED = re.compile(r"\b(?:of|de)\b|\bd['\u2019]|^\s*[x\u00d7]|[\s.,'\u2019`_]")
_PER = re.compile(r"/|\b(?:per(?! ?(?:cent|unit))|por|pro|par)\b")
_SHORT = {r"\bp\.? ?a\b\.?": "/a", r"\bpcm\b": "/month", r"\bhalf[ -]hour\b": "hh"}
_AND = re.compile(r"[.*·-]|\band\b")


@attrs.frozen
class Unit:
    """So many of a measure, for each of some others. A bare multiplier has no measure."""

    measure: str
    factor: float
    per: tuple[tuple[str, float], ...] = ()
    currency: str = ""

    def factor_to(self, own: Unit) -> float | None:
        """What this is in a column's own unit, or None if it measures something else.

        `£m` says nothing of the year in `money/year`, so that is taken as meant.
        """
        wanted = dict(own.per)
        if self.measure not in ("", own.measure) or any(each not in wanted for each, _ in self.per):
            return None
        multiple = self.factor / own.factor if self.measure else self.factor
        return multiple * math.prod(wanted[each] / size for each, size in self.per)


@lru_cache(maxsize=4096)
def readings(text: str) -> tuple[Unit, ...]:
    """Every unit that the whole text could be: `m` is a metre or a million."""
    if len(text) > 40:
        return ()
    text = text.casefold()
    for short, spelt in _SHORT.items():
        text = re.sub(short, spelt, text)
    top, *below = _PER.split(text)
    per = [_divisor(part) for each in below for part in _AND.split(each) if part.strip()]
    if None in per or (below and not per):
        return ()
    word = _SQUEEZED.sub("", top)
    found = _quantities(word)
    if word in _CENTS and (per or len(word) > 2):
        found.append(Unit(MONEY, 0.01))
    if re.fullmatch(r"[a-z]{1,3} ?['\u2019]000s?", top.strip()) and not found:  # of any currency
        found.append(Unit(MONEY, 1e3))
    return tuple(_per(unit, tuple(filter(None, per))) for unit in found)


def _per(unit: Unit, per: tuple[tuple[str, float], ...]) -> Unit:
    if unit.measure == "energy" and [measure for measure, _ in per] == ["time"]:
        return Unit("power", unit.factor / per[0][1])
    return attrs.evolve(unit, per=per)


def _divisor(text: str) -> tuple[str, float] | None:
    word = text.strip(" ()")
    return next(((m, words[word]) for m, words in _MEASURES.items() if word in words), None)


def _quantities(word: str) -> list[Unit]:
    found = [Unit(measure, words[word]) for measure, words in _MEASURES.items() if word in words]
    if word in _MULTIPLIERS:
        found.append(Unit("", _MULTIPLIERS[word]))
    for cut in range(len(word)):
        for times, base in ((word[:cut], word[cut:]), (word[cut:], word[:cut])):
            if base in CURRENCIES:
                known = {"": 1.0} | _MULTIPLIERS | _WITH_CURRENCY
                known |= _WITH_REAIS if CURRENCIES[base] == "BRL" else {}
                if times in known:
                    found.append(Unit(MONEY, known[times], currency=CURRENCIES[base]))
            elif len(times) > 2 and len(base) > 1 and times in _MULTIPLIERS:  # thousand MWh
                found += [
                    Unit(measure, words[base] * _MULTIPLIERS[times])
                    for measure, words in _MEASURES.items()
                    if base in words
                ]
    return list(dict.fromkeys(found))
