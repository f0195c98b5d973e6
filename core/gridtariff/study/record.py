"""What `run.json` keeps, so that a run can be audited and repeated."""

from __future__ import annotations

import hashlib
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from gridtariff.study.config import Study
from gridtariff.study.results import FORMAT_VERSION

LIBRARIES = ("gridtariff", "numpy", "scipy", "highspy", "pyomo", "pandas")


def hash_inputs(paths: Iterable[Path]) -> list[dict[str, str]]:
    hashes = []
    for path in dict.fromkeys(paths):
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            hashes.append({"file": path.as_posix(), "sha256": digest})
    return hashes


def make_record(study: Study, inputs: list[dict[str, str]], warnings: list[str]) -> dict[str, Any]:
    resolved = study.resolved()
    return {
        "format_version": FORMAT_VERSION,
        "study": resolved,
        "inputs": inputs,
        "versions": {
            "python": platform.python_version(),
            **{name: metadata.version(name) for name in LIBRARIES},
        },
        "plugins": study.registry.packages,
        "seeds": {m["name"]: m["seed"] for m in resolved["methods"] if "seed" in m},
        "warnings": warnings,
    }
