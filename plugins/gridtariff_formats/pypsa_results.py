"""Setting our flows against those that a PyPSA network holds."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np

from gridtariff import BoolArray, FloatArray, InputError, Network, listing
from gridtariff.grid import islands, power_flow
from gridtariff_formats.assembly import warned
from gridtariff_formats.pypsa_grid import PASSIVE
from gridtariff_formats.pypsa_view import View
from gridtariff_formats.pypsa_year import Snapshots, summing
from gridtariff_formats.solved import FACT, State, checked, misfit

AGREEMENT = 1e-3  # of the largest flow
AC_SNAPSHOTS = 24
BY_RESISTANCE = "PyPSA's optimum splits flows by resistance where the carrier is not AC"


def against_results(snapshots: Snapshots, view: View, name: str) -> Network:
    """The finished network, with what the comparison shows."""
    network = snapshots.finished(view)
    if not (view.has_results and len(network.branches)):
        return network
    if view.values("Line", "q0").any() or view.values("Transformer", "q0").any():  # from pf()
        return _against_voltages(snapshots, view, network, name)
    sent_mw, back_mw = (np.hstack([view.values(c, end) for c in PASSIVE]).T for end in ("p0", "p1"))
    play_mw, compared = AGREEMENT * np.abs(sent_mw).max() + 1e-6, []
    for reading in (network, *_as_optimised(network, view)):
        try:
            off_mw = _off_mw(attrs.evolve(snapshots, network=reading), sent_mw, back_mw)
        except InputError:  # which a run reports
            continue
        compared.append((reading, off_mw))
        if off_mw.max() <= play_mw:
            return _with_fact(reading, off_mw)
    if not compared:
        return network
    network, off_mw = compared[0]
    worst = np.argsort(-off_mw)[: np.count_nonzero(off_mw > play_mw)]
    where = listing((f"{network.branches.id[b]} ({off_mw[b]:,.4g} MW)" for b in worst), 5)
    cause = f"; {BY_RESISTANCE}" * bool(view.is_optimised and _not_called_ac(network, view).any())
    return warned(_with_fact(network, off_mw), misfit(name, f"branches {where}") + cause)


def _with_fact(network: Network, off_mw: FloatArray) -> Network:
    worst_mw, branch = off_mw.max(), network.branches.id[off_mw.argmax()]
    fact = f"our flows differ from its flows by {worst_mw:,.3g} MW at most, on {branch}"
    return network.replace(facts={FACT: fact})


def _off_mw(snapshots: Snapshots, sent_mw: FloatArray, back_mw: FloatArray) -> FloatArray:
    """By branch, the most by which our flow differs from the mean of its two ends."""
    network, flow = snapshots.network, power_flow(snapshots.network)
    live, buses = network.live["branches"], len(network.buses)
    size = np.bincount(flow.island)
    island_mean = summing(flow.island, 1 / size[flow.island], len(size))
    shifted_mw, off_mw = flow.flow_mw(np.zeros(buses))[:, None], np.zeros(len(live))
    for block in snapshots.blocks():
        half_loss_mw = (sent_mw[:, block] + back_mw[:, block]) / 2
        injection_mw = snapshots.injection_mw(block)
        # What does not balance is spread, so that it shows even at the first bus.
        injection_mw -= (island_mean @ injection_mw)[flow.island]
        ours_mw = flow.flow_change(injection_mw)
        theirs_mw = sent_mw[:, block] - half_loss_mw
        off_mw = np.maximum(off_mw, np.abs(ours_mw + shifted_mw - theirs_mw).max(axis=1))
    return off_mw


def _as_optimised(network: Network, view: View) -> Iterator[Network]:
    """The grids that `optimize` may have seen, since its physics are not those of `lpf`."""
    if not view.is_optimised:
        return
    if shifters := listing(network.branches.id[network.branches.shift_deg != 0]):
        note = f"PyPSA's optimum ignores the phase shift of {shifters}, so it is left out here too"
        network = warned(network.replace(branches=network.branches.replace(shift_deg=0)), note)
        yield network
    branches, odd = network.branches, _not_called_ac(network, view)
    if odd.any():
        x_pu = np.where(odd, branches.r_pu, branches.x_pu)
        note = f"{BY_RESISTANCE}, and so do we; for true flows, call it AC and optimise again"
        yield warned(network.replace(branches=branches.replace(x_pu=x_pu)), note)


def _not_called_ac(network: Network, view: View) -> BoolArray:
    """The branches of islands whose first bus has another name for its carrier."""
    carrier, island = view.static("Bus").carrier[network.buses.id].to_numpy(), islands(network)
    first = np.unique(island, return_index=True)[1]
    return ~np.isin(carrier[first], ("AC", "DC"))[island[network.from_index]]


def _against_voltages(snapshots: Snapshots, view: View, network: Network, name: str) -> Network:
    """Some snapshots, evenly spread, up to the first that does not fit."""
    units, loads, count = network.generators, network.loads, len(view.rows)
    for row in np.unique(np.linspace(0, count - 1, AC_SNAPSHOTS).astype(int)):
        hour = network.replace(
            generators=units.replace(p_mw=snapshots.output_mw[:, row]),
            loads=loads.replace(p_mw=snapshots.demand_mw[:, row]),
        )
        found = checked(hour, _state(view, network, row), name)
        if found.warnings != network.warnings:
            break
    return network.replace(facts=found.facts, warnings=found.warnings)


def _state(view: View, network: Network, row: int) -> State:
    buses = view.static("Bus")
    own = buses.index.get_indexer(network.buses.id)
    angle, v_pu = (view.values("Bus", name, np.nan)[row, own] for name in ("v_ang", "v_mag_pu"))
    return State(np.degrees(angle), v_pu, is_slack=np.array(buses.control.iloc[own] == "Slack"))
