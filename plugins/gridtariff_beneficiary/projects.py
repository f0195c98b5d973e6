"""What is valued: projects, and the years in which they are in service."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from gridtariff import (
    Allocation,
    BoolArray,
    Branches,
    Case,
    FloatArray,
    Identifier,
    InputError,
    Network,
    Problem,
    listing,
    option,
    suggest,
)
from gridtariff.dispatch import OptimalDispatch


@attrs.frozen
class Project:
    """Branches that are valued together."""

    name: str = option(help="Its name in the results.")
    branches: tuple[Identifier, ...] = option(help="The ids of its branches.")


@attrs.frozen(eq=False)
class Year:
    """The grid with all its projects, and how far the case's scenarios have grown."""

    network: Network
    members: BoolArray
    """By project and branch."""
    weight: float = 1.0
    load_factor: float = 1.0
    capacity_factor: float = 1.0
    label: str = ""

    @property
    def cost(self) -> FloatArray:
        return np.asarray(self.members @ self.network.branches.annual_cost)


def project_problems(projects: Sequence[Project], network: Network) -> Iterator[Problem]:
    names = Counter(project.name for project in projects)
    if twice := listing(name for name, count in names.items() if count > 1):
        yield Problem(f"two projects are called {twice}", "give each its own name")
    named = Counter(name for project in projects for name in project.branches)
    if twice := listing(name for name, count in named.items() if count > 1):
        yield Problem(f"the projects name {twice} twice", "put each branch in one project")
    known = dict.fromkeys(network.branches.id)
    for project in projects:
        if not project.branches:
            yield Problem(f"the project '{project.name}' has no branches", "list them")
        for name in (name for name in project.branches if name not in known):
            cause = f"the project '{project.name}' names '{name}', which is"
            if name in network.links.id:
                fix = "leave it out: a link is a fixed transfer, whose worth is not known"
                yield Problem(f"{cause} a DC link", fix)
            else:
                fix = "a branch that only some case has must be in the network, out of service"
                yield Problem(f"{cause} no branch", f"{suggest(name, known)}; {fix}")


def listed_year(projects: Sequence[Project], case: Case) -> tuple[list[str], list[Year]]:
    members = np.array([np.isin(case.network.branches.id, each.branches) for each in projects])
    return [project.name for project in projects], [Year(case.network, members)]


def planned_years(name: str, case: Case) -> tuple[list[str], list[Year]]:
    """A project is all the circuits of one candidate."""
    circuits, years = _tables(name, case)
    names, found = list(dict.fromkeys(circuits["candidate"])), []
    existing = case.network.branches
    for year in years.itertuples():
        built = circuits[circuits["period"] <= year.period]
        columns: Any = {c: built[c].to_numpy() for c in Branches.columns() if c in built}
        new = Branches(**columns)
        joined: Any = {c: np.append(existing.cells(c), new.cells(c)) for c in Branches.columns()}
        candidate = np.append(np.full(len(existing), None), built["candidate"].to_numpy(object))
        members = np.array([candidate == own for own in names]).reshape(len(names), len(candidate))
        network = case.network.replace(branches=Branches(**joined))
        growth = year.load_factor, year.capacity_factor
        found.append(Year(network, members, year.discount, *growth, f"in period {year.period}, "))
    return names, found


def planned_rule(name: str, case: Case) -> OptimalDispatch:
    first = _tables(name, case)[1].iloc[0]
    return OptimalDispatch(
        unserved_cost=float(first["unserved_cost"]), losses=bool(first["losses"])
    )


def _tables(name: str, case: Case) -> tuple[Any, Any]:
    planner: Allocation = case.earlier[name]
    if not {"circuits", "years"} <= planner.tables.keys():
        cause = f"plan names the method '{name}', which makes no plan"
        raise InputError(Problem(cause, 'name one with use = "ltmp"'))
    return planner.tables["circuits"], planner.tables["years"]
