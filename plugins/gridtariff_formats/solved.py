"""Setting a network, as we read it, against the solution that its file holds.

With the branches as read, the file's voltages give flows, and those must balance the users as
read at every bus. That holds exactly for an AC solution, so it shows a misreading where a
comparison with DC flows would only show the DC model's own error.
"""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridtariff import BoolArray, FloatArray, InputError, IntArray, Network, listing
from gridtariff.grid import power_flow

BASE_MVA = 100.0
SMALL_LOSSES = 0.02  # of what passes a bus: those of shunts, converters and magnetising
FACT = "Solved state"


@attrs.frozen(eq=False)
class State:
    """By bus, and NaN where it is not known."""

    angle_deg: FloatArray
    v_pu: FloatArray
    is_slack: BoolArray = attrs.field(kw_only=True)
    """Where the file's own MW need not be those of the solution."""
    least_step_deg: FloatArray | float = attrs.field(default=0.0, kw_only=True)
    step_mw: float = attrs.field(default=0.0, kw_only=True)
    leak_mw: FloatArray | float = attrs.field(default=0.0, kw_only=True)
    """What shunts take at 1 pu that are no part of the load."""
    shunt_mw: FloatArray | float = attrs.field(default=0.0, kw_only=True)
    """The part of the load that is known to go with the voltage squared."""


class Fit(NamedTuple):
    sent_mw: FloatArray
    received_mw: FloatArray
    """By branch, and 0 where the state does not tell."""
    is_known: BoolArray
    unmet_mw: FloatArray
    """By bus, and 0 where rounding and losses explain it."""
    usual_unmet_mw: float
    """Without that allowance. It tells an AC solution from a DC one."""


def checked(network: Network, state: State, name: str) -> Network:
    """With a fact for `check`, and a warning if the state does not fit. A flat start is none."""
    angles = state.angle_deg[network.buses.in_service & np.isfinite(state.angle_deg)]
    if len(np.unique(angles)) < 2 or not network.branches.has_reactances:
        return network
    with np.errstate(all="ignore"):
        fits = _fit(network, state, ac=True), _fit(network, state, ac=False)
    fit = min(fits, key=lambda each: each.usual_unmet_mw)
    unfit = np.flatnonzero(fit.unmet_mw)
    verdict = f"does not fit at {len(unfit):,} buses" if len(unfit) else "fits at every bus"
    facts = {**network.facts, FACT: verdict + _against_dc(network, fit)}
    if not len(unfit):
        return network.replace(facts=facts)
    unfit = unfit[np.argsort(-np.abs(fit.unmet_mw[unfit]))]
    where = listing((f"{network.buses.id[b]} ({fit.unmet_mw[b]:+,.4g} MW)" for b in unfit), 5)
    return network.replace(
        facts=facts, warnings=(*network.warnings, misfit(name, f"buses {where}"))
    )


def misfit(name: str, where: str) -> str:
    return (
        f"the solved state in {name} does not fit the network as it is read, at {where}; either"
        " it is not a solution of these data, or something there is misread"
    )


def _fit(network: Network, state: State, *, ac: bool) -> Fit:
    sent_mw, received_mw, noise_mw = _flows_mw(network, state, ac=ac)
    is_known = network.live["branches"] & np.isfinite(sent_mw + noise_mw)
    typical_mw = float(np.median(np.abs(sent_mw[is_known]))) if is_known.any() else 0.0
    if is_known.any():  # across a very short branch, rounding hides the flow
        is_known &= noise_mw <= max(typical_mw, 3 * np.median(noise_mw[is_known]))
    sent_mw, received_mw, noise_mw = np.where(is_known, [sent_mw, received_mw, noise_mw], 0)

    injection_mw = network.injection_mw(np.nan_to_num(network.generators.p_mw), network.loads.p_mw)
    unmet_mw = injection_mw - _at_ends(network, sent_mw, -received_mw)
    unmet_mw -= (
        np.nan_to_num((state.shunt_mw + state.leak_mw) * state.v_pu**2 - state.shunt_mw) * ac
    )
    passing_mw = noise_mw + SMALL_LOSSES / 2 * np.abs(sent_mw)
    taken_mw = -network.injection_mw(np.zeros(len(network.generators)), np.abs(network.loads.p_mw))
    by_voltage = np.nan_to_num(np.abs(state.v_pu**2 - 1)) * ac  # for loads of fixed impedance
    play_mw = _at_ends(network, passing_mw, passing_mw) + state.step_mw + 0.01 * typical_mw + 1e-6
    play_mw += np.abs(taken_mw) * (SMALL_LOSSES + by_voltage)
    play_mw[state.is_slack] = np.inf

    group, by_bus = _groups(network, ~is_known), np.zeros(len(network.buses))
    unmet, play = np.bincount(group, unmet_mw), np.bincount(group, play_mw)
    by_bus[np.unique(group, return_index=True)[1]] = unmet * (np.abs(unmet) > play)
    told = np.abs(unmet[np.isfinite(play)])
    return Fit(sent_mw, received_mw, is_known, by_bus, np.median(told) if len(told) else np.inf)


def _at_ends(network: Network, at_from: FloatArray, at_to: FloatArray) -> FloatArray:
    ends = np.concatenate([network.from_index, network.to_index])
    return np.bincount(ends, np.concatenate([at_from, at_to]), len(network.buses)).astype(float)


def _groups(network: Network, unknown: BoolArray) -> IntArray:
    """Buses that are joined by a branch whose flow is unknown must balance together."""
    joins, buses = network.live["branches"] & unknown, len(network.buses)
    ends = network.from_index[joins], network.to_index[joins]
    graph = sparse.csr_array((np.ones(joins.sum()), ends), (buses, buses))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.intp)


def _flows_mw(network: Network, state: State, *, ac: bool) -> tuple[FloatArray, ...]:
    """At both ends of each branch, and how far the rounding of the state can move them."""
    branches, start, end = network.branches, network.from_index, network.to_index
    across = np.radians(state.angle_deg[start] - state.angle_deg[end] - branches.shift_deg)
    step_deg = np.maximum(np.full(len(network.buses), _step(state.angle_deg)), state.least_step_deg)
    rounding = np.radians(step_deg[start] + step_deg[end]) / 2
    if not ac:
        per_radian = BASE_MVA / (branches.x_pu * branches.tap)
        return per_radian * across, per_radian * across, np.abs(per_radian) * rounding
    admittance = BASE_MVA / (np.nan_to_num(branches.r_pu) + 1j * branches.x_pu)
    near, far = state.v_pu[start] / branches.tap * np.exp(1j * across), state.v_pu[end]
    current = np.conj((near - far) * admittance)
    step_pu = min(_step(state.v_pu), 0.01)  # voltages of exactly 1 are not that rough
    noise_mw = np.abs(admittance.imag) * rounding + np.abs(admittance.real) * step_pu
    return (near * current).real, (far * current).real, noise_mw * np.abs(near * far)


def _step(values: FloatArray) -> float:
    """The last decimal that most of them have. Whole numbers are known only to 1."""
    varied = np.unique(values[np.isfinite(values)])
    for step in 10.0 ** -np.arange(7):
        if not len(varied) or np.mean(np.abs(varied / step - np.round(varied / step)) < 1e-6) > 0.8:
            break
    return float(step)


def _against_dc(network: Network, fit: Fit) -> str:
    """Our DC flows, with each branch's loss drawn at its ends, beside the solved ones."""
    half_loss_mw = (fit.sent_mw - fit.received_mw) / 2
    injection_mw = network.injection_mw(np.nan_to_num(network.generators.p_mw), network.loads.p_mw)
    injection_mw -= _at_ends(network, half_loss_mw, half_loss_mw)
    try:
        flow = power_flow(network)
        left_mw = np.bincount(flow.island, injection_mw) / np.bincount(flow.island)
        dc_mw = flow.flow_mw(injection_mw - left_mw[flow.island])
    except InputError:  # which a run reports
        return ""
    off_mw = np.abs(dc_mw - fit.sent_mw + half_loss_mw) * fit.is_known
    if not fit.is_known.any():
        return ""
    return (
        f"; our DC flows differ from its flows by {off_mw[fit.is_known].mean():,.3g} MW on average,"
        f" and by {off_mw.max():,.3g} MW at most, on {network.branches.id[off_mw.argmax()]}"
    )
