"""The methods and their options, as text."""

from __future__ import annotations

import shutil
import sys
import textwrap
from pathlib import Path
from typing import get_args

from gridtariff.cli.terminal import say
from gridtariff.model.errors import InputError, Problem, suggest
from gridtariff.registry import Kind, Registry
from gridtariff.study.catalogue import option_rows, summary_of


def show_methods(only: str | None) -> None:
    registry = Registry()
    for note in registry.broken:
        say(f"Warning: {note}", error=True)
    methods = registry.get("allocators")
    if only is not None and only not in methods:
        raise InputError(Problem(f"unknown method '{only}'", suggest(only, methods)))
    for name in [only] if only else methods:
        say(name)
        _paragraph(summary_of(methods[name]), indent=2)
        for key, values, default, help_text in option_rows(methods[name]):
            shown = {"": "", "required": " (required)"}.get(default, f" = {default}")
            _paragraph(f"{key}{shown}: {values}", indent=4)
            _paragraph(help_text, indent=8)
        say()


def show_plugins() -> None:
    registry = Registry()
    for name, package in registry.packages.items():
        say(f"{name} ({package})")
        say(
            f"  {Path(sys.modules[name.partition(':')[0]].__file__ or '')}".removesuffix(
                "__init__.py"
            )
        )
        for kind, names in registry.offered(name).items():
            say(f"  {kind.replace('_', ' ')}: {', '.join(names)}")
    for note in registry.broken:
        say(f"Warning: {note}", error=True)
    for kind in get_args(Kind):
        registry.get(kind)  # a name that is registered twice is an error


def _paragraph(text: str, indent: int) -> None:
    width = min(shutil.get_terminal_size().columns, 100)
    for line in textwrap.wrap(text, max(width - indent, 20)):
        say(" " * indent + line)
