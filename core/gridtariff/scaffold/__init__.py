"""Writing a new plugin package."""

from __future__ import annotations

import os
import re
from pathlib import Path
from string import Template

from gridtariff.model.errors import InputError, Problem
from gridtariff.registry import Registry

_FILES = {
    "pyproject.toml.txt": "pyproject.toml",
    "README.md.txt": "README.md",
    "study.toml.txt": "study.toml",
    "method.py.txt": "gridtariff_$name/__init__.py",
    "test.py.txt": "tests/test_$name.py",
}


def new_plugin(name: str, folder: str | os.PathLike[str] | None = None) -> Path:
    """Write an installable package with a working method, a study and its conformance test.

    The method is `name` with `_` for `-`. The package goes into `folder`, by default `name`.
    """
    method, target = name.replace("-", "_").lower(), Path(folder or name)
    if not re.fullmatch(r"[a-z][a-z0-9]*(_[a-z0-9]+)*", method):
        raise InputError(
            Problem(
                f"'{name}' cannot name a method", "use letters, digits and _, such as my_method"
            )
        )
    registry = Registry()
    if method in registry.get("allocators") or f"gridtariff_{method}" in registry.packages:
        raise InputError(
            Problem(f"an installed plugin is called '{method}'", "choose another name")
        )
    words = {
        "name": method,
        "dashed": method.replace("_", "-"),
        "class": f"{method.title().replace('_', '')}Method",
    }
    try:
        if target.exists() and any(target.iterdir()):
            raise InputError(Problem("the folder is not empty", "choose another", file=str(target)))
        for source, destination in _FILES.items():
            path = target / Template(destination).substitute(words)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = (Path(__file__).with_name("template") / source).read_text(encoding="utf-8")
            path.write_text(Template(text).substitute(words), encoding="utf-8")
    except OSError as error:
        raise InputError(
            Problem(f"it cannot be written ({error})", "choose another folder", file=str(target))
        ) from None
    return target
