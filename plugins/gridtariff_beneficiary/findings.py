"""What a reader should know before trusting a project's benefits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtariff import Case, FloatArray, listing
from gridtariff.grid import bridges
from gridtariff_beneficiary.benefits import Worth
from gridtariff_beneficiary.projects import Year


def of_projects(case: Case, names: Any, worth: Worth, gain: FloatArray) -> Iterator[str]:
    """`gain` is by project and user, on the sides that pay."""
    gains = gain.sum(axis=1)
    if idle := listing(names[(gains == 0) & (worth.cost > 0)]):
        yield f"no one who pays gains from these projects, so their cost goes to the stamp: {idle}"
    if free := listing(names[worth.cost == 0]):
        yield f"these projects have no cost, or no branch in service: {free}"
    if dear := listing(names[(gains > 0) & (gains < worth.cost)]):
        yield f"these projects cost more than their payers gain from them: {dear}"
    if harmful := listing(names[(gains > 0) & (worth.saving < -1e-6 * gains)]):
        yield f"these projects raise the cost of operation, and their gainers still pay: {harmful}"
    if shedding := listing(names[np.abs(worth.shed_mwh) > 1e-3]):
        yield f"unserved_cost sets the benefits of projects that change the shedding: {shedding}"
    if spared := listing(case.users.id[gain.any(axis=0) & (case.billed_mw == 0)]):
        yield f"these users gain and have no billed MW, so their part goes to the stamp: {spared}"
    for name, stranded in zip(names, worth.stranded, strict=True):
        if buses := listing(case.network.buses.id[stranded]):
            yield (
                f"without '{name}', the buses {buses} have more output that must run than load, so"
                " their units are let stop and their fixed output is spilt"
            )


def unsecured(names: list[str], years: list[Year]) -> Iterator[str]:
    """`scopf` skips outages that split the grid, so the weaker grid is held to less."""
    network = years[-1].network
    for name, members in zip(names, years[-1].members, strict=True):
        weaker = network.replace(branches=network.branches.take(~members))
        if skipped := listing(weaker.branches.id[bridges(weaker) & ~bridges(network)[~members]]):
            yield (
                f"without '{name}', the outage of {skipped} would split the grid, and scopf skips"
                " it; so the project's benefits leave out that security, and may be reversed;"
                ' compare them with those under dispatch.use = "opf"'
            )
