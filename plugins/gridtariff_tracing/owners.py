"""Who owns each branch, and in which zone or group an owner is at home."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np
from scipy import sparse

from gridtariff import BoolArray, Network, Problem

_PERCENT = re.compile(r"(?:^|\s|\()(\d+(?:[.,]\d+)?)\s*%\)?")


def stakes(label: str, separator: str) -> dict[str, float]:
    """Of `A+B`, a half each. Of `A 60% + B`, 60% and the rest. Empty if that makes no sense."""
    parts = [_stake(part) for part in (label.split(separator) if separator else [label])]
    names, stated = [name for name, _ in parts], [share for _, share in parts if share is not None]
    if not all(names) or (len(parts) == 1 and stated != [1]):
        return {label: 1.0}
    rest, others = 1 - sum(stated), len(parts) - len(stated)
    if rest < -1e-9 or (rest > 1e-9 and not others) or "%" in "".join(names):
        return {}
    shares = dict.fromkeys(names, 0.0)
    for name, share in parts:
        shares[name] += rest / others if share is None else share
    return shares


def _stake(part: str) -> tuple[str, float | None]:
    found = _PERCENT.search(part)
    name = _PERCENT.sub(" ", part, count=1).strip()
    return name, float(found[1].replace(",", ".")) / 100 if found else None


def stake_problems(network: Network, separator: str) -> Iterator[Problem]:
    branches = network.branches
    faulty = [label for label in set(branches.owner) if not stakes(label, separator)]
    cause = "has the owners '{value}', whose shares do not add up to 100%"
    return branches.problems(
        np.isin(branches.owner, faulty), "owner", cause, "write them like A 60% + B"
    )


@attrs.frozen(eq=False)
class Owners:
    names: Any
    share: Any
    """Sparse, owners by branches."""

    @classmethod
    def of(cls, network: Network, separator: str) -> Owners:
        labels = network.branches.owner
        held = {label: stakes(label, separator) for label in set(labels)}
        rows = [
            (owner, k, share)
            for k, label in enumerate(labels)
            for owner, share in held[label].items()
        ]
        owner, branch, share = ([row[n] for row in rows] for n in range(3))
        names, number = np.unique(np.array(owner, dtype=str), return_inverse=True)
        return cls(names, sparse.csr_array((share, (number, branch)), (len(names), len(labels))))

    def homes(self, network: Network, levels: Sequence[str]) -> BoolArray:
        """Owners by buses: those whose zone, or else one of whose groups, has the owner's name."""
        home = np.zeros((len(self.names), len(network.buses)), dtype=bool)
        for level in levels:
            named = np.equal.outer(self.names, network.buses.cells(level).astype(str))
            home |= named & ~home.any(axis=1, keepdims=True) & (self.names != "")[:, None]
        return home

    def within(self, network: Network, levels: Sequence[str], level: str) -> Any:
        """Each owner's name at this level, or its own if it is at home in none or several."""
        cells = network.buses.cells(level).astype(str)
        found = [np.unique(cells[home]) for home in self.homes(network, levels)]
        pairs = zip(found, self.names, strict=True)
        return np.array([own[0] if len(own) == 1 else name for own, name in pairs], dtype=str)
