"""Names that were likely meant to be the same."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from gridtariff.model.errors import listing
from gridtariff.model.network import Network
from gridtariff.model.table import texts

_SPACING = re.compile(r"[\s_\u200b\ufeff]+")


def near_twins(network: Network) -> Iterator[str]:
    """A warning for each column with names that differ only in case or spacing."""
    columns = {
        "buses": network.buses.id,
        "zones": network.buses.zone,
        "owners": network.branches.owner,
        "technologies": network.generators.technology,
        "companies": texts([*network.generators.company, *network.loads.company]),
    }
    for noun, cells in columns.items():
        spellings: dict[str, list[str]] = {}
        for name in dict.fromkeys(cells.tolist()):
            key = name if name.isdigit() else _SPACING.sub("", unicodedata.normalize("NFKC", name))
            spellings.setdefault(key.casefold(), []).append(name)
        if twins := [" and ".join(map(repr, each)) for each in spellings.values() if len(each) > 1]:
            yield (
                f"these {noun} differ only in case or spacing, and are taken as different ones:"
                f" {listing(twins)}"
            )
