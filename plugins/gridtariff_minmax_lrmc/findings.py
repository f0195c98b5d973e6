"""What a reader of Min-Max tariffs must be told."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridtariff import Case, FloatArray, listing

SETTLED = 1e-6  # of the range of the users' potentials


def settled_within(case: Case, potential: FloatArray) -> float:
    """The uncertainty, in money per MW, up to which a tariff counts as settled."""
    return SETTLED * float(np.ptp(potential[case.users.bus_index]))


def unsettled(case: Case, uncertainty: FloatArray, within: float, checked: bool) -> Iterator[str]:
    moving = np.flatnonzero(uncertainty > within)
    if moving.size:
        worst_first = moving[np.argsort(-uncertainty[moving])]
        yield (
            f"{moving.size} of {len(uncertainty)} tariffs are numerically unsettled: they move by"
            f" up to {uncertainty[worst_first[0]]:,.4g} per MW with the LP's tolerance"
            f" ({listing(case.users.id[worst_first], most=5)}; see users.csv), and the stamp moves"
            ' with them. model = "separate" with load_weighting = "per_mw" is exact'
        )
    if checked and np.isnan(uncertainty).any():
        yield "the check at other tolerances did not finish, so some tariffs may be unsettled"


def erased_signal(case: Case, locational: FloatArray, potential: FloatArray) -> Iterator[str]:
    for kind in ("generator", "load"):
        side = (case.users.kind == kind) & (case.billed_mw > 0) & (case.side_share > 0)
        spread = np.ptp(potential[case.users.bus_index[side]]) if side.any() else 0.0
        is_signal = spread > SETTLED * np.ptp(potential)
        if is_signal and np.ptp(locational[side]) <= SETTLED * spread * case.side_share[side][0]:
            yield (
                f"every {kind} gets the same tariff, so no locational signal is left on that side;"
                " a freedom below 1 keeps some"
            )
