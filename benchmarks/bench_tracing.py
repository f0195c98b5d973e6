"""Tracing beside InfraFair, tracing at scale, and EBE. Each is a whole process.

InfraFair is AGPL and needs pandas 2.2, so it is installed into an environment of its own and run.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import gridtariff
from measure import process, report, study

CASE = "case2869_pegase"
SETTINGS = {
    "Nodal Aggregation": 0,
    "Demand Cost Responsibility (%)": 50,
    "Generation Cost Responsibility (%)": 50,
    "Demand Socialized Cost Responsibility (%)": 0,
    "Generation Socialized Cost Responsibility (%)": 0,
    "Asset Types": "Line:1",
    "Number of Snapshots": 1,
    "Snapshots Weights": "Equal",
    "Voltage Threshold (kV)": 0,
    "Cost Allocation Option": 1,
    "Utilization Threshold (%)": 0,
    "Snapshots Results": 0,
    "Agent Results": 1,
    "Country Results": 0,
    "SO Results": 0,
    "Aggregated Results": 0,
    "Intermediary Results": 0,
    "Cost of Unused Capacity": 0,
    "Losses Allocation Results": 0,
}


def ours(folder: Path, case: str, method: str, repeats: int = 3) -> tuple[float, float]:
    path = folder / "study.toml"
    path.write_text(
        f'network.source = "pglib:{case}"\ncosts = {{ rule = "reactance", total = 1e8 }}\n'
        f"methods = [{{ {method} }}]\nwriters = []"
    )
    command = "-m", "gridtariff", "run", str(path), "--no-resume", "--out", str(folder / "ours")
    return process(*command, repeats=repeats)


def write_infrafair_input(folder: Path, results: gridtariff.Results) -> None:
    network, flows = results.networks["base"], results.flows
    power = (
        results.dispatch.pivot_table("p_mw", "bus", "kind", "sum")
        .reindex(network.buses.id)
        .fillna(0)
    )
    nodes = {
        "Node": power.index.astype(int),
        "Generation sn1": power["generator"],
        "Demand sn1": power["load"],
        "Country": "all",
    }
    # It knows a line by its ends, so parallel circuits are merged.
    ends = flows[["from_bus", "to_bus"]].astype(int).to_numpy()
    lines = pd.DataFrame(
        {
            "Line": [f"{a}-{b}" for a, b in np.sort(ends)],
            "Flow sn1": flows["flow_mw"] * np.where(ends[:, 0] < ends[:, 1], 1, -1),
            "Cost": network.branches.annual_cost,
            "Capacity": network.branches.rating_mw,
        }
    )
    lines = lines.groupby("Line").sum().reset_index()
    lines["Flow sn1"] = lines["Flow sn1"].where(lines["Flow sn1"].abs() > 1e-6, 0)
    with pd.ExcelWriter(folder / "case.xlsx") as book:
        pd.DataFrame(nodes).reset_index(drop=True).to_excel(book, sheet_name="Network")
        lines[["Line", "Flow sn1"]].to_excel(book, sheet_name="Flows")
        lines.drop(columns="Flow sn1").assign(Type=1).to_excel(book, sheet_name="Assets attributes")
    pd.DataFrame({"Inputs": list(SETTINGS), "Value": list(SETTINGS.values())}).to_excel(
        folder / "config.xlsx"
    )


def beside_infrafair(folder: Path) -> None:
    python = folder / "env/bin/python"
    subprocess.run([sys.executable, "-m", "venv", folder / "env"], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "InfraFair==1.3.2", "pandas==2.2.*"], check=True
    )
    ours_s, ours_gb = ours(folder, CASE, 'use = "tracing", usage = true')
    results = gridtariff.run(study(CASE, {"use": "tracing"}))
    write_infrafair_input(folder, results)
    code = (
        f"from InfraFair.InfraFair import InfraFair_run; InfraFair_run('{folder}', 'case',"
        " 'config')"
    )
    theirs_s, theirs_gb = process("-c", code, python=str(python))
    report(
        "tracing with the table by user and branch, 2,869 buses",
        f"{ours_s:.1f} s against {theirs_s:.0f} s, {theirs_s / ours_s:.0f} times faster",
        "30 times",
        theirs_s >= 30 * ours_s,
    )
    report(
        "its memory",
        f"{ours_gb:.2f} GB against {theirs_gb:.2f} GB",
        "a quarter",
        4 * ours_gb <= theirs_gb,
    )
    compare_charges(folder, results)


def compare_charges(folder: Path, results: gridtariff.Results) -> None:
    """By bus and side, before the stamp."""
    rows = results.tariffs
    paid = (rows["locational"] * rows["mw"]).groupby([rows["kind"], rows["bus"]]).sum()
    differences = []
    for kind, side in (("generator", "Generation"), ("load", "Demand")):
        name = f"Overall results/{side} agents overall network usage cost per asset.csv"
        table = pd.read_csv(folder / name, index_col=0, dtype={0: str})
        theirs = table.drop(index="Total").drop(columns="Total", errors="ignore").sum(axis=1)
        differences.append(paid[kind].sub(theirs, fill_value=0).abs().max() / theirs.mean())
    worst = max(differences)
    report("its charges", f"differ by at most {worst:.1e} of the mean", "the same", worst < 1e-6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        ebe_s, ebe_gb = ours(work, CASE, 'use = "ebe"')
        report(
            "EBE, 2,869 buses",
            f"{ebe_s:.1f} s, {ebe_gb:.2f} GB",
            "5 s and 0.5 GB",
            ebe_s < 5 and ebe_gb < 0.5,
        )
        nodal_s, tracing_s = (
            ours(work, "case78484_epigrids", f'use = "{use}"')[0]
            for use in ("nodal_lrmc", "tracing")
        )
        report(
            "tracing, 78,484 buses",
            f"{tracing_s:.1f} s against Nodal LRMC's {nodal_s:.1f} s",
            "twice",
            tracing_s < 2 * nodal_s,
        )
        beside_infrafair(work)
