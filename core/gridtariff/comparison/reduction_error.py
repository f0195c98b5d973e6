"""The error of a reduced year, measured on its real hours."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gridtariff.model.arrays import BoolArray, FloatArray
from gridtariff.model.errors import GridTariffError, listing
from gridtariff.model.scenario import Scenario
from gridtariff.pricing.case import Billing, Case, gross_revenue, yearly_rent

LOST_PEAK = 0.01  # of a user's own peak: more than this is named
OWN_ENERGY, SIDE_ENERGY = 0.1, 0.01  # a sample is rough, so an error must pass both shares
FIX = "raise levels, or remove [reduction]"


def reduction_warnings(
    levels: Case, rows: Sequence[Scenario], sample: Case | GridTariffError | None, billing: Billing
) -> Iterator[str]:
    """`rows` are all the real hours, and `sample` some of them, dispatched."""
    if isinstance(sample, GridTariffError):
        yield f"the reduction is not checked on real hours, since one of them fails: {sample}"
    dispatched = sample if isinstance(sample, Case) else None
    if billing != "energy":
        yield from _lost_peaks(levels, rows, dispatched if billing == "peak" else None)
    elif dispatched:
        yield from _moved_energy(levels, dispatched)
    if dispatched:
        yield from _rent_error(levels, dispatched)


def _lost_peaks(levels: Case, rows: Sequence[Scenario], sample: Case | None) -> Iterator[str]:
    """Demand is known for every hour, and generators' output only for the sample."""
    users, network = levels.users, levels.network
    idle_mw = np.zeros(len(network.generators))

    def peak_mw(scenarios: Sequence[Scenario]) -> FloatArray:
        found_mw = np.zeros(len(users))
        for scenario in scenarios:
            np.maximum(found_mw, users.power_mw(idle_mw, scenario.demand_mw(network)), out=found_mw)
        return found_mw

    real_mw, kept_mw = peak_mw(rows), np.maximum(peak_mw(levels.scenarios), levels.billed_mw)
    for point in sample.points() if sample else ():
        output_mw = users.power_mw(point.dispatch.generator_mw, 0 * point.dispatch.load_mw)
        np.maximum(real_mw, output_mw, out=real_mw)
    if names := _named(levels, kept_mw < (1 - LOST_PEAK) * real_mw - 1e-6, kept_mw, real_mw):
        yield f"the reduction loses the own peak of {names}, and peaks are billed; {FIX}"


def _moved_energy(levels: Case, sample: Case) -> Iterator[str]:
    users, kept_mw = levels.users, levels.billed_mw

    real_mw = sample.mean(
        lambda point: users.power_mw(point.dispatch.generator_mw, 0 * point.dispatch.load_mw)
    )
    error_mw, side_mw = np.abs(real_mw - kept_mw), kept_mw[users.is_generator].sum()
    is_unit = users.power_mw(levels.network.generators.p_max_mw, 0 * levels.network.loads.p_mw) > 0
    moved = is_unit & (error_mw > OWN_ENERGY * real_mw) & (error_mw > SIDE_ENERGY * side_mw)
    if names := _named(levels, moved, kept_mw, real_mw):
        yield f"the reduction misses the mean output of {names} in a sample of real hours; {FIX}"


def _named(case: Case, which: BoolArray, kept_mw: FloatArray, real_mw: FloatArray) -> str:
    worst_first = sorted(np.flatnonzero(which), key=lambda i: -abs(real_mw[i] - kept_mw[i]))
    return listing(
        f"{case.users.id[i]} ({kept_mw[i]:,.4g} of {real_mw[i]:,.4g} MW)" for i in worst_first
    )


def _rent_error(levels: Case, sample: Case) -> Iterator[str]:
    reduced, real = yearly_rent(levels), yearly_rent(sample)
    if reduced or real:
        yield (
            f"the reduction to {len(levels.scenarios):,} levels gives a congestion rent of"
            f" {reduced:,.2f} a year, and a sample of {len(sample.scenarios):,} real hours about"
            f" {real:,.2f}: an error of {abs(real - reduced) / gross_revenue(levels):.1%} of the"
            f" revenue wherever the rent is deducted; to lessen it, {FIX}"
        )
