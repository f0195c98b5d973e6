"""Results after their run: read from a folder again, and traced back to their study."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

import attrs

from gridtariff.model.errors import InputError, Problem, listing
from gridtariff.model.network import Network
from gridtariff.pipeline.record import hash_inputs
from gridtariff.registry import Registry
from gridtariff.results.results import Results
from gridtariff.results.stored import read_record, read_tables
from gridtariff.study.config import CheckedStudy, load_study
from gridtariff.study.editing import Study, relative_to, snapshot
from gridtariff.study.source import moved_source


@attrs.define
class RunSource:
    """How results come by their study again."""

    record: Mapping[str, Any]
    out: Path | None
    """Their folder, if they have one."""
    keys: Study | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return RunSource, (self.record, self.out)  # the keys may hold what cannot be pickled

    def study(self) -> CheckedStudy:
        """Raises `InputError` if its files are not what they were."""
        study = load_study(self.keys or self._stored())
        now = {entry["sha256"] for entry in hash_inputs(study.document.inputs)}
        data = [entry for entry in self.record["inputs"] if not entry["file"].endswith(".toml")]
        if changed := listing(entry["file"] for entry in data if entry["sha256"] not in now):
            cause = f"these inputs have changed since the results were computed: {changed}"
            raise InputError(Problem(cause, "put them back, or run the study again"))
        return study

    def _places(self) -> list[Path]:
        return [Path.cwd(), *([self.out, *self.out.parents] if self.out else [])]

    def files(self) -> list[Path]:
        """Those that may be its inputs."""
        names = [entry["file"] for entry in self.record["inputs"]]
        return [(place / name).resolve() for place in self._places() for name in names]

    def _stored(self) -> Path | Study:
        """Its file, or if that has been edited, the keys that were recorded.

        The record's paths start at the working folder of its run, which is often above it.
        """
        inputs = [entry["file"] for entry in self.record["inputs"]]
        places = self._places()
        if inputs and inputs[0].endswith(".toml"):
            written, digest = Path(inputs.pop(0)), self.record["inputs"][0]["sha256"]
            files = [place / name for name in (written, written.name) for place in places]
            if same := [e["file"] for e in hash_inputs(files) if e["sha256"] == digest]:
                return Path(same[0])
        home = next((p for p in places if all((p / name).exists() for name in inputs)), None)
        keys = snapshot(self.record["study"])
        networks = [table["network"] for table in (keys, *keys["cases"]) if "network" in table]
        if home is None or any(network["source"].startswith("<") for network in networks):
            cause = "results hold no networks, and theirs was made in Python or is not here"
            fix = "put their inputs back, or give the study in place of the results"
            raise InputError(Problem(cause, fix, file=str(self.out)))
        # Only the sources are recorded as they were written, from the study's folder.
        folder = home / self.record.get("folder", "")
        for network, key in product(networks, ("source", "fallback")):
            if network.get(key):
                network[key] = moved_source(
                    network[key], folder, partial(relative_to, home, folder)
                )
        return Study(keys, home)


class _Networks(Mapping[str, Network]):
    """Read from the study when the first is asked for."""

    def __init__(self, source: RunSource, cases: list[str]) -> None:
        self._source, self._cases = source, cases

    @cached_property
    def _by_case(self) -> dict[str, Network]:
        return {grid.name: grid.network for grid in self._source.study().cases}

    def __getitem__(self, case: str) -> Network:
        return self._by_case[case]

    def __iter__(self) -> Iterator[str]:
        return iter(self._cases)

    def __len__(self) -> int:
        return len(self._cases)


def read_results(folder: str | os.PathLike[str]) -> Results:
    """The results that a run wrote, with this release or an earlier one.

    Their `networks`, the map and `explain` need the study's inputs as they were.
    """
    folder = Path(folder)
    record, registry = read_record(folder), Registry()
    fields, allocators = read_tables(folder, record), registry.get("allocators")
    reports = [(folder / name).resolve() for name in record["files"] if not name.endswith(".csv")]
    record = {key: value for key, value in record.items() if key not in ("files", "tables")}
    uses = {method["name"]: method["use"] for method in record["study"]["methods"]}
    source = RunSource(record, folder.absolute())
    return Results(
        **fields,
        charts={m: getattr(allocators.get(uses[m]), "charts", ()) for m in fields["tables"]},
        networks=_Networks(source, list(dict.fromkeys(fields["summary"]["case"]))),
        record=record,
        writers=(),
        inputs=(*source.files(), *reports),
        figures=figures_of(registry),
        source=source,
    )


def figures_of(registry: Registry) -> dict[str, Callable[..., Any]]:
    writers = registry.get("writers").values()
    return {name: draw for writer in writers for name, draw in writer.plots().items()}
