"""Every built-in method passes the kit, and each of the kit's checks can fail."""

import itertools

import attrs
import numpy as np
import pytest

import gridtariff as gt
from grids import PER_MW
from gridtariff.testing import CHECKS, GRIDS, check_conformance, conformance
from planning import CANDIDATES


def fast_on(grid, method):
    """Every check on every grid. The other grids are in the slow set."""
    return pytest.mark.sample(grid=[grid])(conformance(method))


test_pro_rata = fast_on("parallel_lines", {"use": "pro_rata"})
test_nodal_lrmc = fast_on("phase_shifter", {"use": "nodal_lrmc"})
test_minmax_lrmc = fast_on("islands", {"use": "minmax_lrmc"})
test_minmax_joint = fast_on("negative_loads", PER_MW | {"model": "joint"})
test_mw_mile = fast_on("bridges", {"use": "mw_mile"})
test_mw_mile_zero = fast_on("odd_reactances", {"use": "mw_mile", "counterflow": "zero"})
test_tracing = fast_on("idle_branches", gt.methods()["tracing"](netting=True))
test_ebe = fast_on("islands", {"use": "ebe"})
test_tust = fast_on("islands", {"use": "tust"})
test_tust_by_tracing = fast_on("", {"use": "tust", "locational": "tracing"})
test_icrp = fast_on("negative_loads", {"use": "icrp", "tree": ["north > south"]})
test_icrp_by_minmax = fast_on("", {"use": "icrp", "locational": PER_MW})
test_ltmp = fast_on(
    "parallel_lines",
    {"use": "ltmp", "candidates": CANDIDATES, "pricing": "used_capacity", "minimise": "total"}
    | {"load_growth": 0.3, "periods": 2, "annealing": {"steps": 20, "restarts": 1}},
)

CALLS = itertools.count()


def at_users(case, by_bus):
    return by_bus[case.users.bus_index]


def scribble(case):
    cost = case.network.branches.annual_cost
    cost.setflags(write=True)
    cost[0] += 1
    return 0 * case.billed_mw


FAULTS = {
    "finite": lambda case: case.billed_mw * np.nan,
    "deterministic": lambda case: case.billed_mw * next(CALLS),
    "inputs_untouched": scribble,
    "slack": lambda case: 1e3 * (case.users.bus_index == 0),
    "row_order": lambda case: 1e3 * (np.arange(len(case.users)) == 0),
    "branch_direction": lambda case: at_users(
        case, case.power_flow.potential(case.network.branches.rating_mw)
    ),
    "unit_splitting": lambda case: case.billed_mw,
    "money_unit": lambda case: at_users(case, case.network.buses.x),
}


def broken(check, excuses=()):
    @attrs.frozen
    class Broken(gt.Allocator):
        def allocate(self, case):
            return gt.Allocation(FAULTS[check](case))

        def not_claimed(self):
            return dict(excuses)

    return Broken()


@pytest.mark.parametrize("check", CHECKS)
def test_each_check_catches_its_fault(check):
    with pytest.raises(AssertionError):
        check_conformance(broken(check), check, "parallel_lines")


def test_what_is_not_claimed_is_skipped_with_its_reason():
    test = conformance(broken("money_unit", {"money_unit": "a fixed fee"}))
    test("slack", "bridges")
    with pytest.raises(pytest.skip.Exception, match="not claimed: a fixed fee"):
        test("money_unit", "bridges")


@pytest.mark.parametrize("excuses", [{"money_unit": " "}, {"monye": "why"}, {"finite": "why"}])
def test_an_excuse_needs_a_check_and_a_reason(excuses):
    with pytest.raises(ValueError, match="needs a reason and a check"):
        conformance(broken("money_unit", excuses))


def test_the_shifter_drives_a_circular_flow():
    study = {"network": GRIDS["phase_shifter"](), "methods": [{"use": "pro_rata"}]}
    flow = gt.run(study).flows.set_index("branch")["flow_mw"]
    assert min(flow["2-3"], flow["3-4"], -flow["2-4"]) > 0
