"""Pages from templates, in which users' text is always escaped."""

from __future__ import annotations

from pathlib import Path
from typing import Any

ASSETS = Path(__file__).with_name("assets")


def render(name: str, **values: Any) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS), autoescape=True, undefined=jinja2.StrictUndefined
    )
    style = "".join((ASSETS / f"{n}.css").read_text(encoding="utf-8") for n in ("page", name))
    return environment.get_template(f"{name}.html").render(style=style, **values)
