"""Fill each `<!-- reference: MODULE -->` of a page with that module's public names.

`<!-- reference: unexported -->` gives the types that they lead to.
"""

from __future__ import annotations

import re

from sphinx.application import Sphinx

from public_api import Entry, exported, unexported

MARK = re.compile(r"^<!-- reference: (\S+) -->$", re.MULTILINE)
GROUPS = {
    "Functions": ("function",),
    "Classes": ("class",),
    "Errors and warnings": ("exception",),
    "Types and constants": ("type", "data"),
}


def _directive(entry: Entry, fence: str = "`````") -> str:
    signature, options = entry.name + entry.parameters, [f":{flag}:" for flag in entry.flags]
    if entry.type and entry.kind in ("function", "method"):
        signature += f" -> {entry.type}"
    elif entry.type:
        options.append(f":{'canonical' if entry.kind == 'type' else 'type'}: {_quoted(entry.type)}")
    if entry.value:
        options.append(f":value: {_quoted(entry.value)}")
    if entry.kind in ("attribute", "property", "method"):
        options.append(":no-contents-entry:")
    head = "\n".join([f"{fence}{{py:{entry.kind}}} {signature}", *options])
    bases = [f"Extends {{py:obj}}`.{base}`." for base in entry.bases]
    members = [_directive(member, fence[1:]) for member in entry.members]
    return "\n\n".join([head, entry.doc, *bases, *members, fence])


def _quoted(text: str) -> str:
    """MyST reads a directive's options as YAML."""
    return "'" + text.replace("'", "''") + "'"


def _markdown(module: str) -> str:
    if module == "unexported":
        entries, parts = unexported(), []
    else:
        entries, parts = exported(module), [f"```{{py:module}} {module}\n```"]
    groups = {title: [e for e in entries if e.kind in kinds] for title, kinds in GROUPS.items()}
    for title, group in groups.items():
        if group:
            parts += [f"## {title}", *map(_directive, group)]
    return "\n\n".join(parts)


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = MARK.sub(lambda mark: _markdown(mark[1]), source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill)
