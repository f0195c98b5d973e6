"""Years whose hours really differ: a PGLib grid in zones, each with its own load and weather."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil
from scipy import sparse
from scipy.signal import lfilter
from scipy.sparse import csgraph

import gridtariff

ZONES, YEAR_H = 36, 8760
PER_MW = {"use": "minmax_lrmc", "load_weighting": "per_mw"}
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
RUN = """
import json, sys, time, warnings, numpy, gridtariff
warnings.simplefilter("ignore")
keys = json.loads(sys.argv[1])
study, run = keys.pop("study"), gridtariff.run
network = gridtariff.read_network(study["network"]).in_service()
if keys.pop("without_minimums", False):
    lowest_mw = network.generators.p_min_mw.clip(max=0)
    network = network.replace(generators=network.generators.replace(p_min_mw=lowest_mw))
study["network"] = network.replace(buses=network.buses.replace(zone=numpy.load("zones.npy")))
start = time.perf_counter()
results = run(study, **keys)
seconds = time.perf_counter() - start
numpy.savez("found", seconds, results.tariffs["charge"], results.scenarios["cost_per_h"])
"""


def zoned(case: str) -> gridtariff.Network:
    """Each bus goes with the nearest of some buses drawn by lot."""
    network = gridtariff.read_network(f"pglib:{case}").in_service()
    buses, ends = len(network.buses), (network.from_index, network.to_index)
    graph = sparse.csr_array((np.ones(len(network.branches)), ends), (buses, buses))
    centres = np.random.default_rng(0).choice(buses, ZONES, replace=False)
    zone = csgraph.dijkstra(graph, directed=False, indices=centres).argmin(axis=0)
    return network.replace(buses=network.buses.replace(zone=[f"Z{z}" for z in zone]))


def _weather(seed: int, hours: int, memory: float) -> np.ndarray:
    """By hour and zone, noise of variance 1 that keeps this share of itself each hour."""
    noise = np.random.default_rng(seed).normal(size=(hours, ZONES))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)


def factors(hours: int) -> dict[str, np.ndarray]:
    """By hour and zone, for the loads and for the generators."""
    hour, zone = np.arange(hours)[:, None], np.arange(ZONES)
    season = 0.08 * np.cos(2 * np.pi * hour / YEAR_H)
    day = 0.09 * np.sin(2 * np.pi * (hour - 8 + zone / 12) / 24)
    return {
        "load": np.clip(0.78 + season + day + 0.03 * _weather(1, hours, 0.95), 0.55, 1),
        "availability": np.clip(0.88 + 0.1 * _weather(2, hours, 0.97), 0.6, 1),
    }


def write_profiles(network: gridtariff.Network, folder: Path, rows: np.ndarray) -> list[dict]:
    """These rows of the weather years, as a study's `profiles`."""
    profiles = []
    for of, values in factors(max(rows.max() + 1, YEAR_H)).items():
        index = network.load_index if of == "load" else network.generator_index
        table = pd.DataFrame(values[rows], columns=[f"Z{z}" for z in range(ZONES)])
        path = folder / f"{of}_{len(rows)}.csv"
        table[sorted(set(network.buses.zone[index]))].to_csv(path, index=False, float_format="%.5f")
        profiles.append({"file": str(path), "of": of, "by": "zone", "unit": "pu"})
    return profiles


class Timed(NamedTuple):
    seconds: float
    charge: np.ndarray
    cost_per_h: np.ndarray
    peak_gb: float
    """Of the process and its workers together."""


def timed_run(
    case: str,
    rule: str,
    methods: list[dict[str, str]],
    hours: int,
    *,
    site: Path | None = None,
    **arguments: object,
) -> Timed:
    """The first hours, in a new process. `site` holds another gridtariff to run them with."""
    network = zoned(case)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "zones.npy"), network.buses.zone.astype(str))
        study = {
            "network": f"pglib:{case}",
            "costs": {"rule": "reactance", "total": 1e8},
            "dispatch": {"use": rule},
            "profiles": write_profiles(network, Path(folder), np.arange(hours)),
            "methods": methods,
            "output": {"flows": False, "dispatch": False, "prices": False},
            "writers": [],
        }
        env = os.environ | ONE_THREAD | ({"PYTHONPATH": str(site)} if site else {})
        command = [sys.executable, "-c", RUN, json.dumps({"study": study, **arguments})]
        peak_gb = _peak_gb(subprocess.Popen(command, cwd=folder, env=env))
        with np.load(Path(folder, "found.npz")) as found:
            seconds, charge, cost_per_h = found.values()
    return Timed(float(seconds), charge, cost_per_h, peak_gb)


def _peak_gb(child: subprocess.Popen) -> float:
    parent, peak = psutil.Process(child.pid), 0
    while child.poll() is None:
        with suppress(psutil.Error):
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    return peak / 1e9
