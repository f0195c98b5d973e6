"""A study's methods as a reader would name and describe them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from gridtariff.study.catalogue import summary_of
from gridtariff.study.config import CheckedStudy
from gridtariff.study.methods import Method
from gridtariff.study.sections import Choice

_KEY = re.compile(r"[a-z0-9_]+")


def words_of(study: CheckedStudy) -> dict[str, dict[str, Any]]:
    """By method: its name, the texts on it, its dispatch and its adjustments, and its needs."""
    return {
        method.name: {
            "name": name,
            "text": _text(method.allocator),
            "dispatch": "" if _runs_the_grid_itself(method) else _text(study.rule_of(method)),
            "adjustments": {step.name: _text(step) for step in method.adjustments},
            "needs": method.needs(),
        }
        for method, name in zip(study.methods, _names(study.methods), strict=True)
    }


def _runs_the_grid_itself(method: Method) -> bool:
    return method.allocator.instance.whole_tariff or method.allocator.instance.plans_network


def _text(choice: Choice[Any]) -> str:
    """A subclass does something else than its parent says."""
    cls = type(choice.instance)
    own = callable(vars(cls).get("in_words")) and choice.instance.in_words()
    return own if isinstance(own, str) and own else summary_of(cls)


def _names(methods: Sequence[Method]) -> list[str]:
    kinds = list(map(_full_name, methods))
    entries = Counter(
        kind for kind, _ in {(k, m.allocator.key) for k, m in zip(kinds, methods, strict=True)}
    )
    names = [_name(m, kind, entries[kind] == 1) for m, kind in zip(methods, kinds, strict=True)]
    count = Counter(names)
    return [name if count[name] == 1 else m.name for m, name in zip(methods, names, strict=True)]


def _full_name(method: Method) -> str:
    own, words = vars(type(method.allocator.instance)).get("full_name"), method.allocator.use
    return own if isinstance(own, str) and own else words[:1].upper() + words[1:].replace("_", " ")


def _name(method: Method, kind: str, is_alone: bool) -> str:
    """The study's own name is shown too, unless it is only a key for the one method of its kind."""
    given = method.sweep_of or method.name
    swept = method.name.removeprefix(given).strip()
    if kind.casefold() in given.casefold() and not _KEY.fullmatch(given):
        kind, given = given, ""
    elif given == method.allocator.use or (is_alone and _KEY.fullmatch(given)):
        given = ""
    elif " " not in given:
        given = given.replace("_", " ")
    own = ", ".join(filter(None, [given, swept]))
    return f"{kind} ({own})" if own else kind
