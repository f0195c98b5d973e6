"""Time and memory of each reader on ten times the rows, for a ring with a load at each bus."""

from __future__ import annotations

import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import savemat

import gridtariff
from measure import report, seconds

BUSES = 3_000
REGISTER = {
    "branch": gridtariff.Column("id"),
    "annual_cost": gridtariff.Column("number", unit="money/year"),
}


def _case(n: int) -> dict[str, np.ndarray]:
    return {
        "bus": np.array([[k, 1, 1, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for k in range(1, n + 1)]),
        "gen": np.array([[1, n, 0, 0, 0, 1, 100, 1, n, 0]]),
        "branch": np.array(
            [[k, k % n + 1, 0, 0.1, 0, 90, 0, 0, 0, 0, 1, -360, 360] for k in range(1, n + 1)]
        ),
    }


def matpower(path: Path, n: int) -> None:
    tables = (
        f"mpc.{name} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        for name, rows in _case(n).items()
    )
    path.write_text("function mpc = ring\nmpc.baseMVA = 100;\n" + "".join(tables))


def mat(path: Path, n: int) -> None:
    savemat(path, {"mpc": {"baseMVA": 100, **_case(n)}})


def tables(path: Path, n: int) -> None:
    matpower(path.with_suffix(".source.m"), n)
    gridtariff.convert(path.with_suffix(".source.m"), path)


def psse(path: Path, n: int) -> None:
    buses = range(1, n + 1)
    lines = ["0,100,33", "", "", *(f"{k},'B',230,1" for k in buses), "0"]
    lines += [*(f"{k},'1',1,1,1,1.0" for k in buses), "0", "0", f"1,'1',{n}", "0"]
    path.write_text("\n".join([*lines, *(f"{k},{k % n + 1},'1',0,0.1" for k in buses), "Q"]))


def anarede(path: Path, n: int) -> None:
    buses = [f"{k:5}{1.0:32}{1.0:26}" for k in range(1, n + 1)]
    lines = [f"{k:5}{k % n + 1:10}{10.0:17}" for k in range(1, n + 1)]
    path.write_text("\n".join(["DBAR", *buses, "99999", "DLIN", *lines, "99999", "FIM"]))


def pandapower(path: Path, n: int) -> None:
    import pandapower as pp

    net = pp.create_empty_network()
    buses = pp.create_buses(net, n, 110)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, buses, 1.0)
    pp.create_lines(net, buses, np.roll(buses, 1), 10, "149-AL1/24-ST1A 110.0")
    pp.to_json(net, path)


def pypsa(path: Path, n: int) -> None:
    from pypsa import Network

    net, buses = Network(), [str(k) for k in range(n)]
    net.add("Bus", buses, v_nom=110)
    net.add("Generator", "G", bus="0", p_nom=n)
    net.add("Load", buses, bus=buses, p_set=1)
    net.add("Line", buses, bus0=buses, bus1=np.roll(buses, 1), x=4)
    net.export_to_netcdf(path)


def register(path: Path, n: int) -> None:
    """In pounds, with a subtotal for every ten rows."""
    rows = ["Asset register (£000)", "branch,annual_cost"]
    for block in range(n // 10):
        rows += [f'L{block}.{k},"£{1000 + k + block:,}.50"' for k in range(10)]
        rows += [f'Subtotal,"£{10050 + 10 * block:,}.00"']
    path.write_text("\n".join([*rows, "", "Source: none"]), encoding="utf-8")


def cost(path: Path) -> np.ndarray:
    """Seconds, and the peak MB that Python and NumPy allocate."""
    read: Callable[[], object] = partial(gridtariff.read_network, path)
    if path.suffix == ".csv":
        read = partial(gridtariff.read_table, path, REGISTER)
    took_s = seconds(read, 5)
    tracemalloc.start()
    read()
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([took_s, peak_mb])


WRITERS: dict[str, Callable[[Path, int], None]] = {
    "": tables,
    ".xlsx": tables,
    ".csv": register,
    ".m": matpower,
    ".mat": mat,
    ".raw": psse,
    ".pwf": anarede,
    ".json": pandapower,
    ".nc": pypsa,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for suffix, write in WRITERS.items():
        with tempfile.TemporaryDirectory() as folder:
            costs = []
            for count in (BUSES, 10 * BUSES):
                write(file := Path(folder, f"ring{count}{suffix}"), count)
                costs.append(cost(file))
        (large_s, large_mb), (times, memory) = costs[1], costs[1] / costs[0]
        measured = (
            f"{large_s:.2f} s and {large_mb:.0f} MB, {times:.1f} and {memory:.1f} times a tenth's"
        )
        work = f"{suffix or 'CSV'}, {10 * BUSES:,} rows"
        report(work, measured, "about 10 times", max(times, memory) < 13)
