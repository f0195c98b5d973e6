"""Warnings, each said once however many cases and methods give it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gridtariff.model.errors import listing


class Note(NamedTuple):
    text: str
    case: str
    method: str = ""


def merged(notes: Iterable[Note], cases: Sequence[str]) -> list[str]:
    """Each text with the methods that gave it, and with the cases unless it holds for all."""
    methods: dict[tuple[str, str], list[str]] = {}
    for note in dict.fromkeys(notes):
        methods.setdefault((note.text, note.case), []).append(note.method)
    cases_of: dict[str, list[str]] = {}
    for (text, case), names in methods.items():
        cases_of.setdefault(f"{listing(names, 6)}: {text}" if any(names) else text, []).append(case)
    return [
        text if len(own) == len(cases) else f"case {listing(map(repr, own), 6)}: {text}"
        for text, own in cases_of.items()
    ]
