"""Cost reflectivity: whether users pay more where they make more power travel further."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from gridtariff.model.arrays import FloatArray, ratio
from gridtariff.model.network import Network
from gridtariff.pricing.billing import Billed
from gridtariff.pricing.case import Case
from gridtariff.pricing.point import Block

IDLE_MW = 1e-6
FLAT = 1e-7  # of the largest value: a smaller spread is rounding


def has_lengths(network: Network) -> bool:
    length_km = network.branches.length_km
    return bool(np.isfinite(length_km).all() and length_km.any())


def extra_km(case: Case) -> FloatArray:
    """By user: the mean MW.km that one more billed MW adds, if the other side answers pro rata.

    Without lengths, the absolute reactance stands for them.
    """
    branches = case.network.branches
    length = branches.length_km if has_lengths(case.network) else np.abs(branches.x_pu)
    return case.per_mw(case.over_blocks(partial(_of_block, length)))


def _of_block(length: FloatArray, case: Case, block: Block) -> FloatArray:
    flow, flow_mw = case.power_flow, block.flow_mw
    km = flow.potential((length * np.sign(flow_mw) * (np.abs(flow_mw) > IDLE_MW)).T)
    at_bus = np.array(
        [flow.above_mean(km, block.demand_mw.T), -flow.above_mean(km, block.supply_mw.T)]
    )
    return np.asarray((case.users.pick(at_bus) * block.user_mw.T) @ block.weight)


def reflectivity(billed: Billed, case: Case, km: FloatArray) -> dict[str, float]:
    """For each side, the correlation of charges per MW with `km`, weighted by the case's MW."""
    position = {key[:2]: number for number, key in enumerate(case.users.keys)}
    user = np.array([position.get(key[:2], len(position)) for key in billed.case.users.keys])
    charge = np.bincount(user, billed.tariff * billed.mw, len(position) + 1)[:-1]
    tariff, found = ratio(charge.astype(float), case.billed_mw), {}
    for kind in ("generator", "load"):
        own = (case.users.kind == kind) & (case.billed_mw > 0)
        found[f"{kind}_reflectivity"] = _correlation(tariff[own], km[own], case.billed_mw[own])
    return found


def _correlation(tariff: FloatArray, km: FloatArray, mw: FloatArray) -> float:
    """A tariff that is the same for all follows nothing."""
    if not mw.size or np.ptp(km) <= FLAT * np.abs(km).max():
        return math.nan
    if np.ptp(tariff) <= FLAT * np.abs(tariff).max() + 1e-12:
        return 0.0
    (variance, covariance), (_, km_variance) = np.cov(tariff, km, aweights=mw, ddof=0)
    return float(covariance / math.sqrt(variance * km_variance))
