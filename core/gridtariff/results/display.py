"""Tables as people read them: in the study's unit, with users under their full names."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from gridtariff.model.units import Unit

if TYPE_CHECKING:
    import pandas as pd

SPREAD = tuple(
    f"{kind}_{measure}"
    for kind in ("generator", "load")
    for measure in ("mean", "std", "min", "max", "range")
)


def in_unit(frame: pd.DataFrame, columns: Iterable[str], unit: Unit) -> pd.DataFrame:
    return frame.assign(**{c: frame[c] / unit.per_mw_year for c in columns if c in frame})


def with_full_names(frame: pd.DataFrame) -> pd.DataFrame:
    """Each user's id, then its name, then its period if its side has several."""
    user, texts = frame["user"], frame.select_dtypes(exclude="number")
    if "name" in texts:
        is_new = np.array([name not in own for own, name in zip(user, frame["name"], strict=True)])
        user = user.mask(is_new, user + " " + frame["name"])
    if "period" in texts:
        several = frame.groupby("kind")["period"].transform("nunique") > 1
        user = user.where(~several | (frame["period"] == ""), user + " (" + frame["period"] + ")")
    return frame.assign(user=user)
