"""What a case with inputs of its own inherits or loses, where its author may not expect it."""

from __future__ import annotations

from collections.abc import Iterator

from gridtariff.model.errors import listing
from gridtariff.model.network import Network
from gridtariff.model.scenario import profiles_of
from gridtariff.pricing.costs import Costs
from gridtariff.study.case_edits import CaseEdits
from gridtariff.study.reduction import Reduced


def on_the_inherited_year(year: Reduced, network: Network, parent: str) -> Iterator[str]:
    if network.series:
        yield f"the scenarios of case '{parent}' take the place of the network's time series"
    if fixed := listing(sorted({name for s in year.scenarios for name in s.load_mw})):
        yield (
            f"the scenarios of case '{parent}' give the demand of {fixed}, whatever its network"
            " says; give it scenarios of its own"
        )
    if year.scenarios and profiles_of(year.scenarios[0]):
        yield f"it has the profiles of case '{parent}', in proportion to its own network's MW"


def on_a_lost_series(old: Network, new: Network, parent: str) -> Iterator[str]:
    if old.series and not new.series:
        yield f"its network has no time series, unlike that of '{parent}', so it has one scenario"


def on_lost_profiles(old: Reduced, new: Reduced, parent: str) -> Iterator[str]:
    before, after = ({p.of for s in y.scenarios[:1] for p in profiles_of(s)} for y in (old, new))
    if lost := listing(sorted(before - after)):
        yield f"it has no profile of {lost}, as case '{parent}' has: its own year replaces all"


def on_inherited_costs(
    costs: Costs, given: set[str], edits: CaseEdits, *, is_new_grid: bool
) -> Iterator[str]:
    """`given` are the keys of the costs that the case has itself."""
    if costs.total and "total" not in given and not edits.keep_revenue:
        yield (
            f"it starts from the inherited total of {costs.total:,.2f} whatever its assets cost;"
            " give it costs.total for another"
        )
    if costs.file and is_new_grid and "file" not in given:
        yield (
            f"its costs are those of the inherited register {costs.file.name}; give it costs.file"
            " for another"
        )
    if costs.file and "file" in given and costs.scale is not None and "scale" not in given:
        yield f"{costs.file.name} is read with the inherited scale = {costs.scale}"
