"""Tables of totals: by zone, by owner, who compensates whom, and what each owes on balance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gridtariff import Case, FloatArray, IntArray
from gridtariff_tracing.owners import Owners

TAKEN = (
    "kind",
    "owner",
    "charge",
    "mw_km",
    "at_home",
    "pays",
    "receives",
    "owes",
    "case",
    "period",
)


def total_tables(
    case: Case,
    group: IntArray,
    amounts: Mapping[str, FloatArray],
    owners: Owners,
    levels: Sequence[str],
) -> dict[str, dict[str, Any]]:
    """`amounts` are `charge` and perhaps `mw_km`, by the users' groups and by owners."""
    network, first = case.network, np.unique(group, return_index=True)[1]
    tables: dict[str, dict[str, Any]] = {}
    for level in levels:
        place = network.buses.cells(level)[case.users.bus_index[first]].astype(str)
        payers, payer = _distinct(place, case.users.is_generator[first])
        own = owners.names if level == "zone" else owners.within(network, levels, level)
        payees, payee = np.unique(own, return_inverse=True)
        summed = {name: _summed(_summed(a, payer).T, payee).T for name, a in amounts.items()}
        who = {level: place[payers].astype(object), "kind": case.users.kind[first][payers]}
        row, column = sum(summed.values(), np.zeros(())).nonzero()
        prefix = "" if level == "zone" else f"{level}_"
        if level == "zone":
            tables["zones"] = who | {name: a.sum(axis=1) for name, a in summed.items()}
            tables["owners"] = {
                "owner": owners.names,
                "annual_cost": owners.share @ network.branches.annual_cost,
                "charged": summed["charge"].sum(axis=0),
            }
        tables[f"{prefix}compensation"] = {
            **{name: cells[row] for name, cells in who.items()},
            "owner": payees[column],
            **{name: a[row, column] for name, a in summed.items()},
        }
        if set(payees) & set(place) - {""}:
            tables[f"{prefix}balance"] = _balance(level, place[payers], payees, summed["charge"])
    return tables


def _distinct(place: Any, is_generator: Any) -> tuple[Any, Any]:
    """Generators' places, then loads': the first row of each, and which of them each row is."""
    number = np.unique(place, return_inverse=True)[1]
    return np.unique(number + len(place) * ~is_generator, return_index=True, return_inverse=True)[
        1:
    ]


def _summed(amount: FloatArray, group: Any) -> FloatArray:
    total = np.zeros((group.max(initial=-1) + 1, amount.shape[1]))
    np.add.at(total, group, amount)
    return total


def _balance(level: str, payers: Any, payees: Any, paid: FloatArray) -> dict[str, Any]:
    names = np.union1d(payers, payees)
    between = np.zeros((len(names), len(names)))
    np.add.at(between, np.ix_(np.searchsorted(names, payers), np.searchsorted(names, payees)), paid)
    at_home = between.diagonal().copy()
    np.fill_diagonal(between, 0)
    pays, receives = between.sum(axis=1), between.sum(axis=0)
    return {
        level: names,
        "at_home": at_home,
        "pays": pays,
        "receives": receives,
        "owes": pays - receives,
    }
