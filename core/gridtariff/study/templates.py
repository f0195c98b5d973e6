"""Writing a first study: a template as it is, or fitted to the user's network."""

from __future__ import annotations

import json
import os
import re
import textwrap
from pathlib import Path
from warnings import warn

import numpy as np
import tomli

from gridtariff.model.errors import InputError, Problem, StudyWarning, suggest
from gridtariff.model.network import Network
from gridtariff.registry import Registry
from gridtariff.study.config import load_study
from gridtariff.study.editing import Study, relative_to
from gridtariff.study.source import moved_source, read_network

FOR_A_SOURCE = "own_grid"
_SOURCE = re.compile(r'^source = ".*"', re.MULTILINE)
_FALLBACK = re.compile(r"^fallback = .*\n", re.MULTILINE)


def init(
    path: str | os.PathLike[str] = "study.toml",
    *,
    template: str = "default",
    source: str | os.PathLike[str] | None = None,
) -> Path:
    """Write a commented study that runs as written, and return its path.

    A path that does not end in `.toml` is a folder for `study.toml`. No file is overwritten.
    With a network's `source`, the study is of that network. What does not suit it is commented out.
    """
    templates, target = Registry().get("templates"), Path(path)
    template = FOR_A_SOURCE if source is not None and template == "default" else template
    if template not in templates:
        raise InputError(Problem(f"unknown template '{template}'", suggest(template, templates)))
    if target.suffix.lower() != ".toml":
        target /= "study.toml"
    text = templates[template]
    if source is not None and not target.exists():
        text = _fitted(text, os.fspath(source), target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with target.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        cause = "the file exists already" if target.exists() else f"it cannot be written ({error})"
        raise InputError(Problem(cause, "give another name", file=str(target))) from None
    return target


def _fitted(template: str, source: str, folder: Path) -> str:
    """A template is paragraphs, of which each has one table at most."""
    network = read_network(source)
    moved = moved_source(source, Path(), lambda written: relative_to(folder, Path(), written))
    line = f"source = {json.dumps(moved.replace(os.sep, '/'), ensure_ascii=False)}"
    paragraphs = _SOURCE.sub(lambda _: line, _FALLBACK.sub("", template), count=1).split("\n\n")
    is_method = [bool(re.search(r"^\[\[methods\]\]", each, re.MULTILINE)) for each in paragraphs]
    paragraphs = [_unless_its_own(each, network) for each in paragraphs]
    rest = [each for each, method in zip(paragraphs, is_method, strict=True) if not method]
    faults = {n: _fault([*rest, paragraphs[n]], source) for n in np.flatnonzero(is_method).tolist()}
    if all(faults.values()):
        raise next(fault for fault in faults.values() if fault)
    for number, fault in faults.items():
        if fault:
            why = f"{fault.problems[0].cause}. To use it, {fault.problems[0].fix}"
            paragraphs[number] = _commented(paragraphs[number], f"Left out: {why}.")
            warn(f"a method is commented out: {why}", StudyWarning, stacklevel=3)
    text = "\n\n".join(paragraphs)
    if total := tomli.loads(text).get("costs", {}).get("total"):
        warn(
            f"the network lacks yearly costs, so total = {total:,.0f} in [costs] is only a"
            " stand-in: put your revenue there",
            StudyWarning,
            stacklevel=3,
        )
    return text


def _unless_its_own(paragraph: str, network: Network) -> str:
    """A table that the network brings with it would override the network's."""
    heading = re.search(r"^\[+(\w+)\]", paragraph, re.MULTILINE)
    name, implied = heading[1] if heading else "", network.study_keys
    live = network.in_service()
    costs = np.concatenate([live.branches.annual_cost, live.links.annual_cost])
    has_costs = (costs > 0).any() and np.isfinite(costs).all()
    if has_costs and not implied.get("costs", {}).get("relative"):
        paragraph = re.sub(r"\n# costs\.total = .*", "", paragraph)  # of a case
    elif has_costs and name == "costs":
        return re.sub(r"^rule = .*\n", "", paragraph, flags=re.MULTILINE)
    brings = {"costs": has_costs, "scenarios": network.series is not None}
    if brings.get(name) or name in implied:
        return _commented(paragraph, "The network brings its own, so this is not needed.")
    return paragraph


def _fault(paragraphs: list[str], source: str) -> InputError | None:
    study = Study(tomli.loads("\n\n".join(paragraphs)))
    study["network"]["source"] = source
    try:
        load_study(study)
    except InputError as error:
        return error
    return None


def _commented(paragraph: str, why: str) -> str:
    lines = [line if line.startswith("#") else f"# {line}" for line in paragraph.splitlines()]
    return "\n".join([*(f"# {line}" for line in textwrap.wrap(why, 98)), *lines])
