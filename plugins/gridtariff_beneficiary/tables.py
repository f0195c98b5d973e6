"""The tables `benefits` and `projects`."""

from __future__ import annotations

from typing import Any

import numpy as np

from gridtariff import Case, FloatArray, listing
from gridtariff_beneficiary.benefits import Worth


def benefit_table(
    case: Case, names: list[str], benefit: FloatArray, charge: FloatArray
) -> dict[str, Any]:
    return {
        "project": np.array(names, dtype=object).repeat(len(case.users)),
        "user": np.tile(case.users.id, len(names)),
        "kind": np.tile(case.users.kind, len(names)),
        "benefit": benefit.ravel(),
        "charge": charge.ravel(),
        **({"period": np.tile(case.users.period, len(names))} if case.users.period.any() else {}),
    }


def project_table(
    case: Case, names: list[str], worth: Worth, benefit: FloatArray, charge: FloatArray
) -> dict[str, Any]:
    others = worth.benefit.sum(axis=1) - benefit.sum(axis=1)  # such as the ends of links
    over_cost = np.divide(worth.saving, worth.cost, np.nan * worth.cost, where=worth.cost > 0)
    worst_first = (np.argsort(own, kind="stable")[: (own < 0).sum()] for own in benefit)
    return {
        "project": names,
        "annual_cost": worth.cost,
        "charged": charge.sum(axis=1),
        "saving": worth.saving,
        "benefit_over_cost": over_cost,
        "gains": np.maximum(benefit, 0).sum(axis=1),
        "losses": np.minimum(benefit, 0).sum(axis=1),
        "rent_change": worth.rent_change + others,
        "unserved_mwh_avoided": worth.shed_mwh,
        "losers": (benefit < 0).sum(axis=1),
        "largest_losers": [listing(case.users.id[users], 5) for users in worst_first],
    }
