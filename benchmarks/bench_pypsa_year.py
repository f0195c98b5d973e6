"""A year of optimal dispatch beside PyPSA's, with HiGHS on one core: `[CASE [HOURS]]`."""

from __future__ import annotations

import logging
import sys
import time

import numpy as np
import pandas as pd
import pypsa

import gridtariff
from measure import report
from years import YEAR_H, factors, timed_run, zoned

HOURS_AT_ONCE = 24  # the hours stand alone, and one LP of all is slower


def in_pypsa(network: gridtariff.Network, hours: int) -> pypsa.Network:
    """The same grid, hours and linear costs, with load shed at the same penalty.

    Units may stop, since their least outputs leave some hours without a feasible dispatch.
    """
    branches, units, loads = network.branches, network.generators, network.loads
    zone = np.array([int(name[1:]) for name in network.buses.zone])
    by_zone = {of: values[:hours].round(5) for of, values in factors(YEAR_H).items()}
    if branches.shift_deg.any():
        raise SystemExit("PyPSA's optimum ignores phase shifts; choose a case without them")

    def table(values: np.ndarray, ids: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=n.snapshots, columns=ids)

    n = pypsa.Network()
    n.set_snapshots(range(hours))
    n.add("Bus", network.buses.id, v_nom=1.0)
    ends = {"bus0": branches.from_bus, "bus1": branches.to_bus}
    n.add("Line", branches.id, **ends, x=branches.x_pu * branches.tap, s_nom=branches.rating_mw)
    factor = np.where(loads.p_mw > 0, by_zone["load"][:, zone[network.load_index]], 1)
    n.add("Load", loads.id, bus=loads.bus, p_set=table(loads.p_mw * factor, loads.id))
    factor = np.where(
        units.p_max_mw > 0, by_zone["availability"][:, zone[network.generator_index]], 1
    )
    most_mw = units.p_max_mw * factor
    n.add(
        "Generator",
        units.id,
        bus=units.bus,
        p_nom=1.0,
        p_max_pu=table(most_mw, units.id),
        p_min_pu=table(np.minimum(units.p_min_mw.clip(max=0), most_mw), units.id),
        marginal_cost=np.nan_to_num(units.marginal_cost),
    )
    shed, demand_mw = "shed " + loads.id, n.loads_t.p_set.to_numpy().clip(0)
    n.add(
        "Generator",
        shed,
        bus=loads.bus,
        p_nom=1.0,
        p_max_pu=table(demand_mw, shed),
        marginal_cost=1e4,
    )
    return n


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    case = sys.argv[1] if len(sys.argv) > 1 else "case588_sdet"
    hours = int(sys.argv[2]) if len(sys.argv) > 2 else YEAR_H
    network = zoned(case)
    n, start = in_pypsa(network, hours), time.perf_counter()
    for first in range(0, hours, HOURS_AT_ONCE):
        status, _ = n.optimize(
            n.snapshots[first : first + HOURS_AT_ONCE],
            progress=False,
            solver_options={"threads": 1, "output_flag": False},
        )
        assert status == "ok"
    theirs_s, units = time.perf_counter() - start, network.generators
    cost = n.generators_t.p[units.id].to_numpy() @ np.nan_to_num(units.marginal_cost)
    ours = timed_run(case, "opf", [{"use": "pro_rata"}], hours, without_minimums=True)
    error = np.abs((cost + units.no_load_cost.sum()) / ours.cost_per_h - 1).max()
    measured = (
        f"{ours.seconds:.1f} s against {theirs_s:.0f} s, {theirs_s / ours.seconds:.0f} times faster"
    )
    report(f"{hours:,} hours of {case}", measured)
    report("the cost of an hour", f"differs by at most {error:.0e}", "1e-6", error <= 1e-6)
