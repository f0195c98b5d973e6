"""Make the README the front page and give it the navigation, which GitHub does not need."""

from __future__ import annotations

import shutil
from pathlib import Path

from sphinx.application import Sphinx

# A guide that is not named here comes after these.
GUIDES = [
    "guide",
    "tutorial",
    "studies",
    "networks",
    "formats",
    "tables",
    "costs",
    "scenarios",
    "dispatch",
    "tariff",
    "adjustments",
    "comparing",
    "choosing",
    "changes",
    "report",
    "statement",
    "results",
    "python",
    "plugins",
    "performance",
]
REFERENCE = ["gridtariff", "grid", "dispatch", "testing", "hooks"]


def _pages(root: Path, folder: str, first: list[str]) -> list[str]:
    found = sorted(path.stem for path in (root / folder).glob("*.md"))
    return [f"{folder}/{name}" for name in dict.fromkeys(first + found) if name in found]


def _add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page != app.config.root_doc:
        return
    sections = {
        "Guides": [*_pages(app.srcdir, "docs", GUIDES), "CONTRIBUTING"],
        "Methods": _pages(app.srcdir, "docs/methods", []),
        "Reference": _pages(app.srcdir, "docs/reference", REFERENCE),
    }
    for caption, pages in sections.items():
        lines = ["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""]
        source[0] += "\n".join(lines)


def _write_index(app: Sphinx, error: Exception | None) -> None:
    front = app.outdir / f"{app.config.root_doc}.html"
    if error is None and front.exists():
        shutil.copyfile(front, app.outdir / "index.html")


def _mark_orphan(app: Sphinx, page: str, source: list[str]) -> None:
    """A page from elsewhere in the repository is reached only by the links to it."""
    if "/" in page and not page.startswith("docs/"):
        source[0] = "---\norphan: true\n---\n" + source[0]


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_navigation)
    app.connect("source-read", _mark_orphan)
    app.connect("build-finished", _write_index)
