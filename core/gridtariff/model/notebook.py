"""How tables show themselves in a notebook. All text is escaped."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

ROWS_SHOWN = 12
# Without these classes, a notebook typesets whatever stands between two dollar signs.
_PLAIN = '<div class="tex2jax_ignore mathjax_ignore">{}</div>'


def titled(title: str, frame: pd.DataFrame, *, folded: bool = False, rows: int = ROWS_SHOWN) -> str:
    table = frame.to_html(max_rows=rows, na_rep="", float_format=_number, border=0, escape=True)
    return _section(title, table, folded=folded)


def listed(title: str, texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return _section(title, f"<ul>{items}</ul>", folded=False) if items else ""


def heading(text: str) -> str:
    return _PLAIN.format(f"<p><strong>{escape(text)}</strong></p>")


def _section(title: str, body: str, *, folded: bool) -> str:
    state = "" if folded else " open"
    return _PLAIN.format(f"<details{state}><summary>{escape(title)}</summary>{body}</details>")


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
