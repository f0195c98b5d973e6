"""What `run.json` keeps, so that a run can be audited and repeated."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridtariff.engine.packages import versions
from gridtariff.files.frames import PREFIX
from gridtariff.results.results import FORMAT_VERSION
from gridtariff.study.config import CheckedStudy
from gridtariff.study.words import words_of


def hash_inputs(paths: Iterable[Path]) -> list[dict[str, str]]:
    hashes = []
    for path in dict.fromkeys(paths):
        if path.is_file():
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            name = f"the DataFrame {path.stem}" if PREFIX in str(path) else path.as_posix()
            hashes.append({"file": name, "sha256": digest})
    return hashes


def make_record(
    study: CheckedStudy,
    inputs: list[dict[str, str]],
    warnings: list[str],
    *,
    missing: list[dict[str, str]],
    reused: int,
) -> dict[str, Any]:
    sweeps: dict[str, dict[str, Any]] = {}
    for method in study.methods:
        if method.sweep_of:
            sweeps.setdefault(method.sweep_of, {})[method.name] = method.swept
    return {
        "format_version": FORMAT_VERSION,
        "study": study.resolved,
        "folder": study.document.folder.as_posix(),
        "sweeps": sweeps,
        "words": words_of(study),
        "inputs": inputs,
        "versions": dict(versions()),
        "plugins": study.registry.packages,
        "seeds": {m["name"]: m["seed"] for m in study.resolved["methods"] if "seed" in m},
        "warnings": warnings,
        "missing": missing,
        "parts_reused": reused,
    }
