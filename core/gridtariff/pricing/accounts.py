"""How a side's payment is shared among its billing periods."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from gridtariff.model.arrays import ratio
from gridtariff.pricing.terms import Period


def period_shares(billed: Mapping[Period, float]) -> list[float]:
    """What the stated shares leave goes by what is billed, so a uniform tariff is one in all."""
    weight = np.array(list(billed.values()))
    stated = np.array([np.nan if period.share is None else period.share for period in billed])
    free = np.isnan(stated)
    weight = weight * free if weight[free].any() else 1.0 * free
    rest = (1 - np.nansum(stated)) * ratio(weight, np.full(len(weight), weight.sum()))
    return [float(share) for share in np.where(free, rest, stated)]
