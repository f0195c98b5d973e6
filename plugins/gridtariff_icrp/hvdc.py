"""HVDC links in parallel with the grid, as branches whose reactance gives them a wanted flow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from gridtariff import (
    FloatArray,
    Identifier,
    InputError,
    IntArray,
    Network,
    Problem,
    listing,
    option,
    suggest,
)
from gridtariff.grid import islands, power_flow

BASE_MVA = 100.0
TRIAL_X_PU = 0.1  # any reactance will do, as a phase shift then sets the flow
LEAST_X_PU = 1e-4  # of a link that the grid's angles cannot drive to its wanted flow
IDLE_MW = 1e-6
MOST_ROUNDS = 100_000


@attrs.frozen
class MeshedLink:
    """A branch that carries its rating's share of the flow over the boundaries that it crosses."""

    branch: Identifier = option(help="Its id.")
    boundaries: tuple[str, ...] = option(
        help="Columns of the buses, each true on one side of a boundary and false on the other."
    )


def _rows(network: Network, links: Sequence[MeshedLink]) -> dict[int, MeshedLink]:
    """Those in service, by their row."""
    live = network.live["branches"]
    position = {name: row for row, name in enumerate(network.branches.id) if live[row]}
    return {position[link.branch]: link for link in links if link.branch in position}


def _crossing(network: Network, boundary: str) -> FloatArray:
    """By branch: 1 if it leaves the boundary's true side, -1 if it enters it, and else 0."""
    inside = np.nan_to_num(network.buses.cells(boundary))
    return np.asarray(
        (inside[network.from_index] - inside[network.to_index]) * network.live["branches"]
    )


def _without(network: Network, rows: Sequence[int]) -> Network:
    branches = network.branches
    in_service = branches.in_service & ~np.isin(np.arange(len(branches)), rows)
    return network.replace(branches=branches.replace(in_service=in_service))


def link_problems(network: Network, links: Sequence[MeshedLink]) -> Iterator[Problem]:
    ids, rows = network.branches.id, _rows(network, links)
    for link in links:
        if link.branch not in ids:
            yield Problem(
                f"links names the unknown branch '{link.branch}'", suggest(link.branch, ids)
            )
        if not link.boundaries or [other.branch for other in links].count(link.branch) > 1:
            cause = f"the link '{link.branch}' has no boundaries, or is listed twice"
            yield Problem(cause, "list it once, with the boundaries that it crosses")
    island = islands(_without(network, list(rows))) if rows else np.zeros(0)
    for row, link in rows.items():
        if island[network.from_index[row]] != island[network.to_index[row]]:
            cause = f"no AC path joins the ends of the link '{link.branch}', so it is not meshed"
            yield Problem(cause, "remove it from links: as a plain branch it carries what it must")
        for boundary in link.boundaries:
            crosses = _crossing(network, boundary) != 0
            if not crosses[row]:
                cause = f"the link '{link.branch}' does not cross the boundary {boundary}"
                yield Problem(cause, "correct the boundary's column, or the list")
            if unrated := listing(ids[crosses & np.isinf(network.branches.rating_mw)]):
                cause = f"{boundary} shares its flow by rating, and these have none: {unrated}"
                yield Problem(cause, "give them a rating_mw")


def _wanted_mw(network: Network, row: int, link: MeshedLink, flow_mw: FloatArray) -> float:
    """The flow over a boundary is what its one side exports, whatever the reactances."""
    rating_mw, wanted_mw = network.branches.rating_mw, []
    for boundary in link.boundaries:
        crossing = _crossing(network, boundary)
        share = rating_mw[row] / rating_mw[crossing != 0].sum()
        wanted_mw.append(crossing[row] * share * (crossing @ flow_mw))
    return float(np.mean(wanted_mw))


def with_link_reactances(
    network: Network, links: Sequence[MeshedLink], injection_mw: FloatArray
) -> Network:
    """A link whose wanted flow would run against the grid's angles is open."""
    rows = _rows(network, links)
    if not rows:
        return network
    own, count = np.array(list(rows)), len(network.branches)
    trial = power_flow(_with_reactances(network, own, np.full(len(own), TRIAL_X_PU)))
    flow_mw = trial.flow_mw(injection_mw)
    wanted_mw = np.array([_wanted_mw(network, row, link, flow_mw) for row, link in rows.items()])

    # The angles across the links are `open_rad - rad_per_mw @ carried_mw`.
    by_shift = np.array([trial.loop_flow_mw(1.0 * (np.arange(count) == row))[own] for row in own])
    shift_per_mw = np.linalg.inv(by_shift.T)
    open_rad = -shift_per_mw @ flow_mw[own]
    rad_per_mw = -shift_per_mw - np.eye(len(own)) * TRIAL_X_PU / BASE_MVA

    carried_mw = _carried_mw(wanted_mw, open_rad, rad_per_mw)
    carries = np.abs(carried_mw) > IDLE_MW
    x_pu = BASE_MVA * (open_rad - rad_per_mw @ carried_mw)[carries] / carried_mw[carries]
    return _without(_with_reactances(network, own[carries], x_pu), own[~carries].tolist())


def _carried_mw(wanted_mw: FloatArray, open_rad: FloatArray, rad_per_mw: FloatArray) -> FloatArray:
    """Each link in turn gets as near to its wanted flow as a reactance can take it."""
    carried_mw = np.zeros(len(wanted_mw))
    for _ in range(MOST_ROUNDS):
        before_mw = carried_mw.copy()
        for link, wanted in enumerate(wanted_mw):
            carried_mw[link] = 0
            angle_rad = open_rad[link] - rad_per_mw[link] @ carried_mw
            most_mw = angle_rad / (rad_per_mw[link, link] + LEAST_X_PU / BASE_MVA)
            carried_mw[link] = np.clip(most_mw, min(wanted, 0), max(wanted, 0))
        if np.abs(carried_mw - before_mw).max() <= IDLE_MW / 1000:
            return carried_mw
    cause = "the flows of the links do not settle, as the links are almost in parallel"
    raise InputError(Problem(cause, "merge them into one branch"))


def _with_reactances(network: Network, rows: IntArray, x_pu: FloatArray) -> Network:
    branches = network.branches
    columns = {name: getattr(branches, name).copy() for name in ("x_pu", "tap", "shift_deg")}
    columns["x_pu"][rows], columns["tap"][rows], columns["shift_deg"][rows] = x_pu, 1, 0
    return network.replace(branches=branches.replace(**columns))
