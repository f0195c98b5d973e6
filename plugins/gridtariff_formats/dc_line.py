"""Ohm's law on a DC line."""

from __future__ import annotations

import math


def current_ka(p_mw: float, kv: float, ohm: float) -> float:
    """That of a converter at the voltage `kv + ohm * current`. Beyond its limit, the largest."""
    if kv <= 0:
        return 0.0
    return 2 * p_mw / (kv + math.sqrt(max(kv * kv + 4 * ohm * p_mw, 0)))
