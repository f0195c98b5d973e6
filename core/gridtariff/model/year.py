"""Costs are a year's, so whatever is summed over the scenarios must be a year's too."""

from __future__ import annotations

YEAR_H = 8760.0
SHORTEST_YEAR_H, LONGEST_YEAR_H = 8736.0, 8784.0  # 52 weeks, and a leap year


def to_a_year(hours: float) -> float:
    """The factor that makes a year of these hours. It is 1 if they are one."""
    return 1.0 if SHORTEST_YEAR_H - 1e-6 <= hours <= LONGEST_YEAR_H + 1e-6 else YEAR_H / hours
