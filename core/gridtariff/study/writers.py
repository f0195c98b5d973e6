"""`[[writers]]`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gridtariff.model.errors import InputError
from gridtariff.registry import Registry
from gridtariff.results.results import Writer
from gridtariff.study.document import Document
from gridtariff.study.sections import as_list, choose
from gridtariff.study.values import plain


def load_writers(
    doc: Document, registry: Registry
) -> tuple[tuple[tuple[Writer, bool], ...], dict[str, Any]]:
    known = registry.get("writers")
    if "writers" not in doc.data:
        return tuple((cls(), False) for cls in known.values() if cls.unasked_up_to_rows), {}
    entries = as_list(doc, ("writers",), doc.data["writers"])
    chosen = [
        writer for key, entry in entries if (writer := choose(doc, key, entry, known, "writer", ()))
    ]
    keys = [{"use": writer.use, **plain(writer.instance)} for writer in chosen]
    return tuple((writer.instance, True) for writer in chosen), {"writers": keys}


def check_writers(
    doc: Document, writers: tuple[tuple[Writer, bool], ...], resolved: Mapping[str, Any]
) -> None:
    """Once all else is sound, since they are given the whole study."""
    for number, (writer, _) in enumerate(writers):
        with doc.collecting(key := ("writers", number)):
            doc.add(key, writer.check_study(resolved))
    if doc.problems:
        raise InputError(*doc.problems)
