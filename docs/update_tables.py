"""Rewrite the docs' option and column tables from the code. `--check` only reports stale ones.

A table stands between `<!-- options: module:Class -->` or `<!-- columns: module:Class -->`
and `<!-- end -->`. Columns may also be a dict. `module:Class without module:Base` leaves out
what the base has. `module:Class flat` leaves out the keys of an option that is a table.
"""

from __future__ import annotations

import pkgutil
import re
import sys
from pathlib import Path

from gridtariff.study.catalogue import option_rows

BLOCK = re.compile(
    r"(<!-- (options|columns): (\S+(?: without \S+| flat)?) -->\n).*?(<!-- end -->)", re.DOTALL
)


def table(kind: str, names: str) -> str:
    cls, *bases = map(pkgutil.resolve_name, names.removesuffix(" flat").split(" without "))
    if kind == "options":
        header = ("Key", "Values", "Default", "Meaning")
        rows = [
            (f"`{key}`", values, default if default in ("", "required") else f"`{default}`", text)
            for key, values, default, text in option_rows(cls, nested=not names.endswith(" flat"))
            if key not in {row[0] for base in bases for row in option_rows(base)}
        ]
    else:
        header = ("Column", "Required", "Meaning")
        known = {key for base in bases for key in base.columns()}
        every = cls if isinstance(cls, dict) else cls.columns()
        columns = sorted(every.items(), key=lambda item: not item[1].required)
        rows = [
            (f"`{key}`", "yes" * spec.required, spec.help)
            for key, spec in columns
            if key not in known
        ]
        if not any(row[2] for row in rows):
            header, rows = header[:2], [row[:2] for row in rows]
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


if __name__ == "__main__":
    for page in Path(__file__).parent.rglob("*.md"):
        old = page.read_text(encoding="utf-8")
        new = BLOCK.sub(lambda block: block[1] + table(block[2], block[3]) + block[4], old)
        if new != old and "--check" in sys.argv:
            sys.exit(f"{page} is out of date: run make docs")
        elif new != old:
            page.write_text(new, encoding="utf-8")
