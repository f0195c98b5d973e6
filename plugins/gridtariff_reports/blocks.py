"""What a page is made of, as data for its script."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from gridtariff_reports.figures.drawing import Figure

Block: TypeAlias = dict[str, Any]
Column: TypeAlias = tuple[str, Any, str]
"""Its heading, values and unit."""
SHARED_FROM = 24  # values, from which an array is written once for all that have it


def heading(text: str) -> Block:
    return {"is": "heading", "text": text}


def paragraph(text: str, style: str = "") -> Block:
    return {"is": "paragraph", "text": text, "style": style}


def bullets(texts: Iterable[str]) -> Block:
    return {"is": "bullets", "texts": list(texts)}


def table(
    caption: str, columns: Sequence[Column], bills: Any = None, *, alike: bool = True
) -> Block:
    """With the `bills` of its rows, the first column leads to each.

    If `alike`, the columns without a unit have the caption's, and are rounded alike.
    """
    return {
        "is": "table",
        "caption": caption,
        "columns": list(columns),
        "bills": bills,
        "alike": alike,
    }


def figure(drawn: Figure | None) -> Block | None:
    if drawn is None:
        return None
    words = {"title": drawn.title, "unit": drawn.unit, "case": drawn.case, "note": drawn.note}
    plot = {"data": drawn.data, "layout": drawn.full_layout(), "saved": drawn.heading()}
    return {"is": "figure"} | words | plot


def choice(label: str, options: Mapping[str, Sequence[Block | None]], first: str = "") -> Block:
    """The reader picks one. Choices with the same label remember the last pick."""
    listed = [[name, list(filter(None, blocks))] for name, blocks in options.items()]
    return {"is": "choice", "label": label, "options": listed, "first": first}


def folded(summary: str, blocks: Sequence[Block | None], *, is_open: bool = False) -> Block:
    return {
        "is": "folded",
        "summary": summary,
        "blocks": list(filter(None, blocks)),
        "open": is_open,
    }


class Packer:
    """Turns blocks into JSON, in which each long array stands once."""

    def __init__(self) -> None:
        self._number: dict[str, int] = {}
        self._seen: dict[int, tuple[object, dict[str, int]]] = {}

    def json(self, value: Any) -> str:
        """Safe inside a script element."""
        text = _dumps(self._packed(value))
        whole = f'{{"page":{text},"arrays":[{",".join(self._number)}]}}'
        return whole.replace("<", "\\u003c")

    def _packed(self, value: Any) -> Any:
        if isinstance(value, str | int | None):
            return value
        if isinstance(value, dict):
            return {key: self._packed(item) for key, item in value.items()}
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if not isinstance(value, list | tuple | np.ndarray):
            return self._packed(value.item()) if isinstance(value, np.generic) else str(value)
        if id(value) in self._seen:
            return self._seen[id(value)][1]
        if isinstance(value, np.ndarray) and value.dtype.kind == "f":
            items = _rounded(value)
        else:
            items = [
                self._packed(item)
                for item in (value.tolist() if isinstance(value, np.ndarray) else value)
            ]
        if len(items) < SHARED_FROM or isinstance(items[0], dict | list):
            return items
        shared = {"@": self._number.setdefault(_dumps(items), len(self._number))}
        self._seen[id(value)] = value, shared
        return shared


def _rounded(values: Any) -> list[float | None]:
    """To seven digits, or to cents if that keeps more."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(np.nan_to_num(6 - np.floor(np.log10(np.abs(values)))), 2, 15)
        rounded = np.round(values * scale) / scale + 0.0
    return list(np.where(np.isfinite(rounded), rounded.astype(object), np.array(None)).tolist())


def _dumps(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
